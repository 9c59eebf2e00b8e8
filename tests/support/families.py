"""Random problems as people write them, each with a least value that is known without nscy.

Every local minimum of a case is global, so a success anywhere else is false.
`python families.py FIRST COUNT [NAME...]` lists the wrong verdicts among COUNT seeds.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    isotonic_regression,
    linprog,
    nnls,
)
from scipy.special import xlogy

import nscy

INFEASIBLE, UNBOUNDED = np.inf, -np.inf


@dataclass
class Case:
    fun: Callable
    jac: Callable | None
    x0: np.ndarray
    least: float
    bounds: Bounds | None = None
    constraints: list = field(default_factory=list)
    noisy: bool = False  # the noise verdict is right too, at the answer
    slack: float = 1e-6  # of a constraint


def at_least_zero(fun):
    return {"type": "ineq", "fun": fun}


def zero(fun):
    return {"type": "eq", "fun": fun}


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def in_units(case, f_unit, x_units):
    def converted(rule):
        if isinstance(rule, LinearConstraint):
            return LinearConstraint(rule.A / x_units, rule.lb, rule.ub)
        if isinstance(rule, NonlinearConstraint):
            return NonlinearConstraint(lambda x: rule.fun(x / x_units), rule.lb, rule.ub)
        return rule | {"fun": lambda x: rule["fun"](x / x_units)}

    return replace(
        case,
        fun=lambda x: f_unit * case.fun(x / x_units),
        jac=case.jac and (lambda x: f_unit * case.jac(x / x_units) / x_units),
        x0=case.x0 * x_units,
        least=case.least * f_unit,
        bounds=case.bounds and Bounds(case.bounds.lb * x_units, case.bounds.ub * x_units),
        constraints=[converted(rule) for rule in case.constraints],
    )


def likelihood(rng):
    """Location and scale of a normal or Laplace sample; NaN for a negative scale."""
    unit, power = 10 ** rng.uniform(-4, 6), rng.integers(1, 3)
    data = unit * (rng.normal(0, 10) + rng.normal(size=51))

    def fun(p):
        return 51 * np.log(p[1]) + (np.abs((data - p[0]) / p[1]) ** power).sum() / power

    def jac(p):
        z = (data - p[0]) / p[1]
        return (
            np.array([-(np.sign(z) * abs(z) ** (power - 1)).sum(), 51 - (abs(z) ** power).sum()])
            / p[1]
        )

    middle = np.median(data) if power == 1 else data.mean()
    best = [middle, np.mean(np.abs(data - middle) ** power) ** (1 / power)]
    return Case(
        fun,
        jac,
        np.array([0, 1.0]) if rng.random() < 0.5 else np.array([data[0], 3 * unit]),
        fun(best),
    )


def threshold(rng):
    """A shifted exponential, whose likelihood is greatest where its support ends."""
    unit = 10 ** rng.uniform(-3, 3)
    data = unit * (5 + rng.exponential(size=30))
    outside = rng.choice([np.inf, np.nan, 1e10, 1e300])

    def fun(p):
        if p[0] > data.min() or p[1] <= 0:
            return outside
        return 30 * np.log(p[1]) + (data - p[0]).sum() / p[1]

    def jac(p):
        return np.array([-30, 30 - (data - p[0]).sum() / p[1]]) / p[1]

    return Case(
        fun, jac, unit * rng.uniform(0.5, 4, 2), fun([data.min(), data.mean() - data.min()])
    )


def entropy(rng):
    """The distribution of greatest entropy with given moments is the Gibbs one."""
    n = rng.integers(4, 14)
    features = np.vstack([np.ones(n), rng.normal(size=(rng.integers(1, 3), n))])
    best = np.exp(rng.normal(size=len(features)) @ features)
    best /= best.sum()
    moments = features @ best
    rule = [LinearConstraint(features, moments, moments), zero(lambda p: features @ p - moments)]
    return Case(
        lambda p: xlogy(p, p).sum(),
        lambda p: 1 + np.log(p.clip(1e-300)),
        np.full(n, 1 / n),
        xlogy(best, best).sum(),
        Bounds(np.zeros(n), 1),
        [rule[rng.integers(2)]],
    )


def enclosing(rng):
    """The least ball about some points, as a maximum or with its radius as a variable."""
    n, radius = rng.integers(2, 6), 10 ** rng.uniform(-2, 3)
    rim = rng.normal(size=(rng.integers(1, n + 1), n))
    rim = np.vstack([rim, -rim.sum(axis=0)])
    rim /= np.linalg.norm(rim, axis=1)[:, None]
    inner = rng.uniform(-1, 1, (10, n)) / np.sqrt(n)
    points = radius * (np.vstack([rim, inner]) + rng.normal(0, 5, n))

    def distances(c):
        return np.linalg.norm(points - c, axis=1)

    if rng.random() < 0.5:
        rule = at_least_zero(lambda z: z[n] - distances(z[:n]))
        return Case(
            lambda z: z[n], lambda z: np.eye(n + 1)[n], np.zeros(n + 1), radius, None, [rule]
        )
    return Case(
        lambda c: distances(c).max(),
        lambda c: (c - points[distances(c).argmax()]) / distances(c).max(),
        np.zeros(n),
        radius,
    )


def fuel(rng):
    """Bring a mass to rest on a target with the least impulse, by a simulation loop."""
    n, step = rng.integers(5, 16), 10 ** rng.uniform(-1, 1)

    def final_state(thrust):
        position = speed = 0.0
        for push in thrust:
            position, speed = position + step * speed, speed + step * push
        return np.array([position, speed])

    effect = np.transpose([final_state(row) for row in np.eye(n)])
    goal = effect @ rng.uniform(-0.9, 0.9, n)
    least = linprog(np.ones(2 * n), A_eq=np.c_[effect, -effect], b_eq=goal, bounds=(0, 1)).fun
    rules = [zero(lambda u: final_state(u) - goal)]
    return Case(
        lambda u: np.abs(u).sum(), np.sign, np.zeros(n), least, Bounds(-np.ones(n), 1), rules
    )


def kinetics(rng):
    """Two rate constants from an ODE solver's curves. The data are those of the closed form."""
    unit, power = 10 ** rng.uniform(-3, 3), rng.integers(1, 3)
    k, t = np.array([rng.uniform(1, 2), rng.uniform(0.2, 0.6)]) / unit, unit * np.linspace(0, 5, 12)
    first = np.exp(-k[0] * t)
    data = np.c_[first, k[0] / (k[1] - k[0]) * (first - np.exp(-k[1] * t))]

    def fun(p):
        curves = odeint(lambda y, _: [-p[0] * y[0], p[0] * y[0] - p[1] * y[1]], [1, 0], t)
        return (np.abs(curves - data) ** power).sum()

    return Case(fun, None, k * rng.uniform(0.4, 2.5, 2), 0, Bounds(np.zeros(2), np.inf), noisy=True)


