"""Convex problems at the sizes that people bring, each also stated for cvxpy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult

import nscy

from .common import FunAndJac

Rng = np.random.Generator


@dataclass
class Convex:
    fun_and_jac: FunAndJac
    x0: np.ndarray
    model: Callable[[Any, Any], tuple[Any, list[Any]]]  # from cvxpy and x: objective, constraints
    limits: dict[str, Any] = field(default_factory=dict)

    def solve(self, **options: Any) -> OptimizeResult:
        return nscy.minimize(self.fun_and_jac, self.x0, jac=True, options=options, **self.limits)


def denoising(rng: Rng, n: int) -> Convex:
    y = np.sign(np.sin(20 * np.linspace(0, 1, n) ** 2)) + rng.normal(0, 0.2, n)

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        jumps, miss = np.diff(x), x - y
        slope = miss - np.diff(np.sign(jumps), prepend=0, append=0)
        return miss @ miss / 2 + np.abs(jumps).sum(), slope

    return Convex(fun, y, lambda cp, x: (cp.sum_squares(x - y) / 2 + cp.tv(x), []))


def lasso(rng: Rng, n: int) -> Convex:
    a = rng.normal(size=(200, n)) + rng.normal(0, 0.5, (200, 1))
    y = a[:, :20] @ rng.normal(size=20) + rng.normal(0, 0.5, 200)
    weight = 0.05 * np.abs(y @ a).max()

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        miss = a @ x - y
        return miss @ miss / 2 + weight * np.abs(x).sum(), miss @ a + weight * np.sign(x)

    def model(cp: Any, x: Any) -> tuple[Any, list[Any]]:
        return cp.sum_squares(a @ x - y) / 2 + weight * cp.norm1(x), []

    return Convex(fun, np.zeros(n), model)


def median(rng: Rng, n: int) -> Convex:
    a = rng.normal(size=(8 * n, n))
    y = a @ rng.normal(size=n) + rng.standard_t(2, 8 * n)

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        miss = a @ x - y
        return np.abs(miss).sum(), np.sign(miss) @ a

    return Convex(fun, np.zeros(n), lambda cp, x: (cp.norm1(a @ x - y), []))


def _invested(fun: FunAndJac, x0: np.ndarray, objective: Callable[[Any, Any], Any]) -> Convex:
    limits = {"bounds": Bounds(0, 1), "constraints": LinearConstraint(np.ones(len(x0)), 1, 1)}
    return Convex(fun, x0, lambda cp, x: (objective(cp, x), [x >= 0, cp.sum(x) == 1]), limits)


def cvar(rng: Rng, n: int) -> Convex:
    losses = rng.normal(0, 0.01, (1000, 3)) @ rng.random((3, n)) + 0.02 * rng.standard_t(
        4, (1000, n)
    )

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        slope = losses[np.argpartition(losses @ x, -50)[-50:]].mean(axis=0)
        return slope @ x, slope

    return _invested(fun, np.full(n, 1 / n), lambda cp, x: cp.sum_largest(losses @ x, 50) / 50)


def turnover(rng: Rng, n: int) -> Convex:
    factors, own = rng.normal(0, 0.1, (n, 10)), rng.uniform(0.01, 0.03, n)
    mean, held = rng.normal(0, 0.05, n), rng.dirichlet(np.ones(n))

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        exposure = x @ factors
        value = 5 * (exposure @ exposure + own @ x**2) - mean @ x + 0.02 * np.abs(x - held).sum()
        return value, 10 * (factors @ exposure + own * x) - mean + 0.02 * np.sign(x - held)

    def objective(cp: Any, x: Any) -> Any:
        risk = cp.sum_squares(factors.T @ x) + own @ cp.square(x)
        return 5 * risk - mean @ x + 0.02 * cp.norm1(x - held)

    return _invested(fun, held, objective)


def battery(rng: Rng, n: int) -> Convex:
    angle = np.arange(n) * np.pi / 12
    load, price = 2 + np.sin(angle) + rng.normal(0, 0.5, n), 0.2 + 0.1 * np.sin(angle - 1)

    def fun(x: np.ndarray) -> tuple[float, np.ndarray]:
        net = load + x
        rates = np.where(net > 0, price, 0.05) + 5 * (np.arange(n) == net.argmax())
        return rates @ net + 0.01 * np.abs(x).sum(), rates + 0.01 * np.sign(x)

    def model(cp: Any, x: Any) -> tuple[Any, list[Any]]:
        bill = cp.sum(cp.maximum(cp.multiply(price, load + x), 0.05 * (load + x)))
        limits = [cp.abs(x) <= 2, cp.abs(cp.cumsum(x)) <= 3]
        return bill + 5 * cp.max(load + x) + 0.01 * cp.norm1(x), limits

    limits = {"bounds": Bounds(-2, 2), "constraints": LinearConstraint(np.tri(n), -3, 3)}
    return Convex(fun, np.zeros(n), model, limits)
