"""When to test a solve's functions for noise and steps. A clean one pays a few calls at most."""

from collections.abc import Iterator

import numpy as np

from nscy._front.constraints.forms import ConstraintSet
from nscy._methods.smoothing.roughness import Roughness, jump_between, stairs_among
from nscy._methods.smoothing.sizes import guessed_sizes
from nscy._solve.compiled import Domain, Driver, Halt, Incumbent, Readings, Status
from nscy._solve.problem import Problem
from nscy._typing import Array, Mask

# Noise, as a share of what a function changes by over the size of x. From FAINT on, sampling gets
# further than differences if the variables are few. With more, it must be LOUD.
FAINT, LOUD = 1e-10, 1e-6
LOUD_IN_FITS = 1e-5  # of the loss
FEW_VARIABLES, MOST_SAMPLED = 25, 200
MATTERS = 1e-8  # of a value's size
_EPSILON = float(np.finfo(float).eps)
ROUNDING = 1e3 * _EPSILON
UNEXPLAINED = 100  # times the change that the slopes explain
# Lengths, in sizes of x. Far off, fun may raise an error, so looks go no farther than doubts do.
LOOKS = (0.01, -0.1, 0.9, -0.9, 3, -3, 30, -30)
NEAR, SAME_SIGN = LOOKS[:2], LOOKS[:4]
FROM_ZERO = (0.1, -0.9, 30, -1e3, 1e5, -1e7, 1e9)  # a start at 0 says nothing of a variable's size
BESIDE_CLIFFS = (0.1, 0.01, 0.9, -0.1, 0.3, -0.3, 0.03, -0.9)  # in turn, while a solve lasts
FINEST, SHORT, LONG = 1e-12, 1e-5, 1e-2
# Beside a stall: the ends of a solve that a step can cause.
_DOUBTED = ((Status.NOT_FINITE, "trial points"), (Status.INFEASIBLE, "nonlinear constraints"))


