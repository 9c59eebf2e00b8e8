"""One solve: check the arguments, assemble the compiled parts, run, and build the result."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from nscy._differences.compiled import Differences
from nscy._front.constraints.bounds import Vector, parse_bounds
from nscy._front.constraints.forms import ConstraintSet, constraint_list, kind_of
from nscy._front.result import build_result
from nscy._front.settings import settings_for
from nscy._front.watch import Watcher
from nscy._front.workers import Workers
from nscy._methods.catalog import CATALOG
from nscy._methods.spec import BOUNDS, MethodSpec
from nscy._solve.compiled import (
    Budget,
    CompiledObjective,
    Domain,
    Driver,
    Gateway,
    Incumbent,
    Objective,
    PythonObjective,
    Stencil,
)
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
) -> OptimizeResult:
    x = _start(x0)
    n = len(x)
    jac, scheme = _gradient_source(fun, jac)
    settings = settings_for(spec, options, n, scheme not in (None, "cs"))

    box, constraint_set = parse_bounds(bounds, n), None
    given = [] if type(constraints) is tuple and not constraints else constraint_list(constraints)
    if box or given:
        _check_support(spec, {*map(kind_of, given), *([BOUNDS] if box else [])})
    if given:
        constraint_set = ConstraintSet(given, x, box, settings["feasibility_tolerance"])
        x = constraint_set.start
    elif box:
        np.clip(x, *box, out=x)
    settings["constraints"] = constraint_set.normal if constraint_set else None

    bounded = box is not None
    domain = constraint_set.domain if constraint_set else Domain(n, box, None)
    del box  # the domain has its own copy

    budget = Budget(settings["maxfun"], settings["maxtime"])
    workers = None if settings["workers"] is None else Workers(settings["workers"])
    watcher = None
    try:
        objective = _objective(fun, jac, args, n, budget, workers)
        best = Incumbent(x, settings)
        gateway = Gateway(
            objective,
            Differences(Stencil(objective, domain), best, scheme, settings) if scheme else None,
            best,
            domain,
            constraint_set.functions if constraint_set else None,
        )
        if callback is not None or (
            settings["disp"] or settings["history"] or settings["return_all"]
        ):
            watcher = Watcher(spec.name, callback, settings, budget)
        driver = Driver(
            gateway, lambda: spec.solver(gateway, settings), settings["maxiter"], watcher
        )
        driver.run(constraint_set.feasible_start if constraint_set else True)
        result = build_result(spec.name, driver, best, budget, bounded, constraint_set)
        if watcher:
            watcher.finish(result)
        return result
    finally:
        if watcher:
            watcher.close()
        if workers:
            workers.close()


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


def _gradient_source(fun: Any, jac: Any) -> tuple[Any, str | None]:
    """`jac` as a callable, True or None, and in the last case the difference scheme."""
    if isinstance(fun, LowLevelCallable):
        return True if jac is None else jac, None
    if callable(jac):
        return jac, None
    if jac is None or isinstance(jac, int | np.bool_):
        return (True, None) if jac else (None, "2-point")
    if isinstance(jac, str) and jac in ("2-point", "3-point", "cs"):
        return None, jac
    raise ValueError(f"jac must be callable, True, None, '2-point', '3-point' or 'cs', not {jac!r}")


def _objective(
    fun: Any, jac: Any, args: Any, n: int, budget: Budget, workers: Workers | None
) -> Objective:
    if not isinstance(args, tuple):
        args = (args,)
    if isinstance(fun, LowLevelCallable):
        if args or jac is not True:
            raise ValueError(
                "a LowLevelCallable fun returns its own gradient and reads its own user_data: "
                "leave out jac and args"
            )
        return CompiledObjective(n, budget, fun)
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    return PythonObjective(n, budget, fun, jac, args, workers)
