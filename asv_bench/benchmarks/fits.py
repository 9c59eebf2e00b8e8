"""Small fits with their covariance, beside SciPy's curve_fit."""

import timeit

import numpy as np
from scipy import optimize

import nscy


def line(t: np.ndarray, slope: float, level: float) -> np.ndarray:
    return slope * t + level


def decay(t: np.ndarray, height: float, rate: float, level: float) -> np.ndarray:
    return height * np.exp(-rate * t) + level


def peak(t: np.ndarray, height: float, centre: float, width: float, level: float) -> np.ndarray:
    return height * np.exp(-(((t - centre) / width) ** 2)) + level


# The model, the truth, the number of points, and further arguments.
FITS = {
    "line": (line, [2, 1], 20, {}),
    "decay": (decay, [2.5, 1.3, 0.5], 50, {}),
    "peak": (peak, [3, 2, 0.5, 1], 200, {"p0": [2, 1.8, 1, 0]}),
    "bounded": (decay, [2.5, 1.3, 0.5], 50, {"bounds": (0, [3, 1, 0.5])}),
}


class CurveFit:
    param_names = ("fit",)
    params = (list(FITS),)

    def setup(self, name: str) -> None:
        model, truth, count, arguments = FITS[name]
        t = np.linspace(0, 4, count)
        y = model(t, *truth) + np.random.default_rng(0).normal(0, 0.05, count)
        self.ours = lambda: nscy.curve_fit(model, t, y, **arguments)
        self.scipys = lambda: optimize.curve_fit(model, t, y, **arguments)
        np.testing.assert_allclose(self.ours()[0], self.scipys()[0], rtol=1e-4)

    def time_nscy(self, _: str) -> None:
        self.ours()

    def time_scipy(self, _: str) -> None:
        self.scipys()

    def track_ratio(self, _: str) -> float:
        """Taken in turns, so that a busy machine slows both alike."""
        rounds = [
            [timeit.timeit(f, number=10) for f in (self.ours, self.scipys)] for _ in range(30)
        ]
        ours, scipys = np.min(rounds, axis=0)
        return float(ours / scipys)

    track_ratio.unit = "of SciPy's time"
