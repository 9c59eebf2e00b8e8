"""Random fits for `minimize_residuals`, each with a least loss that is known without nscy.

`python fits.py FIRST COUNT [NAME...]` lists the wrong verdicts among COUNT seeds.
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import Bounds, LinearConstraint, least_squares, linprog

import nscy


@dataclass
class Fit:
    fun: object
    x0: np.ndarray
    least: float
    arguments: dict = field(default_factory=dict)
    accuracy: float = 1e-7  # of the fall, or of the least loss if that is smaller and not 0
    floor: float | None = None  # stands in for that share of the fall


def least_by_lp(a, y, loss, quantile=None, bounds=(None, None), row=None):
    """Of the residuals ``y - a @ x``, with ``row @ x == 1`` if a row is given."""
    m, n = a.shape
    low, high = (1, 1) if quantile is None else (1 - quantile, quantile)
    slack = np.ones((m, 1)) if loss == "linf" else np.eye(m)
    k = slack.shape[1]
    rows = np.block([[-high * a, -slack], [low * a, -slack]])
    equality = (None, None) if row is None else ([np.r_[row, np.zeros(k)]], [1])
    limits = [bounds] * n + [(0, None)] * k
    costs = np.r_[np.zeros(n), np.ones(k)]
    return linprog(costs, rows, np.r_[-high * y, low * y], *equality, bounds=limits).fun


def some_loss(rng):
    loss = str(rng.choice(["l1", "linf", "quantile"]))
    return {"loss": loss, "quantile": rng.uniform(0.05, 0.95) if loss == "quantile" else None}


def linear(rng):
    """In raw units, perhaps with repeated columns, few rows, a simplex or no noise."""
    n, m = rng.integers(1, 9), rng.integers(1, 60)
    a = rng.normal(size=(m, n)) + rng.choice([0, 10])
    if rng.random() < 0.3:
        a[:, -1] = a[:, 0]
    y = a @ rng.normal(size=n) + rng.choice([0, 0.1, 1]) * rng.standard_t(2, m)
    units, unit = 10 ** (rng.uniform(-9, 9, n) * rng.integers(2)), 10 ** rng.uniform(-9, 9)
    arguments, limits = some_loss(rng), {}
    if rng.random() < 0.4:
        limits = {"bounds": (0, 1), "row": np.ones(n)}
    least = unit * least_by_lp(a, y, **arguments, **limits)
    if limits:
        arguments |= {"bounds": Bounds(0, units), "constraints": LinearConstraint(1 / units, 1, 1)}
    if rng.random() < 0.5:
        arguments["jac"] = lambda x: -unit * a / units
    x0 = units * rng.normal(size=n) * rng.integers(2)
    return Fit(lambda x: unit * (y - a @ (x / units)), x0, least, arguments, 1e-9)


def warped(rng):
    """A linear fit in the logarithms of its parameters, which is NaN where one is negative."""
    n = rng.integers(2, 6)
    a, units = rng.normal(size=(30, n)), 10 ** rng.uniform(-12, 12, n)
    y, arguments = a @ rng.normal(0, 2, n) + rng.standard_t(2, 30), some_loss(rng)
    return Fit(
        lambda x: y - a @ np.log(x / units), units, least_by_lp(a, y, **arguments), arguments
    )


def kinked(rng):
    """Residuals with kinks of their own, whose sum of sizes is that of a linear fit."""
    n = rng.integers(2, 6)
    a = rng.normal(size=(24, n))
    y = a @ rng.normal(size=n) + rng.standard_t(2, 24)
    loss = str(rng.choice(["l1", "linf"]))
    join = np.sum if loss == "l1" else np.max

    def fun(x):
        return join(np.abs(y - a @ x).reshape(4, 6), axis=0)

    return Fit(fun, np.zeros(n), least_by_lp(a, y, loss), {"loss": loss}, 1e-6)


def squares(rng):
    t, truth = np.linspace(0, 8, 40), rng.uniform(0.5, 2, 3)
    units, unit = 10 ** rng.uniform(-8, 8, 3), 10 ** rng.uniform(-8, 8)
    y = truth[0] * np.exp(-truth[1] * t) + truth[2] + rng.choice([0, 0.03]) * rng.normal(size=40)

    def miss(p):
        return p[0] * np.exp(-p[1] * t) + p[2] - y

    least = unit**2 * least_squares(miss, truth, ftol=1e-15, xtol=1e-15, gtol=1e-15).cost
    return Fit(lambda x: unit * miss(x / units), units, least, {"loss": "l2"}, 1e-9)


def huber(rng):
    """A loss that is given as a function."""
    n = rng.integers(2, 8)
    a = rng.normal(size=(50, n))
    y = a @ rng.normal(size=n) + rng.standard_t(1, 50)

    def loss(r):
        slopes = r.clip(-1, 1)
        return slopes @ (r - slopes / 2), slopes

    def miss(x):
        return y - a @ np.sinh(x)

    least = least_squares(miss, np.zeros(n), loss="huber", ftol=1e-15, xtol=1e-15, gtol=1e-15).cost
    if rng.random() < 0.3:
        loss, least = lambda r: (np.abs(r).sum(), np.sign(r)), least_by_lp(a, y, "l1")
    return Fit(miss, np.zeros(n), least, {"loss": loss})


def ball(rng):
    """The largest of planes, or of distances, within or on a sphere."""
    n = rng.integers(2, 7)
    target, radius = rng.normal(size=n), 10 ** rng.uniform(-2, 2)
    target *= 3 * radius / np.linalg.norm(target)
    rule = {"type": str(rng.choice(["eq", "ineq"])), "fun": lambda x: radius**2 - x @ x}
    x0 = radius * rng.normal(size=n) * rng.choice([0, 0.3, 3])
    if rng.random() < 0.5:
        return Fit(lambda x: x - target, x0, 2 * radius**2, {"loss": "l2", "constraints": rule})
    arguments = {"loss": "max", "constraints": rule}
    planes = np.array([target, 2 * target, target / 2])
    return Fit(lambda x: planes @ x, x0, -1.5 * radius**2, arguments, 1e-6)


def enclosing(rng):
    """A curved minimum: two sites decide the smallest ball, and the others lie inside."""
    n = rng.integers(2, 10)
    axis, centre = rng.normal(size=n), rng.normal(0, 10, n)
    inner = rng.normal(size=(8, n))
    inner *= 0.9 * np.linalg.norm(axis) / np.linalg.norm(inner, axis=1).max()
    sites = centre + np.vstack([axis, -axis, inner])
    return Fit(lambda x: ((sites - x) ** 2).sum(axis=1), np.zeros(n), axis @ axis, {"loss": "max"})


def simulated(rng):
    """A decay from an ODE solver with a loose tolerance, and a few outliers."""
    t, truth = np.linspace(0, 4, 25), rng.uniform(0.5, 2, 2)
    outliers = (np.arange(25) % 8 == 5) * rng.choice([-0.3, 0.3], 25)
    y, rtol = truth[0] * np.exp(-truth[1] * t) + outliers, 10 ** rng.uniform(-10, -6)

    def miss(p):
        path = solve_ivp(lambda _, s: -p[1] * s, (0, 4), p[:1], t_eval=t, rtol=rtol, atol=rtol)
        return path.y[0] - y

    return Fit(miss, np.ones(2), 0.9, {}, 100 * rtol + 1e-7)


def least_of_linear(a, y, loss, quantile=None, f_scale=1.0):
    """For any named loss, and a design that is well conditioned."""
    if loss in ("l1", "linf", "quantile"):
        return least_by_lp(a, y, loss, quantile)
    start, tight = np.linalg.lstsq(a, y)[0], {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
    named = {"loss": "linear" if loss == "l2" else loss, "f_scale": f_scale}
    return least_squares(lambda x: a @ x - y, start, lambda x: a, **named, **tight).cost


def any_loss(rng):
    return some_loss(rng) if rng.random() < 0.5 else {"loss": str(rng.choice(["l2", "huber"]))}


def dated(rng):
    """A polynomial in calendar years, or in Unix time to any unit: a thin valley."""
    degree, m = rng.integers(1, 4), rng.integers(15, 80)
    u = np.sort(rng.uniform(-1, 1, m))
    t = 1.7e9 * (1 + u * 10 ** (-rng.uniform(4, 9) / degree)) * rng.choice([1e-6, 1, 1e3, 1e9])
    a, clean = np.vander(t, degree + 1), np.vander(u, degree + 1)
    y, arguments = clean @ rng.normal(0, 3, degree + 1) + rng.normal(size=m), any_loss(rng)
    least = least_of_linear(clean, y, **arguments)
    if rng.random() < 0.4:
        arguments["jac"] = lambda x: -a
    if rng.random() < 0.3:
        arguments["bounds"] = Bounds(-1e14, 1e14)
    return Fit(lambda x: y - a @ x, np.zeros(degree + 1), least, arguments, 1e-4, 0.0)


def growth(rng):
    """An exponential, against days or years, from a start that may be too high by 1e40."""
    days, rate = np.linspace(0, rng.uniform(20, 100), 30), rng.uniform(0.01, 0.06)
    t, start = (days, [1, 1]) if rng.random() < 0.6 else (1950 + days, [1, 0.01])
    y, arguments = 10 ** rng.uniform(-3, 4) * np.exp(rate * days), any_loss(rng)
    y[3::9] += y[0] * np.array([0.1, -0.1, 0.1]) * rng.integers(2)
    truth = [y[0] * np.exp(-rate * t[0]), rate]

    def fun(x):
        return y - x[0] * np.exp(x[1] * t)

    if arguments["loss"] in ("l2", "huber"):
        named = {"loss": arguments["loss"].replace("l2", "linear"), "x_scale": "jac"}
        centred = least_squares(
            lambda z: y - z[0] * np.exp(z[1] * days), [y[0], rate], **named, ftol=1e-15, gtol=None
        )
        return Fit(fun, np.array(start, float), centred.cost, arguments, 1e-6, y.sum() * 1e-6)
    least = np.abs(fun(truth)).sum()
    return Fit(fun, np.array(start, float), least, {"loss": "l1"}, 1e-6, y.sum() * 1e-6)


def lopsided(rng):
    """Columns from 1e-18 to 1e18, with every variable at 0 and perhaps on its bound."""
    n = rng.integers(2, 7)
    a, units = rng.normal(size=(30, n)), 10.0 ** rng.choice([-18, -9, 0, 0, 9], n)
    if rng.random() < 0.3:  # each variable has rows of its own
        a *= np.arange(30)[:, None] % n == np.arange(n)
    y, arguments = a @ rng.uniform(2, 4, n) + 0.1 * rng.normal(size=30), any_loss(rng)
    least = least_of_linear(a, y, **arguments)
    if rng.random() < 0.5:
        arguments["bounds"] = Bounds(0, np.inf)
    return Fit(lambda x: y - a @ (x / units), np.zeros(n), least, arguments)


def tiny(rng):
    """Data near 1e-12, and a start of 1."""
    t, size = np.linspace(0, 3, 30), 10 ** rng.uniform(-15, -6)
    a, arguments = np.c_[np.exp(-t), np.sin(3 * t), t], any_loss(rng)
    y = a @ rng.normal(size=3) + 0.1 * rng.normal(size=30)
    is_squared = arguments["loss"] in ("l2", "huber")
    least = least_of_linear(a, y, **arguments) * size ** (1 + is_squared)
    arguments["f_scale"] = size
    return Fit(lambda x: size * y - a @ np.sinh(x), np.ones(3), least, arguments, 1e-7, 0.0)


_KINDS = linear, warped, kinked, squares, huber, ball, enclosing, simulated
FITS = {f.__name__: f for f in (*_KINDS, dated, growth, lopsided, tiny)}


def solve(name, seed, **arguments):
    """The result, and its gap in multiples of the fit's accuracy."""
    fit = FITS[name](np.random.default_rng([seed, *name.encode()]))
    arguments = fit.arguments | arguments
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = nscy.minimize_residuals(fit.fun, fit.x0, **arguments)
        first = nscy.minimize_residuals(fit.fun, fit.x0, **arguments, options={"maxiter": 0}).fun
    floor = 1e-3 * abs(first - fit.least) if fit.floor is None else fit.floor
    size = max(abs(fit.least), floor) or 1
    return result, abs(result.fun - fit.least) / size / fit.accuracy


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    for name in sys.argv[3:] or FITS:
        total, calls = Counter(), []
        for seed in range(first, first + count):
            result, gap = solve(name, seed)
            found = "gave up" if not result.success else "right" if gap <= 1 else "false"
            total[found] += 1
            calls.append(result.nfev)
            if found != "right":
                print(f"{name} {seed}: {found}, gap {gap:.0e}, {result.message[:70]}")
        print(name, dict(total), "calls", np.percentile(calls, [50, 90, 100]), flush=True)
