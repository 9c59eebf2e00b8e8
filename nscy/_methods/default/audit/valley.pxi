"""Valleys so thin that no metric learns them, as in a fit against calendar years or Unix time.

Axes are sought in which a level set about the best point is round. Slopes are taken at the ends of
the axes. A direction in which none of them has a part is measured, and becomes a longer axis. The
problem is then solved again in those axes, and any differences are taken along them.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt

from nscy._linalg.compiled cimport to_array
from nscy._solve.compiled cimport Gateway

from nscy._linalg.matrices import dense

cdef double RISE = 0.1  # of the local size of f, up to the level set
cdef double THIN_VALLEY = 100  # a level set's length over its width, at which a metric may miss it
cdef double UNSEEN = 0.05  # a singular value of the slopes, in axes of the level set
cdef double DROWNED = 1e-3  # of the rise: with this much rounding at its end, an axis says nothing
cdef Py_ssize_t MOST_TURNS = 10


@cython.final
cdef class Axes:
    """The columns of `basis` each change the terrain's height by about 1."""

    cdef object basis
    cdef object box  # None, or the limits of moves along them
    cdef double thinness

    cdef Terrain _terrain
    cdef double _precision
    cdef double _noise
    cdef bint _lost_one  # f was flat along it for as far as rounding allows

    def __init__(self, Terrain terrain, guesses, longest, double precision, double noise):
        self._terrain, self._precision, self._noise = terrain, precision, noise / terrain.rise
        basis = np.diag(guesses)
        lengths = np.array([terrain.length_along(axis, most / guess)
                            for axis, guess, most in zip(basis, guesses, longest)])
        widths = terrain.below + terrain.above
        lengths = np.where((lengths == 0) & (widths < longest), widths, lengths * guesses)
        terrain.sizes = np.where(lengths != 0, np.abs(lengths), np.inf)
        held = (lengths != 0) & (np.minimum(terrain.below, terrain.above) < np.maximum(
            terrain.sizes, longest / (STRIDE * THIN_VALLEY ** 2)))
        self.basis = np.diag(lengths)[:, (lengths != 0) & ~held]
        if self.basis.size:
            self._turn()
        free = np.full(self.basis.shape[1], np.inf)
        self.basis = np.column_stack([self.basis, *[self._way_in(i) for i in np.flatnonzero(held)]])
        steps = self.basis[held, len(free):].diagonal()
        ends = np.sort([-terrain.below[held] / steps, terrain.above[held] / steps], axis=0)
        self.box = (np.r_[-free, ends[0]], np.r_[free, ends[1]]) if held.any() else None
        self.thinness = np.linalg.norm(self.basis / terrain.sizes[:, None], axis=0).max(initial=1)

    cdef double rounding(self, x) except -1:
        """Of the height at x, if its terms are as steep as they are along the variables."""
        return self._precision * np.abs(x / self._terrain.sizes).sum()

    cdef double hidden_height(self, double whole) except -1:
        """What rounding may hide; `whole` if that is a direction, and not just the last digits."""
        cdef double rounding = self.rounding(self._terrain.origin)
        # Redundant parameters leave f flat too, but not beside a valley that is very thin.
        if self.thinness > (THIN_VALLEY ** 2 if self._lost_one
                            else DROWNED / THIN_VALLEY / DBL_EPSILON):
            return whole
        return rounding if rounding > DROWNED else 0

    cdef int _turn(self) except -1:
        cdef Terrain terrain = self._terrain
        slopes, ends = np.empty((0, self.basis.shape[1])), self.basis
        for _ in range(MOST_TURNS):
            slopes = np.vstack([slopes, *[self._slope(terrain.origin + end) for end in ends.T]])
            slopes /= np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1)
            values, turn = np.linalg.svd(slopes)[1:]
            unseen = values < UNSEEN
            if not unseen.any():
                break
            turned, lengths = self.basis @ turn.T, np.ones(len(turn))
            for j in np.flatnonzero(unseen):
                longest = DROWNED / self.rounding(turned[:, j])
                lengths[j] = terrain.length_along(turned[:, j], longest)
            kept = lengths != 0
            if not kept.all():  # the other axes may have a long, idle part along those
                self._lost_one, scaled = True, turned / terrain.sizes[:, None]
                turned[:, kept] -= turned[:, ~kept] @ np.linalg.lstsq(
                    scaled[:, ~kept], scaled[:, kept])[0]
            self.basis, slopes = (turned * lengths)[:, kept], (slopes @ turn.T * lengths)[:, kept]
            ends = self.basis[:, unseen[kept]]
            if not kept.any():
                return 0
            if np.abs(lengths).max() > THIN_VALLEY:  # their errors have been stretched as much
                slopes, ends = slopes[:0], self.basis
        # Any rotation keeps the level set round. This one parts the long axes from the short ones.
        self.basis = self.basis @ np.linalg.svd(self.basis / terrain.sizes[:, None])[2].T
        return 0

    cdef object _way_in(self, Py_ssize_t i):
        """The axis of a variable on a bound: the free ones move with it, to keep to the floor."""
        cdef Terrain terrain = self._terrain
        cdef double height, lower, room = max(terrain.below[i], terrain.above[i])
        steepness = np.linalg.norm(self.basis / terrain.sizes[:, None], axis=0) ** -2
        way = np.zeros(len(terrain.origin))
        way[i] = min(terrain.sizes[i], room) * (1 if terrain.above[i] == room else -1)
        for _ in range(MOST_TURNS if self.basis.size else 0):
            height = terrain.height(terrain.origin + way)
            slope = self._slope(terrain.origin + way)
            if not (0 < height < np.inf and slope.any()):
                break
            # The step that would reach the floor below a straight wall, and below a parabola.
            step = -height * self.basis @ (steepness * slope) / (steepness @ slope ** 2)
            lower, share = min([(terrain.height(terrain.origin + way + share * step), share)
                                for share in (1, 2)])
            if not lower < height / 2:
                break
            way = way + share * step
            longest = min(room / abs(way[i]), DROWNED / self.rounding(way))
            way *= terrain.length_along(way, longest, (1,)) or longest
        return way

    cdef object _slope(self, x):
        cdef Terrain terrain = self._terrain
        cdef double height, step = min(sqrt(self.rounding(x) + self._noise + 1e-12), 0.1)
        if terrain.has_slopes:
            slope = terrain.slope(x) @ self.basis
        else:
            height = terrain.height(x)
            slope = (np.array([terrain.height(x + step * axis) for axis in self.basis.T])
                     - height) / step
        return np.where(np.isfinite(slope), slope, 0)


