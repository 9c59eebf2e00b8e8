"""Run JAX in float64 for one call, beside the user's own work in float32."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np

# For the call in progress, the view that stands for each array, by the array's id.
_views: ContextVar[dict[int, tuple[Any, Any]] | None] = ContextVar("views", default=None)


@contextmanager
def double_precision() -> Iterator[None]:
    import jax

    _keep_conversions_apart()
    home = jax if hasattr(jax, "enable_x64") else jax.experimental  # older releases
    token = _views.set({})
    try:
        with home.enable_x64(True):
            yield
    finally:
        _views.reset(token)


@cache
def _keep_conversions_apart() -> None:
    """JAX 0.10 caches its conversion of a NumPy array by identity, whatever the precision.

    Data that was traced in one precision then breaks every trace in the other. So within our calls,
    and only there, JAX converts a view. The public remedy, `clear_caches`, would discard all that
    the user has compiled, twice in each call.
    """
    from jax._src import dtypes

    convert = getattr(dtypes, "canonicalize_value", None)
    if convert is None:
        return

    def convert_apart(value: Any) -> Any:
        if type(value) is np.ndarray and (views := _views.get()) is not None:
            value = views.setdefault(id(value), (value, value.view()))[1]
        return convert(value)

    dtypes.canonicalize_value = convert_apart
