"""The subproblem as Clarabel takes it: for sparse rows, and for cones."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from nscy._linalg.compiled import Stopper
from nscy._linalg.convex.problem import Cone, Convex, FactorTooLarge, Outcome, Solution
from nscy._linalg.convex.scaling import FAR
from nscy._linalg.matrices import gram

SHORT_SQUARE = 16  # entries; the square of a longer row may fill the Hessian
FACTOR_BYTES = 16  # an entry and its index
EARLY = 1e-4  # a relative gap
_OUTCOMES = {
    "PrimalInfeasible": Outcome.INFEASIBLE,
    "AlmostPrimalInfeasible": Outcome.INFEASIBLE,
    "DualInfeasible": Outcome.UNBOUNDED,
    "AlmostDualInfeasible": Outcome.UNBOUNDED,
}


def _quadratic(problem: Convex) -> tuple[Any, Any]:
    """The Hessian, and the squares that are better given variables of their own."""
    squares = sparse.csr_array(problem.squares)
    lengths = np.diff(squares.indptr)
    is_long = (lengths > SHORT_SQUARE) & (problem.hessian is None)
    if is_long.any():
        long = squares[is_long]
        is_long &= len(np.unique(long.indices)) ** 2 > 4 * long.nnz
    hessian = gram(squares[~is_long] if is_long.any() else squares)
    hessian = hessian if problem.hessian is None else hessian + sparse.csr_array(problem.hessian)
    return hessian, squares[is_long]


def _cones(problem: Convex) -> list[Any]:
    found: list[Any] = []
    for kind, sizes, powers in problem.cones:
        if kind is Cone.SECOND_ORDER:
            found += map(clarabel.SecondOrderConeT, sizes.tolist())
        elif kind is Cone.EXPONENTIAL:
            found += [clarabel.ExponentialConeT()] * len(sizes)
        elif powers is not None:
            found += map(clarabel.PowerConeT, powers.tolist())
    return found


def solve_sparse(
    problem: Convex, interrupter: Any, is_done: Any, careful: bool, memory_limit: float
) -> Solution:
    """`is_done(value, gap, residual)` ends it. `careful` refines each linear solve.

    A kink is ``low v + (high - low) s`` with s >= 0 and s >= v, which reads its row once.
    """
    rows, offsets = sparse.csr_array(problem.rows), problem.offsets
    low, high, n = problem.low, problem.high, len(problem.costs)
    hessian, long = _quadratic(problem)
    is_equal = np.isinf(low) & np.isinf(high)
    order = np.concatenate([np.flatnonzero(is_equal), np.flatnonzero(~is_equal)])
    signs = np.where(np.isinf(low) & ~is_equal, -1.0, 1.0)  # each row is at most 0
    base = np.where(is_equal, 0.0, np.where(signs > 0, low, high))
    kinks = np.flatnonzero(high - low < np.inf)
    above, below = np.flatnonzero(problem.upper < np.inf), np.flatnonzero(problem.lower > -np.inf)
    count, lifted = len(low), long.shape[0]
    simple = len(kinks) + len(above) + len(below)

    # The rows are those of the long squares, the terms, the signs of s, the bounds and the cones.
    places = np.arange(len(offsets)) + lifted + simple
    places[order] = np.arange(count) + lifted
    signs = np.concatenate([signs, -np.ones(len(offsets) - count)])
    slacks = n + lifted + np.arange(len(kinks))
    lengths = np.diff(rows.indptr)
    rooms = np.r_[np.zeros(len(kinks)), problem.upper[above], -problem.lower[below]]
    sizes = np.maximum(rooms / FAR, 1)
    entries = [
        (np.repeat(places, lengths), rows.indices, rows.data * np.repeat(signs, lengths)),
        (np.repeat(np.arange(lifted), np.diff(long.indptr)), long.indices, long.data),
        (np.arange(lifted), n + np.arange(lifted), -np.ones(lifted)),
        (places[kinks], slacks, -np.ones(len(kinks))),
        (
            lifted + count + np.arange(simple),
            np.concatenate([slacks, above, below]),
            np.repeat([-1.0, 1.0, -1.0], [len(kinks), len(above), len(below)]) / sizes,
        ),
    ]
    row, column, entry = map(np.concatenate, zip(*entries, strict=True))
    limits = np.zeros(len(offsets) + lifted + simple)
    limits[places] = -signs * offsets
    limits[lifted + count : lifted + count + simple] = rooms / sizes
    width = n + lifted + len(kinks)
    matrix = sparse.csc_array((entry, (row, column)), (len(limits), width))
    upper = sparse.triu(hessian, format="coo")
    ones = n + np.arange(lifted)
    places_of_curvature = np.r_[upper.row, ones], np.r_[upper.col, ones]
    curvature = sparse.csc_array(
        (np.r_[upper.data, np.ones(lifted)], places_of_curvature), (width,) * 2
    )
    base = np.pad(base, (0, len(offsets) - count))
    costs = np.r_[problem.costs + base @ rows, np.zeros(lifted), (high - low)[kinks]]
    equalities = lifted + int(is_equal.sum())
    cones = [
        clarabel.ZeroConeT(equalities),
        clarabel.NonnegativeConeT(lifted + count + simple - equalities),
        *_cones(problem),
    ]

    constant = float(base @ offsets)
    stopper = Stopper(
        interrupter,
        lambda info: (
            info.ktratio < 1
            and is_done(
                info.cost_primal + constant, info.gap_abs, max(info.res_primal, info.res_dual)
            )
        ),
    )
    settings = _settings(careful)
    solver = clarabel.DefaultSolver(curvature, costs, matrix, limits, cones, settings)
    if FACTOR_BYTES * solver.get_info().linsolver.nnzL > memory_limit:  # before it is filled
        raise FactorTooLarge
    solver.set_termination_callback(stopper)
    found = solver.solve()
    if str(found.status) == "InsufficientProgress" and solver.get_info().gap_rel > EARLY:
        # It gives up when a residual jumps above 100 tolerances, which only near the end is wise.
        settings.tol_feas = 1e-9
        solver.update(settings=settings)
        found = solver.solve()
    if stopper.error:
        raise stopper.error
    interrupter.check()
    outcome = _OUTCOMES.get(str(found.status), Outcome.SOLVED)
    return Solution(outcome, np.array(found.x[:n]), base + signs * np.array(found.z)[places])


def _settings(careful: bool) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1  # its threads would hang a forked child
    settings.iterative_refinement_enable = careful
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-14  # the callback stops it
    settings.tol_infeas_rel = 1e-10
    settings.presolve_enable = False
    return settings
