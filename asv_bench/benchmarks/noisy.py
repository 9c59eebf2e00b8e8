"""Twelve small problems with known minima, and the kinds of noise that simulators have."""

import zlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds

Array = np.ndarray
NOISES = ["float32", "6 digits", "4 digits", "hash 1e-6", "hash 1e-3", "random 1e-3", "random 1e-1"]


class Clean(NamedTuple):
    name: str
    true: Callable[..., float]  # of x, and the type of all arithmetic
    x0: Array
    best: Array
    bounds: Bounds | None


def problems(seed: int) -> list[Clean]:
    rng, found = np.random.default_rng(seed), []

    def add(name: str, f: Any, x0: Any, best: Any, *data: Array, bounds: Any = None) -> None:
        def true(x: Array, kind: type = np.float64) -> float:
            return float(f(np.asarray(x, kind), *(d.astype(kind, copy=False) for d in data)))

        x0, best = np.array(x0) * rng.uniform(0.9, 1.1, len(best)), np.array(best, float)
        box = bounds and Bounds(*np.broadcast_arrays(*bounds, x0)[:2])
        found.append(Clean(name, true, x0, best, box))

    add(
        "rosenbrock",
        lambda x: 1.5 + 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2,
        [-1.2, 1],
        [1, 1],
    )

    t, w = np.linspace(0, 4000, 40), np.array([2300, 1.3e-3, 140])  # a chi-square in raw units
    J = np.c_[np.exp(-w[1] * t), t * np.exp(-w[1] * t) / 1e3, np.ones(40)]
    e = 30 * rng.normal(size=40)
    y = w[0] * J[:, 0] + w[2] + e - J @ np.linalg.lstsq(J, e)[0]
    add(
        "decay fit",
        lambda x, t, y: (((x[0] * np.exp(-x[1] * t) + x[2] - y) / 30) ** 2).sum(),
        [1500, 3e-3, 50],
        w,
        t,
        y,
    )

    s = np.array([3e-3, 0.4, 7, 250, 6e4])  # lot sizes: badly scaled, bounded
    add(
        "lot sizes",
        lambda x, s: (s / x + x / s).sum() + 3 * (x / s - 1).sum() ** 2,
        s * [3, 0.3, 4, 0.5, 2],
        s,
        s,
        bounds=(s / 50, s * 30),
    )

    A = np.logspace(0, 2, 8)[:, None] * np.linalg.qr(rng.normal(size=(8, 8)))[0] / 3
    w = rng.normal(size=8)
    add("ellipsoid", lambda x, A, w: 2.5 + ((A @ (x - w)) ** 2).sum(), np.ones(8), w, A, w)

    A, w = rng.normal(size=(200, 10)) + 0.5 * rng.normal(size=(200, 1)), rng.normal(size=10)
    add(
        "logistic",
        lambda x, A, y: (np.logaddexp(0, A @ x) - y * (A @ x)).sum(),
        np.full(10, 0.1),
        w,
        A,
        1 / (1 + np.exp(-A @ w)),
    )

    A, w = rng.normal(size=(60, 20)), rng.uniform(0.5, 2, 20) * (np.arange(20) % 3 > 0)
    y = A @ w - np.linalg.pinv(A.T) @ (10.0 * (w == 0))
    add(
        "nonneg squares",
        lambda x, A, y: ((A @ x - y) ** 2).sum() / 2,
        np.ones(20),
        w,
        A,
        y,
        bounds=(0, np.inf),
    )

    add(
        "CB3",
        lambda x: max(x[0] ** 4 + x[1] ** 2, ((2 - x) ** 2).sum(), 2 * np.exp(x[1] - x[0])),
        [2.5, 2],
        [1, 1],
    )

    Q = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [1, 1, 1, 0]])
    L = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    add(
        "Rosen-Suzuki",
        lambda x, Q, L, c: (v := Q @ x**2 + L @ x - c)[0] + 10 * max(0, *v[1:]),
        np.full(4, 0.3),
        [0, 1, 2, -1],
        Q,
        L,
        np.array([0, 8, 10, 5]),
    )

    s = np.array([2e-2, 1.5, 40, 900, 3e4])  # a merit order, with a penalty on imbalance
    add(
        "dispatch",
        lambda x, s, c: c @ (x / s) + 20 * abs((x / s).sum() - 2.6),
        s / 8,
        s * [1, 1, 0.6, 0, 0],
        s,
        np.array([1, 2, 4, 7, 11]),
        bounds=(0, s),
    )

    t = np.cos(np.linspace(0, np.pi, 61))  # the best quintic for 50 t^6 is Chebyshev's
    add(
        "minimax fit",
        lambda x, A, y: abs(A @ x - y).max(),
        np.ones(6),
        np.array([1, 0, -18, 0, 48, 0]) * 50 / 32,
        t[:, None] ** np.arange(6),
        50 * t**6,
    )

    A, w = rng.normal(size=(80, 10)), 2 * rng.normal(size=10)
    y = A @ w + 3 * rng.normal(size=80) * (
        np.arange(80) % 10 == 0
    )  # so few outliers that w is recovered
    add("L1 fit", lambda x, A, y: abs(A @ x - y).sum(), np.ones(10), w, A, y)

    A, w = rng.normal(size=(60, 20)), 2 * rng.normal(size=20) * (np.arange(20) % 3 == 0)
    y = A @ w + np.linalg.pinv(A.T) @ (5 * np.where(w, np.sign(w), rng.uniform(-0.8, 0.8, 20)))
    add(
        "lasso",
        lambda x, A, y: ((A @ x - y) ** 2).sum() / 2 + 5 * abs(x).sum(),
        np.ones(20),
        w,
        A,
        y,
    )
    return found


def spoil(p: Clean, noise: str) -> tuple[Callable[[Array], float], float]:
    """The noisy objective, and the standard deviation of its noise at the minimum."""
    rng, (kind, _, size), least = (
        np.random.default_rng(0),
        noise.partition(" "),
        abs(p.true(p.best)),
    )
    if kind == "float32":
        near = p.best + 1e-3 * (p.x0 - p.best) * rng.random((200, len(p.x0)))
        errors = [p.true(x, np.float32) - p.true(x) for x in near]
        return lambda x: p.true(x, np.float32), float(np.std(errors))
    if size == "digits":
        unit = 10 ** (np.floor(np.log10(least)) + 1 - int(kind))
        return lambda x: float(f"{p.true(x):.{kind}g}"), unit / 12**0.5
    if kind == "random":  # absolute, and fresh at each call
        return lambda x: p.true(x) + float(size) * rng.normal(), float(size)

    def wobble(x: Array) -> float:
        """The same at the same x, as from an inner solver."""
        draw = pow(zlib.crc32(np.asarray(x, float).tobytes()), 5, 2**31 - 1) / 2**31
        return (draw - 0.5) * 12**0.5

    return lambda x: p.true(x) * (1 + float(size) * wobble(x)), float(size) * least
