"""Line searches along the steepest descent direction, beside SciPy's."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import line_search

from nscy import minimize, problems
from nscy._methods.catalog import ALL_METHODS
from nscy._testing.compiled import ArcSearch, NullStepSearch, StepModel, WeakWolfeSearch

from .common import FunAndJac, sizes

Search = Callable[[np.ndarray, float, np.ndarray], object]


def oracle_and_settings(fun_and_jac: FunAndJac, x0: np.ndarray) -> list[Any]:
    """What a solve hands to a method's constructor."""
    spec, handed = ALL_METHODS["vmnc"], []

    def solver(*arguments: Any) -> Any:
        handed[:] = arguments
        return spec.solver(*arguments)

    with patch.dict(ALL_METHODS, {spec.name: replace(spec, solver=solver)}):
        minimize(fun_and_jac, x0, jac=True, method=spec.name, options={"maxiter": 0})
    return handed


def make_search(name: str, fun_and_jac: FunAndJac, x0: np.ndarray) -> Search:
    oracle, settings = oracle_and_settings(fun_and_jac, x0)
    if name == "weak Wolfe":
        wolfe = WeakWolfeSearch(oracle, armijo=1e-4, factor=0.5)
        return lambda x, f, g: wolfe.search(x, f, g, -g, g @ g)
    if name == "null step":
        null = NullStepSearch(oracle, StepModel(x0.size, 1, 0.1, 2), settings)
        return lambda x, f, g: null.find(x, f, -g, -g @ g, g @ g, 1)
    if name == "scipy":
        last: list[Any] = []

        def value(x: np.ndarray) -> float:  # SciPy asks for a gradient only after its value
            last[:] = fun_and_jac(x)
            return last[0]

        return lambda x, f, g: line_search(value, lambda _: last[1], x, -g, g, f)
    arc = ArcSearch(oracle, 1e-4, 0.9, 100)
    return lambda x, f, g: arc.find(x, f, g, -g, 0.2 * g[::-1] if name == "arc" else None, 1)


class LineSearch:
    param_names = ("search", "n")
    params = (["weak Wolfe", "null step", "line", "arc", "scipy"], sizes(10, 1000))

    def setup(self, name: str, n: int) -> None:
        problem = problems.get("chained_crescent_2", n)

        def counted(x: np.ndarray) -> tuple[float, np.ndarray]:
            self.calls += 1
            return problem.fun_and_jac(x)

        self.calls = 0
        self.search = make_search(name, counted, problem.x0)
        points = np.random.default_rng(0).standard_normal((20, n))
        self.starts = [(x, *problem.fun_and_jac(x)) for x in points]

    def time_20_searches(self, *_: object) -> None:
        with warnings.catch_warnings(action="ignore"):
            for start in self.starts:
                self.search(*start)

    def track_calls(self, *_: object) -> int:
        self.calls = 0
        self.time_20_searches()
        return self.calls

    track_calls.unit = "calls"
