"""The objective of `minimize`, from its description to the compiled parts."""

from typing import Any

from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from nscy._differences.compiled import Differences
from nscy._front.derivatives import Derivatives
from nscy._front.workers import Workers
from nscy._solve.compiled import (
    Budget,
    CompiledObjective,
    Domain,
    Estimator,
    Incumbent,
    Objective,
    PythonObjective,
    Readings,
    Stencil,
)
from nscy._solve.functions.vectorized import Vectorized
from nscy._solve.problem import OBJECTIVE, Problem
from nscy._typing import Array


class Goal:
    """Makes the compiled objective, and adds to the result what only it knows."""

    def __init__(self, problem: Problem) -> None:
        self.fun, self.jac, self.args = problem.objective[1:4]

    def assemble(
        self,
        best: Incumbent,
        domain: Domain,
        budget: Budget,
        workers: Workers | None,
        derivatives: Derivatives,
        settings: dict[str, Any],
    ) -> tuple[Objective, Estimator | None]:
        fun, n = self.fun, len(best.point)
        is_compiled = isinstance(fun, LowLevelCallable)
        if settings["vectorized"]:
            if workers or is_compiled:
                raise ValueError("option vectorized goes with neither workers nor a compiled fun")
            fun = Vectorized(fun, self.jac is True)
        chosen, jac, args = derivatives.choose(OBJECTIVE, fun, self.jac, self.args, domain, budget)
        if is_compiled:
            return CompiledObjective(n, budget, fun), None
        if not isinstance(jac, str):
            workers = None if OBJECTIVE in derivatives.recorded else workers
            return PythonObjective(n, budget, chosen, jac, args, workers), None
        fun = fun if settings["vectorized"] else chosen
        objective = PythonObjective(n, budget, fun, None, args, workers)
        return objective, Differences(Stencil(objective, domain), best, jac, settings)

    def complete(self, result: OptimizeResult, plain_values: Array | None) -> None:
        """`plain_values` are what fun returns at the result, if the solve saw replayed ones."""
        if plain_values is not None:
            result["fun"] = float(plain_values[0])

    def noise_in_value(self, noise: float) -> float:
        """From the option `noise`."""
        return noise

    def is_proven_clean(self) -> bool:
        """Whether the solve has itself seen that f has no noise or steps at its end."""
        return False

    def is_harmless(self, noise: float, f: float) -> bool:
        """Whether sampling could gain nothing of use, with this noise in f."""
        return False

    def keep_readings(self) -> None:
        """All further calls are at the answer of a solve that samples."""

    def complete_from_readings(self, result: OptimizeResult, read: Readings, widths: Array) -> None:
        """For the result of that solve, whose last samples were spread over these `widths`."""
