"""The first widths of the region, from looks along the axes."""

from collections.abc import Callable

import numpy as np

from nscy._methods.smoothing.region import Region, Space
from nscy._solve.problem import Box
from nscy._typing import Array

_SHARE = 0.3  # of a variable's size
_FACTOR = 10
_MOST_ROUNDS = 10
_UNLIKE = 30  # a ratio of effects that the region would take long to even out
_FARTHEST = 100  # times the largest entry of x, or 1
_NEAR = (1e2, 1e4)  # effects, in noises, with which to begin where differences have ended


def guessed_sizes(x: Array, box: Box) -> Array:
    widths = box[1] - box[0]
    sizes = np.where(np.abs(x) > 1e-100, np.abs(x), np.where(widths < 1e10, widths, 1))
    return np.where(widths > 0, np.minimum(sizes, widths), 1)


def first_sizes(
    read: Callable[[Array], Array],
    space: Space,
    x: Array,
    at_x: Array,
    noise: float,
    is_near: bool,
    least: Array | float,
) -> Array:
    """An entry of x may be tiny by accident, or huge beside the changes that matter."""
    n = len(x)
    first = _SHARE * np.maximum(guessed_sizes(x, space.box), least)
    most = np.minimum(
        _FARTHEST * max(1, np.abs(x).max(), first.max()), (space.box[1] - space.box[0]) / 2
    )
    sizes, effects, turns = first.copy(), np.zeros(n), np.zeros(n)
    pending, is_felt = most > 0, np.zeros(n, bool)
    for _ in range(_MOST_ROUNDS):
        region = Region(space, x, sizes)
        if not (pending.any() and region.dimension):
            break
        z = region.coordinates(x + np.diag(sizes)[pending])
        changes = np.abs(read(region.points(region.inside(np.r_[z, -z]))) - at_x)
        changes = np.nan_to_num(np.fmax(*np.split(changes, 2)), nan=np.inf)
        effects[pending], is_felt[pending] = changes[:, 0], changes[:, 1:].any(axis=1)
        seen = np.sort(effects[(effects > 5 * noise) & (effects < np.inf)])
        usual = seen[(len(seen) - 1) // 2] if len(seen) else 0
        low = max(5 * noise, usual / _UNLIKE)
        high = _UNLIKE * max(usual if len(seen) > 2 else 10 * abs(at_x[0]), 10 * noise) or np.inf
        if is_near:
            low, high = noise * np.array(_NEAR)
        # No variable turns back, or a jump would keep it going.
        grows = pending & (effects <= low) & ~(is_felt & (effects <= 5 * noise))
        grows &= (turns >= 0) & (sizes < most)
        shrinks = pending & (effects > high) & (turns <= 0)
        turns, pending = 1.0 * grows - shrinks, grows | shrinks
        sizes = np.where(pending, np.minimum(sizes * _FACTOR**turns, most), sizes)
    return np.where(effects > 5 * noise, sizes, first)
