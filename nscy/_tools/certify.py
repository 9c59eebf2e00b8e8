"""Check a point from any solver: evidence that it is stationary, or a step that lowers f."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from nscy._tools.probe import Probe, length, positive
from nscy._tools.stationarity import Search

DEFAULT_RADII = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3)  # times max(1, |x|)
LARGE = 5000
BOWL = (5, 20)  # gradients that grow like the radius, tenfold, mark a smooth minimum


def certify(
    fun: Callable[..., Any],
    x: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., ArrayLike] | Literal[True, "auto"],
    radius: ArrayLike | None = None,
    bounds: Any = None,
    tol: float = 1e-6,
    maxfun: int | None = None,
) -> OptimizeResult:
    """Show that `x` is stationary within a radius, or find a step that lowers `fun`.

    At a kink no single gradient is small, but a convex combination of nearby gradients is.
    `certify` follows the shortest such combination to where the gradient changes and adds that
    gradient, until the combination cancels or the function falls.

    Parameters
    ----------
    fun, args, bounds
        As for `minimize`. `fun` is never evaluated outside `bounds`, but a descent is followed
        past the radius.
    x : array_like, shape (n,)
        The point to check.
    jac : callable, True or "auto"
        The gradient, True if `fun` returns it with the value, or "auto" to record `fun`.
        Differences will not do: one that straddles a kink is not a gradient of any piece.
    radius : float or array_like, optional
        How far from `x` gradients may be taken; one for each variable gives an ellipsoid. The
        default is ``1e-7 * max(1, norm(x))``, widened to at most ``1e-3 * max(1, norm(x))``
        where `fun` is flat. It suits variables of like size and not far below one.
    tol : float
        The combination counts as small if it is at most `tol` times the weighted mean length of
        its gradients. The units of `fun` play no part.
    maxfun : int, optional
        The most calls of `fun`. The default is ``2000 + 100 * n``. Above 5000 variables it is
        ``5000**2 / n``, which keeps the stored gradients to about a gigabyte.

    Returns
    -------
    OptimizeResult
        verdict : {"stationary", "descent", "undecided"}
            `success` is True for "stationary" only; `message` gives the figures.
        points, gradients, weights : ndarray
            At most n + 1 rows: the shortest combination found, whatever the verdict.
        multipliers : ndarray, shape (n,)
            Negative for a lower and positive for an upper bound within the radius, else zero.
        norm, error : float
            `norm` is the length of ``weights @ gradients + multipliers``. A convex function has
            ``f(y) >= fun - error - norm * |y - x|`` for all y within the bounds.
        direction : ndarray or None
        decrease : float
            For "descent", ``f(x + direction) == fun - decrease``, by more than rounding explains.
        x, fun, radius, nfev
            The point, its value, the radius used and the calls made.

    Notes
    -----
    The evidence is of first order and trusts `jac` (see `check_grad`). A saddle of a nonconvex
    function is stationary too.

    Examples
    --------
    >>> check = nscy.certify(lambda x: abs(x).sum(), [1e-9, -1e-9], jac=np.sign)
    >>> check.verdict, bool(np.linalg.norm(check.weights @ check.gradients) < 1e-12)
    ('stationary', True)
    >>> nscy.certify(lambda x: abs(x).sum(), [1e-9, 0.5], jac=np.sign).verdict
    'descent'
    """
    probe = Probe(fun, jac, x, args, bounds)
    if not probe.center.finite:
        raise ValueError("jac is not finite at x. At a kink, return the gradient of either piece")
    n = probe.x.size
    if positive(tol, "tol") >= 1:
        raise ValueError(f"tol is relative and must be below 1, not {tol}")
    if maxfun is None:
        maxfun = 2000 + 100 * n if n <= LARGE else max(20, LARGE**2 // n)
    budget = int(positive(maxfun, "maxfun"))
    if radius is None:
        return _widen(probe, tol, budget)
    return Search(probe, positive(radius, "radius", n), tol, budget).run()


def _widen(probe: Probe, tol: float, budget: int) -> OptimizeResult:
    """Try the default radii in turn: good answers are less exact in x where f is smooth."""
    size = length(probe.x)
    radii = [np.array(share * max(1.0, size)) for share in DEFAULT_RADII]
    failures: list[OptimizeResult] = []
    steepest = np.inf
    for radius in radii:
        search = Search(probe, radius, tol, budget)
        result = search.run()
        # A wider radius must not excuse a worse value, unless x lies at the bottom of a bowl.
        as_sharp = result.error <= radii[0] * (result.weights @ [*map(length, result.gradients)])
        in_bowl = BOWL[0] * steepest < search.steepest < BOWL[1] * steepest
        if result.success and (not failures or as_sharp or in_bowl):
            if 0 < size < radius:
                result.message += " The radius exceeds |x|: pass one if x is in small units."
            return result
        if not result.success:
            failures.append(result)
        if probe.nfev >= budget:
            break
        steepest = search.steepest
    result = max(failures, key=lambda failure: failure.decrease)
    result.nfev = probe.nfev
    return result
