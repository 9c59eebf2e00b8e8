"""The less common ways in which a user's function returns a value or a gradient."""

from collections.abc import Callable
from copy import copy
from functools import partial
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


def as_vector(values: Any, name: str) -> tuple[NDArray[np.float64], float]:
    """The values of a vector function, and the relative rounding error of their type."""
    array = real_array(values, f"the value of {name}")
    if array.dtype.kind == "b" or (
        isinstance(values, list | tuple) and any(np.asarray(v).dtype.kind == "b" for v in values)
    ):
        raise TypeError(
            f"{name} returned a bool, which does not say how far off a point is. Return a "
            "difference instead: for a <= b, return b - a with the type 'ineq'; for a == b, "
            "return a - b with the type 'eq'."
        )
    is_short = array.dtype.kind == "f" and array.itemsize < 8
    precision = float(np.finfo(array.dtype).eps) if is_short else _DOUBLE_PRECISION
    return array.astype(float).ravel(), precision


def as_jacobian(rows: Any, shape: tuple[int, int], name: str) -> NDArray[np.float64]:
    array = real_array(rows, f"the jac of {name}")
    if array.shape != shape and not (1 in shape and array.size == shape[0] * shape[1]):
        raise ValueError(f"the jac of {name} has shape {array.shape}, not {shape}")
    return array.astype(float, copy=False)


def complex_jacobian(
    fun: Callable[..., Any], args: tuple[Any, ...], x: NDArray[np.float64], name: str
) -> NDArray[np.float64]:
    steps = 1e-30 * np.where(np.abs(x) > 1e-200, np.abs(x), 1)
    columns = [np.ravel(fun(x + step, *args)) for step in 1j * np.diag(steps)]
    if not np.iscomplexobj(columns):
        raise ValueError(f"jac='cs' needs {name} to return complex values for complex x")
    return np.imag(columns).T / steps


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


def map_points(
    map_function: Callable[..., Any],
    function: Callable[..., Any],
    args: tuple[Any, ...],
    points: Any,
) -> list[Any]:
    results = list(map_function(partial(apply, function, args), list(points)))
    if len(results) != len(points):
        raise ValueError(f"workers returned {len(results)} results for {len(points)} points")
    return results
