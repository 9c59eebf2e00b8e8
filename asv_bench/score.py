"""Score a build on shifted, rotated and rescaled problems from random starts.

    python score.py --save before.json
    python score.py --against before.json

A change to a heuristic is judged by the second table: verdicts lost and won, and the ratios of
calls and of processor time, as geometric means over the same cases.
"""

import argparse
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import nscy
from nscy import problems

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import families

Rng = np.random.Generator
Row = tuple[str, int, float]  # the verdict, calls and seconds
WRONG = 1e-4  # the gap above which a success is false


@dataclass
class Task:
    fun_and_jac: Callable[[np.ndarray], tuple[float, np.ndarray]]
    x0: np.ndarray
    least: float
    convex: bool
    limits: dict[str, Any] = field(default_factory=dict)


def disguised(rng: Rng, name: str, n: int | None = None, rotate: bool = True) -> Task:
    """A problem of the collection in other coordinates and units, from near its usual start."""
    problem = problems.get(name, n)
    n, size = problem.n, np.abs(problem.x0).mean() or 1
    turn = families.rotation(rng, n) if rotate else None
    units = 10 ** (rng.uniform(-2, 2) + rng.uniform(-0.5, 0.5, n))
    shift, f_unit = size * rng.normal(size=n), 10 ** rng.uniform(0, 3)

    def fun_and_jac(x: np.ndarray) -> tuple[float, np.ndarray]:
        z = x / units - shift
        f, g = problem.fun_and_jac(z if turn is None else turn @ z)
        return f_unit * f, f_unit * (g if turn is None else g @ turn) / units

    z0 = problem.x0 + size * rng.uniform(-0.3, 0.3, n)
    x0 = units * (shift + (z0 if turn is None else z0 @ turn))
    return Task(fun_and_jac, x0, f_unit * problem.fstar, problem.convex)


