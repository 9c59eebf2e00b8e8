"""What both ways of solving share: the best point, what counts as small, and how a solve ends."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nscy._linalg.convex.problem import Convex
from nscy._linalg.convex.scaling import Units
from nscy._linalg.convex.solve import Accuracy, Answer, solve
from nscy._methods.structured.model import Model
from nscy._methods.structured.program import Point, Program
from nscy._solve.compiled import Budget, Halt, Status, StepKind
from nscy._typing import Array

FINE_UP_TO = 200  # variables; beyond, the last digit costs more than it is worth
IDLE_FALL = 1e-4  # of a usual step's worth: the scale, from a start that is optimal already
FARTHEST = 1e20  # times the first usual step
LEAST_WORTH = 0.1  # of f's scale: a usual step in every variable
CLEAR = 1e7  # roundings of f: a usual step in one
ENOUGH = 10  # tolerances: what is not worth another subproblem
LEAST_ACCURACY = 1e-7  # if further solves gain nothing, a gap of this much is a success
BLURRED = 1e-4  # of f
ROUNDINGS = 16  # of a value, that no x may improve on


class Verdict(NamedTuple):
    status: int
    name: str
    measure: float = np.nan
    threshold: float = np.nan


class Search:
    """It is the observer's view of the solve, as a Driver is."""

    def __init__(
        self,
        program: Program,
        x0: Array,
        settings: dict[str, Any],
        budget: Budget,
        observer: Callable[[Any, int], bool] | None,
    ) -> None:
        self.program, self.settings, self.budget, self._observer = (
            program,
            settings,
            budget,
            observer,
        )
        self.tolerance = settings["tol"]
        if self.tolerance is None:
            self.tolerance = 1e-9 if program.n <= FINE_UP_TO else 1e-8
        self.point = self.best = self.first = program.at(x0)
        self.nit, self.lower_bound = 0, -np.inf
        self.multipliers = np.full(len(program.rows), np.nan)
        self.bound_multipliers = np.full(program.n, np.nan)
        self.plane: tuple[float, float, float] | None = None  # the certificate of `point`
        self.steps = np.ones(program.n)  # a usual step, and what it is worth to f and to each row
        self.worth, self.row_sizes = 0.0, np.ones(len(program.rows))
        self._best_violation, self._first_steps, self._first_worth = np.inf, self.steps, 0.0

    @property
    def x(self) -> Array:
        return self.point.x.copy()

    @property
    def f(self) -> float:
        return float(self.point.f)

    @property
    def has_feasible(self) -> bool:
        return self._best_violation == 0

    @property
    def has_run_off(self) -> bool:
        return bool(np.abs((self.point.x - self.first.x) / self._first_steps).max() > FARTHEST)

    def certificate(self, at_best: bool) -> tuple[float, float, float]:
        point = self.best if at_best else self.point
        if self.plane and point is self.point:
            return self.plane
        self.program.at(point.x)
        norm = float(np.linalg.norm(self.program.replay.gradient(0)))
        self.program.at(self.point.x)
        return norm, 0.0, 0.0

    def begin(self) -> None:
        self._offer()
        self._observe(StepKind.START)

    def take_units(self, model: Model, answer_units: Units) -> None:
        if not self.worth:
            self._first_worth = answer_units.value
            sizes = np.maximum(np.abs(self.first.x), 1)
            self._first_steps = np.maximum(answer_units.steps[: self.program.n], sizes)
        self.steps, self.worth = answer_units.steps[: self.program.n], answer_units.value
        self.row_sizes[model.constraint_of] = answer_units.rows[: len(model.constraint_of)]

    def least_worth(self) -> float:
        """Of a usual step, which says what a tie is and how far a verdict has looked.

        The tape must stand at the point.
        """
        scale = max(self.gap_scale(self.point.f), min(IDLE_FALL * self._first_worth, 1))
        return max(LEAST_WORTH * scale / self.program.n, CLEAR * self.blur())

    def scale(self, f: float) -> float:
        """As in the default method: the smaller of the fall and max(1, |f|)."""
        return min(max(abs(self.first.f - f), IDLE_FALL * self.worth), max(1, abs(f)))

    def gap_scale(self, f: float) -> float:
        """A dual bound is good to a share of a step's worth, however little f has had to fall."""
        return max(self.scale(f), min(self.worth, abs(f)))

    def rounding(self) -> Array:
        """Of f, then of the constraints, where the tape stands."""
        return ROUNDINGS * self.program.replay.roundings()

    def blur(self) -> float:
        """The rounding of f, or 0 where an infinite slope hides it."""
        return float(np.nan_to_num(self.rounding()[0], posinf=0))

    def is_blurred(self, point: Point) -> bool:
        """Whether terms that cancel hide the digits of f that matter. The tape must stand there."""
        size = max(abs(point.f), 1e-3 * abs(self.first.f - point.f))
        return bool(self.rounding()[0] > BLURRED * size)

    def violation(self, point: Point) -> float:
        """0 if it is feasible. The tape must stand there."""
        violations, tolerance = (
            self.program.violations(point.values),
            self.settings["feasibility_tolerance"],
        )
        # A constraint in units far below 1 would otherwise hold everywhere.
        allowed = tolerance * np.minimum(1, 10 * self.row_sizes) * bool(self.worth)
        if (violations > allowed).any():
            rounding = self.rounding()[1:]
            terms = rounding / (ROUNDINGS * np.finfo(float).eps)
            allowed = np.maximum(
                tolerance
                * np.minimum(1, 10 * np.maximum(terms, self.row_sizes * bool(self.worth))),
                rounding,
            )
        return float(violations[violations > allowed].max(initial=0))

    def residual(self) -> float:
        """What a subproblem must reach for its step to be feasible."""
        size = float(self.row_sizes.max(initial=0))
        return float(
            np.clip(self.settings["feasibility_tolerance"] / (30 * size or 1), 1e-13, 1e-9)
        )

    def solve(self, problem: Convex, units: Units, accuracy: Accuracy) -> Answer:
        return solve(problem, units, accuracy, self.budget, self.settings["memory_limit"])

    def check_limits(self) -> None:
        self.budget.check()
        if self.nit >= self.settings["maxiter"]:
            raise Halt(Status.ITERATION_LIMIT, "iterations", self.nit, self.settings["maxiter"])

    def take_duals(self, model: Model, problem: Convex, answer: Answer, error: float) -> None:
        """`problem` is the model's own, without damping."""
        n, lengths = self.program.n, answer.units.steps[: self.program.n]
        self.multipliers = 0.0 - model.multipliers(answer.duals)
        residual = problem.residual(answer.u, answer.duals)[:n]
        room = np.where(
            residual > 0, answer.u[:n] - problem.lower[:n], problem.upper[:n] - answer.u[:n]
        )
        is_held = room / lengths <= np.abs(residual) * lengths / answer.units.value
        self.bound_multipliers = np.where(is_held, residual, 0)
        norm = np.linalg.norm(residual[~is_held])
        self.plane = float(norm), max(float(error), 0.0), float(np.linalg.norm(answer.u[:n]))

    def move_to(self, point: Point) -> None:
        """Ends an iteration, and leaves the tape at the point."""
        kind = StepKind.NULL_STEP if point is self.point else StepKind.SERIOUS
        self.point, self.nit = point, self.nit + 1
        self.program.at(point.x)
        self._offer()
        self._observe(kind)

    def _offer(self) -> None:
        violation, target = self.violation(self.point), self.settings["ftarget"]
        if (violation, self.point.f) <= (self._best_violation, self.best.f):
            self.best, self._best_violation = self.point, violation
        if target is not None and not violation and self.point.f <= target:
            raise Halt(Status.CONVERGED, "ftarget", self.point.f, target)

    def _observe(self, kind: StepKind) -> None:
        if self._observer and self._observer(self, kind):
            raise Halt(Status.STOPPED_BY_CALLBACK, "", np.nan, np.nan)

    def succeed(self, name: str, measure: float, threshold: float) -> Verdict:
        """At the present point, which the duals belong to."""
        self.best = self.point
        return Verdict(Status.CONVERGED, name, max(measure, 0), threshold)
