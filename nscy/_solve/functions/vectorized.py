"""An objective that takes many points at once, as the columns of an array."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nscy._typing import Array


class Vectorized:
    """``fun(points, *args)`` gives k values, or if `joint` these and n by k gradients.

    A function of `residuals` gives a column of them for each point.
    """

    def __init__(self, fun: Callable[..., Any], joint: bool, residuals: bool = False) -> None:
        self._fun, self._joint, self._residuals = fun, joint, residuals

    def __call__(self, x: Array, *args: Any) -> Any:
        return self.many(x[None], args)[0]

    def many(self, rows: Array, args: tuple[Any, ...]) -> Any:
        """What a plain function would return for each row."""
        points = rows.T
        returned = self._fun(points, *args)
        if self._residuals:
            count = len(returned) if hasattr(returned, "__len__") else 1
            return _checked(returned, (count, len(rows)), points, "residuals").T
        if not self._joint:
            return _checked(returned, points.shape[1:], points, "values")
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise TypeError("with jac=True, fun must return (values, gradients)")
        values = _checked(returned[0], points.shape[1:], points, "values")
        gradients = _checked(returned[1], points.shape, points, "gradients")
        return list(zip(values, gradients.T, strict=True))


def _checked(returned: Any, shape: tuple[int, ...], points: Array, what: str) -> Any:
    if isinstance(returned, list | tuple) or hasattr(returned, "__array__"):
        returned = np.asanyarray(returned)
    if (found := getattr(returned, "shape", ())) != shape:
        raise ValueError(
            f"with vectorized=True, fun got points of shape {points.shape} and must return "
            f"{what} of shape {shape}, not {found}"
        )
    return returned
