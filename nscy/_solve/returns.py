"""The less common ways in which a user's function returns a value or a gradient."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

_DOUBLE_PRECISION = float(np.finfo(float).eps)


def real_array(values: Any, what: str) -> NDArray[Any]:
    """`values` as a dense array of real numbers, in the precision they came in."""
    if values is None:
        raise TypeError(f"{what} is None")
    if issparse(values):
        values = values.toarray()
    elif isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must consist of real numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{what} must consist of real numbers, not {array.dtype.name}")
    return array


def as_value(value: Any) -> tuple[float, float]:
    """The value, and the relative rounding error of its type."""
    if isinstance(value, tuple) and len(value) == 2:
        raise ValueError("fun must return a scalar, not a pair; for (value, gradient) set jac=True")
    array = real_array(value, "the scalar that fun returns")
    if array.size != 1:
        raise ValueError(f"fun must return a scalar, not an array of shape {array.shape}")
    is_float = array.dtype.kind == "f"
    return float(array.item()), float(np.finfo(array.dtype).eps) if is_float else _DOUBLE_PRECISION


def as_gradient(gradient: Any, n: int) -> NDArray[np.float64]:
    array = real_array(gradient, "the gradient (jac)")
    if array.size != n:
        raise ValueError(f"the gradient (jac) has shape {array.shape}, but x has {n} entries")
    return array.astype(float, copy=False)


def as_pair(returned: Any) -> tuple[Any, Any]:
    """The value and gradient of a function used with ``jac=True``; further items are ignored."""
    try:
        return returned[0], returned[1]
    except (TypeError, IndexError, KeyError):
        raise TypeError(
            f"with jac=True, fun must return (value, gradient), not {type(returned).__name__}"
        ) from None


def apply(function: Callable[..., Any], args: tuple[Any, ...], x: NDArray[Any]) -> Any:
    """One call by a worker. The result is copied, since the next call may reuse its buffer."""
    returned = function(x, *args)
    return tuple(map(copy, returned)) if isinstance(returned, tuple | list) else copy(returned)
