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
        self._metric = search.worth / search.steps**2
        self._prices = step.model.prices(step.answer.duals)

    def lower_point(self, ties: Ties) -> Point | None:
        search, target = self._search, self._merit(self._point) - ENOUGH * self._small
        self._program.at(self._point.x)
        ways = [self._on_face(), self._at_random()]
        if ties.is_unsettled or has_unwatched_tie(self._step.model.roles, search.steps):
            ways += [self._along_axes(), self._from_beside(ties)]
        return next((found for found in chain(*ways) if self._merit(found) < target), None)

    def _on_face(self) -> Iterator[Point]:
        """By an undamped step, and along a negative curvature."""
        step = self._step
        self._program.at(step.model.x)
        # The model's own curvature had the multipliers of the one before.
        model = Model(step.model.roles, self._prices, step.penalties, like=step.model)
        face = Face(
            replace(step.problem, squares=model.convex.squares), step.answer, model.indefinite
        )
        # The damping may have held back a long way of gentle descent.
        if step.answer.u @ step.held_back > 1e-4 * self._small and face.factor(
            padded(LEAST_DAMPING * self._metric, model), whole=True
        ):
            move = face.newton()[0]
            if 2 * abs(move @ step.held_back) > self._small:
                for share in 10.0 ** -np.arange(9):
                    yield back_to_face(model, face, step.answer.u + share * move, self._merit)
        if (direction := face.negative_curvature(self._rng)) is not None:
            for gain in self._small * 10.0 ** np.arange(16, 1, -1):
                for length in np.sqrt(gain) * np.array([1, -1]):
                    yield back_to_face(model, face, length * direction, self._merit)

    def _both_ways(self, move: Array) -> Iterator[Point]:
        for sign in (1, -1):
            found = self._program.at(self._point.x + sign * move)
            if self._step.penalties is not None or not self._search.violation(found):
                yield found

    def _random_move(self) -> Array:
        return self._search.steps * self._rng.normal(size=self._program.n)

    def _at_random(self) -> Iterator[Point]:
        for length in LENGTHS.repeat(2):
            yield from self._both_ways(length * self._random_move())

    def _along_axes(self) -> Iterator[Point]:
        """A random move pays at every convex kink, and a sparse one does not."""
        n = self._program.n
        for axis in self._rng.permutation(n)[:MOST_AXES]:
            self._search.budget.check()
            yield from self._both_ways(BESIDE * self._search.steps * (np.arange(n) == axis))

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
