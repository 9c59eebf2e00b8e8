"""`minimize_residuals`: a loss of a vector function that gives all its pieces."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from nscy._differences.sparsity import parse_pattern
from nscy._front.describe import describe, parse_start
from nscy._front.fits.arguments import either_form, parse_loss, parse_sizes
from nscy._front.fits.fit import add_covariance, fit
from nscy._front.minimize import with_tolerance
from nscy._typing import Array


def minimize_residuals(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    loss: str | Callable[[Array], tuple[float, ArrayLike]] = "l1",
    quantile: float | None = None,
    f_scale: float = 1.0,
    jac: Callable[..., Any] | str | bool | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    kwargs: Mapping[str, Any] | None = None,
    x_scale: ArrayLike | str | None = None,
    jac_sparsity: Any = None,
) -> OptimizeResult:
    """Minimize an absolute, worst-case, quantile, squared or robust loss of smooth residuals.

    It sees every residual where `minimize` sees only their loss, and needs far fewer calls.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> array of m residuals``. NaN or infinity marks a point outside the domain.
    x0, args, constraints, callback
        As for `minimize`.
    loss : str or callable
        Of the residuals r. ``"l1"``: ``sum(abs(r))``. ``"linf"``: ``max(abs(r))``. ``"max"``:
        ``max(r)``. ``"quantile"``: ``sum(max(quantile * r, (quantile - 1) * r))``. ``"l2"`` or
        ``"linear"``: ``sum(r**2) / 2``. That, ``"huber"``, ``"soft_l1"``, ``"cauchy"`` and
        ``"arctan"`` are the ``cost`` of `scipy.optimize.least_squares`. A callable must be convex,
        and maps r to ``(value, subgradient)``.
    quantile : float, optional
        Between 0 and 1, for ``loss="quantile"``. With residuals ``data - model``, this share of
        the data ends below the model.
    f_scale : float
        The size of a residual from which the four robust losses grow less than its square.
    jac : callable, bool or {'auto', '2-point', '3-point', 'cs'}, optional
        ``jac(x, *args)`` gives the m by n Jacobian, dense or sparse. True means that `fun` returns
        ``(residuals, jacobian)``. The others are as for `minimize`.
    bounds : Bounds, (lower, upper) or sequence of (min, max) pairs, optional
        Two pairs for two variables are read as (min, max) pairs, with a warning if they could
        also be ``(lower, upper)``.
    tol : float, optional
        The accuracy aimed at, as for `minimize`; 1e-9 by default.
    options : dict, optional
        As for `minimize`, but ``hess_inv0`` is not used. ``covariance=True`` asks for that field.
    kwargs : dict, optional
        Keyword arguments of `fun` and `jac`.
    x_scale : array_like or "jac", optional
        The usual size of each variable, for the first steps and differences. It is seldom needed.
    jac_sparsity : array_like or sparse array, shape (m, n), optional
        Zero where the Jacobian is. Variables that share no residual are differenced in one call.

    Returns
    -------
    OptimizeResult
        That of `minimize`, where ``fun`` is the loss and ``jac`` its gradient, and ``residuals``.
        On request, ``covariance`` is that of x, as for `curve_fit`.

    Examples
    --------
    >>> t, y = np.arange(5.0), np.array([1, 3, 5, 70, 9])
    >>> nscy.minimize_residuals(lambda p: y - p[0] - p[1] * t, [0.0, 0.0]).x.round(6)
    array([1., 2.])
    """
    if isinstance(fun, LowLevelCallable):
        raise TypeError("fun must be a Python callable that returns the residuals")
    if hasattr(fun, "_as_vector"):  # from from_torch or from_jax
        fun, own_jac = fun._as_vector()
        jac = jac if callable(jac) else own_jac
    if kwargs is not None:
        if not isinstance(kwargs, Mapping):
            raise TypeError(f"kwargs must be a dict, not {type(kwargs).__name__}")
        fun = partial(fun, **kwargs) if callable(fun) else fun
        jac = partial(jac, **kwargs) if callable(jac) else jac
    x = parse_start(x0)
    problem = describe(fun, x, args, jac, either_form(bounds, len(x)), constraints)
    pattern = None if jac_sparsity is None else parse_pattern(jac_sparsity, "jac_sparsity")
    problem = problem._replace(
        loss=parse_loss(loss, quantile, f_scale),
        objective=problem.objective._replace(sparsity=pattern),
    )
    result, goal = fit(
        problem, parse_sizes(x_scale, len(x)), callback, with_tolerance(options, tol)
    )
    if goal.wants_covariance:
        add_covariance(result, problem, goal, False, lambda: [f"x[{i}]" for i in range(len(x))])
    return result
