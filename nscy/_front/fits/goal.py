"""The objective of a fit, from its description to the compiled parts."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._differences.compiled import DifferencedFunction
from nscy._differences.sparsity import column_groups
from nscy._front.derivatives import Derivatives
from nscy._front.goal import Goal
from nscy._front.workers import Workers
from nscy._methods.residual.compiled import Loss, ResidualObjective, Slopes
from nscy._methods.residual.layouts import SparseLayout
from nscy._solve.compiled import Budget, Domain, Incumbent, Objective, VectorFunction
from nscy._solve.functions.returns import map_points
from nscy._solve.functions.vectorized import Vectorized
from nscy._solve.problem import OBJECTIVE, Problem
from nscy._typing import Array, Matrix


class ResidualGoal(Goal):
    """`sizes` are those of the variables, if the user gave them."""

    def __init__(self, problem: Problem, sizes: Array | None) -> None:
        super().__init__(problem)
        self._problem, self._sizes = problem, sizes
        self._loss: Loss = problem.loss

    def assemble(
        self,
        best: Incumbent,
        domain: Domain,
        budget: Budget,
        workers: Workers | None,
        derivatives: Derivatives,
        settings: dict[str, Any],
    ) -> tuple[Objective, None]:
        self.budget, self.wants_covariance = budget, settings["covariance"]
        plain = self.fun
        if settings["vectorized"]:
            if workers or self.jac is True:
                raise ValueError("option vectorized goes with neither workers nor jac=True")
            plain = Vectorized(plain, False, True)
        fun, jac, args = derivatives.choose(OBJECTIVE, plain, self.jac, self.args, domain, budget)
        if jac is True:
            fun, jac = (pair := _Pair(fun, budget)).residuals, pair.jacobian
        kind = VectorFunction if callable(jac) or jac == "cs" else DifferencedFunction
        self._function = function = kind(fun, jac, args, "fun", best.point, domain, budget)
        if not function.count:
            raise ValueError("fun returned no residuals")
        if (needed := 8 * function.count * len(best.point)) > settings["memory_limit"]:
            raise MemoryError(
                f"the Jacobian of fun takes {needed / 1e9:.3g} GB as a dense matrix, more than "
                "memory_limit. Raise that option, or use minimize."
            )
        layout = None
        if isinstance(function, DifferencedFunction):
            if settings["vectorized"]:
                function.batch = partial(plain.many, args=args)
            elif workers:
                function.batch = partial(map_points, workers, fun, args)
            relative = settings["eps"] is None
            function.use_steps(settings["finite_diff_rel_step" if relative else "eps"], relative)
            if (pattern := self._problem.objective.sparsity) is not None:
                shape = function.count, len(best.point)
                entries, groups = column_groups(pattern, shape, "jac_sparsity")
                function.group(entries, groups)
                layout = SparseLayout(pattern, groups)
        chose_steps = jac == "3-point" or not (
            settings["eps"] is None and settings["finite_diff_rel_step"] is None
        )
        slopes = Slopes(function, best.point, self._problem.box, layout, self._sizes, chose_steps)
        self.objective = ResidualObjective(function, slopes, self._loss, best)
        self._has_workers = workers is not None
        return self.objective, None

    def complete(self, result: OptimizeResult, plain_values: Array | None) -> None:
        result["residuals"] = self.objective.best_residuals()
        if plain_values is not None:
            result.update(residuals=plain_values, fun=self._loss(plain_values)[0])

    def jacobian(self) -> tuple[Matrix, Array]:
        """After the solve: at its result, and with the relative errors of the columns."""
        if self._has_workers:  # they have been closed
            self._function.batch = None
        return self.objective.best_jacobian()


class _Pair:
    """A function that returns its Jacobian with its residuals, as two functions."""

    def __init__(self, fun: Callable[..., Any], budget: Budget) -> None:
        self._fun, self._budget = fun, budget

    def residuals(self, x: Array, *args: Any) -> Any:
        self._x, self._jacobian = x.copy(), None
        returned = self._fun(x, *args)
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise TypeError("with jac=True, fun must return (residuals, jacobian)")
        self._jacobian = returned[1]
        return returned[0]

    def jacobian(self, x: Array, *args: Any) -> Any:
        if not np.array_equal(x, self._x):
            self._budget.spend()
            self.residuals(x, *args)
        return self._jacobian
