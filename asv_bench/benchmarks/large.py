"""Many rows of data, and many variables under a budget."""

import time
import tracemalloc
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

import nscy

from .common import sizes
from .convex import turnover


def peak_bytes(run: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class MedianRegression:
    """With 50 columns and the Jacobian. The others are skipped unless they are installed."""

    param_names = ("solver", "rows")
    params = (["nscy", "statsmodels", "sklearn"], sizes(1000, 10**4, 10**5, 10**6))
    number, repeat, rounds, warmup_time = 1, (1, 5, 10.0), 1, 0

    def setup(self, solver: str, rows: int) -> None:
        if not find_spec(solver) or rows > {"statsmodels": 10**5, "sklearn": 10**4}.get(
            solver, rows
        ):
            raise NotImplementedError  # asv's sign to skip
        rng = np.random.default_rng(0)
        self.a = a = rng.normal(size=(rows, 50))
        y = a @ rng.normal(size=50) + rng.standard_t(2, rows)
        self.run = lambda: nscy.minimize_residuals(
            lambda b: a @ b - y, np.zeros(50), jac=lambda _: a
        )
        if solver == "statsmodels":
            from statsmodels.api import QuantReg

            self.run = lambda: QuantReg(y, a).fit()
        elif solver == "sklearn":
            from sklearn.linear_model import QuantileRegressor

            self.run = lambda: QuantileRegressor(alpha=0, fit_intercept=False).fit(a, y)

    def time_fit(self, *_: object) -> None:
        self.run()

    def track_memory(self, *_: object) -> float:
        return peak_bytes(self.run) / self.a.nbytes

    track_memory.unit = "Jacobians"


class Turnover:
    """A long-only, fully invested portfolio with trading costs."""

    param_names = ("assets",)
    params = (sizes(500, 5000, 50_000),)

    def setup(self, n: int) -> None:
        self.run = turnover(np.random.default_rng(0), n).solve

    def track_time_a_call(self, _: int) -> float:
        start = time.perf_counter()
        result = self.run()
        assert result.success
        return (time.perf_counter() - start) / result.nfev

    def track_memory(self, _: int) -> int:
        return peak_bytes(self.run)

    track_time_a_call.unit = "seconds"
    track_memory.unit = "bytes"
