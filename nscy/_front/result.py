"""The one place where a result is put together."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from nscy._front.constraints.forms import ConstraintSet
from nscy._front.derivatives import Derivatives
from nscy._front.messages import about_cost, about_numb, message
from nscy._front.metric import DenseInverse
from nscy._solve.compiled import Budget, Driver, Incumbent
from nscy._solve.problem import OBJECTIVE
from nscy._typing import Array

MANY_CALLS = 10_000  # on differences, after which the message says what would be cheaper


def build_result(
    name: str,
    driver: Driver,
    best: Incumbent,
    budget: Budget,
    fixed: NDArray[np.intp] | None,
    constraints: ConstraintSet | None,
    derivatives: Derivatives,
    vectorized: bool,
) -> OptimizeResult:
    """`fixed` lists the variables whose bounds are equal, and is None without bounds."""
    bounded, sources = fixed is not None, derivatives.report
    norm, error, radius = driver.certificate(True)
    report = driver.method.report()
    multipliers = report.pop("multipliers", None)
    bound_multipliers = report.pop("bound_multipliers", None)
    maxcv = constraints.violation(best.point, best.constraint_values) if constraints else 0.0
    status = driver.status
    result = OptimizeResult(
        message=message(status, driver.measure_name, driver.measure, driver.threshold, maxcv),
        success=status == 0,
        status=status,
        fun=best.f,
        x=best.point,
        nit=driver.nit,
        jac=best.gradient,
        nfev=budget.real_calls,
        njev=budget.gradient_calls,
        method=name,
        derivatives={OBJECTIVE: sources[OBJECTIVE], **sources},
        certificate=OptimizeResult(norm=norm, error=error, radius=radius),
        lower_bound=-np.inf,
    )
    if numb := report.pop("numb", None):
        result["message"] += about_numb(numb)
    result.update(report)
    if bounded and isinstance(result.get("hess_inv"), np.ndarray):
        result["hess_inv"] = result["hess_inv"].view(DenseInverse)
    if bounded or constraints:
        result["maxcv"] = maxcv
    if constraints:
        result["multipliers"] = constraints.user_multipliers(multipliers)
    if bounded and bound_multipliers is not None:
        result["bound_multipliers"] = 0.0 - np.asarray(bound_multipliers)
    differenced = sources[OBJECTIVE].startswith("differences")
    if differenced:
        _mark_unknown(result, fixed, constraints)
    spent = {OBJECTIVE: budget.real_calls} if differenced else {}
    spent |= constraints.difference_calls() if constraints else {}
    if sum(spent.values()) > MANY_CALLS:
        result["message"] += about_cost(spent, sources, vectorized)
    return result


def bare_result(name: str, x: Array, fun: float, nit: int, budget: Budget) -> OptimizeResult:
    """What is known of a solve whose method cannot be asked."""
    calls = {"nfev": budget.real_calls, "njev": budget.gradient_calls}
    return OptimizeResult(fun=fun, x=x, nit=nit, method=name, **calls)


def _mark_unknown(
    result: OptimizeResult, fixed: NDArray[np.intp] | None, constraints: ConstraintSet | None
) -> None:
    """Differences say nothing of a direction in which fun may not be called."""
    for name in ("jac", "bound_multipliers"):
        if fixed is not None and name in result:
            result[name][fixed] = np.nan
    if constraints:
        result["multipliers"][constraints.pinned] = np.nan
