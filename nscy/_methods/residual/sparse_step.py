"""The step for a sparse Jacobian, as a convex subproblem for Clarabel."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nscy._linalg.convex.problem import Convex, Outcome
from nscy._linalg.convex.scaling import units_of
from nscy._linalg.convex.solve import Accuracy, solve
from nscy._solve.problem import Box
from nscy._typing import Array, Matrix

_ENOUGH = 1e-5  # of the predicted decrease: a gap that no step needs smaller
_RESIDUAL = 1e-10


class Terms(NamedTuple):
    """Of ``v = offsets + rows @ step``: the sum of max(low v, high v), or else the largest v."""

    rows: Matrix
    offsets: Array
    low: float = 0.0
    high: float = np.inf


class Step(NamedTuple):
    step: Array
    duals: Array  # of the terms
    row_forces: Array
    box_forces: Array


def sparse_step(
    terms: Terms,
    costs: Array,
    squares: Matrix,
    box: Box,
    sizes: Array,
    rows: Matrix,
    limits: Box,
    prices: Array,
    gap: float,
    budget: Any,
) -> Step | None:
    """A row is violated at its price, which may be infinite. None if no step was found.

    `sizes` are lengths that a step may well have, though most of its entries are far shorter.
    """
    n, count = len(costs), len(terms.offsets)
    above = np.flatnonzero(limits[1] < np.inf)
    below = np.flatnonzero((limits[0] > -np.inf) & (limits[0] < limits[1]))
    rows, offsets = sparse.csr_array(rows), terms.offsets
    matrix = sparse.vstack([terms.rows, rows[above], rows[below]], format="csr")
    lower, upper = box
    if count and terms.high == np.inf:  # the level is one more variable
        offsets, level = offsets - offsets.max(), np.zeros((matrix.shape[0], 1))
        level[:count] = -1
        matrix = sparse.hstack([matrix, sparse.csr_array(level)], format="csr")
        squares = sparse.hstack([squares, sparse.csr_array((squares.shape[0], 1))], format="csr")
        costs, lower, upper = np.r_[costs, 1], np.r_[lower, -np.inf], np.r_[upper, np.inf]
    is_equal = (limits[0] == limits[1])[above]
    problem = Convex(
        costs,
        matrix,
        np.r_[offsets, -limits[1][above], -limits[0][below]],
        np.r_[np.full(count, terms.low), np.where(is_equal, -prices[above], 0), -prices[below]],
        np.r_[np.full(count, terms.high), prices[above], np.zeros(len(below))],
        lower,
        upper,
        squares,
    )
    first = problem.value(np.zeros(len(costs)))
    accuracy = Accuracy(lambda least: max(gap, _ENOUGH * (first - least)), _RESIDUAL, True)
    units = units_of(problem, sizes)
    if len(costs) > n:  # the level is nearly all of the objective
        units = units._replace(value=max(units.value, units.steps[n]))
    answer = solve(problem, units, accuracy, budget)
    if answer.outcome is not Outcome.SOLVED or not np.isfinite(answer.u).all():
        return None
    forces = np.bincount(np.r_[above, below], answer.duals[count:], rows.shape[0]).astype(float)
    residual = problem.residual(answer.u, answer.duals)
    return Step(answer.u[:n], answer.duals[:count], forces, -residual[:n])
