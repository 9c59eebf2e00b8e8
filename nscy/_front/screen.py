"""When to test a solve's functions for noise and steps. A clean one pays a few calls at most."""

from collections.abc import Iterator

import numpy as np

from nscy._front.constraints.forms import ConstraintSet
from nscy._methods.smoothing.roughness import Roughness, jump_between, stairs_among
from nscy._methods.smoothing.sizes import guessed_sizes
from nscy._solve.compiled import Domain, Driver, Halt, Incumbent, Readings, Status
from nscy._solve.problem import Problem
from nscy._typing import Array

# Shares of what f changes by over the size of x. Beyond LOUD, differences are not worth a try.
LOUD, FAINT = 1e-6, 1e-11
MATTERS = 1e-8  # of a value's size
# Lengths of looks and of zooms, in sizes of x. The near looks change the sign of no variable.
NEAR_LOOKS, FAR_LOOKS = (0.01, -0.1, 0.9), (-0.9, 3, -3, 30, -30)
SHORT, LONG = 1e-5, 1e-2
# The ends of a solve that steps can cause.
_DOUBTED = {
    (Status.NOT_FINITE, "trial points"),
    (Status.INFEASIBLE, "nonlinear constraints"),
}


class Screen:
    """`found` is set once a function has shown itself rough."""

    def __init__(
        self,
        problem: Problem,
        read: Readings,
        best: Incumbent,
        domain: Domain,
        constraints: ConstraintSet | None,
        given_noise: float,
    ) -> None:
        self._problem, self._read, self._best, self._domain = problem, read, best, domain
        self._limits = constraints.normal if constraints and problem.linear else None
        self._given_noise = given_noise
        self._was_flat: Array | None = None
        self.found: Roughness | None = None

    def at_start(self) -> None:
        """Halts the solve if sampling should take over."""
        best, noise = self._best, max(self._read.noise, self._given_noise)
        if self._given_noise:
            self._halt_if(Roughness(0, noise) if self._is_loud(noise, LOUD) else None)
        elif self._is_loud(noise, FAINT) and self._is_loud(noise, LOUD):
            self._halt_if(self._jump(SHORT))
        if self._read.constraint_blur > LOUD:
            self._halt_if(self._jump(SHORT))
        if self._read.is_differenced and np.count_nonzero(best.gradient) < self._problem.n:
            self._was_flat = best.gradient == 0
            self._halt_if(self._stairs(self._was_flat, self._was_flat.all()))

    def when_idle(self) -> bool:
        """Halts as `at_start` does. Returns whether it has looked."""
        if not self._read.is_noisy(max(self._read.noise, self._given_noise)):
            return False
        self._halt_if(self._noise() or self._jump(SHORT))
        return True

    def at_end(self, driver: Driver) -> None:
        ending, best = (driver.status, driver.measure_name), self._best
        if ending == (Status.NOISE_LIMIT, "noise"):
            self.found = self._noise() or self._jump(SHORT) or self._jump(LONG)
        elif driver.status == Status.CONVERGED and driver.measure_name != "ftarget":
            self.found = self._noise()
            # A low cliff may be one step of many.
            if not self.found and self._read.cliff - best.f < abs(best.f):
                self.found = self._jump(LONG, True)
        elif ending in _DOUBTED or (ending[0] == Status.STALLED and ending[1] != "gtol"):
            self.found = self._noise() or self._jump(LONG) or self._jump(1.0)
        else:
            return
        if not self.found and np.count_nonzero(best.gradient) < self._problem.n:
            is_flat = best.gradient == 0
            never_felt = self._was_flat is not None and self._was_flat[is_flat].all()
            self.found = self._stairs(is_flat, never_felt)

    def _halt_if(self, roughness: Roughness | None) -> None:
        if roughness:
            self.found = roughness
            raise Halt(int(Status.NOISE_LIMIT), "roughness", roughness.size, np.nan)

    def _noise(self) -> Roughness | None:
        is_noisy = self._given_noise and self._read.is_noisy(self._given_noise)
        return Roughness(0, self._given_noise) if is_noisy else None

    def _is_loud(self, noise: float, share: float) -> bool:
        best = self._best
        # In most solves the first test, which is the cheaper, says no.
        return noise > 1e3 * np.finfo(float).eps * abs(best.f) and noise > share * (
            np.abs(best.gradient) @ self._sizes()
        )

    def _sizes(self) -> Array:
        sides, x0 = self._problem.sides, self._problem.x0
        sizes = guessed_sizes(np.maximum(np.abs(self._best.point), np.abs(x0) / 100), sides)
        return np.where(sides[0] < sides[1], sizes, 0)

    def _moved(self, move: Array) -> Array:
        point = self._domain.step_from(self._best.point, move)
        nearest = self._limits.nearest(point) if self._limits else point
        return self._best.point.copy() if nearest is None else nearest

    def _direction(self) -> Array:
        """The same in every solve, with no entry near 0."""
        turns = np.arange(1, self._problem.n + 1) * (5**0.5 - 1) / 2 % 1
        return self._sizes() * np.where(turns < 0.5, turns - 1, turns)

    def _jump(self, length: float, is_beside_cliff: bool = False) -> Roughness | None:
        """Downhill first, where a jump may have stopped the solve, and then uphill."""
        best, x = self._best, self._best.point.copy()
        at_x = self._read(x[None])[0]
        terms = np.abs(at_x) + 0.0
        terms[0] = max(terms[0], 1e-3 * np.abs(best.gradient) @ np.abs(x))
        if abs(at_x[0] - best.f) > MATTERS * terms[0] and best.violation == 0:
            return Roughness(0, abs(at_x[0] - best.f))
        way = self._direction()
        way = np.where(best.gradient != 0, np.copysign(way, -best.gradient), way)
        for sign in (-1,) if is_beside_cliff else (1, -1):
            start = self._moved(sign * length * way / 10) if is_beside_cliff else x
            end = self._moved(sign * length * way)
            ends = self._read(np.array([start, end]))
            far = self._read(self._moved(sign * LONG * way)[None])[0] if length < LONG else ends[1]
            least = MATTERS * np.fmax(terms, np.abs(far - at_x) / max(length, LONG)) + 1e-300
            if found := jump_between(self._read, start, end, ends, least):
                return found
        return None

    def _stairs(self, is_flat: Array, looks_far: bool) -> Roughness | None:
        x, way = self._best.point.copy(), self._direction() * is_flat

        def looks() -> Iterator[Array]:
            for length in NEAR_LOOKS + (FAR_LOOKS if looks_far else ()):
                look = self._moved(length * way)
                if (look == x)[~is_flat].all() and (look != x).any():  # rows may move the others
                    yield look

        return stairs_among(self._read, x, self._best.f, looks())
