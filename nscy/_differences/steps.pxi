"""Difference steps that follow the variables' units, the noise and the method's progress.

A step is chosen by the change that it causes, so no unit matters: the geometric mean of the noise
and of the change over the method's recent moves. On a smooth function that is the usual best step,
sqrt(noise / curvature). Near a kink it shrinks with the distance still to go.
"""

import numpy as np

from libc.math cimport INFINITY, cbrt, exp, fabs, isfinite, log, sqrt

from nscy._linalg.compiled cimport Workspace, from_array, to_array
from nscy._linalg.kernels cimport absolute_dot, copy, zero
from nscy._solve.compiled cimport NoiseProbe, Source

cdef double SHIFT = 50  # of the base point from x, in steps, unless that is a tenth of a move
cdef double MEMORY = 0.9  # of a slope, from one Jacobian to the next
# While no kink shows, steps keep seven digits in the slopes, however small the progress. Under
# constraints these do not vanish at the minimum, and their errors would hide the last of the way.
cdef double CALM_CHANGE = 1e7  # times the noise
cdef double CALM_STEP = 1e-8  # at most, of a variable's size
cdef double CALM_SHIFT = 10
cdef double BENT = 1e-3  # a turn of a gradient by this share, within the shift, is a kink
cdef Py_ssize_t KINK_MEMORY = 20  # Jacobians for which steps stay short after one
cdef double GRAIN = 1e-17  # of x: no step is below the geometric mean of this and the last move
cdef Py_ssize_t MOST_SHRINKINGS = 5  # of a guessed size, a thousandfold each
cdef double TINY = 1e-300
cdef double NO_SIZE = 1e-100  # an entry of x below this says nothing of its unit


