"""The three ways to do without a gradient."""

from collections.abc import Callable

import numpy as np

import nscy

from .common import sizes


class NoGradient:
    """Fits of 8 n rows, and a portfolio whose limits are written as functions."""

    param_names = ("way", "problem", "n")
    params = (["differences", "vectorized", "auto"], ["median", "lasso", "turnover"], sizes(10, 50))
    number, repeat, rounds, warmup_time = 1, (3, 20, 2.0), 2, 0

    def setup(self, way: str, name: str, n: int) -> None:
        rng = np.random.default_rng(0)
        a, held = rng.normal(size=(8 * n, n)), rng.dirichlet(np.full(n, 5.0))
        y = a[:, :3].sum(axis=1) + rng.standard_t(2, 8 * n)
        # Each takes a point, or points in columns.
        fun = {
            "median": lambda x: np.abs(x.T @ a.T - y).sum(axis=-1),
            "lasso": lambda x: ((x.T @ a.T - y) ** 2).mean(axis=-1) + np.abs(x).sum(axis=0) / 3,
            "turnover": lambda x: ((a @ x) ** 2).mean(axis=0),
        }[name]
        self.calls = 0
        arguments = {"options": {"vectorized": way == "vectorized"}}
        if name == "turnover":
            arguments["bounds"] = [(0, 1)] * n
            arguments["constraints"] = [
                {"type": "eq", "fun": self.counted(lambda x: x.sum() - 1)},
                {"type": "ineq", "fun": self.counted(lambda x: 0.2 - np.abs(x - held).sum())},
            ]
        jac = "auto" if way == "auto" else None
        self.run = lambda: nscy.minimize(self.counted(fun), held, jac=jac, **arguments)

    def counted(self, fun: Callable) -> Callable:
        def call(x: np.ndarray) -> np.ndarray:
            self.calls += 1
            return fun(x)

        return call

    def time_solve(self, *_: object) -> None:
        self.run()

    def track_calls(self, *_: object) -> int:
        """Of all functions. A batch of points is one."""
        self.calls = 0
        assert self.run().success
        return self.calls

    track_calls.unit = "calls"
