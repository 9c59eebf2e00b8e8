"""Compare nscy with SciPy on nscy.problems: tables and a performance profile."""

import argparse
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from benchmarks.common import NSCY_METHODS, SCIPY_METHODS, gap, gap_unit, solve
from performance_profile import draw_profiles
from tables import geometric_mean, header, row

from nscy import problems
from nscy.problems import Problem

SOLVED, WRONG = 1e-6, 1e-4
LEVELS = (1e-2, 1e-4, SOLVED)


@dataclass
class Run:
    calls: int = 0
    own_seconds: float = 0  # outside the objective
    gap: float = np.inf
    success: bool = False
    convex: bool = False
    # Until the first call with a gap of at most SOLVED.
    calls_to_solve: float = np.inf
    seconds_to_solve: float = np.inf
    seconds: float = 0
    seconds_to: dict[float, float] = field(default_factory=dict)  # each of the LEVELS reached


class OutOfTime(Exception):
    pass


def problem_set(name: str) -> list[Problem]:
    """The problems of "classic", "scattered" or a size such as "n50" that have a known f*."""
    if name == "classic":
        return [problems.get(key) for key in problems.names("classic")]
    if name == "scattered":
        rng = np.random.default_rng(1)
        return [scattered(problem, rng) for problem in problem_set("n50") for _ in range(3)]
    if not re.fullmatch(r"n[1-9]\d*0", name):
        raise ValueError(f"{name!r} is not classic, scattered, or n and a multiple of 10, like n50")
    scalable = (problems.get(key, int(name[1:])) for key in problems.names("scalable"))
    return [problem for problem in scalable if problem.fstar is not None]


def scattered(problem: Problem, rng: np.random.Generator) -> Problem:
    """The problem with a start drawn from the ball of radius |x0| about x0."""
    u = rng.standard_normal(problem.n)
    u *= np.linalg.norm(problem.x0) * rng.random() ** (1 / problem.n) / np.linalg.norm(u)
    return replace(problem, x0=problem.x0 + u)


def measure(method: str, problem: Problem, seconds: float = 60) -> Run:
    assert problem.fstar is not None
    run, target = Run(convex=problem.convex), problem.fstar + SOLVED * gap_unit(problem)
    pending = {level: problem.fstar + level * gap_unit(problem) for level in LEVELS}
    lowest, best, inside = np.inf, problem.x0, 0.0

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal lowest, best, inside
        entered = time.perf_counter()
        if entered - start > seconds:
            raise OutOfTime
        f, g = problem.fun_and_jac(x)
        run.calls += 1
        if f <= target < lowest:
            run.calls_to_solve, run.seconds_to_solve = run.calls, time.perf_counter() - start
        if f < lowest:
            lowest, best = f, x.copy()
            for level in [level for level, value in pending.items() if f <= value]:
                run.seconds_to[level] = entered - start
                del pending[level]
        inside += time.perf_counter() - entered
        return f, g

    start = time.perf_counter()
    try:
        result = solve(method, objective, problem.x0.copy())
        best, run.success = result.x, bool(result.success)
    except (OutOfTime, MemoryError):  # a failure on this problem, judged by its best point
        pass
    run.seconds = time.perf_counter() - start
    run.own_seconds, run.gap = run.seconds - inside, gap(problem, best)
    if run.gap > SOLVED:
        run.calls_to_solve = run.seconds_to_solve = np.inf
    return run


def label(method: str) -> str:
    if method in SCIPY_METHODS:
        return f"SciPy {method}"
    return "nscy" if method == "auto" else f"nscy {method}"


def table(
    sets: dict[str, list[Problem]], methods: list[str], seconds: float, profile: Path | None
) -> Iterator[str]:
    runs: dict[str, list[Run]] = {method: [] for method in methods}
    for method in runs:  # what a first call imports is not the solver's time
        measure(method, problems.get("cb2"), seconds)
    yield header(
        "problems",
        "solver",
        "solved",
        "false successes",
        "false failures",
        "calls",
        "own µs a call",
    )
    for name, chosen in sets.items():
        for method, kept in runs.items():
            kept += (new := [measure(method, problem, seconds) for problem in chosen])
            calls = np.maximum([run.calls for run in new], 1)
            yield row(
                f"{name}, {len(chosen)}" if method == methods[0] else "",
                label(method),
                sum(run.gap <= SOLVED for run in new),
                sum(run.success and run.convex and run.gap > WRONG for run in new),
                sum(not run.success and run.gap <= SOLVED for run in new),
                f"{geometric_mean(calls):.0f}",
                f"{1e6 * sum(run.own_seconds for run in new) / calls.sum():.1f}",
            )
    if profile:
        costs = {
            "calls": {label(m): [run.calls_to_solve for run in runs[m]] for m in runs},
            "time": {label(m): [run.seconds_to_solve for run in runs[m]] for m in runs},
        }
        title = f"Cost to reach a gap of 1e-6 on {len(runs['auto'])} problems ({', '.join(sets)})"
        draw_profiles(costs, title, profile)


def parse_arguments() -> tuple[argparse.Namespace, dict[str, list[Problem]]]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sets",
        nargs="*",
        default=["classic", "n50"],
        help="classic, scattered, or a size such as n200; by default classic and n50",
    )
    parser.add_argument(
        "--also",
        nargs="+",
        default=[],
        choices=["all", *NSCY_METHODS],
        metavar="METHOD",
        help="further nscy methods, or all",
    )
    parser.add_argument(
        "--profile", type=Path, metavar="PNG", help="draw the profile of all sets together"
    )
    parser.add_argument("--seconds", type=float, default=60, help="most for one solve (default 60)")
    arguments = parser.parse_args()
    if arguments.profile and not arguments.profile.parent.is_dir():
        parser.error(f"--profile: there is no folder {arguments.profile.parent}")
    try:
        return arguments, {name: problem_set(name) for name in arguments.sets}
    except ValueError as error:
        parser.error(str(error))


def main() -> None:
    arguments, sets = parse_arguments()
    others = NSCY_METHODS if "all" in arguments.also else arguments.also
    for line in table(
        sets, ["auto", *SCIPY_METHODS, *others], arguments.seconds, arguments.profile
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
