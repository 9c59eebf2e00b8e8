"""Compare a gradient with differences, without mistaking a kink for a bug."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from nscy._tools.probe import Probe, Sample, positive
from nscy._tools.slopes import SlopeMeter, Slopes
from nscy._typing import Array

NEIGHBOURS = 8  # pairs of gradients that show whether it jumps at x
MOST_NAMED = 5


def check_grad(
    fun: Callable[..., Any],
    jac: Callable[..., ArrayLike] | Literal[True],
    x: ArrayLike,
    *args: Any,
    bounds: Any = None,
    rtol: float = 1e-4,
) -> OptimizeResult:
    """Check each component of a gradient, and tell a wrong one from a kink.

    The slopes of `fun` to the left and to the right of `x` are measured apart, with steps that
    adapt to its scale and noise. Where they agree, the gradient must agree with them. At a kink it
    must lie between them, and must also be right at a point just off the kink.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> float``.
    jac : callable or True
        The gradient, or True if `fun` returns it with the value.
    x : array_like, shape (n,)
        Where to check. A piece of `fun` that is not active there goes unchecked.
    *args
        Passed on to `fun` and `jac`, as in `scipy.optimize.check_grad`.
    bounds : Bounds or sequence of (min, max) pairs, optional
        `fun` is never evaluated outside them.
    rtol : float
        The relative error allowed in each component, beyond that of the differences.

    Returns
    -------
    OptimizeResult
        verdict : {"right", "kink", "wrong", "undecided"}
            `success` is True for the first two. "undecided" means that noise or the domain hides
            some slope. `message` names the components and their values.
        wrong, kinks, unchecked : ndarray of int
            The components that are wrong, right at a kink, and impossible to measure.
        jac, left, right, uncertainty : ndarray, shape (n,)
            The gradient at `x`, the slopes (NaN where `fun` is undefined) and their error.
        nfev : int
            The calls of `fun`, about 4 n if the gradient is right.

    Examples
    --------
    >>> nscy.check_grad(lambda x: abs(x).sum(), np.sign, [0.0, 2.0]).verdict
    'kink'
    >>> nscy.check_grad(lambda x: abs(x).sum(), np.ones_like, [3.0, -2.0]).wrong
    array([1])
    """
    probe = Probe(fun, jac, x, args, bounds)
    rtol = float(positive(rtol, "rtol"))
    n, g = probe.x.size, probe.center.gradient
    rng = np.random.default_rng(0)
    aside = _neighbour(probe, 1e-4 * rng.uniform(0.5, 1, n) * rng.choice([-1, 1], n))
    meter = SlopeMeter(probe, rtol, _precision(probe.center.value, aside.value))

    here = [meter.measure(probe.center, i) for i in range(n)]
    jumps = None
    wrong, kinks, unchecked = {}, [], []
    for i, slopes in enumerate(here):
        kink = slopes.differ
        if slopes.excludes(g[i]):
            if jumps is None:
                steps = 1e-7 * rng.standard_normal((NEIGHBOURS, n))
                jumps = np.array([_neighbour(probe, step).gradient for step in (*steps, *-steps)])
            kink = _hides_kink(slopes, g[i], jumps[:, i])
            if not kink:
                wrong[i] = slopes.describe(g[i])
                continue
        if kink or not slopes.resolved:
            there = meter.measure(aside, i)
            if there.excludes(aside.gradient[i]) and not there.differ:
                wrong[i] = there.describe(aside.gradient[i]) + ", a little way from x"
            elif kink:
                kinks.append(i)
            elif not there.resolved:
                unchecked.append(i)

    verdict, message = _verdict(wrong, kinks, unchecked)
    return OptimizeResult(
        verdict=verdict,
        success=verdict in ("right", "kink"),
        message=message,
        wrong=np.array(list(wrong), int),
        kinks=np.array(kinks, int),
        unchecked=np.array(unchecked, int),
        jac=g,
        left=np.array([slopes.left for slopes in here]),
        right=np.array([slopes.right for slopes in here]),
        uncertainty=np.array([slopes.error for slopes in here]),
        nfev=probe.nfev,
    )


def _neighbour(probe: Probe, relative_step: Array) -> Sample:
    """A point close by at which fun is finite, or failing that x itself."""
    x = probe.x
    step = relative_step * np.maximum(abs(x), 1.0)
    step = np.where((x + step < probe.lower) | (x + step > probe.upper), -step, step)
    for attempt in (step, -step, relative_step * abs(x)):
        if np.isfinite((sample := probe.sample(attempt)).value):
            return sample
    return probe.center


def _precision(at_x: float, aside: float) -> float:
    """A value at a random point fits float32 only if it was computed in it, or f is flat."""
    with np.errstate(over="ignore"):
        single = aside != at_x and float(np.float32(aside)) == aside
    return float(np.finfo(np.float32).eps if single else np.finfo(float).eps)


def _hides_kink(slopes: Slopes, claimed: float, nearby: Array) -> bool:
    """Whether the gradient jumps at x in a way that the two slopes cannot show.

    Kinks can cancel in a partial difference, as those of |a - b| - |a + b| do at 0. And on a
    bound only one side of a kink can be measured. At a cusp, such as a multiple eigenvalue of an
    unsymmetric matrix, the differences never settle.
    """
    jump = slopes._replace(left=nearby.min(), right=nearby.max())
    if not np.isfinite([claimed, jump.left, jump.right]).all():
        return False
    size = np.fmax(abs(slopes.left), abs(slopes.right))
    if slopes.error > slopes.rtol * size and jump.right - jump.left > size / 10:
        return True
    if jump.excludes(slopes.middle):
        return False
    if np.isnan(slopes.left):
        return claimed < slopes.right
    if np.isnan(slopes.right):
        return claimed > slopes.left
    return not jump.excludes(claimed)


def _verdict(wrong: dict[int, str], kinks: list[int], unchecked: list[int]) -> tuple[str, str]:
    def first(items: list[Any], separator: str = ", ") -> str:
        more = f"{separator}and {len(items) - MOST_NAMED} more" if len(items) > MOST_NAMED else ""
        return separator.join(map(str, items[:MOST_NAMED])) + more

    if wrong:
        findings = [f"jac[{i}] {finding}" for i, finding in wrong.items()]
        return "wrong", f"The gradient is wrong: {first(findings, '; ')}."
    if unchecked:
        return "undecided", (
            f"No slope could be measured for component(s) {first(unchecked)}: fun is noisy or "
            "undefined around x. The rest of the gradient is right."
        )
    if kinks:
        return "kink", f"The gradient is right, and fun has a kink in component(s) {first(kinks)}."
    return "right", "The gradient is right."
