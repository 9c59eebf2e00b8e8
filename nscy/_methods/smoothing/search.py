"""The iteration: sample a region, fit a quadratic, step to its least value, adapt the region.

A model fitted over a region is one of f smoothed at that width, so it serves at kinks and steps
too. The region takes the shape of the model's level sets. It shrinks as the steps do, until the
rise of f across it is a few noises. From then on, only more samples can gain.
"""

from typing import Any, NamedTuple

import numpy as np

from nscy._methods.common_options import has_budget
from nscy._methods.smoothing.log import MOST_KEPT, Log, Reading
from nscy._methods.smoothing.model import Model, Window, model_of, nearest
from nscy._methods.smoothing.region import Region
from nscy._methods.smoothing.step import Step, model_step
from nscy._solve.compiled import Status

RADIUS = 1.2  # of a step, in distances of a typical sample
USUAL_STEP = 0.9  # in the same: a longer step widens the region, and a shorter one narrows it
READINGS_PER_TERM = 4
MOST_TERMS = 500  # of a quadratic that is fitted whole; beyond, a model has FEW_READINGS
FEW_READINGS = 800
MOST_ENTRIES = 4e6  # readings times terms
LINE = 0.02  # the spacing, in z, of the three points that show the noise
UNEVEN = 10  # the most by which one iteration believes that effects differ
NARROWING = 0.7  # of the least rise, each time that the readings double
# What the centre has moved by, in noises of f, over readings enough for a model.
SETTLED, ENOUGH, ENOUGH_ON_A_BUDGET = 1.0, 0.1, 1e-4
PATIENCE = 10  # times the readings of a model, with no better point
FAR_LOOKS = 10  # doublings of the reach, in search of any feasible point
CLEARLY = 8  # noises
FARTHEST = 1e50  # times the first size of x


class Ending(NamedTuple):
    status: int
    reason: str


