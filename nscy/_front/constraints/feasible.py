"""Moving a start inside the bounds and the linear constraints.

It is projected by nonnegative least squares or, with many variables and few rows, by lm-bundle's
subproblem. A linear program has the last word before "infeasible".
"""

from time import monotonic

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import linprog

from nscy._front.constraints.bounds import Vector
from nscy._linalg.balance import natural_units
from nscy._linalg.least_distance import shortest_move
from nscy._linalg.matrices import dense, over_rows, stacked, times_columns
from nscy._methods.default.compiled import nearest_point, needs_dense
from nscy._solve.problem import Box
from nscy._typing import Matrix

_EPSILON = float(np.finfo(float).eps)
_MANY_VARIABLES = 300  # from here, bounds are too many to be rows of a dense problem
_MOST_DENSE = 4e6  # entries of such a problem; beyond, the linear program's point must do
_FIRST_ROWS = 128  # sides, whose projection takes a millisecond
_HARMLESS = 1e-10  # a violation that no method would mend
_UNLIKE = 1e6  # a ratio of units from which the plain distance is not tried first
_LEAST_SECONDS = 1.0  # a feasible start is worth these, however short `maxtime` is


def nearest_feasible(
    x0: Vector, box: Box | None, matrix: Matrix, rows: Box, maxtime: float | None = None
) -> tuple[Vector, bool]:
    """A point near `x0` within the bounds, and whether it also meets the rows.

    A failure after `maxtime` does not show that there is none.
    """
    deadline = np.inf if maxtime is None else monotonic() + max(maxtime, _LEAST_SECONDS)
    box = box or (np.full(len(x0), -np.inf), np.full(len(x0), np.inf))
    clipped = np.clip(x0, *box)
    if _is_inside(clipped, matrix, rows):
        return clipped, True
    # Distances mean little if the variables' units differ, and a failure may be due to that alone.
    natural = natural_units(matrix)
    choices = [np.ones(len(x0)), natural]
    for units in choices[:: -1 if natural.max() > _UNLIKE * natural.min() else 1]:
        box_in_units = box[0] / units, box[1] / units
        x, found = _nearest(x0 / units, box_in_units, times_columns(matrix, units), rows, deadline)
        if found:
            # What rounding left of an entry would pass for its size.
            x[(np.abs(x) < _EPSILON * np.abs(x0 / units)) & (box[0] <= 0) & (box[1] >= 0)] = 0
            return x * units, True
        if monotonic() > deadline:
            break
    return clipped, False


def _is_inside(x: Vector, matrix: Matrix, rows: Box) -> bool:
    """But for rounding, which grows with the length of a sum."""
    if not matrix.shape[0]:
        return True
    values, terms = matrix @ x, abs(matrix) @ np.abs(x)
    allowed = np.maximum(8 * _EPSILON * terms, np.minimum(_sum_error(len(x)) * terms, _HARMLESS))
    return bool((np.maximum(rows[0] - values, values - rows[1]) <= allowed).all())


def _sum_error(count: int) -> float:
    """As a share of the terms. It comes near this if they are equal."""
    return _EPSILON * count / 8


def _nearest(
    x0: Vector, box: Box, matrix: Matrix, rows: Box, deadline: float
) -> tuple[Vector, bool]:
    clipped = np.clip(x0, *box)
    # Each finite side becomes normals @ x >= levels, with unit normals.
    normals, levels = stacked([matrix, -matrix]), np.concatenate([rows[0], -rows[1]])
    lengths = np.sqrt((normals * normals).sum(axis=1))
    if (levels[lengths == 0] > 0).any():
        return clipped, False
    kept = np.isfinite(levels) & (lengths > 0)
    normals, levels = over_rows(normals[kept], lengths[kept]), levels[kept] / lengths[kept]

    def polished(x: Vector) -> Vector:
        if needs_dense(matrix.shape[0], 0) and min(matrix.shape) * len(x) > _MOST_DENSE:
            return np.clip(x, *box)
        if len(x) <= _MANY_VARIABLES or needs_dense(matrix.shape[0], 0):
            return _polished(x, box, normals, levels, deadline)
        for _ in range(2):  # the second pass takes out the rounding of the first
            found = nearest_point(x, *box, matrix, *rows)
            x = np.clip(x, *box) if found is None else found
        return x

    x = polished(x0)
    # Where the answer has zeros, the rounding that is left is that of the way there.
    if _meets(
        x, normals, levels, max(256 * _EPSILON, _sum_error(len(x))), np.abs(x - x0).max() / 16
    ):
        return x, True
    vertex = _nearest_by_linear_program(clipped, box, normals, levels, deadline - monotonic())
    if vertex is None:
        return clipped, False
    x = polished(vertex)
    return x, _meets(x, normals, levels, 1e-9, 1e-4 * np.abs(x - clipped).max())


