"""Plain NumPy with jac="auto", beside an expert's model for cvxpy or CasADi.

Both times run from the function or the model to the answer, which the NumPy code then values.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from benchmarks.written import SIZES, Case, battery
from tables import geometric_mean, header, row

SECONDS = 60


class Lifted:
    """CasADi, with an extra variable for each absolute value and maximum."""

    def __init__(self) -> None:
        import casadi

        self.casadi, self.opti = casadi, casadi.Opti()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.casadi, name)

    def state(self, start: np.ndarray) -> Any:
        self.opti.set_initial(x := self.opti.variable(len(start)), start)
        return x

    def abs(self, r: Any) -> Any:
        self.opti.subject_to(
            [(t := self.state(np.ones(r.numel()))) >= self.vec(r), t >= -self.vec(r)]
        )
        return t

    def most(self, r: Any) -> Any:
        self.opti.subject_to((t := self.state(np.ones(1))) >= r)
        return t


def by_ipopt(case: Case) -> np.ndarray:
    ca = Lifted()
    objective, rules = case.model(ca, x := ca.state(case.x0))
    ca.opti.minimize(objective)
    for rule in rules + (
        [ca.opti.bounded(case.bounds[0], x, case.bounds[1])] if case.bounds else []
    ):
        ca.opti.subject_to(rule)
    ca.opti.solver(
        "ipopt",
        {"print_time": False, "detect_simple_bounds": True},
        {"print_level": 0, "sb": "yes"},
    )
    return ca.opti.solve().value(x)


def by_clarabel(case: Case) -> np.ndarray:
    import cvxpy as cp

    objective, rules = case.model(cp, x := cp.Variable(len(case.x0)))
    box = [x >= case.bounds[0], x <= case.bounds[1]] if case.bounds else []
    cp.Problem(cp.Minimize(objective), rules + box).solve("CLARABEL", max_threads=1)
    return x.value


def _table(kind: str, tool: str) -> Iterator[str]:
    peer, ratios = by_clarabel if kind == "convex" else by_ipopt, []
    peer(Case(np.sum, np.ones(2), lambda _, x: (x[0] + x[1], []), (0, 1)))  # loading is not timed
    battery(np.random.default_rng(0), 48).solve()
    yield header("problem", "n", "ended by", "excess", "seconds", f"{tool}'s")
    for make, n in SIZES[kind]:
        case, start = make(np.random.default_rng([0, n]), n), time.process_time()
        least, middle = case.value(peer(case)), time.process_time()
        result = case.solve(maxtime=SECONDS)
        ours, theirs = time.process_time() - middle, middle - start
        ratios.append(ours / theirs)
        ending = f"`{result.method}`" + ("" if result.success else f", status {result.status}")
        excess = (case.value(result.x) - least) / abs(least)
        yield row(make.__name__, f"{n:,}", ending, f"{excess:.0e}", f"{ours:.2f}", f"{theirs:.2f}")
    yield f"\nThe geometric mean is {geometric_mean(ratios):.2f} of {tool}'s time."


def convex() -> Iterator[str]:
    return _table("convex", "cvxpy")


def nonconvex() -> Iterator[str]:
    return _table("nonconvex", "CasADi")
