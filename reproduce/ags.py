"""The comparisons of Figures 1 to 3 of Curtis and Que (2013)."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from _markdown import table
from _scattered import N, gap, geometric_mean, runs

from nscy import minimize
from nscy.problems import Problem

VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {  # Table 1
    "GS": ("gs", {}),
    "AGS": ("ags", {}),
    "AGS-LBFGS": ("ags", {"metric": "lbfgs"}),
    "AGS-LBFGS-ill": ("ags", {"metric": "lbfgs", "least_curvature": 0, "greatest_change": np.inf}),
    "AGS-over": ("ags", {"metric": "overestimate"}),
    "AGS-over-ill": ("ags", {"metric": "overestimate", "greatest_stretch": np.inf}),
}
CLAIMS = [  # the first of each pair, the second, and the paper's verdict on the first's radius
    ("AGS", "GS", "smaller"),
    ("AGS-LBFGS", "AGS", "smaller"),
    ("AGS-over", "AGS", "smaller"),
    ("AGS-over", "AGS-LBFGS", "smaller"),
    ("AGS-LBFGS-ill", "AGS-LBFGS", "larger"),
    ("AGS-over-ill", "AGS-over", "alike"),
]


def solve(problem: Problem, start: np.ndarray, variant: str) -> tuple[float, float, float]:
    """After 100 n gradients: log10 of the radius, QP iterations a step, and the gap."""
    gradients = 0

    def jac(x: np.ndarray) -> np.ndarray:
        nonlocal gradients
        gradients += 1
        return problem.jac(x)

    def stop_at_budget(x: np.ndarray) -> None:
        if gradients >= 100 * N:
            raise StopIteration

    method, options = VARIANTS[variant]
    result = minimize(
        problem.fun,
        start,
        jac=jac,
        method=method,
        callback=stop_at_budget,
        options=options | {"tolerance": 1e-12},
    )
    return (
        round(np.log10(result.radius)),
        result.qp_iterations / result.nit,
        gap(problem, result.fun),
    )


def tables(quick: bool) -> Iterator[str]:
    radii, iterations, gaps = {}, {}, {}
    for name in VARIANTS:
        found = [solve(problem, x, name) for problem, starts in runs(quick) for x in starts]
        radii[name], iterations[name], gaps[name] = np.transpose(found)
    yield table(
        "After 100 n gradients",
        ["variant", "final radius", "QP iterations a step", "gap"],
        (
            [
                name,
                f"{10 ** radii[name].mean():.1e}",
                f"{iterations[name].mean():.1f}",
                f"{geometric_mean(gaps[name]):.1e}",
            ]
            for name in VARIANTS
        ),
    )
    yield table(
        "Run by run (Figures 1 to 3)",
        ["", "radius in the paper", "smaller", "equal", "larger", "fewer QP iterations", "more"],
        (
            [
                f"{first} against {second}",
                verdict,
                np.sum(radii[first] < radii[second]),
                np.sum(radii[first] == radii[second]),
                np.sum(radii[first] > radii[second]),
                np.sum(iterations[first] < iterations[second]),
                np.sum(iterations[first] > iterations[second]),
            ]
            for first, second, verdict in CLAIMS
        ),
    )
