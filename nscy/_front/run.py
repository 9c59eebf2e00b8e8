"""The compiled parts of one solve: assembling them, running them, and taking the result."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._front.constraints.bounds import Vector
from nscy._front.constraints.forms import ConstraintSet
from nscy._front.derivatives import Derivatives
from nscy._front.goal import Goal
from nscy._front.progress.watch import Watcher
from nscy._front.result import bare_result, build_result
from nscy._front.screen import MOST_SAMPLED, Screen
from nscy._front.settings import settings_for
from nscy._front.workers import Workers
from nscy._methods.common_options import has_budget
from nscy._methods.smoothing.roughness import Roughness
from nscy._methods.spec import MethodSpec
from nscy._recording.refusal import STEPS, WRONG_SLOPE, Refusal
from nscy._solve.compiled import Budget, Domain, Driver, Gateway, Halt, Incumbent, Readings, Status
from nscy._solve.problem import OBJECTIVE, Problem

# What rests on the derivatives being right.
_VERDICTS = (Status.CONVERGED, Status.STALLED, Status.INFEASIBLE, Status.NOISE_LIMIT)


class Run:
    """The parts of a solve. They are assembled again when a function cannot be followed."""

    def __init__(
        self,
        spec: MethodSpec,
        problem: Problem,
        goal: Goal,
        settings: dict[str, Any],
        budget: Budget,
        watcher: Watcher | None,
        derivatives: Derivatives,
        done: int | None = None,
    ) -> None:
        """`done` counts the iterations of a method that went before."""
        spec.check_memory(problem, settings["memory_limit"])
        self._spec, self._problem, self._goal, self._settings = spec, problem, goal, settings
        self.budget, self.watcher = budget, watcher
        self._workers = (
            None if settings["workers"] is None else Workers(settings["workers"], budget.check)
        )
        self._derivatives, self._done = derivatives, done
        self._driver: Driver | None = None
        self._screen: Screen | None = None
        self._smoothing: Any = None

    def _assemble(self, x: Vector) -> None:
        spec, problem, settings, box = self._spec, self._problem, self._settings, self._problem.box
        constraints = None
        if problem.constraint_count:
            tolerance, as_sparse = settings["feasibility_tolerance"], spec.sparse_rows(problem)
            constraints = ConstraintSet(
                problem, x, tolerance, self._derivatives, as_sparse, settings["maxtime"]
            )
            x = constraints.start
        else:
            x = np.clip(x, *box) if box else x.copy()
        domain = constraints.domain if constraints else Domain(len(x), box, None)
        best = Incumbent(x, constraints.normal if constraints else None, settings)
        objective, differences = self._goal.assemble(
            best, domain, self.budget, self._workers, self._derivatives, settings
        )
        functions = constraints.functions if constraints else None
        gateway = Gateway(objective, differences, best, domain, functions)
        gateway.dear_gradients = bool(self._derivatives.recorded) or problem.loss is not None
        solver = spec.solver
        assert solver is not None
        self._driver = Driver(
            gateway,
            lambda: solver(gateway, settings),
            settings["maxiter"],
            self.watcher,
            self._driver,
        )
        if self._done is not None:
            self._driver.follow(self._done)
            self._done = None
        self._best, self._constraints = best, constraints
        self._screen = self._smoothing = None
        if (gateway.estimated or self._derivatives.recorded) and settings.get("noise") != 0:
            self._read = read = Readings(gateway)
            given = self._goal.noise_in_value(settings.get("noise") or 0)
            tolerance = settings["feasibility_tolerance"]
            self._screen = Screen(problem, read, best, domain, constraints, given, tolerance)
            self._driver.screen = self._screen if self._can_sample else None

    @property
    def _can_sample(self) -> bool:
        return "noise" in self._settings and self._problem.n <= MOST_SAMPLED

    def _finish(self) -> OptimizeResult:
        driver, screen = self._driver, self._screen
        assert driver is not None
        driver.run(self._constraints.feasible_start if self._constraints else True)
        values = self._confirm(driver) if self._derivatives.recorded else None
        if screen and not screen.found:
            try:
                screen.at_end(driver, self._goal.is_proven_clean())
            except Halt as limit:
                # A slope of 0 may be a step, which there were no calls left to test.
                if driver.status == Status.CONVERGED and not self._best.gradient.all():
                    driver.end_with(limit)
        if screen and screen.found:
            return self._after(screen, screen.found)
        return self._result(values)

    def _after(self, screen: Screen, roughness: Roughness) -> OptimizeResult:
        """What the derivatives have led to is no verdict."""
        assert self._driver is not None
        if self._derivatives.recorded:
            for name in self._derivatives.recorded:
                self._derivatives.refuse(name, STEPS)
            raise Refusal
        if self._driver.measure_name == "noise" and not (
            self._can_sample
            and screen.is_worth_sampling(roughness, has_budget(self._settings))
            and not self._goal.is_harmless(roughness.height / 3, self._best.f)
        ):
            return self._result(None)
        self._driver.end_with(Halt(int(Status.NOISE_LIMIT), "roughness", roughness.height, np.nan))
        result = self._result(None)
        if not self._can_sample:
            return result
        from nscy._front.smoothing_run import SmoothingRun  # few solves need these modules

        parts = self._constraints, self._settings, self.budget, self.watcher
        self._smoothing = SmoothingRun(
            self._problem, self._goal, self._read, *parts, result, roughness
        )
        return self._smoothing.run()

    def _result(self, values: Vector | None) -> OptimizeResult:
        driver, constraints, derivatives = self._driver, self._constraints, self._derivatives
        assert driver is not None
        box = self._problem.box
        result = build_result(
            self._spec.name,
            driver,
            self._best,
            self.budget,
            np.flatnonzero(box[0] == box[1]) if box else None,
            constraints,
            derivatives,
            self._settings["vectorized"],
        )
        self._goal.complete(result, values)
        return result

    def so_far(self) -> OptimizeResult:
        """The result of a solve that an exception has ended."""
        driver, budget = self._driver, self.budget
        if self._smoothing:
            return self._smoothing.so_far()
        if driver is None:
            return bare_result(self._spec.name, self._problem.x0.copy(), np.nan, 0, budget)
        driver.end_with(Halt(Status.STOPPED_BY_CALLBACK, "", np.nan, np.nan))
        if driver.method is not None:
            with suppress(Exception):  # Ctrl-C may strike while a part is half made
                return self._result(None)
        return bare_result(self._spec.name, self._best.point, self._best.f, driver.nit, budget)

    def until_nothing_is_refused(self, options: Mapping[str, Any]) -> OptimizeResult:
        x = x0 = self._problem.x0
        while True:
            if self._derivatives.is_refused(OBJECTIVE):
                self._settings |= settings_for(self._spec, options, len(x), True)
            try:
                self._assemble(x)
                return self._finish()
            except Refusal:
                x = self._best.point
            try:
                x = x if self._derivatives.can_resume_from(x) else x0
                self.budget.renew()
            except Halt as limit:
                assert self._driver is not None
                self._driver.end_with(limit)
                return self._result(None)

    def _confirm(self, driver: Driver) -> Vector | None:
        if driver.status == Status.WRONG_GRADIENT:
            name = OBJECTIVE if driver.measure_name == "slope" else driver.measure_name
            if name in self._derivatives.recorded:
                self._derivatives.refuse(name, WRONG_SLOPE)
                raise Refusal
        if driver.status in _VERDICTS and np.isfinite(self._best.f):
            with suppress(Halt):
                return self._derivatives.confirm(self._best.point)
        return None

    def close(self) -> None:
        if self._workers:
            self._workers.close()
