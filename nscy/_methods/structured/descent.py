"""A nonconvex problem, by a convex model at each point and Newton's method on its face.

Steps are judged by f plus a penalty on the violations, and damped as in Levenberg's method.
"""

import numpy as np

from nscy._linalg.convex.problem import Outcome
from nscy._linalg.convex.scaling import units_of
from nscy._linalg.convex.solve import Accuracy
from nscy._linalg.convex.valleys import valleys_of
from nscy._methods.structured.escapes import Escapes
from nscy._methods.structured.face import Face
from nscy._methods.structured.model import Model, Prices, Roles
from nscy._methods.structured.program import Point
from nscy._methods.structured.search import ENOUGH, LEAST_ACCURACY, Search, Verdict
from nscy._methods.structured.step import LEAST_DAMPING, Step, back_to_face, damped, padded
from nscy._methods.structured.ties import Ties, is_at_step
from nscy._solve.compiled import Status
from nscy._typing import Array

FIRST_DAMPING = 1e-6  # in the model's units
GROWTH = 10  # of a variable's unit, from one model to the next: its column may vanish
INEXACT = 1e-3  # of the predicted decrease: the gap that a subproblem may leave
LEAST_SHARE = 1e-3  # of the positive curvature
TIMID, GOOD, POOR = 1.3, 0.7, 0.25  # shares of the predicted decrease
SLOW = 0.03  # of the last predicted decrease: with more left, Newton's method is tried
STRAY = 100  # times the violation, or a unit step's change in a constraint, that a step may reach
BOUGHT = 1000  # tolerances, by which the slack in the constraints may lower f
STATIONARY = 1e-3  # of a unit step's worth: the force that the damping may still hold back
MOST_PENALTY = 1e8  # times a unit step's worth
MOST_MODELS = 300
MOST_BRANCHINGS = 4  # steps that have left the recorded branch
PATIENCE = 12  # steps in a row that gain nothing