cdef double thin_for(Gateway gateway) noexcept:
    """With exact slopes, a metric learns a far thinner valley."""
    return THIN_VALLEY if gateway.estimated else UNLIKE


cdef bint suspects_valley(Evidence evidence, bint has_stopped) except -1:
    """The signs cost no call: terms that cancel, or gradients that all lie near one flat."""
    cdef Stage stage = evidence.stage
    cdef Gateway gateway = evidence.gateway
    cdef double size = max(abs(evidence.best.f), stage.accuracy.scale)
    if abs(evidence.best.f) <= WORTHWHILE * stage.accuracy.tolerance:
        return False  # no valley's floor is at 0 by accident
    if evidence.has_valley or has_stopped and evidence.claim is None:
        return True
    if stage.terms() > 10 * thin_for(gateway) * size:
        return True
    values, slopes = stage.slope_log.entries()
    # With exact slopes, a metric misses a valley only among unlike units.
    steepest = np.abs(slopes).max(axis=0, initial=0)
    if not (gateway.estimated or steepest.max() > UNLIKE * steepest.min(
            where=steepest > 0, initial=np.inf)):
        return False
    if gateway.limits is not None:
        if evidence.n > FEW // 2:  # linear functions would raise the alarm, and then cost little
            return False
        slopes = np.vstack([slopes, dense(gateway.limits.matrix), to_array(
            gateway.constraint_count * evidence.n, gateway.constraint_jacobian).reshape(
                -1, evidence.n)])
    else:  # on the floor, errors would pass for slopes along it
        slopes = slopes[values > evidence.best.f + size / THIN_VALLEY ** 2]
    slopes = slopes[slopes.any(axis=1)][:, slopes.any(axis=0)]
    if len(slopes) < 2:
        return slopes.shape[1] > 1
    for axis in (0, 1, 0, 1):
        slopes = slopes / np.abs(slopes).max(axis=axis, keepdims=True).clip(1e-300)
    values = np.linalg.svd(np.nan_to_num(slopes), compute_uv=False)
    return values.min() < values.max() / thin_for(gateway)


