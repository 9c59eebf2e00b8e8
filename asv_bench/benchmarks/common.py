"""Solvers, sizes and the measure of accuracy, for the benchmarks and for compare.py."""

import os
import warnings
from collections.abc import Callable

import numpy as np
from scipy import optimize

import nscy
from nscy._methods.catalog import CATALOG
from nscy.problems import Problem

FunAndJac = Callable[[np.ndarray], tuple[float, np.ndarray]]

NSCY_METHODS = sorted(CATALOG)
SCIPY_METHODS = ["BFGS", "L-BFGS-B"]


def sizes(*choices: int) -> list[int]:
    """All of them, or the first alone in quick mode."""
    return list(choices[:1] if os.environ.get("NSCY_BENCH_QUICK") else choices)


def solve(
    method: str, fun_and_jac: FunAndJac, x0: np.ndarray, calls: int | None = None
) -> optimize.OptimizeResult:
    """Minimize with default options, and within about so many calls if given."""
    # SciPy's BFGS cannot limit its calls, and needs two or three an iteration on a kink.
    limit = (
        {} if calls is None else {"maxiter": calls // 2} if method == "BFGS" else {"maxfun": calls}
    )
    if method in CATALOG:
        return nscy.minimize(fun_and_jac, x0, jac=True, method=method, options=limit)
    with warnings.catch_warnings(action="ignore"):
        return optimize.minimize(fun_and_jac, x0, jac=True, method=method, options=limit)


def gap_unit(problem: Problem) -> float:
    """The gap is f - f* over this: the smaller of f(x0) - f* and max(1, |f*|)."""
    assert problem.fstar is not None
    size = abs(problem.fstar)
    return max(min(abs(problem.fun(problem.x0) - problem.fstar), max(1, size)), 1e-9 * size, 1e-300)


def gap(problem: Problem, x: np.ndarray) -> float:
    """The gap at x; inf if f is not finite there, or so far below f* that the run diverged."""
    assert problem.fstar is not None
    value = (problem.fun(x) - problem.fstar) / gap_unit(problem)
    return value if value > -1e3 else np.inf
