"""The compiled parts of one solve: assembling them, running them, and taking the result."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._front.constraints.bounds import Box, Vector
from nscy._front.constraints.forms import ConstraintSet
from nscy._front.constraints.linear import stays_sparse
from nscy._front.derivatives import OBJECTIVE, Derivatives
from nscy._front.goal import Goal
from nscy._front.progress.watch import Watcher
from nscy._front.result import build_result
from nscy._front.settings import settings_for
from nscy._front.workers import Workers
from nscy._methods.spec import MethodSpec
from nscy._solve.compiled import Budget, Domain, Driver, Gateway, Halt, Incumbent, Status
from nscy._tracing.refusal import WRONG_SLOPE, Refusal

# What rests on the derivatives being right.
_VERDICTS = (Status.CONVERGED, Status.STALLED, Status.INFEASIBLE, Status.NOISE_LIMIT)


class Run:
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
                stays_sparse(spec.name, self._given, len(x)),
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
        functions = constraints.functions if constraints else None
        gateway = Gateway(objective, differences, best, domain, functions)
        self._driver = Driver(
            gateway,
            lambda: spec.solver(gateway, settings),
            settings["maxiter"],
            self.watcher,
            self._driver,
        )
        self._best = best

    def finish(self) -> OptimizeResult:
        assert self._driver is not None
        self._driver.run(self._constraints.feasible_start if self._constraints else True)
        return self._result(self._confirm(self._driver) if self._derivatives.traced else None)

    def _result(self, values: Vector | None) -> OptimizeResult:
        driver, constraints, derivatives = self._driver, self._constraints, self._derivatives
        assert driver is not None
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
            try:
                x = x if self._derivatives.can_resume_from(x) else x0
                self.budget.renew()
            except Halt as limit:
                assert self._driver is not None
                self._driver.end_with(limit)
                return self._result(None)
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