cdef class StepRule:
    def __init__(self, Source source):
        cdef Py_ssize_t n = source.n
        cdef Workspace memory = Workspace()
        self._n, self._count, self._domain, self._memory = n, source.count, source.domain, memory
        self.columns, self._probe = Columns(source), NoiseProbe(source)
        self.steps, self._origin = memory.doubles(n), memory.doubles(n)
        self._scales, self._reach = memory.doubles(n), memory.doubles(n)
        self._previous_x, self._slopes = memory.doubles(n), memory.doubles(n)
        self.first_targets, self.first_slopes = memory.doubles(n), memory.doubles(source.count * n)

    cdef bint is_calibrated(self) noexcept nogil:
        return self._calibrated > self._domain.surveys

    cdef double _fit(self, const double* x, double noise, double grain, int order) noexcept nogil:
        cdef double blur = noise / self._progress, length, calm
        cdef double share = min(sqrt(blur) if order == 2 else cbrt(blur), 0.1)
        cdef Py_ssize_t i
        self._change, self._lengthened = share * self._progress, False
        for i in range(self._n):
            length = max(self._reach[i], self._scales[i]) * min(
                1.0, 10 * max(self._move, share * share))
            if self._slopes[i] * length > self._progress:
                length = self._progress / self._slopes[i]
            length *= share
            if not isfinite(length):  # the values are near overflow
                length = CALM_STEP * self._scales[i]
            if not self.kinked and self._slopes[i]:
                calm = min(CALM_CHANGE * noise / self._slopes[i], CALM_STEP * self._scales[i])
                self._lengthened |= calm > 3 * length
                length = max(length, calm)
            # Beside a steep wall the progress is that on the flat, and far too little for the wall.
            length = max(length, sqrt(GRAIN * fabs(x[i])) * sqrt(self._move * self._scales[i]))
            self.steps[i] = max(length, grain * fabs(x[i]), TINY)
        return CALM_SHIFT if self._lengthened else min(SHIFT, 0.1 / share)

    cdef int _calibrate(self, const double* x, const double* values,
                        double precision) except -1 with gil:
        """Each step is lengthened until it shows above the noise: x may be tiny by accident."""
        cdef Py_ssize_t i, k, n = self._n, m = self._count
        cdef const double* sizes = self._domain.sizes
        cdef const double* noise = self._probe.levels
        cdef Workspace memory = Workspace()
        cdef double* wanted = memory.doubles(m)  # the change in each value that shows
        cdef double first = sqrt(precision) / 1.5, blur = INFINITY, change, longest
        cdef bint pending = True, shows, moves
        zero(m * n, self.first_slopes)
        for i in range(n):
            self._origin[i] = self._previous_x[i] = self.first_targets[i] = x[i]
            self._scales[i] = self._reach[i] = max(fabs(x[i]), sizes[i]) if sizes else (
                fabs(x[i]) if fabs(x[i]) > NO_SIZE else self._domain.default_size(i))
            self.steps[i], self._slopes[i] = first * self._scales[i], 0
        self._survey(x, values, precision)
        if not sizes and self._shrink_guesses(x, values, first):
            self._survey(x, values, precision)
        for k in range(m):
            if noise[k] > 0:
                blur = min(blur, noise[k] * precision / self._probe.expected[k])
        if 100 * first ** 2 < blur < INFINITY:  # the slopes may have been all noise
            first = max(first, min(sqrt(blur), 1e-3))
            for i in range(n):
                self.steps[i] = first * self._scales[i]
            self._measure_slopes(x, values)
        for k in range(m):
            wanted[k] = max(sqrt(noise[k]) * sqrt(self._first_progress(k, values[k])) / 100,
                            10 * noise[k], TINY)
        while pending:
            pending = False
            for i in range(n):
                shows = moves = False
                for k in range(m):
                    change = fabs(self.first_slopes[k * n + i]) * self.steps[i]
                    shows, moves = shows or change > wanted[k], moves or change > 0
                longest = max(self._scales[i], 0 if sizes else 1) / 10
                if shows:
                    self._reach[i] = self.steps[i] / first
                if shows or not 0 < self.steps[i] <= longest / 20:
                    self.steps[i] = 0
                else:
                    self.steps[i] *= 1e2 if moves else 1e3
                    self.steps[i] = min(max(self.steps[i], 0 if sizes else 1e-12), longest)
                    pending = True
            if pending:
                self._measure_slopes(x, values)
        self._calibrated = self._domain.surveys + 1
        return 0

    cdef int _survey(self, const double* x, const double* values, double precision) except -1:
        cdef Py_ssize_t k, n = self._n
        self._measure_slopes(x, values)
        for k in range(self._count):
            self._probe.expected[k] = precision * (
                fabs(values[k]) + absolute_dot(n, self.first_slopes + k * n, x) / sqrt(n))
        return self._probe.measure(x, self._scales)

    cdef bint _shrink_guesses(self, const double* x, const double* values, double first) except -1:
        """A variable at 0 may be far smaller than was guessed, and its curves then look like noise.

        But unlike noise, they give a slope that settles as the step shrinks.
        """
        cdef Py_ssize_t i, n = self._n, m = self._count
        steps, slopes = to_array(n, self.steps), to_array(m * n, self.first_slopes).reshape(m, n)
        drowned = to_array(m, self._probe.bends) > BENT * np.abs(slopes * steps).max(axis=1)
        pending = (np.abs(to_array(n, x)) <= NO_SIZE) & slopes[drowned].any(axis=0)
        if not pending.any():
            return False
        for shrinkings in range(MOST_SHRINKINGS):
            before, steps = slopes, steps * pending / 1e3
            from_array(steps, n, self.steps)
            self._measure_slopes(x, values)
            slopes = to_array(m * n, self.first_slopes).reshape(m, n)
            changes, lengths = np.abs(slopes - before).sum(axis=0), np.abs(slopes).sum(axis=0)
            settled = pending & (changes < lengths / 2)
            for i in np.flatnonzero(settled & ((changes > BENT * lengths) | (shrinkings > 0))):
                self._scales[i] = self._reach[i] = 1e3 * steps[i] * lengths[i] / max(
                    changes[i], BENT * lengths[i])
            pending &= (changes >= lengths / 2) & (lengths > 0)
        for i in range(n):
            self.steps[i] = first * self._scales[i]
        return True

    cdef int _measure_slopes(self, const double* x, const double* values) except -1:
        """By the steps that are not 0. One that leaves the domain both ways becomes 0."""
        cdef Py_ssize_t i, k, n = self._n, m = self._count
        cdef Workspace memory = Workspace()
        cdef double* targets = memory.doubles(n)
        cdef double* opposites = memory.doubles(n)
        cdef double* found = memory.doubles(m * n)
        cdef Site site = Site(x, values, x, values, targets, NULL)
        aim(self._domain, x, self.steps, targets, opposites)
        self.columns.take(&site, opposites, False, found)
        for i in range(n):
            for k in range(m):
                if not isfinite(found[k * n + i]):
                    self.steps[i] = 0
            for k in range(m if self.steps[i] and targets[i] != x[i] else 0):
                self.first_slopes[k * n + i], self.first_targets[i] = found[k * n + i], targets[i]
        return 0

    cdef double _first_progress(self, Py_ssize_t k, double value) noexcept nogil:
        """It is averaged so that one wrong size does no harm."""
        cdef double effect, total = 0, logarithms = 0
        cdef Py_ssize_t i, count = 0
        for i in range(self._n):
            effect = fabs(self.first_slopes[k * self._n + i]) * self._scales[i]
            if effect > 0:
                total, logarithms, count = total + effect, logarithms + log(effect), count + 1
        return max(exp(logarithms / count), min(fabs(value), total / count)) if count else TINY
