"""The rest of a solve whose functions have shown noise or steps: limits, observers, the result."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._front.constraints.forms import ConstraintSet
from nscy._front.goal import Goal
from nscy._front.messages import about_average, about_noise, message, smoothing_message
from nscy._front.metric import DenseInverse
from nscy._front.progress.watch import Watcher
from nscy._linalg.matrices import dense
from nscy._methods.smoothing.answer import chosen, mended_centre
from nscy._methods.smoothing.log import Log, Reading
from nscy._methods.smoothing.region import Region, Space
from nscy._methods.smoothing.roughness import Roughness
from nscy._methods.smoothing.search import Search
from nscy._methods.smoothing.sizes import first_sizes
from nscy._solve.compiled import Budget, Halt, Readings, Status, StepKind
from nscy._solve.problem import Problem
from nscy._typing import Array

NAME = "smoothing"
LAST_CALLS = 16  # at the answer, if f has fresh noise; at most a twentieth of maxfun
MOST_RETURNS = 2  # to a better point that the search has passed


class SmoothingRun:
    """Goes on from `earlier`, the result of the method that gave way."""

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        read: Readings,
        constraints: ConstraintSet | None,
        settings: dict[str, Any],
        budget: Budget,
        watcher: Watcher | None,
        earlier: OptimizeResult,
        roughness: Roughness,
    ) -> None:
        self._problem, self._goal, self._read, self._constraints = problem, goal, read, constraints
        self._settings, self._budget, self._watcher = settings, budget, watcher
        self._earlier, self._roughness, self.nit = earlier, roughness, earlier.nit
        none = np.empty(0), np.empty(0)
        self._space, self._limits = Space(problem.sides, np.empty((0, problem.n)), none), none
        if constraints:
            normal = constraints.normal
            rows = normal.row_lower, normal.row_upper
            self._space = Space(problem.sides, dense(normal.matrix), rows)
            self._limits = normal.nonlinear_lower, normal.nonlinear_upper
        self._most_calls = settings["maxfun"] or np.inf
        self._last_calls = int(max(2, min(LAST_CALLS, self._most_calls / 20)))
        self._search: Search | None = None
        self._averaged = 0

    @property
    def x(self) -> Array:
        return self._centre.x.copy()

    @property
    def f(self) -> float:
        return float(self._centre.values[0])

    @property
    def _centre(self) -> Reading:
        assert self._search is not None
        return self._search.centre

    def certificate(self, at_best: bool) -> tuple[float, float, float]:
        """No gradients were taken, so nothing is certified."""
        return np.inf, np.inf, 0.0

    def run(self) -> OptimizeResult:
        try:
            self._search = search = self._begin()
            ending = self._iterate(search)
        except Halt as limit:
            ending = limit.args
        if self._search is None:
            return self._unchanged(ending)
        answer = chosen(self._search)
        self._budget.extend_time()
        with suppress(Halt):
            answer = self._measured(self._search, ending[1] == "ftarget")
        if ending[0] == Status.CALL_LIMIT and self._search.has_settled:
            ending = Status.NOISE_LIMIT, "budget", np.nan, np.nan
        return self._result(answer, *ending)

    def so_far(self) -> OptimizeResult:
        ending = Status.STOPPED_BY_CALLBACK, "", np.nan, np.nan
        if self._search is None:
            return self._unchanged(ending)
        return self._result(chosen(self._search), *ending)

    def _calls_left(self) -> float:
        return self._most_calls - self._budget.real_calls

    def _begin(self) -> Search:
        x, settings = self._earlier.x.copy(), self._settings
        at_x = self._read(x[None])[0]
        if not np.isfinite(at_x).all():  # a simulation may fail now and then
            at_x = np.r_[self._earlier.fun, self._read.constraints_at(x) if len(at_x) > 1 else []]
        log = Log(self._read, self._limits, settings["feasibility_tolerance"], x, at_x)
        log.repeat(log.best, 2)
        self._earlier["fun"] = at_x[0]  # that of the best of many calls may be lucky
        noise = self._roughness.height / 3 if self._roughness.output == 0 else 0
        is_near = self.nit > 0 and noise > 0 and not self._constraints

        def read(points: Array) -> Array:
            if len(points) + self._last_calls > self._calls_left():
                raise Halt(int(Status.CALL_LIMIT), "calls", np.nan, self._most_calls)
            return log.take(points)

        sizes = first_sizes(read, self._space, x, at_x, noise, is_near, self._roughness.move)
        given = 0 if self._problem.loss else settings["noise"] or 0
        return Search(log, Region(self._space, x, sizes), given, settings)

    def _iterate(self, search: Search) -> tuple[int, str, float, float]:
        settings, returns = self._settings, 0
        while search.region.dimension:
            batch = int(min(search.batch, self._calls_left() - self._last_calls - 1))
            if self.nit >= settings["maxiter"]:
                return Status.ITERATION_LIMIT, "iterations", self.nit, settings["maxiter"]
            if batch < 4:
                return Status.CALL_LIMIT, "calls", np.nan, self._most_calls
            ending = search.step(batch)
            self.nit += 1
            if self._watcher and self._watcher(self, StepKind.SERIOUS):
                return Status.STOPPED_BY_CALLBACK, "", np.nan, np.nan
            if settings["ftarget"] is not None and search.has_reached(settings["ftarget"]):
                return Status.CONVERGED, "ftarget", np.nan, settings["ftarget"]
            if ending is None:
                continue
            if ending.status == Status.NOISE_LIMIT and returns < MOST_RETURNS:
                returns += 1
                if search.returns_to_best():
                    continue
            return *ending, np.abs(search.log.best.x).max(), search.far
        return Status.NOISE_LIMIT, "nothing lower", np.nan, np.nan

    def _measured(self, search: Search, is_at_target: bool) -> Reading:
        """The answer is chosen first and read afterwards, so that its value is fair."""
        log, answer = search.log, search.centre
        if not is_at_target:
            x = mended_centre(search, self._read.constraints_at)
            answer = chosen(search, log.reading(x, self._read(x[None])[0]))
        self._goal.keep_readings()
        values = log.repeat(answer, 1)
        if log.is_fresh.any():
            more = int(min(self._last_calls - 1, self._calls_left()))
            with suppress(Halt):
                values = np.r_[values, log.repeat(answer, more)]
        if not len(values):
            return answer
        self._averaged = len(values) if log.is_fresh[0] else 0
        if self._averaged >= 8:
            scatter = np.hypot.reduce(values[:, 0] - values[:, 0].mean()) / (len(values) - 1) ** 0.5
            search.noise = float(np.hypot(search.noise, scatter) / 2**0.5)
        return log.reading(answer.x, np.where(log.is_fresh, values.mean(axis=0), values[0]))

    def _cause(self) -> str:
        if self._roughness.output == 0 or self._constraints is None:
            return "fun"
        return self._constraints.name_of(self._roughness.output - 1)

    def _seen(self, reason: str) -> str:
        """What the samples show of the function that was found rough."""
        search, (output, height, _) = self._search, self._roughness
        if search is None or (reason == "nothing lower" and not search.log.is_fresh.any()):
            return about_noise(0, 0, height)
        if output:
            noise = search.log.noise[output]
            return about_noise(noise if noise > height / 100 else 0, 0, height)
        step = 0 if search.log.is_fresh[0] else search.value_step
        return about_noise(search.noise if search.noise > search.tolerance() else 0, step, height)

    def _unchanged(self, ending: tuple[int, str, float, float]) -> OptimizeResult:
        """If a limit left no room to sample."""
        result = self._earlier
        text = smoothing_message(*ending, 0, self._cause(), self._seen(""))
        result.update(status=int(ending[0]), success=False, message=text)
        result["nfev"] = self._budget.real_calls
        return result

    def _result(
        self, answer: Reading, status: int, reason: str, measure: float, threshold: float
    ) -> OptimizeResult:
        search, constraints, result = self._search, self._constraints, OptimizeResult(self._earlier)
        assert search is not None
        f = float(answer.values[0])
        maxcv = constraints.violation(answer.x, answer.values[1:]) if constraints else 0.0
        if status == Status.NOISE_LIMIT and answer.violation and not search.is_on_edge(answer):
            status, reason = Status.STALLED, "violation"
        if reason == "ftarget" and not f <= threshold:
            status, reason = Status.NOISE_LIMIT, "missed target"
        if status == Status.CONVERGED:
            text = message(status, reason, f, threshold, maxcv)
        else:
            ending = status, reason, measure, threshold
            text = smoothing_message(*ending, maxcv, self._cause(), self._seen(reason))
        norm, error, radius = self.certificate(True)
        result.update(
            message=text + about_average(self._averaged, search.noise),
            success=status == Status.CONVERGED,
            status=int(status),
            fun=f,
            x=answer.x.copy(),
            nit=self.nit,
            jac=np.full(self._problem.n, np.nan),
            nfev=self._budget.real_calls,
            njev=self._budget.gradient_calls,
            method=NAME,
            certificate=OptimizeResult(norm=norm, error=error, radius=radius),
        )
        if "maxcv" in result:
            result["maxcv"] = maxcv
        self._add_model(result, search)
        widths = np.linalg.norm(search.region.axes, axis=1)
        self._goal.complete_from_readings(result, self._read, widths)
        return result

    def _add_model(self, result: OptimizeResult, search: Search) -> None:
        n, model, step = self._problem.n, search.model, search.last
        lower, upper = self._space.limits
        linear, nonlinear = np.full(len(lower), np.nan), np.full(len(self._limits[0]), np.nan)
        if model is not None and step is not None:
            axes = np.linalg.pinv(search.inverse)
            inverse = axes @ np.linalg.pinv(step.effects, hermitian=True) @ axes.T
            result["hess_inv"] = inverse.view(DenseInverse) if self._problem.box else inverse
            result["jac"] = np.where(lower[:n] < upper[:n], model.slope @ search.inverse, np.nan)
            lows, highs = np.split(step.multipliers[: 2 * len(lower)], 2)
            linear = np.where(lower < upper, lows - highs, np.nan)
            nonlinear = np.where(model.says_yes_or_no, np.nan, search.multipliers)
        if self._problem.box:
            result["bound_multipliers"] = linear[:n]
        if self._constraints:
            result["multipliers"] = self._constraints.user_multipliers(
                -np.r_[linear[n:], nonlinear]
            )
