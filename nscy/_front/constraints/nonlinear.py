"""Values and Jacobians of the user's constraint functions."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nscy._front.constraints.bounds import Box, Vector
from nscy._solve.returns import real_array


class ConstraintFunction:
    """One vector-valued constraint. Its size is learnt from a call at the start."""

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Any,
        args: tuple[Any, ...],
        what: str,
        start: Vector,
        box: Box | None,
    ) -> None:
        if not (callable(jac) or jac in (None, "2-point", "3-point", "cs")):
            raise ValueError(f"the jac of {what} must be callable, '2-point', '3-point' or 'cs'")
        self._fun, self._jac, self._args, self._what = fun, jac, args, what
        self._box = box or (np.full(len(start), -np.inf), np.full(len(start), np.inf))
        self._precision = float(np.finfo(float).eps)
        self.count = self._call(start).size
        self._scales = np.where(np.abs(start) > 1e-100, np.abs(start), 1.0)
        self._previous: tuple[Vector, Vector] | None = None  # a point and its Jacobian
        self._rng: np.random.Generator | None = None

    def _call(self, x: Vector) -> Vector:
        values = real_array(self._fun(x.copy(), *self._args), f"the value of {self._what}")
        if values.dtype.kind == "f" and values.itemsize < 8:
            self._precision = float(np.finfo(values.dtype).eps)
        return values.astype(float).ravel()

    def values(self, x: Vector) -> Vector:
        values = self._call(x)
        if values.size != self.count:
            raise ValueError(f"{self._what} returned {self.count} values, and then {values.size}")
        return values

    def jacobian(self, x: Vector, values: Vector) -> Vector:
        shape = (self.count, len(x))
        if not np.isfinite(values).all():
            return np.full(shape, np.nan)
        if self._jac == "cs":
            return self._complex_steps(x)
        if not callable(self._jac):
            return self._differences(x, values)
        jacobian = real_array(self._jac(x.copy(), *self._args), f"the jac of {self._what}")
        if jacobian.shape != shape and not (1 in shape and jacobian.size == np.prod(shape)):
            raise ValueError(f"the jac of {self._what} has shape {jacobian.shape}, not {shape}")
        return jacobian.astype(float).reshape(shape)

    def _complex_steps(self, x: Vector) -> Vector:
        columns = [np.ravel(self._fun(x + step, *self._args)) for step in 1e-30j * np.eye(len(x))]
        if not np.iscomplexobj(columns):
            raise ValueError(f"jac='cs' needs {self._what} to return complex values for complex x")
        return 1e30 * np.imag(columns).T

    def _differences(self, x: Vector, values: Vector) -> Vector:
        """As for the objective: short steps from a base point that is shifted off any kink."""
        self._rng = self._rng or np.random.default_rng(0)
        steps, shift = self._steps(x, values)
        steps *= self._rng.choice([-1.0, 1.0], len(x))
        base = self._moved(x, shift * steps * self._rng.uniform(0.5, 1.5, len(x)))
        base_values = self.values(base)
        if not np.isfinite(base_values).all():
            base, base_values = x, values
        targets, opposites = self._moved(base, steps), self._moved(base, -steps)
        jacobian = np.zeros((self.count, len(x)))
        for i in np.flatnonzero(targets != base).tolist():
            ahead, end = self._along(base, i, targets[i]), targets[i]
            behind, begin = base_values, base[i]
            if opposites[i] != end and not np.isfinite(ahead).all():
                ahead, end = self._along(base, i, opposites[i]), opposites[i]
            elif opposites[i] != end and self._jac == "3-point":
                other = self._along(base, i, opposites[i])
                if np.isfinite(other).all():
                    behind, begin = other, opposites[i]
            jacobian[:, i] = (ahead - behind) / (end - begin)
        if np.isfinite(jacobian).all():
            self._previous = x, jacobian
        return jacobian

    def _steps(self, x: Vector, values: Vector) -> tuple[Vector, float]:
        """Steps between the rounding level and the last move, and the base's shift in steps."""
        if self._previous is None:  # the start's entries may be tiny by accident
            return np.sqrt(self._precision) * np.maximum(self._scales, 1e-2), 1.0
        previous, jacobian = self._previous
        scales = np.maximum(self._scales, np.abs(x))
        variation = np.abs(jacobian) @ scales
        felt = variation > 0
        offset = np.max(np.abs(values[felt]) / variation[felt], initial=0.0)
        rounding = self._precision * min(1 + offset, 1e6)
        # The floor keeps five digits in the Jacobian: errors in it can cancel a small gradient.
        move = np.clip(np.max(np.abs(x - previous) / scales), min(1e10 * rounding, 1e-3), 1)
        share = min(np.sqrt(rounding / move), 0.1)
        # A variable that is small beside the others' effect needs a longer step to show.
        slopes = np.max(np.abs(jacobian[felt]) / variation[felt, None], axis=0, initial=0.0)
        reach = np.clip(0.1 / np.maximum(slopes, 1e-300), scales, np.maximum(scales, 1))
        return share * move * reach, min(100, 0.1 / share)

    def _moved(self, x: Vector, steps: Vector) -> Vector:
        """``x + steps`` inside the bounds: the other way where that has more room."""
        lower, upper = self._box
        inward = np.where(upper - x > x - lower, np.abs(steps), -np.abs(steps))
        outside = (x + steps < lower) | (x + steps > upper)
        return np.clip(x + np.where(outside, inward, steps), lower, upper)

    def _along(self, x: Vector, i: int, target: float) -> Vector:
        point = x.copy()
        point[i] = target
        return self.values(point)


class ConstraintStack:
    """All the constraint functions as one, for the oracle."""

    def __init__(self, functions: list[ConstraintFunction]) -> None:
        self._functions = functions
        self.count = sum(function.count for function in functions)

    def __call__(self, x: Vector) -> tuple[Vector, Vector]:
        values, jacobians = [], []
        for function in self._functions:
            values.append(function.values(x))
            jacobians.append(function.jacobian(x, values[-1]))
        return np.concatenate(values), np.concatenate(jacobians)
