"""Random nonconvex problems in plain NumPy, with many local minima and many ties.

No least value is known. A success is false if plain calls show a feasible point very near it to be
lower. `python landscapes.py FIRST COUNT [NAME...]` lists the wrong verdicts of `structured`.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from families import Case, at_least_zero, draw, in_units, zero
from scipy.optimize import Bounds

import nscy

NEAR = 1e-4, 1e-6  # in the family's own units; a concave kink may lie between the two
SLOPE = 1e-3  # of f's size over such a unit: a steeper way down refutes a success


def case(fun, x0, bounds=None, constraints=()):
    return Case(fun, None, np.array(x0, float), np.nan, bounds, list(constraints))


def sparse_data(rng, rows=40):
    n = rng.integers(6, 25)
    design, true = rng.normal(size=(rows, n)), rng.normal(size=n) * (rng.random(n) < 0.25)
    return design, design @ true + 0.2 * rng.normal(size=rows), n


def storage(rng):
    n, kept = rng.integers(8, 50), rng.uniform(0.6, 0.95)
    price, first = rng.normal(0.05, 0.2, n), rng.choice([0, 1, 2])

    def stored(flow):
        return first + np.cumsum(np.where(flow > 0, kept * flow, flow / kept))

    rules = at_least_zero(stored), at_least_zero(lambda flow: 2 - stored(flow))
    return case(lambda flow: price @ flow, np.zeros(n), Bounds(-1, 1), rules)


def capped(rng):
    design, y, n = sparse_data(rng)
    weight, cap = rng.uniform(2, 15), rng.uniform(0.1, 0.6)
    return case(
        lambda x: np.abs(design @ x - y).sum() + weight * np.minimum(np.abs(x), cap).sum(),
        np.zeros(n),
    )


def log_penalty(rng):
    design, y, n = sparse_data(rng)
    weight = rng.uniform(1, 6)
    return case(
        lambda x: np.sum((design @ x - y) ** 2) + weight * np.log1p(5 * np.abs(x)).sum(),
        np.zeros(n),
    )


def all_but_largest(rng):
    design, y, n = sparse_data(rng)
    return case(
        lambda x: np.sum((design @ x - y) ** 2) + 30 * (np.abs(x).sum() - np.abs(x).max()),
        np.zeros(n),
    )


def trimmed(rng):
    design, y, n = sparse_data(rng)
    weight, k = rng.uniform(20, 200), rng.integers(2, 5)
    return case(
        lambda x: np.sum((design @ x - y) ** 2) + weight * np.sort(np.abs(x))[:-k].sum(),
        np.zeros(n),
    )


def one_less_two(rng):
    design, y, n = sparse_data(rng)
    weight = 10 ** rng.uniform(1, 3)
    return case(
        lambda x: np.sum((design @ x - y) ** 2) + weight * (np.abs(x).sum() - np.linalg.norm(x)),
        np.zeros(n),
    )


def nested(rng):
    n = rng.integers(2, 7)
    inner, outer, last = rng.normal(size=(n, n)), rng.normal(size=(3, n)), rng.normal(size=3)
    weight = rng.uniform(0, 4)
    return case(
        lambda x: last @ np.abs(outer @ np.abs(inner @ x)) + weight * np.abs(x).sum() + x @ x,
        np.zeros(n),
    )


def repelled(rng):
    n = rng.integers(3, 10)
    normals, weight = rng.normal(size=(2 * n, n)), rng.uniform(1, 2.5)
    return case(
        lambda x: x @ x + weight * n * np.abs(x).sum() - np.abs(normals @ x).sum(), np.zeros(n)
    )


def rebates(rng):
    n = rng.integers(6, 30)
    held, gain, risk = rng.dirichlet(np.ones(n)) * n, rng.normal(0, 0.3, n), rng.uniform(0, 0.1, n)

    def cost(w):
        trade = np.abs(w - held)
        return risk @ w**2 - gain @ w + np.minimum(0.4 * trade, 0.1 + 0.1 * trade).sum()

    return case(cost, held, Bounds(0, 5), [zero(lambda w: w.sum() - n)])


def network(rng):
    t, width = np.linspace(-1, 1, 15), rng.integers(2, 5)
    y = np.sin(3 * t) + 0.1 * rng.normal(size=15)

    def loss(x):
        slope, shift, out = x.reshape(3, width)
        return np.abs(np.maximum(np.outer(t, slope) + shift, 0) @ out - y).sum() + 0.05 * x @ x

    return case(loss, rng.normal(size=3 * width) * np.repeat([1, rng.integers(2), 1], width))


def medians(rng):
    points, k = rng.integers(-4, 5, (25, 2)) / 2, rng.integers(2, 5)

    def total(x):
        return np.abs(points[:, None] - x.reshape(k, 2)).sum(axis=2).min(axis=1).sum()

    return case(total, points[:k].ravel() * rng.integers(2))


def dispersion(rng):
    k = rng.integers(3, 8)
    i, j = np.triu_indices(k, 1)

    def closest(x):
        return -np.abs(x.reshape(k, 2)[i] - x.reshape(k, 2)[j]).sum(axis=1).min()

    return case(closest, rng.integers(0, 5, 2 * k) / 4, Bounds(0, 1))


def either_or(rng):
    n = rng.integers(3, 12)
    mix, want = rng.normal(size=(2 * n, 2 * n)), rng.normal(size=2 * n)
    return case(
        lambda x: np.sum((mix @ x - want) ** 2),
        np.zeros(2 * n),
        Bounds(0, 3),
        [zero(lambda x: np.minimum(x[:n], x[n:]))],
    )


def dead_band(rng):
    n = rng.integers(6, 30)
    wanted = rng.normal(size=n).cumsum() / 3

    def cost(u):
        state = np.cumsum(np.clip(u, -0.5, 0.5) - 0.3 * np.maximum(u, 0))
        return np.abs(state - wanted).sum() + 1.5 * np.abs(u).sum()

    return case(cost, np.zeros(n))


def censored(rng):
    design, y, n = sparse_data(rng, 60)
    return case(
        lambda x: np.abs(np.maximum(design @ x, 0) - np.maximum(y, 0)).sum() + np.abs(x).sum(),
        np.zeros(n),
    )


def keep_out(rng):
    n = rng.integers(6, 25)
    line = np.linspace(-2, 2, n + 2)
    centre, half = rng.uniform(-0.3, 0.3, 2), rng.uniform(0.4, 0.8)

    def length(x):
        path = np.vstack([[-2, 0], x.reshape(n, 2), [2, 0]])
        return np.sum(np.diff(path, axis=0) ** 2) + np.abs(np.diff(path, 2, axis=0)).sum()

    rule = at_least_zero(lambda x: np.abs(x.reshape(n, 2) - centre).max(axis=1) - half)
    return case(length, np.column_stack([line[1:-1], np.zeros(n)]).ravel(), None, [rule])


def sparse_factors(rng):
    k = rng.integers(4, 9)
    table = np.outer(*(rng.random((2, k)) < 0.6) * rng.uniform(1, 2, (2, k)))
    table += 0.1 * rng.normal(size=(k, k))
    return case(
        lambda x: np.abs(np.outer(x[:k], x[k:]) - table).sum() + 0.5 * np.abs(x).sum(),
        np.repeat([1, rng.integers(2)], k),
    )


def saturated(rng):
    n = rng.integers(8, 30)
    push = rng.normal(0, 0.5, n) * (rng.random(n) < 0.3)

    def cost(u):
        state, total = 1.0, 0.0
        for k in range(n):
            state = 0.8 * state + 0.3 * np.sin(state) + np.tanh(u[k]) + push[k]
            total = total + state**2 + abs(u[k])
        return total

    return case(cost, np.zeros(n), Bounds(-2, 2))


def amplitudes(rng):
    design, y, n = sparse_data(rng, 50)
    return case(
        lambda x: np.sum((np.abs(design @ x) - np.abs(y)) ** 2) + 5 * np.abs(x).sum(), np.zeros(n)
    )


def backlog(rng):
    n = rng.integers(6, 30)
    demand, price = rng.integers(0, 3, n) / 2, rng.uniform(0.5, 1.5, n)

    def cost(order):
        stock, total = 0.0, 0.0
        for k in range(n):
            sold = np.minimum(stock + order[k], demand[k])
            stock = 0.9 * (stock + order[k] - sold)
            total = total + price[k] * np.minimum(order[k], 0.3 + 0.6 * order[k]) - 1.2 * sold
        return total

    return case(cost, np.zeros(n), Bounds(0, 3))


LANDSCAPES = {
    family.__name__: family
    for family in (
        storage, capped, log_penalty, all_but_largest, rebates, network, medians, dispersion,
        either_or, dead_band, censored, keep_out, sparse_factors, saturated, amplitudes, backlog,
        trimmed, one_less_two, nested, repelled,
    )
}  # fmt: skip


def minimize(case, x0, **arguments):
    arguments = {"bounds": case.bounds, "constraints": case.constraints} | arguments
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return nscy.minimize(case.fun, x0, jac="auto", **arguments)


def violation(case, x):
    values = [(rule["type"], np.asarray(rule["fun"](x))) for rule in case.constraints]
    return max(((abs(v) if kind == "eq" else -v).max() for kind, v in values), default=0)


def slope_near(case, x, radius):
    """The steepest way down that a bundle method finds in a small box, over f's size."""
    bounds, f = case.bounds or Bounds(), case.fun(x)
    box = Bounds(np.maximum(x - radius, bounds.lb), np.minimum(x + radius, bounds.ub))
    found = minimize(case, x, bounds=box, method="qn-bundle", options={"maxfev": 2000}).x
    if violation(case, found) > max(violation(case, x), 0) + 1e-4 * radius:
        return 0.0
    return (f - case.fun(found)) / radius / max(abs(f), 1)