def degenerate(rng):
    """More active constraints than variables, repeated, some with no multiplier."""
    n = rng.integers(2, 7)
    best, normals = rng.normal(size=n), rng.normal(size=(n + 2, n))
    normals[:, 0] = np.abs(normals[:, 0]) + 0.3
    curves = rng.uniform(0, 1, n + 2) * rng.integers(2, size=n + 2)
    target = best + (rng.random(n + 2) * (np.arange(n + 2) < rng.integers(1, n + 2))) @ normals

    def room(x):
        return -normals @ (x - best) - curves * ((x - best) @ (x - best))

    rules = [at_least_zero(room), at_least_zero(lambda x: 1e3 * room(x)[0])]
    return Case(
        lambda x: (x - target) @ (x - target),
        lambda x: 2 * (x - target),
        3 * rng.normal(size=n),
        (best - target) @ (best - target),
        None,
        rules,
    )


def rayleigh(rng):
    """The least eigenvalue, on the sphere or outside the ball, from 0 or another eigenvector."""
    n = rng.integers(2, 8)
    values, vectors = (
        np.cumsum(rng.uniform(0.3, 2, n)),
        rotation(rng, n) if rng.random() < 0.5 else np.eye(n),
    )
    matrix = vectors * values @ vectors.T
    x0 = [np.zeros(n), vectors[:, rng.integers(1, n)], vectors[:, 1:].sum(axis=1)][rng.integers(3)]
    rule = {"type": rng.choice(["eq", "ineq"]), "fun": lambda x: x @ x - 1}
    return Case(lambda x: x @ matrix @ x, lambda x: 2 * matrix @ x, x0, values[0], None, [rule])


def factorization(rng):
    """The best rank-one approximation, from zeros or from a lesser singular pair."""
    m, n = rng.integers(2, 5, 2)
    left, right = rotation(rng, m), rotation(rng, n)
    values = 10 ** rng.uniform(-1, 2) * np.array([1, rng.uniform(0.2, 0.7)])
    matrix = left[:, :2] * values @ right[:, :2].T

    def miss(z):
        return np.outer(z[:m], z[m:]) - matrix

    def jac(z):
        return 2 * np.r_[miss(z) @ z[m:], z[:m] @ miss(z)]

    x0 = np.r_[left[:, 1], right[:, 1]] * rng.integers(2)
    return Case(lambda z: (miss(z) ** 2).sum(), jac, x0, values[1] ** 2)


