"""One-sided partial derivatives with error estimates, for `check_grad`."""

from typing import NamedTuple

import numpy as np

from nscy._tools.probe import Probe, Sample
from nscy._typing import Array

SHRINK = 8  # from one step to the next
MOST_STEPS = 14
SAFETY = 4  # on estimated errors


class Slopes(NamedTuple):
    left: float  # NaN if that side cannot be measured
    right: float
    error: float
    rtol: float
    resolved: bool  # whether the error is small beside the gradient

    @property
    def middle(self) -> float:
        return np.fmin(self.left, self.right) / 2 + np.fmax(self.left, self.right) / 2

    @property
    def margin(self) -> float:
        return SAFETY * self.error + self.rtol * np.fmax(abs(self.left), abs(self.right))

    @property
    def differ(self) -> bool:
        return bool(abs(self.left - self.right) > 2 * self.margin)

    def excludes(self, slope: float) -> bool:
        beyond = max(np.fmin(self.left, self.right) - slope, slope - np.fmax(self.left, self.right))
        return bool(beyond > self.margin or not np.isfinite(slope))

    def describe(self, claimed: float) -> str:
        measured = f"{self.left:.6g} to {self.right:.6g}" if self.differ else f"{self.middle:.6g}"
        return f"is {claimed:.6g} where the slope is {measured}"


class SlopeMeter:
    def __init__(self, probe: Probe, rtol: float, precision: float) -> None:
        self.probe, self.rtol, self.precision = probe, rtol, precision

    def measure(self, at: Sample, i: int) -> Slopes:
        sizes = np.nan_to_num(abs(at.gradient), posinf=0.0)
        rounding = float(2 * self.precision * (abs(at.value) + sizes @ abs(at.point)))
        scale = max(abs(at.point[i]), 1.0)
        # Start where the third step is still clear of rounding.
        clear = SHRINK**2 * rounding / (self.rtol * (sizes[i] or sizes.max() or np.inf))
        first = min(max(clear, self.precision**0.25 * scale), scale)
        rooms = at.point[i] - self.probe.lower[i], self.probe.upper[i] - at.point[i]
        steps = np.minimum(rooms, first)
        (left, left_error), (right, right_error) = (
            self._side(at, i, sign * step, rounding) if step > steps.max() / 1e3 else (np.nan,) * 2
            for sign, step in zip((-1, 1), steps, strict=True)
        )
        error = np.fmax(left_error, right_error)
        size = np.nanmax([abs(left), abs(right), sizes[i], sizes.max() / 1e3])
        fixed = not steps.any()  # nothing depends on the slope of a fixed variable
        return Slopes(left, right, error, self.rtol, fixed or bool(SAFETY * error <= size / 2))

    def _side(self, at: Sample, i: int, step: float, rounding: float) -> tuple[float, float]:
        """Extrapolate ever shorter differences, until one confirms the gradient or noise wins."""
        claimed, point = at.gradient[i], at.point.copy()
        previous = None
        slopes: list[float] = []
        floors: list[float] = []
        for k in range(MOST_STEPS):
            point[i] = np.clip(
                at.point[i] + step / SHRINK**k, self.probe.lower[i], self.probe.upper[i]
            )
            h = point[i] - at.point[i]
            if not h:
                break
            rise = self.probe.value(point) - at.value
            if not np.isfinite(rise):
                previous, slopes, floors = None, [], []
                continue
            if rise == 0 == claimed:
                return 0.0, 0.0
            quotient = rise / h
            if previous is not None:
                longer, its_quotient = previous
                slope = quotient + (quotient - its_quotient) * h / (longer - h)
                floor = (rounding + self.precision * abs(rise)) / abs(h)
                if abs(slope - claimed) <= self.rtol * abs(slope) + floor:
                    return slope, floor
                slopes.append(slope)
                floors.append(floor)
                drowned = floor > SHRINK * self.rtol * max(abs(slope), abs(claimed))
                if (drowned and len(slopes) > 2) or rise == 0 != its_quotient:
                    break
            previous = h, quotient
        return self._most_local(np.array(slopes), np.array(floors))

    def _most_local(self, slopes: Array, floors: Array) -> tuple[float, float]:
        """The shortest step that is accurate enough, which crosses the fewest kinks."""
        if len(slopes) < 2:
            return np.nan, np.nan
        changes = abs(np.diff(slopes))
        # The change from the longer step bounds truncation; that to the shorter one shows noise.
        errors = floors[1:] + np.maximum(changes, np.append(changes[1:], changes[-1]) / SHRINK)
        accurate = np.flatnonzero(errors <= self.rtol * abs(slopes[1:]))
        k = accurate[-1] if accurate.size else errors.argmin()
        return slopes[k + 1], errors[k]