def judged(name, seed, method="structured"):
    """The result, and "right", "false" or "gave up".

    One seed in two is in other units. One in three starts just off its ties, as a solve ends, and
    in one in five a variable starts far away.
    """
    drawn, rng = draw(name, seed, LANDSCAPES), np.random.default_rng(seed)
    f_unit, x_units = np.split(10 ** (rng.uniform(-3, 3, 1 + len(drawn.x0)) * (seed % 2)), [1])
    if seed % 3 == 2:
        drawn.x0 = drawn.x0 + 10 ** rng.uniform(-17, -7) * rng.random(len(drawn.x0))
    if seed % 5 == 4:
        drawn.x0[0] += 10 ** rng.uniform(0, 6)
    posed = in_units(drawn, f_unit[0], x_units)
    result = minimize(posed, posed.x0, method=method)
    if not result.success:
        return result, "false" if result.status in (6, 7, 8) else "gave up"
    is_refuted = all(slope_near(drawn, result.x / x_units, radius) > SLOPE for radius in NEAR)
    return result, "false" if is_refuted else "right"


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    total = Counter()
    for name in sys.argv[3:] or LANDSCAPES:
        for seed in range(first, first + count):
            result, found = judged(name, seed)
            total.update({found: 1, "models": result.nit})
            if found != "right":
                print(f"{name} {seed}: {found}, {result.nit} models, {result.message[:90]}")
    print(dict(total))
