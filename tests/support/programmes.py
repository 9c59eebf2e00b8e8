"""Seeded problems with nonlinear constraints, built around a known solution."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import NonlinearConstraint


@dataclass
class Programme:
    fun: object
    x0: np.ndarray
    constraint: NonlinearConstraint
    optimum: float
    multipliers: np.ndarray | None = None


def quadratic_programme(seed, kinked=False, as_maximum=False):
    """Convex quadratic constraints in mixed units, with the KKT conditions met at a chosen point.

    `kinked` adds an L1 term to the objective; `as_maximum` joins the constraints into one.
    """
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 16), rng.integers(1, 12)
    best = rng.standard_normal(n)
    roots = rng.standard_normal((m, n, n)) / n**0.5
    curvatures = roots @ roots.transpose(0, 2, 1)
    normals = rng.standard_normal((m, n))
    normals *= np.sign(normals[:, :1])  # so that the feasible set has an interior
    active = (rng.random(m) < 0.6) & (np.arange(m) < n)
    weights, slack = active * rng.uniform(0.2, 2, m), ~active * rng.uniform(0.1, 2, m)
    units = 10.0 ** (rng.uniform(-2, 2, m) * (not as_maximum))
    spikes = kinked * rng.random(n) * (rng.random(n) < 0.4)
    bowl = rng.choice([0.01, 1])

    def fun(x):
        s = x - best
        value = bowl * s @ s - weights @ normals @ s + spikes @ np.abs(s)
        return value, 2 * bowl * s - weights @ normals + spikes * np.sign(s)

    def values(x):
        s = x - best
        return units * ((curvatures @ s / 2 + normals) @ s - slack)

    def jacobian(x):
        return units[:, None] * (curvatures @ (x - best) + normals)

    x0 = best + rng.standard_normal(n) * rng.choice([1, 10])
    if as_maximum:
        largest = NonlinearConstraint(
            lambda x: values(x).max(), -np.inf, 0, lambda x: jacobian(x)[values(x).argmax()]
        )
        return Programme(fun, x0, largest, 0.0, np.array([weights.sum()]))
    constraint = NonlinearConstraint(values, -np.inf, 0, jacobian)
    return Programme(fun, x0, constraint, 0.0, weights / units)


def rayleigh_programme(seed):
    """The least eigenvalue, as a quadratic form on the unit sphere."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 20)
    matrix = rng.standard_normal((n, n))
    matrix += matrix.T
    least = np.linalg.eigvalsh(matrix)[0]
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
    x0 = rng.standard_normal(n) * 10.0 ** rng.uniform(-2, 1)
    return Programme(lambda x: (x @ matrix @ x, 2 * matrix @ x), x0, sphere, least, -least[None])


def norm_ball_programme(seed):
    """A linear function on a ball of the 1, 2 or infinity norm: the optimum is the dual norm."""
    rng = np.random.default_rng(seed)
    n, radius = rng.integers(2, 25), 10.0 ** rng.uniform(-2, 2)
    cost = rng.standard_normal(n)
    order, dual, slope = [
        (1, np.inf, np.sign),
        (2, 2, lambda x: x / (np.linalg.norm(x) or 1)),
        (np.inf, 1, lambda x: np.sign(x) * (np.arange(n) == np.abs(x).argmax())),
    ][seed % 3]
    ball = NonlinearConstraint(lambda x: np.linalg.norm(x, order), -np.inf, radius, slope)
    x0, price = rng.standard_normal(n) * rng.choice([0, 1]), np.linalg.norm(cost, dual)
    return Programme(lambda x: (cost @ x, cost), x0, ball, -radius * price, np.array([price]))
