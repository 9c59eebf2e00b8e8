"""Updates of the quasi-Newton metrics."""

import numpy as np
from scipy.linalg.blas import dsymv
from scipy.optimize import BFGS, LbfgsInvHessProduct

from nscy._methods.default.compiled import LimitedMetric
from nscy._testing.compiled import DenseMetric, Overestimator, SampledBFGS, least_blend_of

from .common import sizes


def secants(count: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    """Steps and gradient changes of a convex quadratic."""
    steps = np.random.default_rng(0).standard_normal((count, n))
    return steps, steps * np.geomspace(1, 100, n)


class DenseUpdate:
    """Inverse BFGS updates. The floor is one product with a symmetric matrix for each."""

    param_names = ("implementation", "n")
    params = (["nscy", "scipy", "dsymv"], sizes(10, 100, 1000, 3000))

    def setup(self, implementation: str, n: int) -> None:
        self.pairs = list(zip(*secants(20, n), strict=True))
        if implementation == "nscy":
            self.update = DenseMetric(n).update
        elif implementation == "scipy":
            metric = BFGS(init_scale=1.0)
            metric.initialize(n, "inv_hess")
            self.update = metric.update
        else:
            matrix = np.ones((n, n), order="F")
            self.update = lambda _, y: dsymv(1.0, matrix, y)

    def time_20_updates(self, *_: object) -> None:
        for s, y in self.pairs:
            self.update(s, y)

    def peakmem_20_updates(self, *_: object) -> None:
        self.time_20_updates()


class LimitedUpdate:
    """A limited-memory inverse from five pairs, and one product with it."""

    param_names = ("implementation", "n")
    params = (["nscy", "scipy"], sizes(10**3, 10**5, 10**6))

    def setup(self, implementation: str, n: int) -> None:
        self.steps, self.changes = secants(5, n)
        self.ones, self.metric = np.ones(n), LimitedMetric(n, 5)

    def time_build_and_apply(self, implementation: str, n: int) -> None:
        if implementation == "nscy":
            self.metric.assign(self.ones, self.steps, self.changes)
            self.metric.operator().matvec(self.ones)
        else:
            LbfgsInvHessProduct(self.steps, self.changes).matvec(self.ones)


class SampledFit:
    """The metrics of adaptive gradient sampling, from 20 samples."""

    param_names = ("metric", "n")
    params = (["sampled L-BFGS", "overestimation"], sizes(10, 100, 1000))

    def setup(self, metric: str, n: int) -> None:
        self.points, self.gradients = (rows / np.sqrt(n) for rows in secants(21, n))
        # Concave, since overestimation leaves a convex function's metric as it is.
        if metric == "overestimation":
            self.metric, self.gradients = Overestimator(n, 100, 1e-16), -self.gradients
        else:
            self.metric = SampledBFGS(n, 0.1, 100)
        self.values = (self.points * self.gradients).sum(axis=1) / 2

    def time_fit(self, *_: object) -> None:
        self.metric.fit_arrays(self.points, self.values, self.gradients, 1.0, 2.0)


class Safeguard:
    """The blend that keeps the curvature of robust BFGS within bounds."""

    param_names = ("n",)
    params = (sizes(10, 1000),)

    def setup(self, n: int) -> None:
        (self.s,), (y,) = secants(1, n)
        self.y = 1e6 * y

    def time_least_blend(self, n: int) -> None:
        least_blend_of(self.s, self.y, 1e-5, 1e5, 4)
