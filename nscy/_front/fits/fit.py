"""One fit: the solve, and then its covariance."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from nscy._front.fits.active import active_limits
from nscy._front.fits.covariance import NoCovariance, estimate, residual_variance
from nscy._front.fits.goal import ResidualGoal
from nscy._front.partial import attach_partial_result
from nscy._front.solve import solve
from nscy._methods.residual.declaration import METHOD
from nscy._solve.compiled import Status
from nscy._solve.problem import Problem
from nscy._typing import Array

_NEAR_A_MINIMUM = (Status.CONVERGED, Status.STALLED, Status.NOISE_LIMIT)


def fit(
    problem: Problem, sizes: Array | None, callback: Any, options: Mapping[str, Any]
) -> tuple[OptimizeResult, ResidualGoal]:
    goal = ResidualGoal(problem, sizes)
    return solve(METHOD, problem, callback, options, lambda _: goal), goal


def add_covariance(
    result: OptimizeResult,
    problem: Problem,
    goal: ResidualGoal,
    is_absolute: bool,
    names: Callable[[], Sequence[str]],
) -> None:
    """`is_absolute` says that the residuals have the standard deviation 1."""
    try:
        result["covariance"] = covariance = _covariance(result, problem, goal, is_absolute)
        if np.isfinite(covariance).all():
            return
        unknown = np.array(names())[~np.isfinite(covariance.diagonal())]
        reason = f"the data do not determine {', '.join(unknown)}"
    except NoCovariance as refusal:
        reason, fill = refusal.args
        result["covariance"] = _filled(problem.n, fill)
    except BaseException as error:
        attach_partial_result(error, lambda: result, None)
        raise
    finally:
        result.update(nfev=goal.budget.real_calls, njev=goal.budget.gradient_calls)
    message = f"Covariance of the parameters could not be estimated: {reason}."
    warnings.warn(message, OptimizeWarning, stacklevel=3)


def _filled(n: int, entry: float | None) -> Array:
    """None stands for NaN that takes no memory."""
    return np.broadcast_to(np.nan, (n, n)) if entry is None else np.full((n, n), entry)


def _covariance(
    result: OptimizeResult, problem: Problem, goal: ResidualGoal, is_absolute: bool
) -> Array:
    loss, residuals = problem.loss, result["residuals"]
    if loss.name in (None, "linf", "max"):
        kind = "a loss that is a callable" if loss.name is None else "a minimax fit"
        raise NoCovariance(f"no theory gives one for {kind}", np.nan)
    if result["status"] not in _NEAR_A_MINIMUM:
        raise NoCovariance("the solve did not end at a minimum", np.nan)
    inverse = goal.objective.curvature_inverse
    is_held = problem.box and result["bound_multipliers"].any()
    if inverse is not None and goal.is_proven_clean() and not is_held:
        return inverse * (1 if is_absolute else residual_variance(residuals, problem.n))
    jacobian, errors = goal.jacobian()
    return estimate(loss, residuals, jacobian, errors, *active_limits(problem, result), is_absolute)
