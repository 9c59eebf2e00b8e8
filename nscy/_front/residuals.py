"""`minimize_residuals`: a loss of a vector function that gives all its pieces."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from nscy._differences.compiled import DifferencedFunction
from nscy._front.derivatives import Derivatives
from nscy._front.describe import describe
from nscy._front.goal import Goal
from nscy._front.minimize import minimize, with_tolerance
from nscy._front.solve import solve
from nscy._front.workers import Workers
from nscy._methods.residual.compiled import KINDS, Loss, ResidualObjective
from nscy._methods.residual.declaration import METHOD
from nscy._solve.compiled import Budget, Domain, Incumbent, Objective, VectorFunction
from nscy._solve.functions.returns import map_points
from nscy._solve.functions.vectorized import Vectorized
from nscy._solve.problem import OBJECTIVE, Problem
from nscy._typing import Array


def minimize_residuals(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    loss: str | Callable[[Array], tuple[float, ArrayLike]] = "l1",
    quantile: float | None = None,
    jac: Callable[..., Any] | str | bool | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimize an absolute, worst-case, quantile or other convex loss of smooth residuals.

    It sees every residual where `minimize` sees only their loss, and needs far fewer calls.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> array of m residuals``. NaN or infinity marks a point outside the domain.
    x0, args, bounds, constraints, callback, options
        As for `minimize`. The option ``hess_inv0`` is not used.
    loss : {"l1", "linf", "max", "quantile", "l2"} or callable
        Of the residuals r: ``sum(abs(r))``, ``max(abs(r))``, ``max(r)``,
        ``sum(max(quantile * r, (quantile - 1) * r))``, or ``sum(r**2) / 2``, the ``cost`` of
        `scipy.optimize.least_squares`. A callable must be convex, and maps r to
        ``(value, subgradient)``.
    quantile : float, optional
        Between 0 and 1, for ``loss="quantile"``. With residuals ``data - model``, this share of
        the data ends below the model.
    jac : callable, bool or {'auto', '2-point', '3-point', 'cs'}, optional
        ``jac(x, *args)`` gives the m by n Jacobian, dense or sparse. True means that `fun` returns
        ``(residuals, jacobian)``. The others are as for `minimize`.
    tol : float, optional
        The accuracy aimed at, as for `minimize`; 1e-9 by default.

    Returns
    -------
    OptimizeResult
        That of `minimize`, where ``fun`` is the loss and ``jac`` its gradient, and ``residuals``.

    Examples
    --------
    >>> t, y = np.arange(5.0), np.array([1, 3, 5, 70, 9])
    >>> nscy.minimize_residuals(lambda p: y - p[0] - p[1] * t, [0.0, 0.0]).x.round(6)
    array([1., 2.])
    """
    if isinstance(fun, LowLevelCallable):
        raise TypeError("fun must be a Python callable that returns the residuals")
    problem = describe(fun, x0, args, jac, bounds, constraints)
    problem = problem._replace(loss=_checked_loss(loss, quantile))
    return solve(METHOD, problem, callback, with_tolerance(options, tol), _ResidualGoal)


def _checked_loss(loss: Any, quantile: Any) -> Loss:
    if not (callable(loss) or (isinstance(loss, str) and loss in KINDS)):
        raise ValueError(
            f"loss must be one of {', '.join(map(repr, KINDS))} or callable, not {loss!r}"
        )
    if loss != "quantile":
        if quantile is not None:
            raise ValueError(f'quantile is for loss="quantile", but loss is {loss!r}')
    elif not (isinstance(quantile, Real) and 0 < float(quantile) < 1):
        raise ValueError(f"quantile must be a number between 0 and 1, not {quantile!r}")
    return Loss(loss, quantile, minimize)


class _ResidualGoal(Goal):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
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
        plain = self.fun
        if settings["vectorized"]:
            if workers or self.jac is True:
                raise ValueError("option vectorized goes with neither workers nor jac=True")
            plain = Vectorized(plain, False, True)
        fun, jac, args = derivatives.choose(OBJECTIVE, plain, self.jac, self.args, domain, budget)
        if jac is True:
            fun, jac = (pair := _Pair(fun, budget)).residuals, pair.jacobian
        if callable(jac) or jac == "cs":
            function = VectorFunction(fun, jac, args, "fun", best.point, domain, budget)
        else:
            function = DifferencedFunction(fun, jac, args, "fun", best.point, domain, budget)
            if settings["vectorized"]:
                function.batch = partial(plain.many, args=args)
            elif workers:
                function.batch = partial(map_points, workers, fun, args)
            relative = settings["eps"] is None
            function.use_steps(settings["finite_diff_rel_step" if relative else "eps"], relative)
        if not function.count:
            raise ValueError("fun returned no residuals")
        if (needed := 8 * function.count * len(best.point)) > settings["memory_limit"]:
            raise MemoryError(
                f"the Jacobian of fun takes {needed / 1e9:.3g} GB as a dense matrix, more than "
                "memory_limit. Raise that option, or use minimize."
            )
        self._objective = ResidualObjective(function, self._loss, best)
        return self._objective, None

    def complete(self, result: OptimizeResult, plain_values: Array | None) -> None:
        result["residuals"] = self._objective.best_residuals()
        if plain_values is not None:
            result.update(residuals=plain_values, fun=self._loss(plain_values)[0])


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
