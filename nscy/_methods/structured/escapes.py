"""Where the models promise nothing: the ways down that they cannot see."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from nscy._linalg.convex.problem import Outcome
from nscy._linalg.convex.scaling import units_of
from nscy._linalg.convex.solve import Accuracy
from nscy._methods.structured.face import Face
from nscy._methods.structured.model import Choices, Model, Roles
from nscy._methods.structured.program import Point
from nscy._methods.structured.search import ENOUGH, FINE_UP_TO, Search
from nscy._methods.structured.step import LEAST_DAMPING, Merit, Step, back_to_face, damped, padded
from nscy._methods.structured.ties import TIE, Ties, has_unwatched_tie
from nscy._typing import Array

LENGTHS = 10.0 ** np.arange(-4, 0)  # of a usual step
BESIDE = 100 * TIE  # of a usual step: far enough to part the pieces of every tie
SIDES, SIDES_IF_LARGE = 8, 2  # from which ties are looked at
TURNS, TURNING = 4, 0.5  # short steps from each, and their damping over the distance from the ties
MOST_AXES = 200
UNFELT = 1e-8  # of what a move in all variables does to a constraint
NARROWINGS = 8
WARY = 10  # times the penalty, for leaving the limits: the way back may cost all that was gained


class Escapes:
    """From `point`, where `step` has ended. A gain below `small` is nothing."""

    def __init__(
        self,
        search: Search,
        step: Step,
        point: Point,
        merit: Merit,
        small: float,
        rng: np.random.Generator,
    ) -> None:
        self._search, self._program, self._step, self._point = search, search.program, step, point
        self._merit, self._small, self._rng = merit, small, rng
        self._target = merit(point) - ENOUGH * small
        self._metric = search.worth / search.steps**2
        self._prices = step.model.prices(step.answer.duals)

    def lower_point(self, ties: Ties, is_unsure: bool) -> Point | None:
        """`is_unsure` if some trial of the ties' pieces had no bound from its dual."""
        self._program.at(self._point.x)
        model, ways = self._step.model, [self._on_face(), self._at_random()]
        is_tied = (
            is_unsure or ties.is_unsettled or has_unwatched_tie(model.roles, self._search.steps)
        )
        if is_tied:
            ways.append(self._from_beside(ties))
        for found in chain(*ways):
            merit = self._merit(found)
            if merit + (self._step.penalties is None) * WARY * (merit - found.f) < self._target:
                return found
        if is_tied:
            return self._along_an_axis(np.arange(self._program.n))
        if self._search.multipliers.any() and model.indefinite is not None:
            is_at_rest = self._is_at(0.0, self._search.first.x, *self._program.box)
            return self._along_an_axis(np.flatnonzero(is_at_rest))
        return None

    def _is_at(self, *places: Array | float) -> np.ndarray:
        nearest = np.min([np.abs(self._point.x - place) for place in places], axis=0)
        return np.asarray(nearest < BESIDE * self._search.steps)

    def _on_face(self) -> Iterator[Point]:
        step = self._step
        self._program.at(step.model.x)
        # The model's own curvature had the multipliers of the one before.
        model = Model(step.model.roles, self._prices, step.penalties, like=step.model)
        problem = replace(step.problem, squares=model.convex.squares)
        face = Face(problem, step.answer, model.indefinite)
        moves = [self._undamped(model, face), self._downward(face.negative_curvature(self._rng))]
        # It takes a start to lie right on a point of inflection, or on a limit that holds no force.
        if (is_unmoved := self._is_at(self._search.first.x)).any():
            moves.append(self._level(face))
        for move in chain(*moves):
            yield back_to_face(model, face, move, self._merit)

        # A saddle's way down may leave such limits and kinks. Those that it would leave to the
        # wrong side are kept, and it is sought again.
        if model.indefinite is None or not is_unmoved.any():
            return
        has_moved = padded(1.0 * ~is_unmoved, model)
        changes = np.concatenate([has_moved, abs(problem.rows) @ has_moved])
        released = face.weak & (changes[: len(face.weak)] == 0)
        for _ in range(NARROWINGS if released.any() else 0):
            face = Face(problem, step.answer, model.indefinite, released)
            if (direction := face.negative_curvature(self._rng)) is None:
                return
            inward = face.inward(direction) * released
            sign = np.sign(inward @ np.abs(inward)) or 1
            inward *= sign
            for move in self._downward(direction, (sign,)):
                yield back_to_face(model, face, move, self._merit)
            if inward.min() >= 0:
                return
            released = released & (inward > inward.min() / 2)

    def _undamped(self, model: Model, face: Face) -> Iterator[Array]:
        """The damping may have held back a long way of gentle descent."""
        step = self._step
        if step.answer.u @ step.held_back > 1e-4 * self._small and face.factor(
            padded(LEAST_DAMPING * self._metric, model), whole=True
        ):
            move = face.newton()[0]
            if 2 * abs(move @ step.held_back) > self._small:
                yield from (step.answer.u + share * move for share in 10.0 ** -np.arange(9))

    def _downward(
        self, direction: Array | None, signs: tuple[float, ...] = (1, -1)
    ) -> Iterator[Array]:
        """Along one whose negative curvature would gain 1."""
        if direction is not None:
            for gain in self._small * 10.0 ** np.arange(16, 1, -1):
                yield from (sign * np.sqrt(gain) * direction for sign in signs)

    def _level(self, face: Face) -> Iterator[Array]:
        if (direction := face.flattest(self._rng)) is not None:
            for length in (*LENGTHS, 1.0):
                yield from (sign * length * direction for sign in (1, -1))

    def _random_move(self) -> Array:
        return self._search.steps * self._rng.normal(size=self._program.n)

    def _at_random(self) -> Iterator[Point]:
        for length in LENGTHS.repeat(2):
            move = length * self._random_move()
            for found in (self._program.at(self._point.x + sign * move) for sign in (1, -1)):
                if self._merit(found) < self._target and (
                    self._step.penalties is not None or not self._search.violation(found)
                ):
                    yield found

    def _along_an_axis(self, axes: np.ndarray) -> Point | None:
        """A random move pays at every convex kink, and a sparse one does not.

        Nor is the merit asked: about (0, 0), the slope and the multiplier of x y = 0 mean nothing.
        """
        program, search, point = self._program, self._search, self._point
        changes = program.at(point.x + BESIDE * np.abs(self._random_move())).values - point.values
        allowed = program.violations(point.values) + UNFELT * np.abs(np.nan_to_num(changes))
        for axis in self._rng.permutation(axes)[:MOST_AXES]:
            search.budget.check()
            for sign in (1, -1):
                x = point.x.copy()
                x[axis] += sign * BESIDE * search.steps[axis]
                found = program.at(x)
                if found.f < point.f - ENOUGH * self._small and (
                    (program.violations(found.values) <= allowed).all()
                ):
                    return found
        return None

    def _from_beside(self, ties: Ties) -> Iterator[Point]:
        """By models made just off the ties, whose pieces therefore belong together.

        Short steps turn a random side toward the least slope, as in the inverse power method. They
        may cross any kink, but the last is long and stays on its pieces.
        """
        program, steps, x = self._program, self._search.steps, self._point.x
        for _ in range(SIDES if program.n <= FINE_UP_TO else SIDES_IF_LARGE):
            move, damping = self._random_move(), TURNING / BESIDE
            for is_last in np.arange(TURNS + 1) == TURNS:
                start = program.at(x + BESIDE * move / np.abs(move / steps).max())
                if not np.isfinite(start.f):
                    break
                roles = ties.on_largest() if is_last else Roles(program, False, Choices(program))
                end = self._end_of_step(roles, 1.0 if is_last else damping)
                if end is None or np.abs((end - x) / steps).max() < TIE:
                    damping *= 4
                    continue
                move = (end - x) / np.abs((end - x) / steps).max()
                for length in (1.0, *LENGTHS[::-1]):
                    yield program.at(x + length * move)

    def _end_of_step(self, roles: Roles, damping: float) -> Array | None:
        """From where the tape stands."""
        search = self._search
        model = Model(roles, self._prices, self._step.penalties)
        units = units_of(model.convex, search.steps, search.steps, origin=model.x)
        accuracy = Accuracy(lambda value: self._small, search.residual())
        answer = search.solve(damped(model, damping * self._metric), units, accuracy)
        if answer.outcome is not Outcome.SOLVED or not np.isfinite(answer.u).all():
            return None
        return model.x + answer.u[: len(model.x)]
