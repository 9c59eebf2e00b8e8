"""Solves a subproblem in units of its own, by the back end that suits its matrices."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nscy._linalg.convex.dense_solver import solve_dense
from nscy._linalg.convex.problem import Convex, Outcome, Solution
from nscy._linalg.convex.scaling import Units
from nscy._typing import Array

DENSE_GAP = 1e-13  # of the objective's variation; the last digits take only an iteration or two
SLACK = 10  # times the gap asked for: what a careful solve may leave without a second opinion
BROKEN = 1e-7  # of a row's unit: a limit that its penalty did not hold


class Answer(NamedTuple):
    outcome: Outcome
    u: Array
    duals: Array
    least: float  # the lower bound that the duals give
    units: Units


class Accuracy(NamedTuple):
    gap: Callable[[float], float]  # that is allowed, from the least value so far
    residual: float  # relative
    careful: bool = False  # whether each linear solve is refined


def solve(
    problem: Convex, units: Units, accuracy: Accuracy, budget: Any, memory_limit: float = np.inf
) -> Answer:
    """`budget.check()` may raise at any time."""
    scaled, unit, before = units.applied(problem), units.value, np.inf

    def answer(found: Solution) -> Answer:
        outcome, u, duals = found
        count, least = len(scaled.low), -np.inf
        if outcome is Outcome.SOLVED:
            u = u.clip(scaled.lower, scaled.upper)
            duals[:count] = duals[:count].clip(scaled.low, scaled.high)
            least = scaled.least(u, duals, np.maximum(np.abs(u), 1)) * unit
        return Answer(outcome, u * units.steps, duals * unit / units.rows, least, units)

    def is_done(value: float, gap: float, residual: float) -> bool:
        nonlocal before
        is_stuck, before = residual >= before, residual
        is_small = residual <= accuracy.residual or (is_stuck and residual <= BROKEN)
        return is_small and gap * unit <= accuracy.gap(value * unit)

    def gap(result: Answer) -> float:
        return problem.value(result.u) - result.least

    rough = None
    if problem.is_dense and not problem.cones:
        found = solve_dense(scaled, budget, DENSE_GAP)
        if _is_within_limits(scaled, found.u):
            rough = answer(found)
            allowed = accuracy.gap(problem.value(rough.u))
            if gap(rough) <= (SLACK * allowed if accuracy.careful else max(allowed, BROKEN * unit)):
                return rough
    from nscy._linalg.convex.sparse_solver import solve_sparse  # Clarabel takes time to load

    result = answer(solve_sparse(scaled, budget, is_done, accuracy.careful, memory_limit))
    if rough is None or result.outcome is Outcome.UNBOUNDED:
        return result
    # A point within the limits refutes "infeasible", which rows that nearly vanish can bring about.
    return result if abs(gap(result)) <= gap(rough) else rough


def _is_within_limits(problem: Convex, u: Array) -> bool:
    """Otherwise it may be infeasible or unbounded, which Clarabel can certify."""
    if not np.abs(u).max() < 1 / BROKEN**2:
        return False
    v, slack = problem.rows @ u + problem.offsets, BROKEN * max(np.abs(u).max(), 1)
    is_outside = np.isinf(np.where(v > 0, problem.high, problem.low)) & (np.abs(v) > slack)
    return not is_outside.any() and np.maximum(problem.lower - u, u - problem.upper).max() <= slack
