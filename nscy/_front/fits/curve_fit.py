"""The drop-in for `scipy.optimize.curve_fit`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import qr
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from nscy._differences.sparsity import parse_pattern
from nscy._front.constraints.bounds import parse_range
from nscy._front.describe import describe
from nscy._front.fits.arguments import parse_loss, parse_sizes
from nscy._front.fits.covariance import NoCovariance
from nscy._front.fits.data import Misfit, parse_data
from nscy._front.fits.fit import add_covariance, fit
from nscy._front.fits.goal import ResidualGoal
from nscy._front.messages import is_about_noise, without_cost
from nscy._methods.residual.declaration import METHOD
from nscy._solve.compiled import Status
from nscy._solve.problem import Box
from nscy._typing import Array

_NO_BOUNDS = (-np.inf, np.inf)
# The keywords of leastsq and least_squares, and the options that they set.
_OPTIONS = {"ftol": "tol", "diff_step": "finite_diff_rel_step", "workers": "workers"}
# These tune SciPy's iterations and stops, and mean nothing to ours.
_UNUSED = {"xtol", "gtol", "epsfcn", "factor", "diag", "tr_solver", "tr_options"}


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = _NO_BOUNDS,
    method: str | None = None,
    jac: Callable[..., Any] | str | None = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    loss: str | Callable[[Array], tuple[float, ArrayLike]] = "linear",
    quantile: float | None = None,
    f_scale: float = 1.0,
    constraints: Any = (),
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``ydata = f(xdata, *p)``, and give the parameters with their covariance.

    It takes what `scipy.optimize.curve_fit` takes, and adds other losses and constraints.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *p)``.
    xdata, ydata : array_like
        Any `xdata` that is no list, tuple or array reaches `f` as it is.
    p0 : array_like, optional
        The start. By default each parameter in the signature of `f` starts at 1, or inside its
        bounds.
    sigma : float or array_like, optional
        The standard deviations of `ydata`, or its covariance matrix.
    absolute_sigma : bool
        Take the size of the errors from `sigma`, and not from the residuals.
    check_finite : bool, optional
        Refuse data with NaN or infinity. The default, unless there is a `nan_policy`.
    bounds : (lower, upper) or Bounds
        Each side is a number or has one for each parameter. Equal sides fix a parameter.
    method : {"lm", "trf", "dogbox"}, optional
        Checked as by SciPy. The same iteration runs for all.
    jac : callable or {"auto", "2-point", "3-point", "cs"}, optional
        ``jac(xdata, *p)`` gives the Jacobian of `f`. The others are as for `minimize`.
    full_output : bool
        Also return `infodict`, `mesg` and `ier`.
    nan_policy : {"raise", "omit"}, optional
        What to do with points that have a NaN.
    loss, quantile, f_scale
        As for `minimize_residuals`, of the residuals ``(ydata - f) / sigma``.
    constraints : optional
        As for `minimize`, on the vector of parameters.
    **kwargs
        ``maxfev``, ``max_nfev``, ``ftol``, ``x_scale``, ``jac_sparsity``, ``diff_step``,
        ``col_deriv``, ``verbose``, ``callback`` and ``workers``. The other keywords of
        `scipy.optimize.leastsq` and `scipy.optimize.least_squares` are accepted and not used.

    Returns
    -------
    popt : ndarray
    pcov : ndarray
        Within the active bounds and constraints. It is infinite for parameters that the data do
        not determine, and NaN for a loss that has no theory of errors; a warning then says so.
    infodict, mesg, ier
        With `full_output`, as in SciPy.

    Raises
    ------
    RuntimeError
        If no minimum was found. Its ``partial_result`` holds the best point.

    Examples
    --------
    >>> t, y = np.arange(7.0), np.array([1.1, 3.0, 4.9, 70, 9.1, 11.0, 12.9])
    >>> nscy.curve_fit(lambda t, a, b: a + b * t, t, y, loss="l1")[0].round(2)
    array([1., 2.])
    """
    if not callable(f):
        raise TypeError(f"f must be callable, not {type(f).__name__}")
    start = None if p0 is None else np.atleast_1d(p0).ravel()
    n = len(_parameter_names(f)) if start is None else len(start)
    if not n:
        raise ValueError("Unable to determine number of fit parameters. Give p0.")
    box = None if bounds is _NO_BOUNDS else _parse_sides(bounds, n)
    if method not in (None, "lm", "trf", "dogbox"):
        raise ValueError(f"`method` must be 'trf', 'dogbox' or 'lm', not {method!r}.")
    if method == "lm" and box:
        raise ValueError("Method 'lm' only works for unconstrained problems. Leave `method` out.")
    is_lm = method == "lm" or (method is None and not box)
    xdata, y, whitener = parse_data(xdata, ydata, sigma, check_finite, nan_policy)
    if is_lm and not constraints and y.ndim and n > y.size:
        raise TypeError(
            f"The number of func parameters={n} must not exceed the number of data points={y.size}"
        )

    if kwargs.pop("col_deriv", False) and callable(jac):
        jac = _Transposed(jac)
    misfit = Misfit(f, jac, xdata, y, whitener)
    problem = describe(
        misfit,
        _inside(box, n) if start is None else start,
        (),
        misfit.jacobian if callable(jac) else jac,
        box and Bounds(*box),
        constraints,
    )
    if box and ((problem.x0 < box[0]) | (problem.x0 > box[1])).any():
        raise ValueError("Initial guess is outside of provided bounds: `p0` is infeasible.")
    problem = problem._replace(loss=parse_loss(loss, quantile, f_scale))
    if (pattern := kwargs.pop("jac_sparsity", None)) is not None:
        objective = problem.objective._replace(sparsity=parse_pattern(pattern, "jac_sparsity"))
        problem = problem._replace(objective=objective)
    sizes, callback = parse_sizes(kwargs.pop("x_scale", None), n), kwargs.pop("callback", None)
    result, goal = fit(problem, sizes, callback, _options(kwargs, n, callable(jac)))

    result["message"] = without_cost(result["message"])  # it advises options
    if result["status"] != Status.CONVERGED:
        _judge_failure(result, goal)
    add_covariance(result, problem, goal, absolute_sigma, lambda: _labels(f, n))
    if not full_output:
        return result["x"], result["covariance"]
    return result["x"], result["covariance"], _infodict(result, goal, is_lm), result["message"], 1