class Descent:
    _sure_step: Step  # the last that promised nothing, by its dual too

    def __init__(self, search: Search) -> None:
        self._search, self._program = search, search.program
        self._rng = np.random.default_rng(search.settings["rng"])
        self._ties = Ties(search.program, self._rng)
        self._prices: Prices | None = None
        self._metric = self._last_move = np.zeros(search.program.n)
        self._damping, self._newton_share = FIRST_DAMPING, 0.1
        self._penalties = np.zeros(len(search.program.rows))
        self._last_predicted, self._small = np.inf, 0.0
        self._is_elastic, self._share = False, 1.0
        self._most_violations = np.full(len(search.program.rows), np.inf)
        self._has_gone_back = False
        self._was_dropped = False  # the damping, because it still held a force back at a stop
        self._trials = 0  # models at this point that have promised nothing
        self._has_unsure_trial = False

    def _merit(self, point: Point) -> float:
        """Far outside the constraints, f may fall faster than the penalty rises."""
        violations = self._program.violations(point.values)
        if not np.isfinite(point.f) or (violations > self._most_violations).any():
            return np.inf
        return float(point.f + violations @ self._penalties)

    def run(self) -> Verdict:
        search, program = self._search, self._program
        idle = branchings = 0
        while search.nit < MOST_MODELS:
            search.check_limits()
            here, program.has_left_branch = search.point, False
            program.at(here.x)
            violation = search.violation(here)
            if (step := self._step()) is None:
                return Verdict(Status.STALLED, "subproblem")
            point = self._best_along(step, bool(violation))
            gain, enough = self._merit(here) - self._merit(point), ENOUGH * self._small
            if step.penalties is not None:
                self._steer(step)
            program.at(point.x)
            if gain <= enough and not violation and search.violation(point):
                point = here
            self._last_predicted, idle = step.predicted, 0 if gain > self._small else idle + 1
            branchings += program.has_left_branch
            verdict = None
            if gain > enough:
                self._trials = 0
            elif (not violation or step.penalties is not None) and self._promises_nothing(step):
                self._has_unsure_trial &= self._trials > 0
                if self._is_sure(step):
                    self._sure_step = step
                else:
                    self._has_unsure_trial = True
                self._trials += 1
                is_last = self._trials >= self._ties.trials_needed()
                if not is_last or self._sure_step is not step:
                    point, idle = here, 0  # a move, however short, could untie a kink
                if is_last:
                    self._trials = 0
                    if point is here or not self._ties.has_more(search.steps):
                        idle, (point, verdict) = 0, self._judge(self._sure_step, point, violation)
            search.move_to(point)
            if verdict:
                return (
                    search.succeed(*verdict[1:]) if verdict.status == Status.CONVERGED else verdict
                )
            if branchings >= MOST_BRANCHINGS:
                return Verdict(Status.STALLED, "branch")
            if search.has_run_off:
                return Verdict(Status.STALLED, "far")
            if idle > PATIENCE:
                return Verdict(Status.STALLED, "predicted decrease", step.most, enough)
        return Verdict(Status.STALLED, "slow", search.nit)

    def _is_sure(self, step: Step) -> bool:
        """Whether the dual, too, says that there is nothing to gain."""
        loosest = step.was_careful * LEAST_ACCURACY * self._search.gap_scale(self._search.point.f)
        return step.most <= max(ENOUGH * self._small, loosest)

    def _promises_nothing(self, step: Step) -> bool:
        """Pieces that only meet at the tie leave no interior, and so no bound from the dual."""
        return step.predicted <= ENOUGH * self._small and (self._trials > 0 or self._is_sure(step))

    def _judge(self, step: Step, point: Point, violation: float) -> tuple[Point, Verdict | None]:
        """The models promise nothing here. Returns the point to go on from, or to stop at."""
        search, enough = self._search, ENOUGH * self._small
        # Without a multiplier a limit has next to no penalty, and could be broken for any gain.
        self._penalties = np.maximum(self._penalties, search.worth / search.row_sizes)
        escapes = Escapes(search, step, point, self._merit, self._small, self._rng)
        if (lower := escapes.lower_point(self._ties, self._has_unsure_trial)) is not None:
            self._damping = FIRST_DAMPING
            return lower, None
        if violation:
            self._penalties *= 100
            is_steep = (self._penalties * search.row_sizes).min() > MOST_PENALTY * search.worth
            return point, Verdict(Status.STALLED, "violation") if is_steep else None
        self._program.at(point.x)
        units = step.answer.units
        if search.best.f < point.f - BOUGHT * enough and search.has_feasible:
            if self._has_gone_back:
                return point, Verdict(Status.STALLED, "lower point")
            self._has_gone_back, self._damping, self._prices = True, 1.0, None
            return search.best, None
        if is_at_step(self._program, search.steps):
            return point, Verdict(Status.STALLED, "jump")
        way = np.maximum(search.steps, np.abs(point.x - search.first.x))
        force = np.abs(step.held_back[: len(way)] * way).max()
        if force > (most := STATIONARY * max(units.value, search.scale(point.f))):
            was_dropped, self._was_dropped, self._damping = self._was_dropped, True, FIRST_DAMPING
            return point, Verdict(
                Status.STALLED, "KKT residual", force, most
            ) if was_dropped else None
        if valleys := valleys_of(step.model.convex, step.answer):
            doubt = valleys.doubt(step.model.convex, step.answer)
            is_smooth = not len(step.problem.offsets)  # then the slope falls along the way
            if (
                not valleys.is_resolved
                or search.is_blurred(point)
                or (doubt**2 / units.value if is_smooth else doubt) > 100 * enough
            ):
                return point, Verdict(Status.STALLED, "valley")
        return point, Verdict(Status.CONVERGED, "predicted decrease", step.most, enough)

    def _step(self) -> Step | None:
        """Pieces that only nearly tie may meet uphill or nowhere. The largest ones meet here."""
        ties, steps = self._ties, self._search.steps
        step = self._step_with(ties.roles(steps, self._trials))
        is_uphill = step is not None and step.predicted < -self._small and not self._trials
        if (step is None or is_uphill) and ties.has_choice:
            step = self._step_with(ties.on_largest())
        return step

    def _step_with(self, roles: Roles) -> Step | None:
        """The constraints are kept if they can be, and otherwise penalized."""
        search = self._search
        self._is_elastic &= bool(search.violation(search.point))
        step = None if self._is_elastic else self._solved(roles, None)
        if step is None and len(self._penalties):
            if not self._is_elastic:
                self._penalties = np.maximum(self._penalties, search.worth / search.row_sizes)
            step = self._solved(roles, self._penalties.copy())
        if step is not None and (self._is_sure(step) or not self._promises_nothing(step)):
            self._prices = step.model.prices(step.answer.duals)
            self._ties.note_duals(step.model, step.answer)
            search.take_duals(step.model, step.model.convex, step.answer, step.most)
        return step

    def _steer(self, step: Step) -> None:
        """After a step with penalties: raises them if it hardly reduces the violations."""
        model, count = step.model, len(step.model.constraint_of)
        rows = model.convex.rows @ step.answer.u + model.convex.offsets
        before, after = (
            np.where(v > 0, model.convex.high[:count], model.convex.low[:count]) @ v
            for v in (model.convex.offsets[:count], rows[:count])
        )
        self._is_elastic = bool(after > INEXACT * before)
        if self._is_elastic and before - after < POOR * step.predicted:
            self._penalties = 4 * self._penalties

    def _solved(self, roles: Roles, penalties: Array | None) -> Step | None:
        search, here = self._search, self._search.point
        model = Model(roles, self._prices, penalties, share=self._share)
        longest = GROWTH * search.steps * np.abs(self._last_move / search.steps).max(initial=1)
        bends = 0.0 if model.indefinite is None else np.abs(model.indefinite.diagonal())
        units = units_of(
            model.convex,
            most=longest if search.nit else np.inf * longest,
            curvatures=bends,
            origin=here.x,
            least_value=search.least_worth(),
        )
        if penalties is None:
            search.take_units(model, units)
            self._take_metric(search.worth / search.steps**2)
        worst = (self._program.violations(here.values) / search.row_sizes).max(initial=0)
        self._most_violations = STRAY * max(worst, 1) * search.row_sizes
        size = max(
            search.scale(here.f), self._merit(here) - here.f if search.violation(here) else 0
        )
        self._small = small = search.tolerance * size + search.rounding()[0]
        problem = damped(model, self._damping * self._metric)
        start, last = problem.value(np.zeros(len(problem.costs))), self._last_predicted
        accuracy = Accuracy(
            lambda value: max(small, INEXACT * min(abs(start - value), last)),
            search.residual() if last <= 1e4 * small else 1e-6,
            careful=last <= ENOUGH * small and not self._trials,
        )
        answer = search.solve(problem, units, accuracy)
        if answer.outcome is not Outcome.SOLVED or not np.isfinite(answer.u).all():
            return None
        removed = 0.0
        if penalties is None:  # each row's penalty outweighs every multiplier, in the rows' units
            needed = np.abs(model.multipliers(answer.duals) * search.row_sizes).max(initial=0)
            needed = max(2 * needed, 1e-6 * search.worth) / search.row_sizes
            self._penalties = np.clip((self._penalties + needed) / 4, needed, 100 * needed)
            removed = self._merit(here) - here.f
        predicted = start + removed - problem.value(answer.u)
        return Step(
            model,
            problem,
            answer,
            penalties,
            predicted,
            max(predicted, start + removed - answer.least),
            accuracy.careful,
        )

    def _take_metric(self, metric: Array) -> None:
        """The damping stays the same along the last step."""
        squares = self._last_move**2
        if squares @ metric > 0:
            self._damping = max(
                self._damping * float(squares @ self._metric / (squares @ metric)), LEAST_DAMPING
            )
        self._metric = metric

    def _best_along(self, step: Step, is_infeasible: bool) -> Point:
        """Of the step, shorter ones, and Newton's. Sets the next damping."""
        program, here, predicted = self._program, self._search.point, step.predicted
        self._last_move = move = step.answer.u[: program.n]
        merit, best = self._merit(here), program.at(here.x + move)
        ratio = (merit - self._merit(best)) / max(predicted, self._small / 100, 1e-300)
        matters = predicted > self._small or is_infeasible
        is_poor = matters and ratio < POOR
        is_watching_more = self._ties.note_step(is_poor)
        if is_poor or (matters and predicted > SLOW * self._last_predicted):
            best = self._on_face(step, best)
            # What the corrections have mended needs no damping.
            ratio = max(ratio, (merit - self._merit(best)) / max(predicted, 1e-300))
            is_poor = ratio < POOR
        share = 1.0
        while is_poor and share > 1e-12:
            share /= 3
            if self._merit(point := program.at(here.x + share * move)) < self._merit(best):
                best = point
            elif self._merit(best) < merit:
                break
        if is_poor:
            self._share = min(3 * self._share, 1)
        elif matters and ratio > TIMID and step.model.indefinite is not None:
            self._share = max(self._share / 3, LEAST_SHARE)
        if ratio > GOOD:
            self._damping = max(self._damping / (5 if ratio < 0.95 else 20), LEAST_DAMPING)
        elif is_poor and is_infeasible and step.penalties is None:
            self._is_elastic = True  # damping cannot shorten a step that must meet the constraints
        elif is_poor and not is_watching_more and (length := float(move @ (self._metric * move))):
            # The curvature that the step met, unless a short part of it showed less.
            self._damping = max(
                4 * self._damping, predicted / length * min(2 * (1 - ratio), 0.3 / share)
            )
        return best if self._merit(best) <= merit + self._small / 10 else here

    def _on_face(self, step: Step, best: Point) -> Point:
        """A better point from Newton's step or a part of it, if there is one."""
        model, answer, taken = step.model, step.answer, -1.0
        face = Face(step.problem, answer, model.indefinite)
        if not face.factor(padded(self._newton_share * self._damping * self._metric, model), True):
            return best
        move, duals = face.newton()
        for share in (1.0, 0.3, 0.1, 0.03, 0.0):
            point = back_to_face(model, face, answer.u + share * move, self._merit)
            if self._merit(point) < self._merit(best):
                best, taken = point, share
            elif taken > 0:
                break
        if taken > 0 and self._merit(best) < self._merit(self._search.point):
            self._prices = model.prices(answer.duals + taken * duals)
        self._newton_share = (
            self._newton_share / 5 if taken == 1 else min(3 * self._newton_share, 1)
        )
        return best