class Search:
    """`step` reads `batch` points. `given_noise` is the user's, or 0."""

    def __init__(
        self, log: Log, region: Region, given_noise: float, settings: dict[str, Any]
    ) -> None:
        self.log, self.region, self._given_noise = log, region, given_noise
        self._rng = np.random.default_rng(settings["rng"])
        self._tol = 1e-8 if settings["tol"] is None else settings["tol"]
        self._has_budget = has_budget(settings)
        d = region.dimension
        self._terms = (d + 1) * (d + 2) // 2
        self._first_readings = max(READINGS_PER_TERM * self._terms, 25)
        self._most_readings = min(int(MOST_ENTRIES / self._terms), MOST_KEPT // 2)
        if self._terms > MOST_TERMS:
            self._first_readings = self._most_readings = FEW_READINGS
        self.centre = self._start = log.best  # the last one that was usable
        self.far = FARTHEST * max(1, np.abs(region.centre).max(), np.abs(region.axes).sum())
        self.model: Model | None = None
        self.last: Step | None = None
        self.inverse = region.inverse  # from x to the z of those two
        self.multipliers = np.zeros(len(log.limits[0]))
        self.noise = self.value_step = 0.0
        self.has_settled = False
        self._doublings = self._idle = 0
        self._record, self._far_looks = log.best, iter(range(FAR_LOOKS))
        self._anchor, self._calls_at_floor = region.centre, 0

    @property
    def _readings(self) -> int:
        return min(self._first_readings << self._doublings, self._most_readings)

    @property
    def batch(self) -> int:
        share = 10 if self._terms > MOST_TERMS else 40  # a model's time grows with its readings
        samples = max(self.region.dimension + 3, self._readings // share)
        return samples * (1 if self.model else 2) + 3

    def has_reached(self, target: float) -> bool:
        """Under fresh noise a single reading must be well below it."""
        is_fresh = self.log.is_fresh.any()
        violation, f = (self.centre if is_fresh else self.log.best).rank
        if violation or f + 3 * self.noise * is_fresh > target:
            return False
        self.centre = self.centre if is_fresh else self.log.best
        return True

    def is_on_edge(self, reading: Reading) -> bool:
        """Whether noise explains by how much it misses the constraints."""
        return bool((self.log.misses(reading.values[1:]) <= self.log.noise[1:]).all())

    def returns_to_best(self) -> bool:
        """Smoothing may have led away from a narrow dip. Returns whether the search goes back."""
        best, region = self.log.best, self.region
        distance = np.linalg.norm(region.coordinates(best.x)) / (region.dimension + 1) ** 0.5
        margin = CLEARLY * self.noise + self.tolerance()
        if best.violation or distance < 3 or not best.values[0] < self.centre.values[0] - margin:
            return False
        self.centre, region.centre, self._anchor = best, best.x, best.x
        self._doublings = self._idle = self._calls_at_floor = 0
        self.has_settled = False
        return True

    def step(self, batch: int) -> Ending | None:
        region, log = self.region, self.log
        z = region.draw(batch - 3, self._rng)
        points = region.points(np.r_[[2 * LINE * z[0], LINE * z[0], 0 * z[0]], z])
        values = log.take(points, left_out=2)
        log.note_line(values[:3])
        window = nearest(log, region, self._readings, log.noise[0])
        self.value_step = window.step
        self.noise = max(log.noise[0], window.step / 12**0.5, self._given_noise)
        usable = window.values[window.is_usable, 0]
        if len(usable) and values[2, 0] <= usable.max():
            self.centre = log.reading(points[2], values[2])

        gained = self._note_progress(batch)
        if np.abs(log.best.x).max() > self.far and not log.best.violation:
            return Ending(Status.UNBOUNDED, "|x|")
        if self._idle > PATIENCE * self._readings or region.is_finest:
            return Ending(Status.NOISE_LIMIT, "nothing lower")
        if len(usable) < min(region.dimension + 3, len(window.z) / 2) or not len(usable):
            region.centre = self.centre.x
            region.stretch(0.5)
            return None
        if self._is_blind(window):
            return self._widen()
        return self._move(window, batch, gained)

    def tolerance(self) -> float:
        f = self.log.best.values[0]
        fall = max(abs(self._start.values[0] - f), 1e-3 * abs(f))
        return float(self._tol * min(fall, max(1, abs(f))) + 1e-14 * abs(f))

    def _note_progress(self, calls: int) -> bool:
        (violation, f), (old_violation, old_f) = self.log.best.rank, self._record.rank
        gained = violation < 0.99 * old_violation or f < old_f - self.tolerance()
        self._idle = 0 if gained else self._idle + calls
        if gained:
            self._record = self.log.best
        return gained

    def _is_blind(self, window: Window) -> bool:
        """Whether what should show the way reads the same everywhere."""
        values = window.values[window.is_usable, 1:]
        are_broken = (self.log.misses(values) > 0).all(axis=0)
        if are_broken.any():
            return not np.ptp(values[:, are_broken], axis=0).any()
        return window.is_flat and not self.centre.violation

    def _widen(self) -> Ending | None:
        if self.log.best.violation < self.centre.violation:
            self.region.centre = self.log.best.x
            return None
        if self.region.is_widest:
            if not self.log.best.violation or next(self._far_looks, None) is None:
                return Ending(Status.NOISE_LIMIT, "flat")
            self.region.extend_reach(2)
        self.region.stretch(2.0)
        return None

    def _move(self, window: Window, calls: int, gained: bool) -> Ending | None:
        region, log, d = self.region, self.log, self.region.dimension
        narrowing = NARROWING**self._doublings
        self.inverse, hard = region.inverse, region.walls()
        model = model_of(window, log, hard, self.multipliers, narrowing * log.noise[1:])
        step = model_step(*model[1:4], hard, model.walls, RADIUS * (d + 1) ** 0.5)
        self.model, self.last = model, step
        lows, highs = np.split(step.multipliers[len(hard.gaps) :], 2)
        self.multipliers = np.where(model.says_yes_or_no, 0, (lows - highs)[:-1])

        effects, frame = np.linalg.eigh(step.effects)
        rise = max(effects.sum() / 2, 1e-300)
        noise = np.hypot.reduce(np.r_[self.noise, self.multipliers * log.noise[1:]])
        least_rise = max(narrowing * noise * (2 + d / 6), self.tolerance())
        length = max((max(step.gain, 0) / rise) ** 0.5, step.distance / d**0.5)
        factor = max((length / USUAL_STEP) ** 0.5, 0.5, least_rise**0.25 / rise**0.25)
        if step.distance > 1:  # the slopes of the constraints alone are to be seen
            factor = max(factor, 1)
        pace = min(calls / self._terms, 0.7)
        effects = np.maximum(effects / rise, 2 / d / UNEVEN)
        shape = (effects / np.exp(np.log(effects).mean())) ** (-pace / 2)

        if step.is_cut and gained and region.is_widest:
            region.extend_reach(1.5)
        region.centre = region.points(step.z)
        region.stretch((frame * shape) @ frame.T * min(factor, 1.5) ** min(1, (3 * pace) ** 0.5))
        if max(rise, step.gain) > 3 * least_rise or step.distance > 3:
            return None
        if noise < self.tolerance() and step.gain < self.tolerance():
            return Ending(Status.NOISE_LIMIT, "nothing lower")
        return self._average(step, noise, calls)

    def _average(self, step: Step, noise: float, calls: int) -> Ending | None:
        """At the least width: the readings double each time that the centre has stayed."""
        self._calls_at_floor += calls
        if self._calls_at_floor < self._readings:
            return None
        move = self.inverse @ (self.region.centre - self._anchor)
        moved = move @ step.effects @ move / 2 / max(noise, self.tolerance(), 1e-300)
        self._anchor, self._calls_at_floor = self.region.centre, 0
        if moved > SETTLED:
            return None
        goes_on = self._has_budget and not self.value_step
        is_enough = moved < (ENOUGH_ON_A_BUDGET if goes_on else ENOUGH)
        if self.has_settled and (is_enough or self._readings == self._most_readings):
            return Ending(Status.NOISE_LIMIT, "settled")
        self.has_settled, self._doublings, self._idle = True, self._doublings + 1, 0
        self.log.remember_longer()
        return None
