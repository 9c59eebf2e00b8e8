"""Tables 1 and 2 of Yang (2026), beside SciPy's BFGS, and a closer look at its hard problems."""

import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import _strong_search
import numpy as np
from _cutest import Problem, load
from _markdown import table
from _yang_tables import TABLE_1, TABLE_2
from scipy.optimize import OptimizeResult

from nscy import minimize

QUICK_NAMES = ("BEALE", "CUBE", "DENSCHNC")
HARD_NAMES = ("BROWNBS", "DJTL", "HEART6LS")
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "arc, (28)": ("arc-bfgs", {}),
    "arc, (26)": ("arc-bfgs", {"bend_estimate": "difference"}),
    "robust": ("robust-bfgs", {}),
    "SciPy": ("BFGS", {"norm": 2, "maxiter": 6000}),
}


def solve(problem: Problem, method: str, tol: float = 1e-5, **options: Any) -> OptimizeResult:
    """With the field `small`: whether the gradient came below `tol`."""
    with warnings.catch_warnings(action="ignore"):
        result = minimize(
            problem.evaluate, problem.x0, jac=True, method=method, tol=tol, options=options
        )
    result.small = bool(np.linalg.norm(problem.evaluate(result.x)[1]) < tol)
    return result


def count(iterations: int, small: bool) -> str:
    return f"{iterations}{'' if small else ' *'}"


def size(problem: Problem, theirs: int) -> object:
    return theirs if len(problem.x0) == theirs else f"{len(problem.x0)} ({theirs})"


def means(columns: np.ndarray) -> list[str]:
    return [f"{value:.1f}" for value in np.exp(np.log(columns).mean(axis=0))]


def table_1(names: list[str]) -> Iterator[str]:
    rows, iterations, calls, small, arcs = [], [], [], [], []
    for name in names:
        n, theirs = TABLE_1[name]
        problem = load(name, n)
        results = [solve(problem, method, **options) for method, options in RUNS.values()]
        cells = [count(result.nit, result.small) for result in results]
        rows.append([name.lower(), size(problem, n), theirs, results[0].arc_steps, *cells])
        iterations.append([theirs, *(result.nit for result in results)])
        calls.append([result.nfev for result in results])
        small.append([result.small for result in results])
        arcs.append(results[0].arc_steps > 0)
    nit, nfev, bent = np.array(iterations), np.array(calls), np.array(arcs)
    summary = [
        [f"gradient norm below 1e-5, of {len(rows)}", "", *np.sum(small, axis=0)],
        ["iterations", *means(nit)],
        ["median of iterations over the paper's", ""]
        + [f"{ratio:.2f}" for ratio in np.median(nit[:, 1:] / nit[:, :1], axis=0)],
        ["calls", "", *means(nfev)],
    ]
    if bent.any():
        summary += [
            [f"iterations on the {bent.sum()} with an arc step", *means(nit[bent])],
            ["calls on those", "", *means(nfev[bent])],
        ]
    yield table("Summary (geometric means)", ["", "paper", *RUNS], summary)
    title = "Table 1: iterations (* gradient not small; the paper's size in brackets)"
    yield table(title, ["problem", "n", "paper", "arc steps", *RUNS], rows)


def table_2(names: list[str]) -> str:
    """Its stop is on the largest entry of the gradient, so the iterates are searched for it."""
    rows, figures = [], []
    for name in names:
        n, *theirs = TABLE_2[name]
        problem, ours = load(name, n), []
        results = [solve(problem, m, 1e-6, return_all=True) for m in ("arc-bfgs", "robust-bfgs")]
        for result in results:
            small = [abs(problem.evaluate(x)[1]).max() <= 1e-6 for x in result.allvecs]
            ours.append((small.index(True), True) if any(small) else (result.nit, False))
        arc, robust = (count(*outcome) for outcome in ours)
        steps = results[0].arc_steps
        rows.append([name.lower(), size(problem, n), steps, arc, theirs[0], robust, theirs[1]])
        figures.append([ours[0][0], theirs[0], ours[1][0], theirs[1]])
    rows.append(["geometric mean", "", "", *means(np.array(figures))])
    header = ["problem", "n", "arc steps", "arc", "paper", "robust", "paper"]
    return table("Table 2: iterations to a largest gradient entry of 1e-6", header, rows)


def hard_problems(names: tuple[str, ...], maxiter: int) -> str:
    rows = []
    for name in names:
        n, theirs = TABLE_1[name]
        problem = load(name, n)
        plain, wide = solve(problem, "arc-bfgs"), solve(problem, "arc-bfgs", max_curvature=1e9)
        row = [name.lower(), theirs, count(plain.nit, plain.small), plain.blended_updates]
        row.append(count(wide.nit, wide.small))
        for curvature in 0.9, 0.1:
            with warnings.catch_warnings(action="ignore"):
                iterations, x = _strong_search.solve(problem, curvature, maxiter)
            row.append(count(iterations, bool(np.linalg.norm(problem.evaluate(x)[1]) < 1e-5)))
        rows.append(row)
    header = ["problem", "paper", "nscy", "blended updates", "max_curvature=1e9"]
    return table("The hard problems", [*header, "strong, 0.9", "strong, 0.1"], rows)


def tables(quick: bool) -> Iterator[str]:
    if find_spec("optiprofiler") is None:
        yield 'Skipped: the CUTEst problems need `pip install ".[reproduce]"`.'
        return
    yield from table_1(list(QUICK_NAMES if quick else TABLE_1))
    yield table_2(list(QUICK_NAMES if quick else TABLE_2))
    yield hard_problems(QUICK_NAMES if quick else HARD_NAMES, 2000)
