"""More families, from what practitioners fit and plan, in the units that their data come in.

Each least value comes from a formula, or from SciPy on a centred and scaled form of the problem.
`python practice.py FIRST COUNT [NAME...]` lists the wrong verdicts among COUNT seeds.
"""

import numpy as np
from families import Case, at_least_zero, tally, zero
from scipy.optimize import Bounds, LinearConstraint, brentq, least_squares, linprog


def smooth(fun, x0, least, *limits):
    """A case whose gradient comes from complex steps."""

    def jac(x):
        steps = 1e-40 * np.where(x == 0, 1e-9, np.abs(x))
        return np.array([fun(x + 1j * step).imag for step in np.diag(steps)]) / steps

    return Case(fun, jac, np.array(x0, float), least, *limits)


def squares(residuals, x0, tame, size, *limits):
    """`tame` maps `size` well-scaled numbers to the parameters, and zeros to the true ones."""
    fit = least_squares(lambda z: residuals(tame(z)), np.zeros(size), method="lm", ftol=1e-14)
    return smooth(lambda p: np.sum(residuals(p) ** 2), x0, 2 * fit.cost, *limits)


def arrhenius(rng):
    """A rate constant against temperature, with a prefactor near 1e10 and an energy in J/mol."""
    heat = 8.314 * np.linspace(300, rng.uniform(330, 420), 12)
    factor, energy = 10 ** rng.uniform(7, 13), rng.uniform(5e4, 9e4)
    rates = factor * np.exp(-energy / heat) * (1 + 0.03 * rng.normal(size=12))

    def tame(z):
        return [factor * np.exp(z[0] + z[1] * energy / heat[-1]), energy * (1 + z[1])]

    x0 = [10 ** round(np.log10(factor)), round(energy, -4)]
    return squares(lambda p: p[0] * np.exp(-p[1] / heat) / rates - 1, x0, tame, 2)


def binding(rng):
    """A binding curve in molar units, from a dissociation constant of 0 on its bound."""
    constant, top = 10 ** rng.uniform(-11, -6), 10 ** rng.uniform(0, 5)
    dose = constant * np.logspace(-1.5, 2, 12)
    signal = top * (0.1 + dose / (constant + dose) + 0.02 * rng.normal(size=12))
    return squares(
        lambda p: p[0] + p[1] * dose / (p[2] + dose) - signal,
        [0, signal.max(), 0],
        lambda z: (1 + z) * [top / 10, top, constant],
        3,
        Bounds([-np.inf, 0, 0], np.inf),
    )


def adoption(rng):
    """A logistic curve through yearly counts, with the year inside the exponential."""
    years = np.arange(1995.0, 2025)
    top, pace, middle = 10 ** rng.uniform(2, 9), rng.uniform(0.2, 0.5), rng.uniform(2005, 2016)
    counts = top / (1 + np.exp(pace * (middle - years))) * (1 + 0.03 * rng.normal(size=30))
    return squares(
        lambda p: p[0] / (1 + np.exp(p[1] - p[2] * years)) - counts,
        [counts.max(), 0.3 * 2010, 0.3],
        lambda z: [top * (1 + z[0]), (pace + z[1]) * (middle + z[2]), pace + z[1]],
        3,
    )


def yields(rng):
    """A Nelson-Siegel curve through yields as decimals, whose misfit is near 1e-8."""
    terms = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])
    truth = np.array([0.045, -0.02, rng.uniform(0.03, 0.06), rng.uniform(1.5, 3)])

    def curve(p):
        decay = np.exp(-terms / p[3])
        return p[0] + (p[1] + p[2]) * (1 - decay) * p[3] / terms - p[2] * decay

    quoted = curve(truth) + 10 ** rng.uniform(-6, -4) * rng.normal(size=10)
    return squares(lambda p: curve(p) - quoted, [0.03, 0, 0.03, 2], lambda z: truth * (1 + z), 4)


def survey(rng):
    """A similarity transform between map grids in metres, with the least absolute misses."""
    local = 10 ** rng.uniform(1.5, 4) * rng.normal(size=(8, 2))
    east, north = (local + np.array([5e5, 5.2e6])).T

    def design(x, y):
        return np.r_[np.c_[x, -y, x**0, 0 * x], np.c_[y, x, 0 * x, x**0]]

    a, miss = design(east, north), design(*local.T) @ [2e-5, 1e-4, 80, -200]
    miss += 0.02 * rng.standard_t(2, 16)
    target, basis = np.r_[east, north] + miss, np.linalg.qr(design(*local.T))[0]
    least = -linprog(-miss, A_eq=basis.T, b_eq=np.zeros(4), bounds=(-1, 1)).fun
    return Case(
        lambda p: np.abs(a @ p - target).sum(),
        lambda p: np.sign(a @ p - target) @ a,
        np.array([1.0, 0, 0, 0]),
        least,
    )