def curved_wall(rng):
    """A linear gain inside an ellipsoid, which fun marks by a constant or a large penalty."""
    n = rng.integers(2, 6)
    shape, centre, c = (
        rotation(rng, n) * 10 ** rng.uniform(-1, 1, n),
        rng.normal(size=n),
        rng.normal(size=n),
    )
    outside, slope = rng.choice([np.inf, np.nan, 1e4, 1e10]), rng.integers(2)

    def fun(x):
        radius = np.linalg.norm(np.linalg.solve(shape, x - centre))
        return c @ x if radius <= 1 else outside + slope * radius

    x0 = centre + shape @ rng.uniform(-0.4, 0.4, n)
    return Case(fun, lambda x: c, x0, c @ centre - np.linalg.norm(c @ shape))


def cornered(rng):
    """Nonnegative least squares with the signs enforced by a wall, from inside or the corner."""
    n = rng.integers(2, 7)
    a, y, outside = rng.normal(size=(20, n)), rng.normal(size=20), rng.choice([np.inf, 1e10])
    y += a[:, 0]
    return Case(
        lambda x: ((a @ x - y) ** 2).sum() if (x >= 0).all() else outside,
        lambda x: 2 * (a @ x - y) @ a,
        rng.random(n) * (rng.random() < 0.7),
        nnls(a, y)[1] ** 2,
    )


def shrinkage(rng):
    """A soft threshold within bounds, from a start that may be 0 or nearly so."""
    n = rng.integers(2, 12)
    target, weight = 2 * rng.normal(size=n), 10 ** rng.uniform(-1, 1, n)
    box = Bounds(-rng.uniform(1, 3, n), rng.uniform(1, 3, n)) if rng.random() < 0.5 else None
    best = np.sign(target) * (np.abs(target) - 0.5 / weight).clip(0)
    best = best.clip(box.lb, box.ub) if box else best

    def fun(x):
        return weight @ (x - target) ** 2 + np.abs(x).sum()

    x0 = rng.uniform(-1, 1, n) * rng.choice([1, 1, 0, 1e-9, 1e-20], rng.choice([1, n]))
    return Case(fun, lambda x: 2 * weight * (x - target) + np.sign(x), x0, fun(best), box)


def monotone(rng):
    """Isotonic regression, by a simulator that refuses a point that is out of order."""
    n = rng.integers(3, 10)
    y = 10 ** rng.uniform(-2, 3) * (np.linspace(0, 2, n) + rng.normal(size=n))
    y[0] = y[1] + abs(y).max() / 3

    def fun(x):
        assert (np.diff(x) >= 0).all(), "called outside keep_feasible"
        return ((x - y) ** 2).sum()

    rule = LinearConstraint(np.diff(np.eye(n), axis=0), 0, keep_feasible=True)
    x0 = rng.normal(size=n) * rng.integers(2)
    return Case(
        fun, lambda x: 2 * (x - y), x0, fun(isotonic_regression(y).x), None, [rule], slack=0
    )


def tank(rng):
    """The box of least surface for a volume, or of greatest volume for a surface."""
    size, x0 = 10 ** rng.uniform(-1, 3), [np.ones(3), rng.uniform(0.5, 5, 3)][rng.integers(2)]
    box = Bounds(np.zeros(3), np.inf)

    def surface(x):
        return 2 * (x @ np.roll(x, 1))

    if rng.random() < 0.5:
        rule = NonlinearConstraint(np.prod, size**3, rng.choice([size**3, np.inf]))
        return Case(
            surface, lambda x: 2 * (x.sum() - x), x0, 6 * size**2, box, [rule], slack=1e-6 * size**3
        )
    rule = at_least_zero(lambda x: 6 * size**2 - surface(x))
    return Case(
        lambda x: -x.prod(), lambda x: -np.roll(x, 1) * np.roll(x, 2), x0, -(size**3), box, [rule]
    )


def collinear(rng):
    """A trend over calendar years, by least squares or least absolute values, in a flat valley."""
    years, power = np.arange(1990.0, 2020), rng.integers(1, 3)
    a = np.c_[np.ones(30), years, years / 10 + rng.normal(0, 10 ** rng.uniform(-2, 0), 30)]
    y = 10 ** rng.uniform(-2, 4) * (0.1 * (years - 1980) + rng.normal(size=30))

    def fun(b):
        return (np.abs(a @ b - y) ** power).sum()

    q = np.linalg.qr(a)[0]
    least = ((y - q @ (y @ q)) ** 2).sum()
    if power == 1:
        least = -linprog(-y, A_eq=q.T, b_eq=np.zeros(3), bounds=(-1, 1)).fun
    return Case(
        fun,
        lambda b: power * (np.sign(a @ b - y) * abs(a @ b - y) ** (power - 1)) @ a,
        np.zeros(3),
        least,
    )


