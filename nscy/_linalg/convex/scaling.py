"""Units in which a subproblem's entries, steps and duals are all of about size 1.

Balancing the rows and columns gives the steps' proportions, whatever the user's units. The
distances to the kinks give their length. Bounds and curvature then shorten those whose columns
are small by chance.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nscy._linalg.convex.problem import Convex
from nscy._linalg.matrices import absolute, over_rows, times_columns
from nscy._typing import Array, Matrix

SWEEPS = 4
FAR = 1e3  # steps; a limit that is farther off is scaled down to this distance
NEGLIGIBLE = 1e-9  # of another length, as a real limit is of one that stands for infinity
ROUNDING = 1e-13
SLIGHT = 1e-6  # of the most that a step is worth: however many such, they do not set the unit
_NONE = np.empty(0)


class Units(NamedTuple):
    steps: Array
    rows: Array
    value: float

    def applied(self, problem: Convex) -> Convex:
        steps, count = self.steps, len(problem.low)
        hessian, slopes = problem.hessian, self.rows[:count] / self.value
        if hessian is not None:
            hessian = over_rows(times_columns(hessian, steps), self.value / steps)
        return replace(
            problem,
            costs=problem.costs * steps / self.value,
            rows=over_rows(times_columns(problem.rows, steps), self.rows),
            offsets=problem.offsets / self.rows,
            low=problem.low * slopes,
            high=problem.high * slopes,
            lower=problem.lower / steps,
            upper=problem.upper / steps,
            squares=times_columns(problem.squares, steps / np.sqrt(self.value)),
            hessian=hessian,
        )


def _counts(matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Of the entries in each row, and in each column."""
    if isinstance(matrix, np.ndarray):
        is_entry = matrix != 0
        return is_entry.sum(1), is_entry.sum(0)
    return np.diff(matrix.indptr), np.bincount(matrix.indices, minlength=matrix.shape[1])


def _typical(*values: Array) -> float:
    """The upper quartile of those that are positive and finite, or 0."""
    found = np.concatenate(values)
    found = found[(found > 0) & (found < np.inf)]
    place = 3 * len(found) // 4
    return float(np.partition(found, place)[place]) if len(found) else 0.0


def _worth(*parts: Array) -> float:
    worths = np.concatenate(parts)
    return _typical(worths[worths > SLIGHT * worths.max()])


def _ratio(above: Array | float, below: Array, otherwise: Array | float) -> Array:
    return np.divide(above, below, out=np.full(len(below), otherwise, float), where=below > 0)