def follow_valley(Evidence evidence):
    """Solves again in the axes of a thin valley. If that gains nothing, it is a witness."""
    return None if evidence.has_made(follow_valley) else solve_along_valley(evidence, True)


def solve_along_valley(Evidence evidence, bint has_stopped):
    cdef Stage stage = evidence.stage
    cdef Gateway gateway = evidence.gateway
    cdef Accuracy accuracy = stage.accuracy
    if not 1 < evidence.n <= MOST_TURNED or stage.lens.edge is not None or stage.form.is_unit_free:
        return None
    with np.errstate(all="ignore"):
        if not suspects_valley(evidence, has_stopped):
            return None
    if has_stopped:
        evidence.is_first(follow_valley)
    cdef double rise = max(RISE * local_size(evidence.best, accuracy), CLEARLY * accuracy.rounding)
    if not 1e-280 < rise < 1e280:
        return None
    cdef Terrain terrain = Terrain(stage, rise)
    with np.errstate(all="ignore"):
        ways = stage.travelled() * stage.lens.all_units()
        guesses = rise * stage.lens.all_units() / to_array(evidence.n, accuracy.steepest)
        guesses = np.where(guesses < np.inf, guesses, ways / STRIDE).clip(1e-300)
        longest = STRIDE * np.maximum.reduce([guesses, ways, np.abs(terrain.origin)])
    cdef Axes axes = Axes(terrain, guesses, longest, gateway.precision, gateway.noise)
    cdef double rounding = axes.rounding(terrain.origin)
    cdef bint settled = False
    basis, origin = axes.basis, terrain.origin
    gateway.cancellation = 0  # it may be that of another point
    if axes.thinness > thin_for(gateway):
        evidence.has_valley, gateway.cancellation = True, rounding * rise
        # It starts on the level set, and the constant gives its first step the right length.
        start = np.full(basis.shape[1], basis.shape[1] ** -0.5)
        tol = max(accuracy.relative * accuracy.scale / rise, 1e-10)
        _, value, settled = solve_aside(
            lambda z: 1 + terrain.height(origin + basis @ z),
            (lambda z: terrain.slope(origin + basis @ z) @ basis) if terrain.has_slopes else None,
            start if axes.box is None else start.clip(*axes.box), axes.box,
            stage.settings | {"tol": tol}, None, rounding)
        # One that did not even come back down to the best point has found no minimum.
        settled &= value - 1 <= REAL_GAIN * (tol + rounding + accuracy.tolerance / rise)
        lowest = abs(terrain.level + terrain.lowest * rise)
        if axes.hidden_height(lowest / rise) * rise > LIMITED_ACCURACY * accuracy.scale:
            evidence.unresolved_value = lowest
    accuracy.forget_noise()  # the valley may have passed for it
    cdef double gain = -terrain.lowest * rise, least = REAL_GAIN * accuracy.tolerance
    if has_stopped and settled and gain <= least:
        evidence.vouch(b"gain along the valley", gain, least)
    if gain > (least / REAL_GAIN if settled else least):
        return resume_within_rows(evidence, terrain.lowest_point)