def claims(rng):
    """A Poisson regression on the year and the population, neither of them centred."""
    raw = np.c_[rng.integers(2010, 2024, 60), 10 ** rng.uniform(3, 6) * rng.uniform(1, 3, 60)]
    a, clean = np.c_[np.ones(60), raw], np.c_[np.ones(60), (raw - raw.mean(0)) / raw.std(0)]
    counts, b = rng.poisson(np.exp(clean @ [3, 0.2, 0.3])), np.array([3, 0.2, 0.3])
    for _ in range(10):
        mean = np.exp(clean @ b)
        b += np.linalg.solve(clean.T * mean @ clean, (counts - mean) @ clean)
    least = np.sum(np.exp(clean @ b) - counts * (clean @ b))
    return smooth(lambda p: np.sum(np.exp(a @ p) - counts * (a @ p)), np.zeros(3), least)


def lifetimes(rng):
    """A Weibull likelihood of censored lives in hours or cycles, from (1, 1)."""
    lives = 10 ** rng.uniform(2, 8) * rng.weibull(rng.uniform(0.7, 5), 40)
    failed, hours = lives < np.quantile(lives, 0.7), lives.clip(None, np.quantile(lives, 0.7))

    def fun(p):
        logs = np.log(hours / p[1])
        return np.exp(p[0] * logs).sum() - (np.log(p[0] / p[1]) + (p[0] - 1) * logs)[failed].sum()

    logs = np.log(hours / hours.max())
    shape = brentq(
        lambda k: 1 / k + logs[failed].mean() - np.average(logs, weights=np.exp(k * logs)), 0.1, 50
    )
    life = hours.max() * (np.exp(shape * logs).sum() / failed.sum()) ** (1 / shape)
    return smooth(fun, [1, 1], fun([shape, life]), Bounds(np.zeros(2), np.inf))


def strata(rng):
    """Neyman's allocation of a sample, whose variance has a pole where a stratum gets none."""
    n, total = rng.integers(3, 9), 10 ** rng.uniform(3, 6)
    spread, cost = 10 ** rng.uniform(-1, 1, n), rng.uniform(5, 50, n)
    rule = [LinearConstraint(cost, total, total), at_least_zero(lambda k: total - cost @ k)]
    rules, box = [rule[rng.integers(2)]], Bounds(np.zeros(n), np.inf)
    if rng.random() < 0.5:
        rules, box = [*rules, at_least_zero(lambda k: k)], None
    x0 = [np.zeros(n), np.ones(n), np.full(n, total)][rng.integers(3)]
    least = (spread @ np.sqrt(cost)) ** 2 / total
    return Case(
        lambda k: np.sum(spread**2 / k), lambda k: -((spread / k) ** 2), x0, least, box, rules
    )


def dispatch(rng):
    """Generators with quadratic costs, and a huge price on any mismatch with the load."""
    n = rng.integers(3, 9)
    most, linear = rng.uniform(100, 800, n), rng.uniform(15, 60, n)
    curve, load, price = rng.uniform(0.002, 0.05, n), 0.6 * most.sum(), 10 ** rng.uniform(4, 9)

    def fun(p):
        return linear @ p + curve @ p**2 + price * abs(p.sum() - load)

    def output(marginal):
        return ((marginal - linear) / (2 * curve)).clip(0, most)

    best = output(brentq(lambda marginal: output(marginal).sum() - load, 0, 1e3, xtol=1e-14))
    return Case(
        fun,
        lambda p: linear + 2 * curve * p + price * np.sign(p.sum() - load),
        np.zeros(n),
        linear @ best + curve @ best**2,
        Bounds(np.zeros(n), most),
    )


def channels(rng):
    """Water-filling of nanowatts over radio channels, for a rate in bit/s, from no power."""
    n, power = rng.integers(3, 12), 10 ** rng.uniform(-12, -3)
    floors = power / n * 10 ** rng.uniform(-2, 0.7, n)

    def fun(p):
        return -1e6 * np.log2(1 + p / floors).sum()

    level = power * brentq(lambda v: (v - floors / power).clip(0).sum() - 1, 0, 10, xtol=1e-15)
    rule = [at_least_zero, zero][rng.integers(2)](lambda p: power - p.sum())
    case = smooth(fun, np.zeros(n), fun((level - floors).clip(0)), Bounds(0, np.inf), [rule])
    case.slack = 1e-6 * power
    return case


FAMILIES = {
    family.__name__: family
    for family in (
        arrhenius, binding, adoption, yields, survey, claims, lifetimes, strata, dispatch, channels,
    )
}  # fmt: skip

if __name__ == "__main__":
    tally(FAMILIES)
