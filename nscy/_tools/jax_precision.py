"""Run JAX in float64, beside the user's own work in float32.

JAX 0.10 remembers its conversion of a NumPy array by identity, whatever the precision, for as long
as some trace holds it. Data that was traced in one precision then breaks every trace in the other.
So no trace of ours is kept, and none of the user's is alive while ours is made.
"""

import gc
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np


class InDoubles:
    """A function of arrays, which is compiled for each set of shapes if `jit` says so."""

    def __init__(self, function: Callable[..., Any], jit: bool) -> None:
        self._function, self._jit = function, jit
        self._compiled: dict[Any, Any] = {}
        self._has_run = False

    def __call__(self, *args: Any) -> Any:
        import jax

        if not self._jit:
            return self._eagerly(jax, args)
        leaves, shape = jax.tree_util.tree_flatten(args)
        leaves = [np.asarray(v).view() if isinstance(v, np.ndarray) else v for v in leaves]
        args = jax.tree_util.tree_unflatten(shape, leaves)
        key = shape, *((type(v), np.shape(v), getattr(v, "dtype", None)) for v in leaves)
        if key not in self._compiled:
            _forget_traces(jax)
            try:
                with _double_precision(jax):
                    self._compiled[key] = jax.jit(self._function).lower(*args).compile()
            finally:
                _forget_traces(jax)
        with _double_precision(jax):
            return jax.tree_util.tree_map(np.array, self._compiled[key](*args))

    def _eagerly(self, jax: Any, args: tuple[Any, ...]) -> Any:
        if not self._has_run:
            self._has_run = True
            _forget_traces(jax)
        with jax.disable_jit(not is_double(jax)), _double_precision(jax):
            return jax.tree_util.tree_map(np.array, self._function(*args))


def is_double(jax: Any) -> bool:
    """Whether the user works in float64 anyway."""
    return bool(jax.dtypes.canonicalize_dtype(np.float64) == np.float64)


def _double_precision(jax: Any) -> AbstractContextManager[Any]:
    home = jax if hasattr(jax, "enable_x64") else jax.experimental  # older releases
    context: AbstractContextManager[Any] = home.enable_x64(True)
    return context


def _forget_traces(jax: Any) -> None:
    if not is_double(jax):
        jax.clear_caches()
        gc.collect()  # traces hold cycles
