"""Convex problems with a gradient, beside cvxpy with Clarabel and its model's compilation."""

import time
from collections.abc import Iterator

import numpy as np
from benchmarks import convex
from tables import header, row

SECONDS = 60
CASES = [
    (convex.median, 200),
    (convex.cvar, 300),
    (convex.lasso, 1000),
    (convex.lasso, 3000),
    (convex.turnover, 500),
    (convex.turnover, 2000),
    (convex.denoising, 500),
    (convex.denoising, 5000),
    (convex.battery, 168),
    (convex.battery, 720),
]


def with_gradients() -> Iterator[str]:
    import cvxpy as cp

    yield header("problem", "n", "ended by", "gap", "calls", "seconds", "cvxpy's")
    for make, n in CASES:
        problem, start = make(np.random.default_rng(0), n), time.process_time()
        objective, constraints = problem.model(cp, cp.Variable(n))
        least = cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL", max_threads=1)
        middle = time.process_time()
        result = problem.solve(maxtime=SECONDS)
        seconds = f"{time.process_time() - middle:.2f}", f"{middle - start:.2f}"
        gap = (result.fun - least) / min(
            problem.fun_and_jac(problem.x0)[0] - least, max(1, abs(least))
        )
        ending = f"`{result.method}`" + ("" if result.success else f", status {result.status}")
        yield row(make.__name__, f"{n:,}", ending, f"{gap:.0e}", f"{result.nfev:,}", *seconds)
