"""Tests for noise, rounding and steps. They tell them from kinks, which melt away under a zoom."""

from collections.abc import Callable, Iterable
from itertools import chain, takewhile
from typing import NamedTuple

import numpy as np

from nscy._typing import Array

_LASTING = 10  # halvings over which a jump keeps its height
_ALIKE = 5  # to within this factor
_ROUNDING = 1e-11  # of a value: what float64 may leave after much cancellation
_FAR_ABOVE, _MOST_RETREATS = 1e4, 6
_NUDGE = 1e-7  # of f: the change that tests a look for flatness, if f were linear
_LONGEST_NUDGE = 1e-4  # of the look's length


class Roughness(NamedTuple):
    output: int  # 0 for f, and then the values of the constraints
    height: float  # of a step, or three standard deviations of the noise
    move: Array | float = 0  # that it took to see a flat f change


def jump_between(
    read: Callable[[Array], Array], x: Array, end: Array, least: Array, halvings: int
) -> Roughness | None:
    """Zooms in on the largest second difference. A jump keeps a height above `least`."""
    places, values = np.array([0.0, 0.5, 1.0]), read(np.array([x, (x + end) / 2, end]))
    if not np.isfinite(values).all():
        return None
    # The rounding of x moves a value by a share of what it changes by over the size of x.
    lengths = np.abs(x / np.where(end != x, end - x, np.inf)).max()
    sizes = np.maximum(np.abs(values).max(axis=0), np.ptp(values, axis=0) * lengths / 100)
    least = np.maximum(least, _ROUNDING * sizes) + 1e-300
    heights = []
    for _ in range(halvings):
        between = (places[:-1] + places[1:]) / 2
        values = np.insert(values, [1, 2], read(x + np.outer(between, end - x)), axis=0)
        places = np.insert(places, [1, 2], between)
        if not np.isfinite(values).all():
            return None
        seconds = np.diff(values, 2, axis=0)
        seconds = np.abs(seconds - np.median(seconds, axis=0))  # less what a parabola explains
        with np.errstate(over="ignore"):
            k, output = np.unravel_index((seconds / least).argmax(), seconds.shape)
        if seconds[k, output] <= least[output]:
            return None
        heights.append(seconds[k])
        places, values = places[k : k + 3], values[k : k + 3]
    last = np.array(heights)[-_LASTING:, output]
    if last[:3].max() / _ALIKE < last[-3:].max() < _ALIKE * last[:3].max():
        return Roughness(int(output), float(np.median(last)))
    return None


def stairs_among(
    read: Callable[[Array], Array],
    x: Array,
    f: float,
    least: float,
    size: float,
    near: Iterable[Array],
    far: Iterable[Array],
) -> Roughness | None:
    """For an f that is flat at x: whether it is flat at other heights too, more than `least` off.

    One higher flat may be a cap, or the constant that marks a forbidden zone. It takes the `far`
    looks to tell. `size` is that of f, or of its fall to near 0.
    """
    levels = {f}
    for look in chain(near, takewhile(lambda _: len(levels) > 1, far)):
        value = read(look[None])[0, 0]
        for _ in range(_MOST_RETREATS):  # so high up, steps are lost in the rounding of float64
            if not value - f > _FAR_ABOVE * size > 0:
                break
            look = x + (look - x) / _FAR_ABOVE**0.5
            value = read(look[None])[0, 0]
        if not np.isfinite(value):
            return None
        if min(abs(value - level) for level in levels) <= least:
            continue
        nudge = min(_NUDGE * max(abs(value), size) / abs(value - f), _LONGEST_NUDGE)
        if read((look + nudge * (x - look))[None])[0, 0] != value:
            return None
        levels.add(value)
        if value < f or len(levels) > 2:
            return Roughness(0, float(np.diff(sorted(levels)).min()), np.abs(look - x))
    return None
