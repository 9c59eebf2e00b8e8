"""The drop-in for `scipy.optimize.minimize`."""

import itertools
import logging
import warnings
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from numpy.typing import ArrayLike
from scipy import LowLevelCallable, optimize
from scipy.optimize import OptimizeResult

from nscy._front.callables import CALLABLES
from nscy._front.describe import describe
from nscy._front.solve import solve
from nscy._methods.catalog import ALL_METHODS
from nscy._methods.spec import MethodSpec

_BY_FUNCTION = {id(CALLABLES[spec.attribute]): spec for spec in ALL_METHODS.values()}
_scipy_runs = itertools.count()


def minimize(
    fun: Callable[..., Any] | LowLevelCallable,
    x0: ArrayLike,
    args: Any = (),
    method: str | Callable[..., Any] | None = None,
    jac: Callable[..., Any] | str | bool | None = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimize a function that may be nonsmooth and nonconvex.

    Parameters
    ----------
    fun : callable or scipy.LowLevelCallable
        ``fun(x, *args) -> float``. NaN or infinity marks a point outside the domain. A
        `LowLevelCallable` has the signature ``int (int n, double *x, double *value,
        double *gradient, void *user_data)`` and returns 0, or an error code.
    x0 : array_like, shape (n,)
        The start. It is moved inside the bounds and the linear constraints.
    args : tuple, optional
        Further arguments of `fun` and `jac`.
    method : str or callable, optional
        One of nscy's methods, in any letter case; ``"auto"`` by default. The docstring of
        each, such as `nscy.qn_bundle`, lists its options. SciPy's method names and other
        callables are handed to `scipy.optimize.minimize` unchanged.
    jac : callable, bool or {'auto', '2-point', '3-point', 'cs'}, optional
        ``jac(x, *args)`` gives the gradient, and at a kink that of any adjoining piece. True
        means that `fun` returns ``(value, gradient)``. ``"auto"`` records the NumPy code of
        `fun` and of the constraints, where it can, and replays it with exact derivatives; they are
        then called only a few times. Otherwise differences are taken.
    hess, hessp : optional
        Not used by nscy's methods.
    bounds : Bounds or sequence of (min, max) pairs, optional
        `fun` is never called outside them. None is an open side.
    constraints : LinearConstraint, NonlinearConstraint, dict or a sequence of them, optional
        As in SciPy. The functions may be nonsmooth.
    tol : float, optional
        The method's stopping tolerance.
    callback : callable, optional
        ``callback(xk)`` or ``callback(intermediate_result)``, called after each iteration.
        It may raise `StopIteration` to end the solve. ``callback(xk, state)``, as for
        trust-constr, may also return True.
    options : dict, optional
        Limits (``maxiter``, ``maxfun``, ``maxtime``, ``ftarget``), output (``disp``,
        ``history``, ``return_all``) and the rest of what `nscy.auto` lists.

    Returns
    -------
    OptimizeResult
        ``x`` is the best feasible point found, ``fun`` and ``jac`` its value and gradient.
        ``success`` is true for ``status`` 0 alone, and ``message`` says why the solve ended.
        ``method`` names what ran; ``nit``, ``nfev``, ``njev`` and ``hess_inv`` are as in SciPy.
        ``derivatives`` says for each function how its derivatives were had.
        ``certificate`` has ``norm``, ``error`` and ``radius``: for a convex function,
        ``f(y) >= fun - error - norm * |y - x|`` at every feasible y. With constraints there
        are also ``maxcv`` and ``multipliers``.

    Notes
    -----
    An exception from a function of yours, or Ctrl-C, leaves with the result so far as its
    attribute ``partial_result``.

    Examples
    --------
    >>> import numpy as np
    >>> from nscy import minimize
    >>> result = minimize(lambda x: np.abs(x - [1, 2]).sum(), [0.0, 0.0])
    >>> result.success, result.x.round(6)
    (True, array([1., 2.]))
    """
    spec = _spec_of(method)
    if spec is None:
        result = optimize.minimize(
            fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options
        )
        if isinstance(method, str):
            result["method"] = f"scipy:{method}"
            _say_once_that_scipy_ran(method)
        return result
    options = with_tolerance(options, tol)
    if hess is not None or hessp is not None:
        unused = "hess" if hess is not None else "hessp"
        message = f"Method {spec.name} does not use Hessian information ({unused})."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return solve(spec, describe(fun, x0, args, jac, bounds, constraints), callback, options)


def _say_once_that_scipy_ran(method: str) -> None:
    """Not as a warning, which a program that treats warnings as errors would not survive."""
    if next(_scipy_runs) == 0:
        logging.getLogger("nscy").warning(
            "nscy.minimize ran SciPy's %s, which may stop at a kink and call that success. "
            "Leave out `method` to get nscy's own.",
            method,
        )


def with_tolerance(options: Any, tol: float | None) -> Mapping[str, Any]:
    if options is None:
        options = {}
    elif not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    return options if tol is None else {"tol": tol, **options}


def _spec_of(method: Any) -> MethodSpec | None:
    """None for a method that is SciPy's to run."""
    if method is None:
        return ALL_METHODS["auto"]
    if callable(method):
        return _BY_FUNCTION.get(id(method))
    if not isinstance(method, str):
        raise TypeError(f"method must be a name or a callable, not {type(method).__name__}")
    name = method.lower().replace("_", "-")
    if name in ALL_METHODS:
        return ALL_METHODS[name]
    try:
        optimize.show_options("minimize", method, disp=False)
    except ValueError:
        close = get_close_matches(name, ALL_METHODS, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(
            f"Unknown solver {method}.{hint} method must be one of SciPy's or one of "
            f"{', '.join(ALL_METHODS)}"
        ) from None
    return None
