"""All that has been read, the best of it, and what it shows of the noise.

A reading is a row: f, and then the values of the nonlinear constraints.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nscy._solve.problem import Box
from nscy._typing import Array

MOST_KEPT = 40_000
_RECENT = 5  # second differences that make an estimate of the noise


class Reading(NamedTuple):
    x: Array
    values: Array
    violation: float  # 0 if feasible

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.values[0]


class Log:
    def __init__(
        self, read: Callable[[Array], Array], limits: Box, tolerance: float, x: Array, at_x: Array
    ) -> None:
        self._read, self.limits, self._tolerance = read, limits, tolerance
        self.points, self.values = x[None], at_x[None]
        self.noise = np.zeros(len(at_x))  # of each value, by the recent second differences
        self.is_fresh = np.zeros(len(at_x), bool)  # it differs between calls at one point
        self._seconds: deque[Array] = deque(maxlen=_RECENT)
        self.best = self.reading(x, at_x)

    def misses(self, values: Array, is_strict: bool = False) -> Array:
        """By how much each constraint's value passes a limit and its allowance; otherwise 0.

        No sample meets an equality by chance, so unless `is_strict` its noise is allowed too.
        """
        lower, upper = self.limits
        misses = np.maximum(lower - values, values - upper)
        allowed = np.where((lower == upper) & (not is_strict), 3 * self.noise[1:], 0)
        return np.where(misses <= self._tolerance + allowed, 0, misses)

    def reading(self, x: Array, values: Array) -> Reading:
        is_defined = np.isfinite(values).all()
        return Reading(x, values, self.misses(values[1:]).max(initial=0) if is_defined else np.inf)

    def take(self, points: Array, left_out: int = 0) -> Array:
        """The first `left_out` points serve in no model."""
        values = self._read(points)
        is_defined = np.isfinite(values).all(axis=1)
        values[~is_defined] = np.nan
        self.points = np.r_[self.points[-MOST_KEPT:], points[left_out:]]
        self.values = np.r_[self.values[-MOST_KEPT:], values[left_out:]]
        violations = np.where(is_defined, self.misses(values[:, 1:]).max(axis=1, initial=0), np.inf)
        k = np.lexsort([values[:, 0], violations])[0]
        if (violations[k], values[k, 0]) < self.best.rank:
            self.best = Reading(points[k], values[k], violations[k])
        return values

    def repeat(self, earlier: Reading, count: int) -> Array:
        """The finite readings among so many more at that point."""
        values = self._read(np.tile(earlier.x, (count, 1)))
        values = values[np.isfinite(values).all(axis=1)]
        # Sums in threads differ in their last digits.
        self.is_fresh |= ~np.isclose(values, earlier.values, 1e-13, 0).all(axis=0)
        return values

    def note_line(self, values: Array) -> None:
        """Of three close, evenly spaced points. A kink among them counts for little."""
        if np.isfinite(values).all():
            self._seconds.append(np.abs(values[0] - 2 * values[1] + values[2]) / 6**0.5)
            seconds = np.array(self._seconds)
            usual = np.sort(seconds, axis=0)[len(seconds) // 2]
            self.noise = np.minimum(np.hypot.reduce(seconds) / len(seconds) ** 0.5, 2 * usual)

    def remember_longer(self) -> None:
        """For a centre that has settled, so that the noise no longer changes."""
        self._seconds = deque(self._seconds, 2 * (self._seconds.maxlen or 1))


def value_step(values: Array) -> float:
    """The least difference between values of which many are equal; otherwise 0."""
    levels = np.sort(values)
    gaps = np.diff(levels)
    gaps = gaps[gaps > 1e-13 * np.abs(levels[1:])]  # sums of rounded terms differ by less
    return float(gaps.min()) if 0 < len(gaps) < 0.9 * len(values) - 1 else 0.0