def _meets(x: Vector, normals: Matrix, levels: Vector, tolerance: float, size: float = 0) -> bool:
    return bool((levels - normals @ x <= tolerance * (abs(normals) @ np.abs(x) + size)).all())


def _polished(x: Vector, box: Box, normals: Matrix, levels: Vector, deadline: float) -> Vector:
    """Projections repeated until only rounding is left. Limits enter once they are violated."""
    lower, upper = box
    at_lower, at_upper = x <= lower, x >= upper
    entered, sizes, passes = np.full(len(levels), len(levels) <= _FIRST_ROWS), abs(normals), 0
    _let_in(entered, normals @ x - levels, len(x))
    while passes < 4 and monotonic() < deadline:
        low, high = np.flatnonzero(at_lower), np.flatnonzero(at_upper)
        faces = np.zeros((len(low) + len(high), len(x)))
        faces[np.arange(len(faces)), np.r_[low, high]] = np.repeat([1, -1], [len(low), len(high)])
        slack = 2 * _EPSILON * (sizes @ np.abs(x))  # lets redundant equalities agree
        row_gaps = levels - normals @ x - slack
        gaps = np.r_[row_gaps[entered], (lower - x)[low], (x - upper)[high]]
        found = shortest_move(np.vstack([dense(normals[entered]), faces]), gaps)
        if found is None:
            break
        move = found[0]
        below, above = (x + move < lower) & ~at_lower, (x + move > upper) & ~at_upper
        at_lower, at_upper = at_lower | below, at_upper | above
        crosses_rows = _let_in(entered, normals @ move - row_gaps, len(x))
        if not (below.any() or above.any() or crosses_rows):
            x, passes = np.clip(x + move, lower, upper), passes + 1
            if _meets(x, normals, levels, 8 * _EPSILON):
                break
    return np.clip(x, lower, upper)


def _let_in(entered: NDArray[np.bool_], room: Vector, n: int) -> bool:
    """If a row is violated that has not entered, the tightest do: enough for few such rounds."""
    outside = np.flatnonzero(~entered)
    violated = int(np.count_nonzero(room[outside] < 0))
    if violated:
        count = max(_FIRST_ROWS, min(max(2 * violated, len(room) - len(outside)), 2 * n))
        entered[outside[np.argsort(room[outside])[:count]]] = True
    return violated > 0


def _nearest_by_linear_program(
    x0: Vector, box: Box, normals: Matrix, levels: Vector, seconds: float
) -> Vector | None:
    """The feasible point nearest in the 1-norm to `x0`, which is inside the box."""
    if seconds <= 0:
        return None
    n, gaps = len(x0), levels - normals @ x0
    scale = gaps.max()
    room = np.r_[box[1] - x0, x0 - box[0]] / scale
    rows = sparse.csr_array(normals)
    solution = linprog(
        np.ones(2 * n),
        A_ub=sparse.hstack([-rows, rows]),
        b_ub=-gaps / scale,
        bounds=np.column_stack([np.zeros(2 * n), room]),
        options={"time_limit": seconds},
    )
    if solution.x is None:
        return None
    return np.clip(x0 + scale * (solution.x[:n] - solution.x[n:]), *box)
