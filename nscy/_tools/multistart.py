"""Local solves from many starts, gathered into the best result and the distinct minima."""

import inspect
import pickle
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from nscy._front.fan_out import fan_out
from nscy._front.minimize import minimize
from nscy._front.processes.parcel import dumps
from nscy._front.residuals import minimize_residuals
from nscy._solve.functions.returns import real_array
from nscy._tools.probe import positive
from nscy._typing import Array

SAME_MINIMUM = 1e-3  # of the starts' range


def multistart(
    fun: Callable[..., Any],
    starts: ArrayLike,
    args: Any = (),
    *,
    workers: Any = 1,
    xtol: ArrayLike | None = None,
    **kwargs: Any,
) -> OptimizeResult:
    """Minimize from each of many starts, and return the best result and all distinct minima.

    The answer does not depend on `workers`, or on the order in which the solves finish.

    Parameters
    ----------
    fun, args
        As for `minimize`.
    starts : array_like, shape (m, n)
        One start in each row. A vector is m starts for a function of one variable.
    workers : int, map-like callable, executor or Dask client
        A count of processes (-1 for every core), or where else to run the solves. What you pass
        in is left open.
    xtol : float or array_like, optional
        Two results are one minimum if no variable differs by more than this. The default is a
        thousandth of each variable's range over the starts.
    **kwargs
        For `minimize`: `jac`, `method`, `bounds`, `options` and the rest. Limits hold for each
        start. With `loss` among them, `minimize_residuals` runs instead.

    Returns
    -------
    OptimizeResult
        The result with the lowest `fun` among the feasible ones, with `nfev`, `njev` and `nit`
        summed over all starts, and:

        minima : list of OptimizeResult
            The distinct successful results, best first. Each has `starts`, the indices that led
            to it.
        results : list
            The result of each start, or None if it raised or did not finish.
        errors : dict
            The traceback, as text, of each start that raised or whose process died.

    Raises
    ------
    KeyboardInterrupt
        Its attribute `result` holds the result over the starts that had finished.
    Exception
        What the first start raised, if every start raised. If only some did, there is a warning.

    Examples
    --------
    >>> result = nscy.multistart(lambda x: abs(x[0] ** 2 - 1) + x[0] / 4, [-1.2, -0.9, 1.1])
    >>> [(minimum.x.round(4), minimum.starts) for minimum in result.minima]
    [(array([-1.]), [0, 1]), (array([1.]), [2])]
    """
    points = _points(starts)
    reach = _default_xtol(points) if xtol is None else positive(xtol, "xtol", points.shape[1])
    solver: Any = minimize_residuals if kwargs.keys() & {"loss", "quantile"} else minimize
    if unknown := sorted(kwargs.keys() - (inspect.signature(solver).parameters.keys() - {"x0"})):
        raise TypeError(f"multistart() got an unexpected keyword argument {unknown[0]!r}")
    options = kwargs.pop("options", None) or {}
    if not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    task = partial(_solve, solver, fun, args, kwargs, dict(options))
    jobs = list(zip(points, _seeds(options.get("rng"), len(points)), strict=True))
    tolerance = options.get("feasibility_tolerance")
    gather = partial(_gather, len(points), reach, 1e-8 if tolerance is None else tolerance)

    outcomes: dict[int, OptimizeResult | _Failure] = {}
    try:
        with closing(fan_out(task, jobs, workers)) as arriving:
            for index, outcome in arriving:
                outcomes[index] = _failure(outcome) if isinstance(outcome, Exception) else outcome
    except KeyboardInterrupt as interrupt:
        interrupt.result = gather(outcomes)  # type: ignore[attr-defined]
        interrupt.add_note(
            f"{len(outcomes)} of {len(points)} starts had finished. They are in this exception's "
            "attribute `result`; at a prompt, that is sys.last_value.result."
        )
        raise

    result = gather(outcomes)
    if result.errors:
        index = min(result.errors)
        error = outcomes[index].error
        if len(result.errors) == len(points):
            error.add_note(f"Every start failed. The first:\n{result.errors[index]}")
            raise error
        warnings.warn(
            f"{len(result.errors)} of {len(points)} starts failed (see result.errors), "
            f"start {index} with {error!r}",
            OptimizeWarning,
            stacklevel=2,
        )
    return result