def planted(rng: Rng, n: int, loss: str, limit: str = "") -> Task:
    """A fit whose minimizer is chosen first; a linear term then makes it stationary."""
    best, a = rng.normal(size=n), rng.normal(size=(3 * n, n)) / np.sqrt(n)
    tied = np.arange(3 * n) < (n + 1 if not limit else n // 2)
    if loss == "l1":
        misses, duals = rng.normal(size=3 * n) * ~tied, rng.uniform(-1, 1, 3 * n)
        duals = np.where(tied, duals, np.sign(misses))
    else:
        misses = np.where(tied, rng.choice([-1, 1], 3 * n), rng.uniform(-1, 1, 3 * n))
        duals = misses * tied * rng.random(3 * n)
        duals /= np.abs(duals).sum()
    y, tilt, limits = a @ best - misses, -duals @ a, {}
    force = np.abs(tilt).mean()
    if limit == "bounds":
        held = rng.random(n) < 0.4
        limits["bounds"] = Bounds(best - ~held * rng.uniform(0.5, 2, n), np.inf)
        tilt += force * held * rng.random(n)
    elif limit == "rows":
        rows = rng.normal(size=(min(n // 4, 10), n))
        limits["constraints"] = LinearConstraint(rows, rows @ best)
        tilt += force * rng.random(len(rows)) @ rows
    elif limit:
        order = {"ball": 2, "diamond": 1}[limit]
        centre = best - rng.normal(size=n) * (rng.random(n) < 0.7)

        def normal(x: np.ndarray) -> np.ndarray:
            way = x - centre
            return np.sign(way) if order == 1 else way / np.linalg.norm(way)

        radius = np.linalg.norm(best - centre, order)
        limits["constraints"] = {
            "type": "ineq",
            "fun": lambda x: radius - np.linalg.norm(x - centre, order),
            "jac": lambda x: -normal(x),
        }
        tilt -= force * normal(best)

    def fun_and_jac(x: np.ndarray) -> tuple[float, np.ndarray]:
        r = a @ x - y
        k = np.abs(r).argmax()
        f, g = (abs(r).sum(), np.sign(r) @ a) if loss == "l1" else (abs(r[k]), np.sign(r[k]) * a[k])
        return f + tilt @ (x - best), g + tilt

    return Task(fun_and_jac, rng.normal(size=n), fun_and_jac(best)[0], True, limits)


def solve(task: Task, gradient: bool = True, method: str | None = None) -> Row:
    fun = task.fun_and_jac if gradient else lambda x: task.fun_and_jac(x)[0]
    began = time.process_time()
    result = nscy.minimize(fun, task.x0, jac=gradient or None, method=method, **task.limits)
    seconds = time.process_time() - began
    fall = abs(task.fun_and_jac(task.x0)[0] - task.least)
    gap = (result.fun - task.least) / min(fall, max(abs(task.least), 1e-2 * fall))
    if not result.success:
        return "gave up", result.nfev, seconds
    return "right" if gap <= WRONG else "false" if task.convex else "local", result.nfev, seconds


def scalable(n: int) -> list[str]:
    return [name for name in problems.names("scalable") if problems.get(name, n).fstar is not None]


def small(rng: Rng) -> Iterator[Row]:
    for name in 4 * problems.names("classic"):
        yield solve(disguised(rng, name))


def medium(rng: Rng) -> Iterator[Row]:
    for name in scalable(50):
        yield solve(disguised(rng, name, 50))
    for name in scalable(200):
        yield solve(disguised(rng, name, 200, rotate=False))
    for n in (30, 60, 120):
        yield from (solve(planted(rng, n, loss)) for loss in ("l1", "linf"))


def constrained(rng: Rng) -> Iterator[Row]:
    for n in 2 * (5, 8, 12, 20, 50):
        for limit in ("bounds", "rows", "ball", "diamond"):
            yield from (solve(planted(rng, n, loss, limit)) for loss in ("l1", "linf"))


def large(rng: Rng) -> Iterator[Row]:
    for name in ("chained_lq", "chained_cb3_1", "chained_cb3_2", "chained_crescent_2", "maxq"):
        yield solve(disguised(rng, name, 600, rotate=False))
    yield solve(planted(rng, 300, "l1", "bounds"))


def limited(rng: Rng) -> Iterator[Row]:
    for name in scalable(300)[1:9]:
        yield solve(disguised(rng, name, 300, rotate=False), method="lm-bundle")
        yield solve(disguised(rng, name, 40), method="lm-bundle")
    for limit in ("", "bounds", "rows"):
        yield solve(planted(rng, 60, "l1", limit), method="lm-bundle")


def differenced(rng: Rng) -> Iterator[Row]:
    for name in 2 * problems.names("classic"):
        if problems.get(name).n <= 12:
            yield solve(disguised(rng, name), gradient=False)
    for limit in ("", "bounds", "rows", "ball"):
        yield from (solve(planted(rng, 8, loss, limit), gradient=False) for loss in ("l1", "linf"))


def everyday(rng: Rng) -> Iterator[Row]:
    for seed in map(int, rng.integers(2**31) + np.arange(24)):
        for name in families.FAMILIES:
            case, began = families.draw(name, seed), time.process_time()
            result = families.solve(case, seed)
            yield families.verdict(case, result), result.nfev, time.process_time() - began


GROUPS = {
    group.__name__: group
    for group in (small, medium, constrained, large, limited, differenced, everyday)
}


def score(name: str, seed: int) -> list[Row]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return list(GROUPS[name](np.random.default_rng([seed, *name.encode()])))


def summary(rows: list[Row], earlier: list[Row] | None) -> str:
    verdicts, calls, seconds = map(np.array, zip(*rows, strict=True))
    line = (
        f"{len(rows):5} cases {sum(verdicts == 'false'):3} false {sum(verdicts == 'gave up'):3} "
        f"gave up {np.exp(np.log(calls).mean()):6.0f} calls {seconds.sum():5.1f} s"
    )
    if earlier is None:
        return line
    old_verdicts, old_calls, old_seconds = map(np.array, zip(*earlier, strict=True))
    bad, old_bad = (np.isin(v, ("false", "gave up")) for v in (verdicts, old_verdicts))
    ratios = np.exp(np.log([calls / old_calls, seconds / old_seconds]).mean(axis=1))
    return (
        f"{line} | lost {sum(bad & ~old_bad)}, won {sum(old_bad & ~bad)}, "
        f"calls {ratios[0]:.2f}, time {ratios[1]:.2f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"by default all of {', '.join(GROUPS)}")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--save", type=Path)
    parser.add_argument("--against", type=Path, help="saved with the same seed")
    args = parser.parse_args()
    earlier = json.loads(args.against.read_text()) if args.against else {}
    found = {}
    for name in args.groups or GROUPS:
        found[name] = score(name, args.seed)
        print(f"{name:12}{summary(found[name], earlier.get(name))}", flush=True)
    if args.save:
        args.save.write_text(json.dumps(found))


if __name__ == "__main__":
    main()