def units_of(
    problem: Convex,
    least: Array = _NONE,
    most: Array = _NONE,
    curvatures: Array | float = 0.0,
    zoom: float = 1.0,
    origin: Array = _NONE,
    least_value: float = 0.0,
) -> Units:
    """Steps of the first variables are about `least` or longer, and each at `most` as long.

    `curvatures` are any that the problem lacks, and `zoom` multiplies all steps. The step is from
    the `origin`, whose rounding says nothing of its length. Nor do the tiny distances to kinks
    that a solve leaves, so a step is lengthened until it is worth `least_value`.
    """
    count, sizes = len(problem.low), problem.cone_sizes
    entries, squares = absolute(problem.rows), absolute(problem.squares)
    in_row, in_column = map(np.sqrt, _counts(entries))
    own = (squares * squares).sum(axis=0)
    own = own if problem.hessian is None else np.abs(own + problem.hessian.diagonal())
    curvatures, widths, costs = curvatures + own, problem.high - problem.low, np.abs(problem.costs)
    is_kink, starts, in_cones = widths < np.inf, np.cumsum(sizes) - sizes, np.zeros(sizes.sum())

    def rows_for(steps: Array) -> Array:
        rows = _ratio(entries @ steps, in_row, 0)
        if len(sizes):
            rows[count:] = np.repeat(np.add.reduceat(rows[count:], starts) / sizes, sizes)
        return np.where(rows > 0, rows, np.where(problem.offsets, np.abs(problem.offsets), 1))

    steps = _ratio(in_column, np.ones(len(in_row)) @ entries, _ratio(1, np.sqrt(curvatures), 1))
    for _ in range(SWEEPS):
        steps = _ratio(in_column, (1 / rows_for(steps)) @ entries, steps)
    steps[~(steps < np.inf)] = 1

    distances = problem.offsets / rows_for(steps)
    slopes = np.where(distances[:count] > 0, problem.high, problem.low)
    is_slack = np.concatenate([(slopes == 0) & ~is_kink, in_cones.astype(bool)])
    distances, spans = np.abs(distances), problem.upper - problem.lower
    newton = np.minimum(_ratio(costs, own, 0), spans)
    newton[newton < NEGLIGIBLE * (newton / steps).max() * steps] = 0  # left of terms that cancel
    in_rows = (in_column > 0) | (not in_column.any())
    hints = (
        distances[~is_slack & (in_row > 0)],
        (newton / steps)[in_rows],
        least / steps[: len(least)],
    )
    length = max(map(_typical, hints))
    if not length > (noise := ROUNDING * _typical(np.abs(origin) / steps[: len(origin)])):
        rooms = np.concatenate([distances[is_slack], -problem.lower / steps, problem.upper / steps])
        rooms = rooms[rooms > noise]
        length = _typical(rooms[rooms * NEGLIGIBLE < rooms.min(initial=np.inf)]) or 1
    pulls = costs + np.concatenate([np.where(is_kink, widths, 0), in_cones]) @ entries
    is_steep = (in_column > 0) & (pulls**2 > least_value * curvatures)
    if steepest := (pulls * steps)[is_steep].max(initial=0):
        length = max(length, least_value / steepest)
    if len(most):  # the further variables must not outgrow the first
        length = min(length, (most / steps[: len(most)]).max())
    steps *= length

    limits = np.where(spans > 0, spans, np.inf)
    longest = limits.copy()
    longest[: len(most)] = np.minimum(limits[: len(most)], most)
    steps = np.minimum(steps, longest)
    gains = pulls * np.minimum(np.where(in_rows, steps, longest), _ratio(pulls, curvatures, steps))
    if most_gain := gains.max():
        curved = np.minimum(_ratio(np.sqrt(most_gain), np.sqrt(curvatures), np.inf), longest)
        curved[(curvatures == 0) & ~in_rows] = np.inf
        steps = np.where(in_rows | (curved == np.inf), np.minimum(steps, FAR**0.5 * curved), curved)

    def worths_of(steps: Array) -> tuple[Array, Array]:
        """By slopes, and by curvature."""
        kinks = (widths * rows_for(steps)[:count])[is_kink & (in_row[:count] > 0)]
        return np.concatenate([costs * steps, kinks]), own * steps**2

    stretch, is_broken = 1.0, np.flatnonzero(np.isinf(slopes) & (in_row[:count] > 0))
    if len(is_broken):  # the step must get there, however near all else is
        stretch = np.abs(problem.offsets / rows_for(steps))[is_broken].max() / FAR
    if least_value and 0 < _worth(*(worths := worths_of(steps))) < least_value:
        shortfalls = _ratio(least_value, np.array([_worth(part) for part in worths]), np.inf)
        stretch = max(stretch, min(shortfalls ** [1, 0.5]))
    steps = np.minimum(steps * max(stretch, 1), limits)
    # Nothing but its cost gives a unit to a variable that is in no row and has no curvature.
    is_lone = (in_column == 0) & (curvatures == 0)
    lone = np.minimum(_ratio(max(most_gain, least_value), costs * is_lone, 0), longest)
    steps = np.maximum(steps, lone) * zoom
    rows = rows_for(steps)
    rows = np.where(is_slack, np.maximum(rows, np.abs(problem.offsets) / FAR), rows)
    return Units(steps, rows, _worth(*worths_of(steps)) or 1.0)
