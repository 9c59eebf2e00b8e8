"""One solve: check the arguments, assemble the compiled parts, run, and build the result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._front.constraints.bounds import Box, Vector, parse_bounds
from nscy._front.constraints.forms import ConstraintSet, constraint_list, kind_of
from nscy._front.derivatives import OBJECTIVE, Derivatives
from nscy._front.goal import Goal
from nscy._front.result import build_result
from nscy._front.settings import settings_for
from nscy._front.watch import Watcher
from nscy._front.workers import Workers
from nscy._methods.catalog import CATALOG
from nscy._methods.spec import BOUNDS, MethodSpec
from nscy._solve.compiled import Budget, Domain, Driver, Gateway, Halt, Incumbent, Status
from nscy._solve.functions.returns import real_array
from nscy._tracing.refusal import WRONG_SLOPE, Refusal

# What rests on the derivatives being right.
_VERDICTS = (Status.CONVERGED, Status.STALLED, Status.INFEASIBLE, Status.NOISE_LIMIT)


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
    run = _Run(spec, goal, settings, given)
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


class _Run:
    """The parts of a solve. They are assembled again when a function cannot be traced."""

    def __init__(
        self, spec: MethodSpec, goal: Goal, settings: dict[str, Any], given: list[Any]
    ) -> None:
        self._spec, self._goal, self._settings, self._given = spec, goal, settings, given
        self.budget = Budget(settings["maxfun"], settings["maxtime"])
        self.watcher: Watcher | None = None
        self._workers = (
            None if settings["workers"] is None else Workers(settings["workers"], self.budget.check)
        )
        self._derivatives = Derivatives()
        self._driver: Driver | None = None

    def assemble(self, x: Vector, box: Box | None) -> None:
        spec, settings = self._spec, self._settings
        self._constraints = constraints = None
        if self._given:
            self._constraints = constraints = ConstraintSet(
                self._given,
                x,
                box,
                settings["feasibility_tolerance"],
                self._derivatives,
                self._goal.jac == "auto",
            )
            x = constraints.start
        elif box:
            np.clip(x, *box, out=x)
        settings["constraints"] = constraints.normal if constraints else None
        self._fixed = box and np.flatnonzero(box[0] == box[1])
        domain = constraints.domain if constraints else Domain(len(x), box, None)
        best = Incumbent(x, settings)
        objective, differences = self._goal.assemble(
            best, domain, self.budget, self._workers, self._derivatives, settings
        )
        settings["dear_gradients"] = bool(self._derivatives.traced)
        gateway = Gateway(
            objective, differences, best, domain, constraints and constraints.functions
        )
        self._driver = Driver(
            gateway,
            lambda: spec.solver(gateway, settings),
            settings["maxiter"],
            self.watcher,
            self._driver,
        )
        self._best = best

    def finish(self) -> OptimizeResult:
        driver, constraints, derivatives = self._driver, self._constraints, self._derivatives
        assert driver is not None
        driver.run(constraints.feasible_start if constraints else True)
        values = self._confirm(driver) if derivatives.traced else None
        result = build_result(
            self._spec.name,
            driver,
            self._best,
            self.budget,
            self._fixed,
            constraints,
            derivatives,
            self._settings["vectorized"],
        )
        self._goal.complete(result, values)
        return result

    def until_nothing_is_refused(
        self, x0: Vector, box: Box | None, options: Mapping[str, Any]
    ) -> OptimizeResult:
        x = x0
        while True:
            try:
                self.assemble(x.copy(), box)
                return self.finish()
            except Refusal:
                x = self._best.point
            with suppress(Halt):  # the next run meets the same limit, and reports it
                x = x if self._derivatives.can_resume_from(x) else x0
            if self._derivatives.is_refused(OBJECTIVE):
                self._settings |= settings_for(self._spec, options, len(x), True)

    def _confirm(self, driver: Driver) -> Vector | None:
        if driver.status == Status.WRONG_GRADIENT:
            name = OBJECTIVE if driver.measure_name == "slope" else driver.measure_name
            if name in self._derivatives.traced:
                self._derivatives.refuse(name, WRONG_SLOPE)
                raise Refusal
        if driver.status in _VERDICTS and np.isfinite(self._best.f):
            with suppress(Halt):
                return self._derivatives.confirm(self._best.point)
        return None

    def close(self) -> None:
        if self.watcher:
            self.watcher.close()
        if self._workers:
            self._workers.close()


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
