"""The readings near the centre, turned into models of f and of the constraints."""

from typing import NamedTuple

import numpy as np

from nscy._methods.smoothing.log import Log, value_step
from nscy._methods.smoothing.region import Region, Walls, walls_of
from nscy._methods.smoothing.regression import fit_quadratics
from nscy._typing import Array, Mask

# Squared distances, in those of a typical sample.
_HALF_WEIGHT = 1.5
_NEAR = 3  # within this, the more recent reading is preferred
_AT_WALL = 0.3  # in z
_CLIFF = 100  # times a low rise: a value so far above the least counts as undefined
_TIED = 0.9  # a share of equal readings that makes a constraint one of yes or no
_INSIDE = 0.4  # on a scale from undefined, -1, to defined, 1: where the centre is kept


class Window(NamedTuple):
    """The readings that a model rests on."""

    z: Array
    weights: Array
    values: Array
    is_usable: Mask
    step: float  # between the values of f, if it is rounded

    @property
    def is_flat(self) -> bool:
        return bool(np.ptp(self.values[self.is_usable, 0]) == 0)


class Model(NamedTuple):
    level: float
    slope: Array
    curvature: Array  # of the Lagrangian
    slope_errors: Array
    jacobian: Array
    says_yes_or_no: Mask  # of each constraint value; its model is then one of that verdict
    walls: Walls  # of the constraints, and last of the domain


def nearest(log: Log, region: Region, count: int, noise: float) -> Window:
    z, values = region.coordinates(log.points[-3 * count :]), log.values[-3 * count :]
    with np.errstate(over="ignore"):
        squares = ((z * z).sum(axis=1) / (region.dimension + 1)).clip(max=1e100)
    order = np.lexsort([-np.arange(len(z)), np.maximum(squares, _NEAR)])[:count]
    order = order[squares[order] < 1e4]
    z, squares, values = z[order], squares[order], values[order]
    is_usable = np.isfinite(values[:, 0])
    f = values[is_usable, 0]
    step = value_step(f)
    if len(f):
        rises = (f - f.min()) / (1 + squares[is_usable])
        is_usable[is_usable] = rises <= _CLIFF * (np.quantile(rises, 0.35) + noise + step)
    return Window(z, 1 / (1 + (squares / _HALF_WEIGHT) ** 2), values, is_usable, step)


def model_of(window: Window, log: Log, hard: Walls, multipliers: Array, margins: Array) -> Model:
    """`multipliers` are the last step's, and `margins` are kept from each limit."""
    z, weights, values = (part[window.is_usable] for part in window[:3])
    f, values = values[:, 0], values[:, 1:]
    lower, upper = log.limits
    margins = np.minimum(margins, (upper - lower) / 2)
    lower, upper = lower + margins, upper - margins
    says_yes_or_no = np.zeros(len(lower), bool)
    are_met = log.misses(values) == 0
    for k in np.flatnonzero(are_met.any(axis=0) & ~are_met.all(axis=0) & (lower < upper)):
        if _are_tied(values[are_met[:, k], k]) or _are_tied(values[~are_met[:, k], k]):
            values[:, k], lower[k], upper[k] = np.where(are_met[:, k], 1, -1), 0, np.inf
            says_yes_or_no[k] = True

    # With samples on one side of a wall only, a round bowl would take the place of the slope.
    across = hard.normals[hard.gaps > -_AT_WALL]
    bowl = np.eye(z.shape[1]) - np.linalg.pinv(across, 1e-6) @ across
    fit = fit_quadratics(z, weights, np.c_[f - values @ multipliers, values], bowl)
    levels, jacobian = fit.levels[1:], fit.slopes[1:]
    domain = np.zeros(1), np.zeros((1, z.shape[1]))
    if not window.is_usable.all():
        signs = np.where(window.is_usable, 1.0, -1.0)[:, None]
        domain = fit_quadratics(window.z, window.weights, signs, bowl)[:2]
    limits = np.r_[lower, _INSIDE], np.r_[upper, np.inf]
    return Model(
        fit.levels[0] + multipliers @ levels,
        fit.slopes[0] + multipliers @ jacobian,
        fit.curvature,
        fit.slope_errors,
        jacobian,
        says_yes_or_no,
        walls_of(np.r_[jacobian, domain[1]], np.r_[levels, domain[0]], limits),
    )


def _are_tied(values: Array) -> bool:
    return len(values) > 2 and (values == np.median(values)).mean() >= _TIED
