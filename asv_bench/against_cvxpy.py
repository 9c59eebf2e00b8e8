"""Prints a table of nscy's time beside cvxpy's with Clarabel, the model's compilation included."""

import time

import cvxpy as cp
import numpy as np
from benchmarks import convex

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


def row(name: str, problem: convex.Convex) -> str:
    start = time.perf_counter()
    objective, constraints = problem.model(cp, cp.Variable(len(problem.x0)))
    least = cp.Problem(cp.Minimize(objective), constraints).solve("CLARABEL", max_threads=1)
    middle = time.perf_counter()
    result = problem.solve(maxtime=SECONDS)
    seconds = time.perf_counter() - middle
    unit = min(problem.fun_and_jac(problem.x0)[0] - least, max(1, abs(least)))
    return (
        f"| {name} | {len(problem.x0):,} | `{result.method}` | {(result.fun - least) / unit:.0e} "
        f"| {result.nfev:,} | {seconds:.2g}{'' if result.success else ', unfinished'} "
        f"| {middle - start:.2g} |"
    )


if __name__ == "__main__":
    print("| problem | n | ended by | gap to cvxpy | calls | seconds | cvxpy's |")
    print("|---|--:|---|--:|--:|--:|--:|")
    for make, n in CASES:
        print(row(make.__name__, make(np.random.default_rng(0), n)), flush=True)
