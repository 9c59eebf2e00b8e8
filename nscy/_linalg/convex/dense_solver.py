"""The subproblem as our interior-point code takes it: for dense, tall rows and no cones."""

from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular

from nscy._linalg.compiled import minimize_terms
from nscy._linalg.convex.problem import Convex, Outcome, Solution
from nscy._typing import Array

OUT_OF_REACH = 1e20  # steps
DEPENDENT = 1e-11  # of the largest pivot: an equality that the others imply


def solve_dense(problem: Convex, interrupter: Any, gap: float) -> Solution:
    """For a problem in its own units. It finds no certificate, so the limits must be checked."""
    count, n = problem.rows.shape
    hessian = problem.squares.T @ problem.squares
    hessian = hessian if problem.hessian is None else hessian + problem.hessian
    low, high = problem.low, problem.high
    unit = (
        np.abs(problem.costs).sum() + (high - low)[high - low < np.inf].sum() + np.trace(hessian)
        or 1
    )
    is_fixed = problem.lower == problem.upper
    above = np.flatnonzero((problem.upper < OUT_OF_REACH) & ~is_fixed)
    below = np.flatnonzero((problem.lower > -OUT_OF_REACH) & ~is_fixed)
    is_equal = np.isinf(low) & np.isinf(high)
    others = np.flatnonzero(~is_equal & (high > low))
    terms = np.zeros((len(others) + len(above) + len(below), 4))
    terms[:, 0] = np.concatenate([others, count + above, count + below])
    terms[:, 1] = np.concatenate(
        [problem.offsets[others], -problem.upper[above], -problem.lower[below]]
    )
    terms[: len(others), 2], terms[: len(others), 3] = low[others] / unit, high[others] / unit
    terms[len(others) : len(others) + len(above), 3] = np.inf
    terms[len(others) + len(above) :, 2] = -np.inf

    def minimize(rows: Array, hessian: Array, costs: Array) -> tuple[Array, Array]:
        if not len(terms):
            return np.linalg.lstsq(hessian, -costs)[0].astype(float), np.zeros(count + n)
        rows = np.ascontiguousarray(rows)
        u, duals = minimize_terms(interrupter, rows, hessian / unit, costs / unit, terms, gap)
        interrupter.check()
        return u, unit * duals

    if not (is_equal.any() or is_fixed.any()):
        u, duals = minimize(problem.rows, hessian, problem.costs)
        return Solution(Outcome.SOLVED, u, duals[:count])

    # The equalities are solved first, and the rest is posed in their null space.
    rows = np.vstack([problem.rows, np.eye(n)])
    equal = np.flatnonzero(np.concatenate([is_equal, is_fixed]))
    levels = np.concatenate([-problem.offsets, problem.lower])[equal]
    basis, triangle, order = qr(rows[equal].T, pivoting=True, check_finite=False)
    pivots = np.abs(triangle.diagonal())
    rank = np.count_nonzero(pivots > DEPENDENT * pivots[0])
    triangle, order, null = triangle[:rank, :rank], order[:rank], basis[:, rank:]
    u = basis[:, :rank] @ solve_triangular(triangle, levels[order], trans=1, check_finite=False)
    duals = np.zeros(count + n)
    if rank < n:
        terms[:, 1] += (rows @ u)[terms[:, 0].astype(int)]
        step, duals = minimize(
            rows @ null, null.T @ hessian @ null, (problem.costs + hessian @ u) @ null
        )
        u, duals = u + null @ step, duals[: count + n]
    else:
        v = problem.rows @ u + problem.offsets
        duals[:count] = np.where(high - low < np.inf, np.where(v > 0, high, low), 0)
    unbalanced = (problem.costs + hessian @ u + duals @ rows) @ basis[:, :rank]
    duals[equal[order]] = -solve_triangular(triangle, unbalanced, check_finite=False)
    return Solution(Outcome.SOLVED, u, duals[:count])