def _parameter_names(f: Callable[..., Any]) -> list[str]:
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return []
    return [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD][1:]


def _labels(f: Callable[..., Any], n: int) -> list[str]:
    names = _parameter_names(f)[:n]
    return names + [f"p[{i}]" for i in range(len(names), n)]


def _parse_sides(bounds: Any, n: int) -> Box | None:
    if bounds is None:
        return None
    try:
        low, high = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    except (TypeError, ValueError):
        raise ValueError("bounds must be (lower, upper) or a Bounds") from None
    lower, upper = parse_range(low, high, n, "bounds")
    return (lower, upper) if np.isfinite([lower, upper]).any() else None


def _inside(box: Box | None, n: int) -> Array:
    """SciPy's default start: the middle of two bounds, 1 inside a single one, or else 1."""
    if box is None:
        return np.ones(n)
    (lower, upper), (has_lower, has_upper) = box, np.isfinite(box)
    with np.errstate(invalid="ignore"):
        choices = [lower / 2 + upper / 2, lower + 1, upper - 1]
    return np.select([has_lower & has_upper, has_lower, has_upper], choices, 1.0)


def _options(keywords: dict[str, Any], n: int, has_jac: bool) -> dict[str, Any]:
    options: dict[str, Any] = {"memory_limit": np.inf}  # as in SciPy; there is no way to raise it
    for name, value in keywords.items():
        if name in _OPTIONS:
            options[_OPTIONS[name]] = value
        elif name == "maxfev":
            options["maxfun"] = value or None
        elif name == "max_nfev":  # which does not count the calls for differences
            options["maxfun"] = value and value * (1 if has_jac else n + 1)
        elif name == "verbose":
            options["disp"] = value
        elif name == "args":
            raise ValueError("'args' is not a supported keyword argument.")
        elif name not in _UNUSED:
            raise TypeError(f"curve_fit() got an unexpected keyword argument {name!r}")
    return options


def _judge_failure(result: OptimizeResult, goal: ResidualGoal) -> None:
    """Raises, unless noise in the model is all that kept the fit from more digits."""
    status, message = result["status"], result["message"]
    if is_about_noise(message):
        was_sampled = result["method"] != METHOD.name
        if was_sampled or not goal.is_harmless(goal.objective.excess_noise, result["fun"]):
            warnings.warn(message, OptimizeWarning, stacklevel=3)
        return
    if status == Status.NOT_FINITE and not np.isfinite(result["residuals"]).all():
        raise ValueError("Residuals are not finite in the initial point. Check p0 and the data.")
    if status == Status.CALL_LIMIT:
        message = f"The limit on calls, maxfev, was reached after {result['nfev']}."
    elif status == Status.ITERATION_LIMIT:
        message = f"The fit was still moving after {result['nit']} iterations. Try another p0."
    error = RuntimeError(f"Optimal parameters not found: {message}")
    vars(error)["partial_result"] = result
    raise error


def _infodict(result: OptimizeResult, goal: ResidualGoal, is_lm: bool) -> dict[str, Any]:
    """SciPy's residuals are the model less the data."""
    info = {"fvec": -result["residuals"]}
    try:
        jacobian = -goal.jacobian()[0] if is_lm else None
    except NoCovariance:
        jacobian = None
    if jacobian is not None and len(jacobian) >= jacobian.shape[1]:
        q, r, order = qr(jacobian, mode="economic", pivoting=True)
        factor = np.zeros(jacobian.shape[::-1])
        factor[:, : len(r)] = r.T
        info |= {"fjac": factor, "ipvt": order, "qtf": info["fvec"] @ q}
    return info | {"nfev": goal.budget.real_calls, "njev": goal.budget.gradient_calls}


class _Transposed:
    def __init__(self, jac: Callable[..., Any]) -> None:
        self._jac = jac

    def __call__(self, *arguments: Any) -> Any:
        return np.transpose(self._jac(*arguments))