class _Failure(NamedTuple):
    error: Exception
    traceback: str

    def __reduce__(self) -> tuple[Any, ...]:
        """Not every exception can travel back from a worker."""
        try:
            return _arrived, (dumps(self.error), repr(self.error), self.traceback)
        except Exception:
            return _arrived, (b"", repr(self.error), self.traceback)


def _arrived(content: bytes, description: str, text: str) -> _Failure:
    try:
        return _Failure(pickle.loads(content), text)
    except Exception:
        return _Failure(RuntimeError(description), text)


def _failure(error: Exception) -> _Failure:
    text = "".join(traceback.format_exception(error))
    traceback.clear_frames(error.__traceback__)  # they would keep each failed solve's memory
    return _Failure(error, text)


def _solve(
    solver: Any,
    fun: Any,
    args: Any,
    kwargs: dict[str, Any],
    options: dict[str, Any],
    job: tuple[Array, Any],
) -> OptimizeResult | _Failure:
    x0, seed = job
    if seed is not None:
        options = options | {"rng": seed}
    try:
        return solver(fun, x0.copy(), args, options=options, **kwargs)
    except Exception as error:
        return _failure(error)


def _points(starts: ArrayLike) -> Array:
    rows = list(starts) if isinstance(starts, Iterator) else starts
    points = np.array(real_array(rows, "starts"), dtype=float)
    if points.ndim not in (1, 2) or not points.size:
        raise ValueError(f"starts must have one start in each row, but its shape is {points.shape}")
    if not np.isfinite(points).all():
        raise ValueError("starts must be finite")
    return points.reshape(len(points), -1)


def _default_xtol(points: Array) -> Array:
    ranges = np.ptp(points, axis=0)
    return SAME_MINIMUM * np.where(ranges > 0, ranges, ranges.max() or abs(points).max() or 1.0)


def _seeds(rng: Any, count: int) -> list[Any]:
    """A shared generator would make each solve depend on those before it in the same process."""
    if not isinstance(rng, np.random.Generator | np.random.BitGenerator | np.random.RandomState):
        return [None] * count
    return np.random.default_rng(rng).integers(2**63, size=count).tolist()


def _gather(
    count: int, reach: Array, feasibility: float, outcomes: dict[int, OptimizeResult | _Failure]
) -> OptimizeResult:
    ordered = sorted(outcomes.items())
    solved = {i: outcome for i, outcome in ordered if not isinstance(outcome, _Failure)}

    def rank(i: int) -> tuple[bool, float, float]:
        result = solved[i]
        violation = result.get("maxcv", 0.0)
        feasible = result.success or violation <= feasibility
        return not np.isfinite(result.fun), 0.0 if feasible else violation, result.fun

    ranking = sorted(solved, key=rank)
    minima: list[OptimizeResult] = []
    for i in ranking:
        if solved[i].success:
            same = next((m for m in minima if np.all(abs(m.x - solved[i].x) <= reach)), None)
            if same is None:
                minima.append(OptimizeResult(solved[i], starts=[i]))
            else:
                same.starts = sorted([*same.starts, i])

    if ranking:
        best = OptimizeResult(solved[ranking[0]])
    else:
        best = OptimizeResult(x=None, fun=np.nan, success=False, message="No start finished.")
    for name in ("nfev", "njev", "nit"):
        best[name] = sum(result.get(name, 0) for result in solved.values())
    best.update(
        minima=minima,
        results=[solved.get(i) for i in range(count)],
        errors={i: outcome.traceback for i, outcome in ordered if isinstance(outcome, _Failure)},
    )
    return best
