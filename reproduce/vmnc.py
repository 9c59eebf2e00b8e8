"""Table 2 of Vlcek and Luksan (2001), with its settings for each problem and with our defaults.

TR48 is run if the environment variable TR48_DATA names its data file (see docs/papers/vmnc.md).
"""

import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from _markdown import table
from _tr48 import load_tr48
from scipy.optimize import OptimizeResult

from nscy import minimize, problems

WITHIN = 1e-4
EXACT = ("rosenbrock", "crescent", "dem", "lq", "wong1")  # rows that match to the last digit


class Row(NamedTuple):
    calls: int
    f: float
    B: float
    gamma: float
    m_f: int


TABLE_2 = {
    "rosenbrock": Row(33, 3.2e-08, 1, 1, 2),
    "crescent": Row(15, 9.49e-11, 1000, 2, 2),
    "cb2": Row(16, 1.952225, 1, 2, 2),
    "cb3": Row(17, 2.0, 1000, 1e-09, 2),
    "dem": Row(20, -2.9999997, 1000, 1, 2),
    "ql": Row(18, 7.2000023, 1, 1e-09, 2),
    "lq": Row(10, -1.4142133, 1, 2, 2),
    "mifflin1": Row(59, -0.9999925, 0.2, 0.01, 2),
    "mifflin2": Row(35, -0.9999998, 1, 1e-09, 2),
    "rosen_suzuki": Row(32, -43.999975, 1, 1e-09, 2),
    "shor": Row(30, 22.600186, 1, 1e-09, 2),
    "maxquad": Row(89, -0.8414057, 20, 0.001, 2),
    "maxq": Row(111, 8.98e-06, 10, 0.1, 2),
    "maxl": Row(23, 0.0, 1000, 1e-09, 2),
    "tr48": Row(295, -638562.27, 1000, 0.1, 3),
    "goffin": Row(368, 3.32e-06, 1000, 1e-09, 4),
    "el_attar": Row(76, 0.5598184, 1, 1, 2),
    "wolfe": Row(14, -7.9999998, 1, 1, 2),
    "mxhilb": Row(67, 2.01e-06, 1, 1e-05, 2),
    "l1hilb": Row(64, 1.53e-06, 5, 0.1, 2),
    "colville1": Row(47, -32.348675, 0.5, 0.25, 2),
    "shell_dual": Row(289, 32.349018, 10, 0.1, 5),
    "gill": Row(108, 9.7862324, 10, 0.25, 2),
    "steiner2": Row(62, 16.703937, 1, 2, 2),
    "exp": Row(70, 0.0001224, 0.1, 0.25, 5),
    "transformer": Row(71, 0.1972947, 1, 1e-09, 2),
    "wong1": Row(47, 680.63011, 1, 1e-09, 2),
    "wong2": Row(76, 24.306706, 2, 1e-09, 2),
    "wong3": Row(221, 133.73418, 100, 0.1, 2),
    "filter": Row(91, 0.0061862, 1, 0.5, 5),
}


def gap(problem: problems.Problem, f: float) -> float:
    assert problem.fstar is not None
    return (f - problem.fstar) / max(1, abs(problem.fstar))


def solve(problem: problems.Problem, **options: float) -> OptimizeResult:
    return minimize(problem.fun_and_jac, problem.x0, jac=True, method="vmnc", options=options)


def solve_tuned(problem: problems.Problem, **options: float) -> OptimizeResult:
    row = TABLE_2[problem.name]
    return solve(
        problem, max_distance=row.B, locality_weight=row.gamma, max_small_changes=row.m_f, **options
    )


def compare(chosen: list[problems.Problem]) -> str:
    rows: list[list[object]] = []
    totals = np.zeros(6, dtype=int)
    for problem in chosen:
        theirs = TABLE_2[problem.name]
        runs = [solve_tuned(problem), solve(problem)]
        calls = [theirs.calls, *(run.nfev for run in runs)]
        gaps = [gap(problem, f) for f in (theirs.f, *(run.fun for run in runs))]
        marks = ["", *("" if run.success else " *" for run in runs)]
        cells = [f"{value:.0e}{mark}" for value, mark in zip(gaps, marks, strict=True)]
        rows.append([problem.name, *calls, *cells])
        totals += [*calls, *(value <= WITHIN for value in gaps)]
    rows.append([f"total, and gaps within {WITHIN:.0e}", *totals])
    header = ["problem", "calls: paper", "tuned", "default", "gap: paper", "tuned", "default"]
    return table("Table 2 (* ended without success)", header, rows)


def closing_calls(chosen: list[problems.Problem]) -> str:
    """The paper's stops unchecked. A budget that ends with the iteration leaves no closing call."""
    rows = []
    for problem in chosen:
        if problem.name in EXACT:
            whole = solve_tuned(problem, check_tolerance=np.inf).nfev
            needed = next(
                calls
                for calls in range(1, whole + 1)
                if solve_tuned(problem, check_tolerance=np.inf, maxfun=calls).success
            )
            rows.append([problem.name, TABLE_2[problem.name].calls, needed, whole - needed, whole])
    return table("Unchecked stops", ["problem", "paper", "iteration", "closing", "nfev"], rows)


def spread(chosen: list[problems.Problem], passes: int) -> str:
    """Several runs are chaotic, so one pass says little about another machine's."""
    calls, within = [], []
    for k in range(1, passes + 1):
        runs = [(problem, solve_tuned(problem, hess_inv0=1 + k * 2.0**-50)) for problem in chosen]
        calls.append(sum(run.nfev for _, run in runs))
        within.append(sum(gap(problem, run.fun) <= WITHIN for problem, run in runs))
    rows = [
        [name, min(values), f"{np.median(values):g}", max(values)]
        for name, values in (("calls", calls), (f"gaps within {WITHIN:.0e}", within))
    ]
    title = f"{passes} tuned passes, with the first metric changed by rounding"
    return table(title, ["", "least", "median", "most"], rows)


def tables(quick: bool) -> Iterator[str]:
    chosen = [problems.get(name) for name in TABLE_2 if name != "tr48"]
    if path := os.environ.get("TR48_DATA"):
        chosen.insert(list(TABLE_2).index("tr48"), load_tr48(path))
    if quick:
        chosen = chosen[:7]
    yield compare(chosen)
    yield closing_calls(chosen)
    yield spread(chosen, 3 if quick else 25)
