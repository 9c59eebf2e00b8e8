"""The point to return, and an honest value for it."""

from collections.abc import Callable

import numpy as np

from nscy._linalg.least_distance import shortest_move
from nscy._methods.smoothing.log import Log, Reading
from nscy._methods.smoothing.region import walls_of
from nscy._methods.smoothing.search import CLEARLY, Search
from nscy._typing import Array

LUCK = 4  # noises by which the least of many readings may lie below a fair one
_MOST_MENDINGS = 30
_FARTHEST = 30  # in z, beyond which the models' slopes mean nothing


def chosen(search: Search, last: Reading | None = None) -> Reading:
    """The `last` centre, or the one before, unless a reading beats it by more than luck.

    A centre was chosen before it was read, so its value is no lucky draw.
    """
    log, centre = search.log, search.centre
    if last and np.isfinite(last.violation):
        is_higher = last.values[0] > centre.values[0] + CLEARLY * search.noise
        if _violation(log, centre) or not (_violation(log, last) or is_higher):
            centre = last
    if log.is_fresh[1:].any():
        return centre
    mine, theirs = _violation(log, centre), _violation(log, log.best)
    if mine or theirs:
        return log.best if theirs < mine else centre
    is_beaten = log.best.values[0] < centre.values[0] - LUCK * log.noise[0]
    return log.best if is_beaten and not log.is_fresh[0] else centre


def _violation(log: Log, reading: Reading) -> float:
    """One reading does not tell whether a constraint with fresh noise is met."""
    return float(log.misses(reading.values[1:], True)[~log.is_fresh[1:]].max(initial=0))


def mended_centre(search: Search, constraints_at: Callable[[Array], Array]) -> Array:
    """The models' least point, moved by their slopes until the constraints hold there."""
    region, log, model = search.region, search.log, search.model
    x = region.centre
    if model is None or not len(search.multipliers):
        return x
    jacobian = model.jacobian @ search.inverse @ region.axes
    lower, upper = log.limits
    says_yes_or_no = model.says_yes_or_no
    limits = np.where(says_yes_or_no, 0, lower), np.where(says_yes_or_no, np.inf, upper)
    hard, z = region.walls(), np.zeros(region.dimension)
    for tried in range(_MOST_MENDINGS):
        values = constraints_at(x)
        misses = np.where(log.is_fresh[1:], 0, log.misses(values, True))
        if not (misses.any() and np.isfinite(values).all()):
            break
        values = np.where(says_yes_or_no, np.where(misses > 0, -0.05 * 1.5**tried, 0.5), values)
        soft = walls_of(jacobian, values, limits)
        # A little beyond an inequality's limit, since the slopes are not exact.
        beyond = np.where(np.tile(lower < upper, 2) & (soft.gaps > 0), 0.1 * (1 + tried), 0)
        gaps = np.where(np.tile(log.is_fresh[1:], 2), -np.inf, soft.gaps * (1 + beyond))
        gaps = np.r_[hard.gaps - hard.normals @ z, gaps]
        found = shortest_move(np.r_[hard.normals, soft.normals], gaps - 1e-14)
        if found is None or np.linalg.norm(z + found[0]) > _FARTHEST:
            break
        z = z + found[0]
        x = region.points(z)
    return x