def extreme_units(rng):
    """Other families, with f and each variable in a unit between 1e-30 and 1e30."""
    case = rng.choice([shrinkage, enclosing, degenerate, entropy, fuel, threshold])(rng)
    return in_units(case, 10 ** rng.uniform(-30, 30), 10 ** rng.uniform(-30, 30, len(case.x0)))


def mixed_units(rng):
    """Other families, in units as far apart as those of an engineering model."""
    families = [shrinkage, enclosing, degenerate, entropy, fuel, rayleigh, tank, curved_wall]
    case = rng.choice(families)(rng)
    return in_units(case, 10 ** rng.uniform(-6, 9), 10 ** rng.uniform(-4, 5, len(case.x0)))


def constraint_units(rng):
    """The nearest point of a ball or a plane whose equation is in a unit far from 1."""
    n, unit = rng.integers(2, 7), 10 ** rng.uniform(-15, 15)
    target, normal = rng.normal(size=n), rotation(rng, n)[0]
    target *= 3 / np.linalg.norm(target)
    rule, distance = [
        (at_least_zero(lambda x: unit * (1 - x @ x)), 2),
        (zero(lambda x: unit * (1 - x @ x)), 2),
        (zero(lambda x: unit * (normal @ x - 4)), 4 - normal @ target),
    ][rng.integers(3)]
    return Case(
        lambda x: (x - target) @ (x - target),
        lambda x: 2 * (x - target),
        rng.normal(size=n),
        distance**2,
        None,
        [rule],
        slack=1e-6 * unit,
    )


def hopeless(rng):
    """Two balls that do not meet, or a gain without end inside a cone."""
    n = rng.integers(2, 6)
    axis, x0 = rotation(rng, n)[0], rng.normal(size=n)
    if rng.random() < 0.5:
        far = axis * (2 + 10 ** rng.uniform(-3, 1))
        rules = [
            at_least_zero(lambda x: 1 - x @ x),
            at_least_zero(lambda x: 1 - np.linalg.norm(x - far)),
        ]
        return Case(np.sum, np.ones_like, x0, INFEASIBLE, None, rules)
    rule = at_least_zero(lambda x: 2 * axis @ x - np.linalg.norm(x))
    return Case(lambda x: -axis @ x, lambda x: -axis, x0, UNBOUNDED, None, [rule])


FAMILIES = {
    family.__name__: family
    for family in (
        likelihood, threshold, entropy, enclosing, fuel, kinetics, degenerate, rayleigh,
        factorization, curved_wall, cornered, shrinkage, monotone, tank, collinear, extreme_units,
        mixed_units, constraint_units, hopeless,
    )
}  # fmt: skip


def draw(name, seed, families=FAMILIES):
    return families[name](np.random.default_rng([seed, *name.encode()]))


def solve(case, seed, **arguments):
    """One seed in three gives the gradient, and one in four asks for lm-bundle where it applies."""
    arguments.setdefault("jac", case.jac if seed % 3 == 0 else None)
    method = "lm-bundle" if seed % 4 == 3 and not case.constraints else None
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        limits = {"bounds": case.bounds, "constraints": case.constraints}
        return nscy.minimize(case.fun, case.x0, method=method, **limits, **arguments)


def gap(case, result):
    if result.get("maxcv", 0) > case.slack:
        return np.inf
    with np.errstate(all="ignore"):
        first = case.fun(np.sort(case.x0) if case.slack == 0 else case.x0)
    span = abs(first - case.least)
    return (result.fun - case.least) / (
        max(abs(case.least), 1e-2 * min(span, abs(case.least) or span))
    )


def verdict(case, result):
    """ "right", "false" (a success or a diagnosis that is not so) or "gave up"."""
    if np.isinf(case.least):
        named = result.status == (8 if case.least == INFEASIBLE else 6)
        return "right" if named else "false" if result.status in (0, 6, 7, 8) else "gave up"
    if result.success or (case.noisy and result.status == 9):
        return "right" if gap(case, result) <= 1e-4 else "false" if result.success else "gave up"
    return "false" if result.status in (6, 7, 8) else "gave up"


def tally(families):
    """By the command line's arguments."""
    first, count = map(int, sys.argv[1:3])
    total = Counter()
    for name in sys.argv[3:] or families:
        for seed in range(first, first + count):
            case = draw(name, seed, families)
            result = solve(case, seed)
            total[found := verdict(case, result)] += 1
            if found != "right":
                said = f"{result.method}, {result.nfev} calls, {result.message[:60]}"
                print(f"{name} {seed}: {found}, gap {gap(case, result):.0e}, {said}", flush=True)
    print(dict(total))


if __name__ == "__main__":
    tally(FAMILIES)
