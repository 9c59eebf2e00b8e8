"""The search behind `certify`: gradients near x that cancel, or a step that lowers f."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult

from nscy._tools.hull import EPS, Hull
from nscy._tools.probe import Probe, Sample, length
from nscy._typing import Array

CUT = 0.75  # a gradient is news if it keeps less than this share of the promised slope
BISECTIONS = 40
LONGER_STEPS = 20


@dataclass
class _Combination:
    samples: list[Sample]
    weights: Array
    gradients: Array
    multipliers: Array

    @property
    def total(self) -> Array:
        return self.weights @ self.gradients + self.multipliers


class _OutOfCalls(Exception):
    pass


class Search:
    """Wolfe's shortest-vector iteration, with the user's function supplying each new vertex.

    It works in units of the radius and on gradients of unit length: their hull holds zero exactly
    when that of the gradients does, however their sizes differ.
    """

    def __init__(self, probe: Probe, radii: Array, tol: float, budget: int) -> None:
        self.probe, self.radii, self.tol, self.budget = probe, radii, tol, budget
        self.center = _, x, f, g = probe.center
        # Steps stay this far inside the radius, so that rounding cannot push a point out.
        self.reach = 1 - 1e-9 - length(np.spacing(x) / radii)
        if self.reach < 0.5:
            raise ValueError("radius is too small: it is lost in the rounding of x")
        self.rounding = float(16 * EPS * (abs(f) + abs(g) @ abs(x)))
        self.shape = radii / radii.max()
        self.near_lower, self.near_upper = x - probe.lower <= radii, probe.upper - x <= radii
        self.hull = Hull(x.size)
        self.samples: dict[int, Sample] = {}  # by label; a bound's label is ~index
        self.flat: Sample | None = None  # one with a zero gradient, which settles the matter
        self.lowest = self.center
        self.steepest = 0.0  # the longest gradient within the radius
        self.falls = False  # whether f is lower a whole radius or more away

    def run(self) -> OptimizeResult:
        self._add(self.center)
        try:
            obstacle = self._probe_plateau() if self.flat else self._iterate()
        except _OutOfCalls:
            obstacle = f"maxfun = {self.budget} calls are spent. Raise maxfun"
        if self.falls:
            self._lengthen()
        return self._result(obstacle)

    def _iterate(self) -> str:
        """Search until there is a verdict. Returns what to blame if there is none."""
        # The first decrease often crosses a kink and is slight, so a few more cuts are worth it.
        polish = 10 + 2 * self.probe.x.size
        while polish and not self.flat:
            shortest = self._shortest()
            if self._cancels_everywhere(shortest):
                break
            direction = self._feasible(-shortest / length(shortest))
            slope = -CUT * length(shortest)
            end = self._step(direction)
            if self._is_lower(end):
                self.falls = True
                if not self._cuts(end, direction, slope):
                    break
            polish -= self.falls
            cut = self._find_cut(direction, slope, end)
            if cut is None:
                if not end.finite:
                    return "fun is not finite a step downhill. State its domain as bounds"
                self._look_further(direction)
                return (
                    "the gradients promise a decrease that the values do not show. fun may be "
                    "noisy or discontinuous, or jac wrong (see nscy.check_grad); else raise radius"
                )
            if not self._add(cut):
                break
        return "rounding hides further progress. Raise tol"

    def _add(self, sample: Sample) -> bool:
        gradient = sample.gradient * self.shape
        if not gradient.any():
            self.flat = sample
            return True
        self.steepest = max(self.steepest, length(gradient))
        label = 0 if sample is self.center else self.probe.nfev
        self.samples[label] = sample
        shorter = self.hull.add(gradient / length(gradient), label)
        self.samples = {j: self.samples[j] for j in self.hull.labels if j >= 0}
        return shorter

    def _shortest(self) -> Array:
        """The shortest vector, once every nearby bound that it would cross has joined the hull."""
        for _ in range(3 * self.probe.x.size):
            shortest = self.hull.shortest()
            push = abs(shortest + self._feasible(-shortest))
            push[~self.hull.labels[self.hull.labels < 0]] = 0.0
            i = int(np.argmax(push))
            outward = np.zeros(shortest.size)
            outward[i] = -np.sign(shortest[i])
            if not (push[i] and self.hull.add(outward, ~i, ray=True)):
                break
        return shortest

    def _feasible(self, direction: Array) -> Array:
        blocked = np.where(direction < 0, self.near_lower, self.near_upper)
        return np.where(blocked, 0.0, direction)

    def _combination(self) -> _Combination:
        if self.flat:
            samples, weights = [self.flat], np.ones(1)
        else:
            held = self.hull.labels >= 0
            samples = [self.samples[j] for j in self.hull.labels[held]]
            lengths = np.array([length(s.gradient * self.shape) for s in samples])
            weights = self.hull.coefficients()[held] * (lengths.min() / lengths)
            weights /= weights.sum()
        gradients = np.array([s.gradient for s in samples])
        descent = -weights @ gradients
        return _Combination(samples, weights, gradients, descent - self._feasible(descent))

    def _cancels_everywhere(self, shortest: Array) -> bool:
        """Small in every component, so that a variable in other units cannot hide in the norm."""
        size = length(shortest)
        if not 64 * EPS < size <= self.tol:
            return size <= 64 * EPS
        found = self._combination()
        return bool(np.all(abs(found.total) <= self.tol * found.weights @ abs(found.gradients)))

    def _step(self, direction: Array) -> Sample:
        return self._sample(self.reach * self.radii * direction)

    def _sample(self, step: Array) -> Sample:
        if self.probe.nfev >= self.budget:
            raise _OutOfCalls
        sample = self.probe.sample(step)
        if sample.finite and sample.value < self.lowest.value:
            self.lowest = sample
        return sample

    def _is_lower(self, sample: Sample) -> bool:
        return sample.finite and sample.value < self.center.value - self.rounding

    def _cuts(self, sample: Sample, direction: Array, slope: float) -> bool:
        gradient = sample.gradient * self.shape
        return sample.finite and bool(gradient @ direction >= slope * length(gradient))

    def _find_cut(self, direction: Array, slope: float, end: Sample) -> Sample | None:
        """A point on the segment whose gradient does not descend at `slope`.

        For a convex function the end is one. Otherwise the half that rises more is kept, so the
        mean slope never falls and a gradient as steep lies within.
        """
        low, high = 0.0, 1.0
        at_low, at_high, trial = self.center.value, end.value if end.finite else np.inf, end
        for _ in range(BISECTIONS):
            if self._cuts(trial, direction, slope):
                return trial
            middle = (low + high) / 2
            trial = self._step(middle * direction)
            if not trial.finite:
                high, at_high = middle, np.inf
            elif trial.value - at_low >= at_high - trial.value:
                high, at_high = middle, trial.value
            else:
                low, at_low = middle, trial.value
        return None

    def _probe_plateau(self) -> str:
        """A zero gradient also marks a peak or a careless `jac`: look both ways along one line."""
        direction = np.random.default_rng(0).standard_normal(self.probe.x.size)
        direction /= length(direction)
        self.falls = any(self._is_lower(self._step(t * direction)) for t in (1, -1))
        return ""

    def _look_further(self, direction: Array) -> None:
        """Go past the radius while f stays level, in case its rounding hides a gentle slope."""
        for k in range(1, LONGER_STEPS):
            sample = self._step(4.0**k * direction)
            self.falls |= self._is_lower(sample)
            if not abs(sample.value - self.center.value) <= self.rounding:
                return

    def _lengthen(self) -> None:
        """Extend the best step while f falls, so that the decrease shows what is at stake."""
        for _ in range(min(LONGER_STEPS, self.budget - self.probe.nfev)):
            if self._sample(4 * self.lowest.step) is not self.lowest:
                return

    def _result(self, obstacle: str) -> OptimizeResult:
        _, x, f, _ = self.center
        found = self._combination()
        points = np.array([s.point for s in found.samples])
        values = np.array([s.value for s in found.samples])
        norm = length(found.total)
        size = found.weights @ [length(g) for g in found.gradients * self.shape]
        ratio = length(found.total * self.shape) / size if size else 0.0
        bound = np.where(found.multipliers < 0, self.probe.lower, self.probe.upper)
        error = found.weights @ (f - values - (found.gradients * (x - points)).sum(axis=1))
        error += found.multipliers @ np.where(found.multipliers == 0, 0.0, bound - x)
        error = max(float(error), 0.0)

        direction, decrease = None, 0.0
        evidence = (
            f"{len(points)} gradient(s) within {self.radii.max():.1e} of x combine to norm "
            f"{norm:.1e}, which is {ratio:.1e} of their length (tol = {self.tol:.1e})"
        )
        if not self.falls and ratio <= self.tol:
            verdict, message = "stationary", f"Stationary: {evidence}, with error {error:.1e}."
        elif self._is_lower(self.lowest):
            direction, decrease = self.lowest.step, f - self.lowest.value
            verdict = "descent"
            message = (
                f"Not a minimum: fun falls by {decrease:.1e} over a step of {length(direction):.1e}"
                f". Solve again from x + direction, or raise radius if that is close enough."
            )
        else:
            verdict, message = "undecided", f"Undecided: {evidence}, and {obstacle}."
        return OptimizeResult(
            verdict=verdict,
            success=verdict == "stationary",
            message=message,
            x=x,
            fun=f,
            radius=self.radii if self.radii.ndim else float(self.radii),
            points=points,
            gradients=found.gradients,
            weights=found.weights,
            multipliers=found.multipliers,
            norm=norm,
            error=error,
            direction=direction,
            decrease=decrease,
            nfev=self.probe.nfev,
        )
