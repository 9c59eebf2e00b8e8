"""nscy beside solvers that need a compiler or an old NumPy, whose runs are kept in recorded.csv.

Calls and gaps carry over from their machine. Times are scaled by those of L-BFGS-B on both.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from compare import LEVELS, SOLVED, Run, measure
from tables import geometric_mean, header, row

from nscy import problems

PEERS = ["NonOpt", "NonOpt accurate", "LMBM", "PyGRANSO"]
RACED = ["NonOpt", "LMBM"]
Runs = dict[str, Run]  # by problem


def _recorded() -> dict[str, dict[str, Runs]]:
    found: dict[str, dict[str, Runs]] = defaultdict(lambda: defaultdict(dict))
    with Path(__file__).with_name("recorded.csv").open(encoding="utf-8") as file:
        for name, solver, problem, calls, gap, seconds, *times in list(csv.reader(file))[1:]:
            reached = {k: float(t) for k, t in zip(LEVELS, times, strict=True) if t != "inf"}
            run = Run(int(calls), gap=float(gap), seconds=float(seconds), seconds_to=reached)
            found[name][solver][problem] = run
    return found


def _tally(runs: Runs) -> str:
    if not runs:
        return ""
    calls = geometric_mean(max(run.calls, 1) for run in runs.values())
    return f"{sum(run.gap <= SOLVED for run in runs.values())} ({calls:,.0f})"


def _race(ours: Runs, theirs: Runs) -> float:
    ratios = []
    for name, run in ours.items():
        if both := run.seconds_to.keys() & theirs[name].seconds_to.keys():
            ratios.append(run.seconds_to[min(both)] / theirs[name].seconds_to[min(both)])
    return geometric_mean(ratios)


def recorded() -> Iterator[str]:
    yield header("problems", "nscy", *PEERS, *(f"time against {peer}" for peer in RACED))
    for name, kept in _recorded().items():
        size = () if name == "classic" else (int(name[1:]),)
        chosen = {key: problems.get(key, *size) for key in kept["NonOpt"]}
        here = np.min(
            [[measure("L-BFGS-B", p).seconds for p in chosen.values()] for _ in range(3)], axis=0
        )
        slowdown = here.sum() / sum(run.seconds for run in kept["L-BFGS-B"].values())
        measure("auto", problems.get("cb2"))
        ours = {key: measure("auto", problem) for key, problem in chosen.items()}
        yield row(
            f"{len(chosen)} " + (f"scalable, n = {size[0]:,}" if size else name),
            *map(_tally, [ours, *(kept[peer] for peer in PEERS)]),
            *(f"{_race(ours, kept[peer]) / slowdown:.2f}" for peer in RACED),
        )
