"""The one place where a result is put together."""

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._front.constraints.forms import ConstraintSet
from nscy._front.messages import about_numb, message
from nscy._solve.compiled import Budget, Driver, Incumbent


def build_result(
    name: str,
    driver: Driver,
    best: Incumbent,
    budget: Budget,
    bounded: bool,
    constraints: ConstraintSet | None,
) -> OptimizeResult:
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
        nfev=budget.value_calls,
        njev=budget.gradient_calls,
        method=name,
        certificate=OptimizeResult(norm=norm, error=error, radius=radius),
    )
    if numb := report.pop("numb", None):
        result["message"] += about_numb(numb)
    result.update(report)
    if bounded or constraints:
        result["maxcv"] = maxcv
    if constraints:
        result["multipliers"] = constraints.user_multipliers(multipliers)
    if bounded and bound_multipliers is not None:
        result["bound_multipliers"] = 0.0 - np.asarray(bound_multipliers)
    return result
