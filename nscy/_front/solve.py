"""One solve: check the arguments, and run."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._front.constraints.bounds import Vector, parse_bounds
from nscy._front.constraints.forms import constraint_list, kind_of
from nscy._front.constraints.linear import count_rows, row_bytes
from nscy._front.goal import Goal
from nscy._front.progress.watch import Watcher
from nscy._front.run import Run
from nscy._front.settings import settings_for
from nscy._methods.catalog import CATALOG
from nscy._methods.default.compiled import FEW_ROWS, dense_bytes
from nscy._methods.spec import BOUNDS, LINEAR, MethodSpec
from nscy._solve.functions.returns import real_array


def solve(
    spec: MethodSpec,
    fun: Any,
    x0: Any,
    args: Any,
    jac: Any,
    bounds: Any,
    constraints: Any,
    callback: Callable[..., Any] | None,
    options: Mapping[str, Any],
    goal_type: Callable[..., Goal] = Goal,
) -> OptimizeResult:
    x = _start(x0)
    goal = goal_type(fun, jac, args)
    settings = settings_for(spec, options, len(x), goal.jac in ("2-point", "3-point"))
    box = parse_bounds(bounds, len(x))
    given = [] if type(constraints) is tuple and not constraints else constraint_list(constraints)
    if box or given:
        _check_support(spec, {*map(kind_of, given), *([BOUNDS] if box else [])})
    if given:
        _check_memory(spec, given, len(x), settings["memory_limit"])
    run = Run(spec, goal, settings, given)
    try:
        if callback is not None or (
            settings["disp"] or settings["history"] or settings["return_all"]
        ):
            run.watcher = Watcher(spec.name, callback, settings, run.budget)
        if goal.jac == "auto" or given:
            result = run.until_nothing_is_refused(x, box, options)
        else:
            run.assemble(x, box)
            del box  # the domain has its own copy
            result = run.finish()
        if run.watcher:
            run.watcher.finish(result)
        return result
    finally:
        run.close()


def _start(x0: Any) -> Vector:
    """A contiguous float64 copy."""
    if type(x0) is not np.ndarray or x0.dtype.kind != "f":
        x0 = real_array(x0, "x0")
    x = np.array(x0, dtype=float, ndmin=1)
    if x.ndim != 1:
        raise ValueError(f"'x0' must only have one dimension, but its shape is {x.shape}")
    if not x.size:
        raise ValueError("x0 is empty")
    if not np.isfinite(x).all():
        raise ValueError("x0 must be finite")
    return x


def _check_support(spec: MethodSpec, kinds: set[str]) -> None:
    if missing := sorted(kinds.difference(spec.constraints)):
        able = [repr(other.name) for other in CATALOG.values() if kinds <= set(other.constraints)]
        raise ValueError(
            f"method {spec.name!r} does not take {' or '.join(missing)}; use {' or '.join(able)}"
        )


def _check_memory(spec: MethodSpec, given: list[Any], n: int, limit: float) -> None:
    """Before a matrix is copied, or any function is called."""
    rows, needed = count_rows(given), row_bytes(spec.name, given, n)
    what = "the rows of the linear constraints take"
    only_few_rows = {*map(kind_of, given)} == {LINEAR} and rows <= FEW_ROWS
    if spec.name != "lm-bundle" and not (spec.name == "auto" and only_few_rows):
        needed += dense_bytes(n)
        what = (
            f"nonlinear constraints, or more than {FEW_ROWS} linear ones, need a dense method such "
            "as qn-bundle, whose matrices take"
        )
    if needed > limit:
        raise MemoryError(
            f"{what} {needed / 1e9:.3g} GB at {n} variables, more than memory_limit "
            f"({limit / 1e9:.3g} GB). Raise that option, or keep to bounds and fewer rows, "
            "which lm-bundle takes."
        )
