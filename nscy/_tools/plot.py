"""Pictures of a run: convergence, the path over contours, and the residuals of a fit."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._extras import require
from nscy._front.constraints.bounds import parse_bounds
from nscy._solve.functions.returns import as_value
from nscy._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

GRID = 120
LEVELS = 16
OUTLYING = 30  # times the upper quartile of the residuals' sizes
Runs = dict[str, OptimizeResult]


def plot(
    results: OptimizeResult | Sequence[OptimizeResult] | Mapping[str, OptimizeResult],
    fun: Callable[..., Any] | None = None,
    args: Any = (),
    *,
    fstar: float | None = None,
    bounds: Any = None,
    axes: Any = None,
) -> "Figure":
    """Draw how one or several runs converged, their paths in two variables, and residuals.

    Results with a history (``options={"history": True}``) get two panels: the best value so far,
    and the certificate's norm and error, each against calls. With `fun` there is a panel for the
    paths, which need ``options={"return_all": True}``. Fits get a last panel, of their residuals.
    Needs matplotlib.

    Parameters
    ----------
    results : OptimizeResult, or a sequence or dict of them
        A dict's keys label the runs; otherwise their methods do.
    fun : callable, optional
        ``fun(x, *args)``, whose contours are drawn. It may return ``(value, gradient)``.
    args : tuple, optional
        Further arguments of `fun`.
    fstar : float, optional
        The value from which gaps are measured. The default is the lowest `fun` of the results.
    bounds : Bounds or sequence of (min, max) pairs, optional
        Contours are drawn, and `fun` is evaluated, only within them.
    axes : Axes or sequence of Axes, optional
        Where to draw, one for each panel. By default a new pyplot figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> def fun(x):
    ...     return 8 * abs(x[0] ** 2 - x[1]) + (1 - x[0]) ** 2
    >>> result = nscy.minimize(fun, [-1, 0.3], options={"history": True, "return_all": True})
    >>> figure = nscy.plot(result, fun, fstar=0)
    """
    pyplot = require("matplotlib.pyplot", "nscy.plot")
    runs = _labelled(results)
    panels: list[Callable[[Axes], None]] = []
    are_fits = all("residuals" in run for run in runs.values())
    if (fun is None and not are_fits) or any("history" in run for run in runs.values()):
        _need(runs, "history", "history")
        panels += [lambda ax: _draw_gaps(ax, runs, fstar), lambda ax: _draw_certificates(ax, runs)]
    if fun is not None:
        _need(runs, "allvecs", "return_all")
        if sizes := {np.size(run.x) for run in runs.values()} - {2}:
            raise ValueError(f"contours of fun need two variables, not {sizes.pop()}")
        surface = _surface(runs, fun, args if isinstance(args, tuple) else (args,), bounds)
        panels.append(lambda ax: _draw_paths(ax, runs, *surface))
    # Given axes for the other panels alone, it draws those alone.
    if are_fits and (axes is None or np.size(axes) != len(panels)):
        panels.append(lambda ax: _draw_residuals(ax, runs))
    if axes is None:
        size = 4.4 * len(panels), 3.8
        axes = pyplot.subplots(1, len(panels), figsize=size, layout="constrained")[1]
    axes = np.ravel(axes)
    if len(axes) != len(panels):
        raise ValueError(f"axes must hold one Axes for each of {len(panels)} panels")
    for ax, draw in zip(axes, panels, strict=True):
        draw(ax)
    if len(runs) > 1:
        axes[0].legend(fontsize="small")
    return axes[0].figure


def _labelled(results: Any) -> Runs:
    if isinstance(results, OptimizeResult):
        results = [results]
    named = isinstance(results, Mapping)
    runs = [*results.values()] if named else [*results] if np.iterable(results) else []
    if not runs or not all(isinstance(run, OptimizeResult) for run in runs):
        raise TypeError("results must be a result of minimize, or a sequence or dict of them")
    labels = [*map(str, results)] if named else [run.get("method", "run") for run in runs]
    if len(set(labels)) < len(labels):
        labels = [f"{label} {k}" for k, label in enumerate(labels)]
    return dict(zip(labels, runs, strict=True))


def _need(runs: Runs, field: str, option: str) -> None:
    for label, run in runs.items():
        if field not in run:
            raise ValueError(
                f'the result {label!r} has no {field}: solve with options={{"{option}": True}}'
            )


def _above_zero(values: Array) -> Array:
    """NaN leaves a gap where a logarithmic axis has no place for the value."""
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _finish(ax: "Axes", runs: Runs, title: str) -> None:
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
    ax.set(title=title, xlabel="calls", xlim=(0, 1.03 * max(run.nfev for run in runs.values())))
    ax.grid(alpha=0.3)


def _draw_gaps(ax: "Axes", runs: Runs, fstar: float | None) -> None:
    floor = np.fmin.reduce([run.fun for run in runs.values()]) if fstar is None else fstar
    for k, (label, run) in enumerate(runs.items()):
        values = run.history["fun"]
        # On the way to feasibility f may have to rise, and may lie below the optimum.
        gaps = abs(values - floor) if "multipliers" in run else np.fmin.accumulate(values) - floor
        calls, gaps = run.history["nfev"], _above_zero(gaps)
        ax.step(calls, gaps, ".-", color=f"C{k}", where="post", markevery=[0], label=label)
    _finish(ax, runs, "Value above " + ("the lowest found" if fstar is None else f"{fstar:.6g}"))


def _draw_certificates(ax: "Axes", runs: Runs) -> None:
    styles = {"norm": "-", "error": ":"}
    for k, run in enumerate(runs.values()):
        for name, style in styles.items():
            values = _above_zero(run.history[name])
            ax.plot(run.history["nfev"], values, style, color=f"C{k}", lw=0.8, alpha=0.8)
    keys = [ax.plot([], [], style, color="0.3", lw=1)[0] for style in styles.values()]
    ax.legend(keys, list(styles), fontsize="small")
    _finish(ax, runs, "Certificate")


def _draw_residuals(ax: "Axes", runs: Runs) -> None:
    ax.axhline(0, color="0.3", lw=0.8)
    for k, (label, run) in enumerate(runs.items()):
        ax.plot(run.residuals, ".", color=f"C{k}", markersize=4, label=label)
    # A few outliers would flatten the rest, so beyond those the scale is logarithmic.
    sizes = np.abs(np.concatenate([run.residuals for run in runs.values()]))
    sizes = sizes[np.isfinite(sizes)]
    if sizes.size and 0 < OUTLYING * (usual := np.quantile(sizes, 0.75)) < sizes.max():
        ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)), linscale=2)
    ax.set(title="Residuals", xlabel="index")
    ax.grid(alpha=0.3)


def _surface(
    runs: Runs, fun: Callable[..., Any], args: tuple[Any, ...], bounds: Any
) -> tuple[Array, Array, Array]:
    points = np.vstack([np.vstack([*run.allvecs, run.x]) for run in runs.values()])
    spans = np.ptp(points, axis=0)
    margin = 0.2 * np.where(spans > 0, spans, spans.max() or abs(points).max() or 1.0)
    corners = np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
    if box := parse_bounds(bounds, 2):
        corners = corners.clip(*box)
    across, up = np.linspace(corners[0], corners[1], GRID).T

    def value(x: Array) -> float:
        returned = fun(x, *args)
        return as_value(returned[0] if isinstance(returned, tuple | list) else returned)[0]

    with np.errstate(all="ignore"):  # the margin may reach outside the domain
        heights = np.array([[value(np.array([a, b])) for a in across] for b in up])
    return across, up, heights


def _draw_paths(ax: "Axes", runs: Runs, across: Array, up: Array, heights: Array) -> None:
    finite = heights[np.isfinite(heights)]
    if finite.size and np.ptp(finite) > 0:
        # Quantiles spread the lines over the picture however steep f is; most go to the valleys.
        levels = np.unique(np.quantile(finite, np.linspace(0.08, 0.98, LEVELS) ** 2))
        ax.contour(across, up, heights, levels, colors="0.7", linewidths=0.6, linestyles="solid")
    for k, (label, run) in enumerate(runs.items()):
        path = np.vstack([*run.allvecs, run.x])
        ax.plot(*path.T, ".-", color=f"C{k}", label=label, linewidth=1, markersize=3)
        ax.plot(*path[0], "o", color=f"C{k}", markerfacecolor="white")
        ax.plot(*path[-1], "*", color=f"C{k}", markersize=12, markeredgecolor="black", mew=0.5)
    ax.set(title="Path", xlabel="x[0]", ylabel="x[1]")
