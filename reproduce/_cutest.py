"""CUTEst problems from the S2MPJ translation that optiprofiler ships."""

from collections.abc import Callable
from functools import cache, partial
from inspect import getclosurevars
from typing import NamedTuple

import numpy as np
from _sif import evaluator

Evaluate = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Problem(NamedTuple):
    evaluate: Evaluate
    x0: np.ndarray


@cache
def load(name: str, size: int) -> Problem:
    """At that size if there is one, and without its fixed variables."""
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    source = s2mpj_load(name)
    if source.n != size and name not in ONE_SIZE:
        source = s2mpj_load(f"{name}_{NEAREST_SIZE.get(name, size)}")
    free = source.xl < source.xu
    # optiprofiler keeps the S2MPJ object only in the closure of its function.
    whole = IN_NUMPY.get(name) or evaluator(getclosurevars(source._fun).nonlocals["p"])
    x = source.x0 + 0.01 * np.random.default_rng(0).random(source.n)
    value, gradient = whole(x)
    np.testing.assert_allclose(value, source.fun(x), rtol=1e-9)
    np.testing.assert_allclose(gradient, source.grad(x), atol=1e-9 * abs(gradient).max())

    @cache  # the runs share many points
    def evaluate(point: tuple[float, ...]) -> tuple[float, np.ndarray]:
        x = np.where(free, 0.0, source.xl)
        x[free] = point
        value, gradient = whole(x)
        return value, gradient[free]

    return Problem(lambda x: evaluate(tuple(x)), source.x0[free])


def _fletchcr(x: np.ndarray) -> tuple[float, np.ndarray]:
    valley, offset = x[1:] - x[:-1] ** 2, x[:-1] - 1
    gradient = np.r_[2 * offset - 400 * x[:-1] * valley, 0] + np.r_[0, 200 * valley]
    return 100 * valley @ valley + offset @ offset, gradient


def _eigen(matrix: np.ndarray, x: np.ndarray) -> tuple[float, np.ndarray]:
    """The squares in the upper triangles of Q'DQ - A and Q'Q - I."""
    table = x.reshape(len(matrix), -1)
    d, q = table[:, :1], table[:, 1:].T
    misfit, skew = np.triu(q.T @ (d * q) - matrix), np.triu(q.T @ q - np.eye(len(q)))
    by_q = (d * q) @ (misfit + misfit.T) + q @ (skew + skew.T)
    by_d = ((q @ misfit) * q).sum(axis=1)
    return (misfit**2).sum() + (skew**2).sum(), 2 * np.c_[by_d, by_q.T].ravel()


def _mancino(x: np.ndarray) -> tuple[float, np.ndarray]:
    n, i = len(x), np.arange(1.0, len(x) + 1)
    v, others = np.sqrt(x**2 + i[:, None] / i), 1 - np.eye(n)
    s, c = np.sin(np.log(v)), np.cos(np.log(v))
    misfit = 14 * n * x + (others * v * (s**5 + c**5)).sum(axis=1) - (i - n / 2) ** 3
    slopes = others * x / v * (s**5 + c**5 + 5 * s * c * (s**3 - c**3)) + 14 * n * np.eye(n)
    return misfit @ misfit, 2 * misfit @ slopes


ONE_SIZE = {"DECONVU", "HIMMELBF", "YFITU"}
NEAREST_SIZE = {"ERRINROS": 50}
# The longest runs. `load` checks every evaluator against S2MPJ's own.
IN_NUMPY: dict[str, Evaluate] = {
    "MANCINO": _mancino,
    "FLETCHCR": _fletchcr,
    "EIGENALS": partial(_eigen, np.diag(np.arange(1.0, 11))),
    "EIGENBLS": partial(_eigen, 2 * np.eye(10) - np.eye(10, k=1) - np.eye(10, k=-1)),
}