class Screen:
    """`found` is set once a function has shown itself rough.

    `given_noise` is the user's, or 0, and `tolerance` is that of feasibility.
    """

    def __init__(
        self,
        problem: Problem,
        read: Readings,
        best: Incumbent,
        domain: Domain,
        constraints: ConstraintSet | None,
        given_noise: float,
        tolerance: float,
    ) -> None:
        self._problem, self._read, self._best, self._domain = problem, read, best, domain
        self._limits = constraints.normal if constraints and problem.linear else None
        self._value_count = len(constraints.normal.nonlinear_lower) if constraints else 0
        self._given_noise, self._tolerance = given_noise, tolerance
        self._is_inexact = read.is_differenced or problem.objective.jac == "auto"
        self._glances = read.is_differenced and not problem.loss  # a fit has one at its start
        self._was_flat: Mask | None = None
        self._cliff_lengths = iter(BESIDE_CLIFFS)
        self._tried: set[str] = set()
        self.found: Roughness | None = None

    def at_start(self) -> None:
        """Halts the solve if sampling should take over."""
        best, noise, n = self._best, self._noise(), self._problem.n
        if self._problem.loss and not self._given_noise:
            self._at_start_of_fit()
        elif noise > max(ROUNDING * abs(best.f), 1e-290) and self._blur(noise) > (
            FAINT if n <= FEW_VARIABLES else LOUD
        ):
            self._halt_if(self._confirmed(noise))
        if self._read.constraint_blur > LOUD:
            self._halt_if(self._jumps(SHORT) or self._jumps(LONG))
        if np.count_nonzero(best.gradient) < n:
            self._was_flat = best.gradient == 0
            if self._is_inexact and not self._problem.loss:
                self._halt_if(self._stairs(self._was_flat, LOOKS if self._was_flat.all() else NEAR))

    def _at_start_of_fit(self) -> None:
        """Its first differences measure no noise. They cope with some, and in far fewer calls."""
        if not self._read.is_differenced:
            return
        change, explained = self._read.glance()
        found, size = None, abs(self._best.f)
        if change > UNEXPLAINED * explained + ROUNDING * size:
            found = self._repeat() or self._jumps(SHORT)
        elif change == 0 and not 0 < explained < ROUNDING * size:
            found = self._jumps(LONG) or self._stairs(np.ones(self._problem.n, bool), SAME_SIGN)
        if found and max(found.height, change) > LOUD_IN_FITS * size:
            self._halt_if(found)

    def meanwhile(self, is_idle: bool) -> None:
        """Halts as `at_start` does. `is_idle` says that the last steps have gained nothing."""
        if is_idle and self._glances:
            if self._is_first("glance"):
                self._halt_if(self._glance())
            if self._read.is_noisy(self._noise()) and self._is_first("noise"):
                self._halt_if(self._confirmed(self._noise()))
        blind = self._read.take_blind_point()
        if blind is not None and not self._best.violation and self._is_first("constraint"):
            self._halt_if(self._zoom(self._best.point.copy(), blind, FINEST))
        self._halt_if(self._second_cliff())

    def at_end(self, driver: Driver, is_proven_clean: bool) -> None:
        status, reason, best = driver.status, driver.measure_name, self._best
        if (status, reason) == (Status.NOISE_LIMIT, "noise"):
            self.found = self._repeat() or self._jumps(LONG) or self._confirmed(driver.measure)
        elif (status, reason) in _DOUBTED or (status == Status.STALLED and reason != "gtol"):
            self.found = self._repeat() or self._jump_ahead(LONG) or self._jump_ahead(1)
        elif status != Status.CONVERGED or reason == "ftarget":
            return
        if not self.found and self._given_noise and self._read.is_noisy(self._given_noise):
            self.found = self._confirmed(self._given_noise)
        if self.found or is_proven_clean:
            return
        self.found = self._second_cliff() or self._second_cliff()
        if not self.found and self._is_inexact and not best.gradient.all():
            self.found = self._flat_variables()
        if not self.found and self._glances:
            self.found = self._glance()

    def is_worth_sampling(self, roughness: Roughness, has_budget: bool) -> bool:
        """With many variables that takes far more time than the differences took."""
        is_faint = roughness.output == 0 and roughness.height < LOUD * abs(self._best.f)
        return has_budget or not is_faint or self._problem.n <= FEW_VARIABLES

    def _halt_if(self, roughness: Roughness | None) -> None:
        if roughness:
            self.found = roughness
            raise Halt(int(Status.NOISE_LIMIT), "roughness", roughness.height, np.nan)

    def _is_first(self, test: str) -> bool:
        is_new = test not in self._tried
        self._tried.add(test)
        return is_new

    def _noise(self) -> float:
        return max(self._read.noise, self._given_noise)

    def _blur(self, noise: float) -> float:
        return noise / max(float(np.abs(self._best.gradient) @ self._sizes()), noise)

    def _confirmed(self, noise: float) -> Roughness | None:
        """The differences' probe may take a narrow feature for noise. At a glance, that is gone."""
        if self._given_noise:
            return Roughness(0, 3 * noise)
        change, explained = self._read.glance()
        is_flat = change == 0 and explained > ROUNDING * abs(self._best.f)
        if is_flat or max(noise / 30, UNEXPLAINED * explained) < change < 30 * noise:
            return Roughness(0, 3 * noise)
        return self._jumps(float(np.clip(300 * self._blur(noise), SHORT, 0.3)), noise / 10)

    def _glance(self) -> Roughness | None:
        change, explained = self._read.glance()
        if change == 0:
            return self._stairs(np.ones(self._problem.n, bool), NEAR)
        is_odd = change > UNEXPLAINED * explained and self._read.is_noisy(change)
        return self._repeat() if is_odd else None

    def _flat_variables(self) -> Roughness | None:
        is_flat = self._best.gradient == 0
        if self._limits and self._problem.n > MOST_SAMPLED and not is_flat.all():
            return None  # each look would need a projection
        if self._was_flat is not None and (self._was_flat & is_flat).any():
            is_flat &= self._was_flat  # the others may have come to rest at a smooth minimum
        elif self._best.f != self._best.first_value:
            return self._stairs(is_flat, NEAR)
        is_unsized = is_flat & (self._problem.x0 == 0) & self._read.is_differenced
        found = self._stairs(is_unsized, FROM_ZERO, is_guess=True) if is_unsized.any() else None
        if found or (is_unsized == is_flat).all():
            return found
        return self._stairs(is_flat, LOOKS if is_flat.all() else SAME_SIGN)

    def _repeat(self) -> Roughness | None:
        """Fresh noise shows in one call."""
        change = abs(self._read(self._best.point[None])[0, 0] - self._best.f)
        return Roughness(0, 2 * change) if self._read.is_noisy(change) else None

    def _second_cliff(self) -> Roughness | None:
        """One low cliff may be a fixed charge. More, behind the best point, make steps."""
        best = self._best
        low = abs(best.f) + abs(best.first_value - best.f) / 10
        if not self._read.cliff - best.f < low:
            return None
        length = next(self._cliff_lengths, None)
        return self._jumps(length) if length else None

    def _jumps(self, length: float, least: float = np.inf) -> Roughness | None:
        """Two, apart from each other and from the best point. One may be an edge or a spike."""
        way = -length * self._downhill()
        near, middle, far = (self._moved(share * way) for share in (0.1, 0.5, 1))
        share = FINEST / abs(length)
        return self._zoom(near, middle, share, least) and self._zoom(middle, far, share, least)

    def _jump_ahead(self, length: float) -> Roughness | None:
        """One that may have stopped the solve."""
        ahead = self._moved(length * self._downhill())
        return self._zoom(self._best.point.copy(), ahead, FINEST / length)

    def _zoom(
        self, start: Array, end: Array, share: float, least: float = np.inf
    ) -> Roughness | None:
        """Down to a share of the way. `least` is a jump in f that counts, however large f is."""
        best = self._best
        leasts = np.r_[MATTERS * abs(best.f), np.full(self._value_count, self._tolerance)]
        terms = np.abs(best.gradient) @ np.abs(start)
        leasts[0] = max(min(leasts[0], least), ROUNDING * terms)
        return jump_between(self._read, start, end, leasts, int(-np.log2(share)))

    def _stairs(
        self, is_flat: Mask, first: tuple[float, ...], is_guess: bool = False
    ) -> Roughness | None:
        """The other LOOKS follow these `first` ones if they show a second height."""
        x, way = self._best.point.copy(), self._direction(is_guess) * is_flat

        def looks(lengths: tuple[float, ...]) -> Iterator[Array]:
            for length in lengths:
                look = self._moved(length * way)
                if (look == x)[~is_flat].all() and (look != x).any():  # rows may move the others
                    yield look

        # Next to a kink, a clean f has flats that differ by the solve's own error.
        f, fall = self._best.f, abs(self._best.first_value - self._best.f)
        least = max(100 * MATTERS * min(fall, abs(f)), FAINT * abs(f))
        return stairs_among(
            self._read, x, f, least, abs(f) + fall, looks(first), looks(LOOKS[len(first) :])
        )

    def _sizes(self, is_guess: bool = False) -> Array:
        sides, x0 = self._problem.sides, self._problem.x0
        known = np.abs(x0) / 100 if self._read.sizes is None else self._read.sizes
        sizes = guessed_sizes(
            x0 if is_guess else np.maximum(np.abs(self._best.point), known), sides
        )
        return np.where(sides[0] < sides[1], sizes, 0)

    def _direction(self, is_guess: bool = False) -> Array:
        """The same in every solve, with no entry near 0."""
        turns = np.arange(1, self._problem.n + 1) * (5**0.5 - 1) / 2 % 1
        return self._sizes(is_guess) * np.where(turns < 0.5, turns - 1, turns)

    def _downhill(self) -> Array:
        way, gradient = self._direction(), self._best.gradient
        return np.where(gradient != 0, np.copysign(way, -gradient), way)

    def _moved(self, move: Array) -> Array:
        point = self._domain.step_from(self._best.point, move)
        nearest = self._limits.nearest(point) if self._limits else point
        return self._best.point.copy() if nearest is None else nearest
