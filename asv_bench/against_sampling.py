"""Noisy functions without a gradient, beside CMA-ES and Nelder-Mead."""

from collections.abc import Callable, Iterator

import numpy as np
from benchmarks.noisy import NOISES, Clean, problems, spoil
from scipy import optimize
from tables import header, row

import nscy

SEEDS = range(100, 105)
Objective = Callable[[np.ndarray], float]
Answer = tuple[np.ndarray, bool]  # x, and whether the solver claims success


def by_nscy(f: Objective, p: Clean, calls: int) -> Answer:
    result = nscy.minimize(f, p.x0, bounds=p.bounds, options={"maxfev": calls})
    return result.x, result.success


def by_nelder_mead(f: Objective, p: Clean, calls: int) -> Answer:
    options = {"maxfev": calls}
    result = optimize.minimize(f, p.x0, method="Nelder-Mead", bounds=p.bounds, options=options)
    return result.x, result.success


def by_cma(f: Objective, p: Clean, calls: int) -> Answer:
    """In units of the start. Its answer is its last mean, and it makes no claim."""
    import cma

    units = np.abs(p.x0)
    options = {"maxfevals": calls, "seed": 1, "verbose": -9, "verb_log": 0}
    box = {"bounds": [p.bounds.lb / units, p.bounds.ub / units]} if p.bounds else {}
    search = cma.CMAEvolutionStrategy(p.x0 / units, 0.3, options | box)
    while not search.stop():
        points = search.ask()
        search.tell(points, [f(point * units) for point in points])
    return search.result.xfavorite * units, False


def noisy() -> Iterator[str]:
    cases = [p for seed in SEEDS for p in problems(seed)]
    yield header(f"solved, of {len(cases)} each", *NOISES, "all", "false successes")
    for name, solver in {"nscy": by_nscy, "CMA-ES": by_cma, "Nelder-Mead": by_nelder_mead}.items():
        solved, false = dict.fromkeys(NOISES, 0), 0
        for p in cases:
            least = p.true(p.best)
            for noise in NOISES:
                f, level = spoil(p, noise)
                x, success = solver(f, p, 200 * (len(p.x0) + 1))
                is_solved = p.true(x) - least <= max(10 * level, 1e-6 * (p.true(p.x0) - least))
                solved[noise] += is_solved
                false += success and not is_solved
        yield row(name, *solved.values(), sum(solved.values()), "" if solver is by_cma else false)
