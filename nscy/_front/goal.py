"""The objective of `minimize`, from the user's arguments to the compiled parts."""

from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from nscy._differences.compiled import Differences
from nscy._front.derivatives import OBJECTIVE, SCHEMES, Derivatives
from nscy._front.workers import Workers
from nscy._solve.compiled import (
    Budget,
    CompiledObjective,
    Domain,
    Estimator,
    Incumbent,
    Objective,
    PythonObjective,
    Stencil,
)
from nscy._solve.functions.vectorized import Vectorized
from nscy._typing import Array


class Goal:
    """`jac` becomes a callable, True, a difference scheme or "auto"."""

    def __init__(self, fun: Any, jac: Any, args: Any) -> None:
        self.fun, self.args = fun, args if isinstance(args, tuple) else (args,)
        if isinstance(fun, LowLevelCallable):
            if self.args or not (jac is None or jac is True):
                raise ValueError(
                    "a LowLevelCallable fun returns its own gradient and reads its own user_data: "
                    "leave out jac and args"
                )
            jac = True
        elif not callable(fun):
            raise TypeError(f"fun must be callable, not {type(fun).__name__}")
        elif jac is None or isinstance(jac, int | np.bool_):
            jac = True if jac else "2-point"
        elif not (callable(jac) or (isinstance(jac, str) and jac in (*SCHEMES, "auto"))):
            raise ValueError(
                "jac must be callable, True, None, 'auto', '2-point', '3-point' or 'cs', "
                f"not {jac!r}"
            )
        self.jac = jac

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
        chosen, jac, args = derivatives.choose(
            OBJECTIVE, fun, self.jac, self.args, domain, budget.spend
        )
        if is_compiled:
            return CompiledObjective(n, budget, fun), None
        if not isinstance(jac, str):
            workers = None if OBJECTIVE in derivatives.traced else workers
            return PythonObjective(n, budget, chosen, jac, args, workers), None
        fun = fun if settings["vectorized"] else chosen
        objective = PythonObjective(n, budget, fun, None, args, workers)
        return objective, Differences(Stencil(objective, domain), best, jac, settings)

    def complete(self, result: OptimizeResult, plain_values: Array | None) -> None:
        """`plain_values` are what fun returns at the result, if the solve saw traced ones."""
        if plain_values is not None:
            result["fun"] = float(plain_values[0])
