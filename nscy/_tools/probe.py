"""The user's function around one point, for the tools that examine that point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from nscy._front.constraints.bounds import parse_bounds, parse_range
from nscy._front.derivatives import Derivatives
from nscy._recording.refusal import Refusal
from nscy._solve.compiled import Domain
from nscy._solve.functions.returns import as_gradient, as_pair, as_value, real_array
from nscy._solve.problem import OBJECTIVE
from nscy._typing import Array


class Sample(NamedTuple):
    step: Array
    point: Array
    value: float
    gradient: Array

    @property
    def finite(self) -> bool:
        return bool(np.isfinite(self.value) and np.isfinite(self.gradient).all())


class Probe:
    """Evaluates at x + step, within the bounds, and counts the calls of `fun`."""

    def __init__(
        self, fun: Callable[..., Any], jac: Any, x: ArrayLike, args: Any, bounds: Any
    ) -> None:
        if not callable(fun):
            raise TypeError(f"fun must be a Python callable, not {type(fun).__name__}")
        if not (callable(jac) or jac is True or (isinstance(jac, str) and jac == "auto")):
            raise TypeError(
                "jac must be the gradient function, 'auto', or True if fun returns (value, "
                f"gradient), not {jac!r}"
            )
        self._fun, self._jac = fun, jac
        self._args = args if isinstance(args, tuple) else (args,)
        self.x = np.array(real_array(x, "x"), dtype=float, ndmin=1)
        if self.x.ndim != 1 or not self.x.size or not np.isfinite(self.x).all():
            raise ValueError(f"x must be a vector of finite numbers, not {x!r}")
        n = self.x.size
        self.lower, self.upper = parse_bounds(bounds, n) or parse_range(None, None, n, "bounds")
        if (outside := np.flatnonzero((self.x < self.lower) | (self.x > self.upper))).size:
            raise ValueError(f"x[{outside[0]}] = {self.x[outside[0]]} is outside its bounds")
        self.nfev = 0
        if isinstance(jac, str):
            domain = Domain(n, (self.lower, self.upper), None)
            self._fun, self._jac, self._args = Derivatives().choose(
                OBJECTIVE, fun, jac, self._args, domain, self
            )
            self._fun, self._jac = _or_error(self._fun), _or_error(self._jac)
        self.center = self.sample(np.zeros(n))
        if not np.isfinite(self.center.value):
            raise ValueError(f"fun must be finite at x, but it is {self.center.value}")

    def spend(self) -> None:
        self.nfev += 1

    def waive(self) -> None:
        self.nfev -= 1

    def value(self, point: Array) -> float:
        self.nfev += 1
        returned = self._fun(point.copy(), *self._args)
        return as_value(as_pair(returned)[0] if self._jac is True else returned)[0]

    def sample(self, step: Array) -> Sample:
        step = self.shorten(step)
        point = self.x + step
        if self._jac is True:
            self.nfev += 1
            value, gradient = as_pair(self._fun(point.copy(), *self._args))
            value = as_value(value)[0]
        else:
            value = self.value(point)
            gradient = self._jac(point.copy(), *self._args) if np.isfinite(value) else None
        if not np.isfinite(value):
            return Sample(step, point, value, np.full(point.size, np.nan))
        return Sample(step, point, value, as_gradient(gradient, point.size).flatten())

    def shorten(self, step: Array) -> Array:
        """The nearest step for which x + step, as rounded, is within the bounds."""
        step = np.clip(step, self.lower - self.x, self.upper - self.x)
        outside = (self.x + step < self.lower) | (self.x + step > self.upper)
        return np.where(outside, np.nextafter(step, 0), step)


def _or_error(replayed: Callable[..., Any]) -> Callable[..., Any]:
    def call(x: Array) -> Any:
        try:
            return replayed(x)
        except Refusal as refusal:
            raise ValueError(
                f"jac='auto' failed on fun: {refusal}. Differences will not do here, so give jac."
            ) from None

    return call


def length(vector: Array) -> float:
    """The Euclidean norm, by BLAS, which neither overflows nor underflows."""
    return float(norm(vector, check_finite=False))


def positive(value: Any, name: str, n: int | None = None) -> Array:
    """A positive number or, if `n` is given, optionally one for each variable."""
    array = np.array(value)
    shapes = [()] if n is None else [(), (n,)]
    numeric = array.dtype.kind in "fiu"
    if not (numeric and array.shape in shapes and np.all(np.isfinite(array) & (array > 0))):
        several = "" if n is None else f", or {n} of them"
        raise ValueError(f"{name} must be a positive finite number{several}, not {value!r}")
    return array.astype(float)
