"""Difference steps that follow the variables' units, the noise in f and the method's progress.

A step is chosen by the change in f that it causes, so no unit matters: the geometric mean of the
noise and of the change over the method's recent moves. On a smooth function that is the usual
best step, sqrt(noise / curvature). Near a kink it shrinks with the distance still to go.
"""

from libc.math cimport INFINITY, exp, fabs, isfinite, log, sqrt

from nscy._linalg.kernels cimport copy
from nscy._solve.compiled cimport least_fall, scale_of

cdef double SHIFT = 50  # of the base point from x, in steps, unless that is a tenth of a move
cdef double WILD = 30  # times the progress: a point this far above the best is an outlier
cdef double MEMORY = 0.9  # of a slope, from one gradient to the next
cdef double SURPRISE = 30  # a ratio at which an estimate is made afresh
cdef double QUIET = 1e-12  # relative noise below which a method's stopping test can be believed
cdef double HARMLESS = 1e-7  # relative flaw of a cut below which that test can be believed too
# While no kink shows, steps keep seven digits in the gradient, however small the progress. Under
# constraints it does not vanish at the minimum, and its errors would hide the last of the slope.
cdef double CALM_CHANGE = 1e7  # times the noise
cdef double CALM_STEP = 1e-8  # at most, of a variable's size
cdef double CALM_SHIFT = 10
cdef double BENT = 1e-3  # a turn of a gradient by this share, within the shift, is a kink
cdef Py_ssize_t KINK_MEMORY = 20  # gradients for which steps stay short after one
cdef double TINY = 1e-300
cdef double NO_SIZE = 1e-100  # an entry of x below this says nothing of its unit


cdef class StepRule:
    """Learns from each gradient how long the next one's steps should be."""

    def __init__(self, Stencil stencil, Incumbent best):
        cdef Py_ssize_t n = stencil.n
        cdef Workspace memory = Workspace()
        self._stencil, self._best, self._n, self._memory = stencil, best, n, memory
        self.steps, self._origin = memory.doubles(n), memory.doubles(n)
        self._scales, self._reach = memory.doubles(n), memory.doubles(n)
        self._previous_x, self._previous_g = memory.doubles(n), memory.doubles(n)
        self.first_targets, self.first_slopes = memory.doubles(n), memory.doubles(n)
        self._slopes, self._suspects = memory.doubles(n), Suspects(n)

    cdef int arrive(self, const double* x, double f) except -1 nogil:
        cdef double progress, growth, level
        cdef Py_ssize_t i
        self._move, self.calibrated_here = 1, self._calibrated <= self._stencil.domain.surveys
        if self.calibrated_here:
            return self._calibrate(x, f)
        for i in range(self._n):
            self._scales[i] = max(self._scales[i], fabs(self._best.x[i] - self._origin[i]))
        progress = min(
            self._change_from(self._previous_x, self._previous_f, self._previous_g, x, f),
            self._change_from(self._best.x, self._best.f, self._best.g, x, f))
        # While no point is feasible, the best one need not have a low value.
        level = self._previous_f if self._best.violation else self._best.f
        self._wild = f - level > WILD * self._progress
        if isfinite(progress):
            self._progress = min(progress, max(
                (3 if self._wild else 100) * self._progress, 1e8 * self.noise))

        # The noise changes with the size of the numbers. Less of it is news only once it matters.
        if f < self._best.f:
            growth = self._size(x, f) / self._size_when_measured
            if growth > SURPRISE or (
                    growth < 1 / SURPRISE and self._progress < 1e7 * self._measured_noise):
                self._measure_noise(x, f, 0)
        return 0

    cdef double fit(self, const double* x, double f) noexcept nogil:
        cdef double precision = self._stencil.objective.precision, share, length, noise, calm
        cdef Py_ssize_t i
        cdef double lowest = min(f, self._best.f) if self._best.found else f
        self.noise = max(self._measured_noise, precision * self._size(x, lowest) / 2, TINY)
        # Ever shorter steps would give wrong gradients, which would cause still shorter moves.
        self._progress = max(self._progress, 100 * self.noise,
                             min(1e-8 * self.accuracy_scale(f), 1e7 * self.noise))
        noise = max(self.noise, precision * fabs(f) / 2)
        share = min(sqrt(noise / self._progress), 0.1)
        self._change, self._lengthened = share * self._progress, False
        # Noise may come from rounding x to fewer digits, and a shorter step would then be lost.
        precision = max(2 * precision,
                        min(10 * self._measured_noise / self._size_when_measured, 1e-6))
        for i in range(self._n):
            length = max(self._reach[i], self._scales[i]) * min(
                1.0, max(10 * self._move, 10 * share * share))
            if self._slopes[i] * length > self._progress:
                length = self._progress / self._slopes[i]
            length *= share
            if not isfinite(length):  # the values are near overflow
                length = 1e-8 * self._scales[i]
            if not self._kinked and self._slopes[i]:
                calm = min(CALM_CHANGE * noise / self._slopes[i], CALM_STEP * self._scales[i])
                self._lengthened |= calm > 3 * length
                length = max(length, calm)
            self.steps[i] = max(length, precision * fabs(x[i]), TINY)
        return CALM_SHIFT if self._lengthened else min(SHIFT, 0.1 / share)

    cdef bint learn(self, const double* x, double f, const double* g, double flaw) noexcept nogil:
        cdef double largest_change = 0, steepest = 0, remembered
        cdef Py_ssize_t i
        if self._wild:
            return True
        for i in range(self._n):
            if not isfinite(g[i]):
                return True
            largest_change = max(largest_change, fabs(g[i] * self.steps[i]))
            steepest = max(steepest, fabs(g[i]) * self._scales[i])
        if fabs(flaw) > max(BENT * CALM_SHIFT * largest_change,
                            10 * SHIFT * sqrt(self._n) * self.noise):
            self._kinked = KINK_MEMORY
            if self._lengthened:
                return False
        self._kinked = max(self._kinked - 1, 0)
        for i in range(self._n):
            remembered = MEMORY * self._slopes[i]
            if steepest > 0:  # a steep region, once left, is forgotten at once
                remembered = min(remembered, 100 * steepest / self._scales[i])
            self._slopes[i] = max(fabs(g[i]), remembered)
        copy(self._n, x, self._previous_x)
        copy(self._n, g, self._previous_g)
        self._previous_f = f
        if flaw > HARMLESS * self.accuracy_scale(f) / 10:
            self._suspects.add(x, f, g, flaw, self._best.x, self._best.f)
        return largest_change <= SURPRISE * max(
            self._change, self._lengthened * CALM_CHANGE * self.noise)

    cdef bint review(self, const double* x, double f) except -1:
        cdef double assumed = self.noise, scale = self.accuracy_scale(f)
        cdef bint flawed = self.rests_on_flaw(x, f)
        self.resolution = 1e-9 * scale
        if not self._calibrated:
            return False
        self._measure_noise(x, f, assumed)
        self.noise = max(self._measured_noise, self._stencil.objective.precision * fabs(f) / 2)
        self.resolution = max(self.noise, self.resolution)
        self._progress = max(self._progress, 1e4 * self.noise)
        return (self.noise < SURPRISE * assumed and max(self.noise, assumed) <= QUIET * scale
                and not flawed)

    cdef bint rests_on_flaw(self, const double* x, double f) noexcept nogil:
        return self._suspects.settle(x, f) > HARMLESS * self.accuracy_scale(f)

    cdef const double* reach(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._n):
            self._reach[i] = max(self._reach[i], self._scales[i])
        return self._reach

    cdef int _calibrate(self, const double* x, double f) except -1 nogil:
        """Measure the noise, and lengthen each step until its effect shows above it."""
        cdef double* targets = self._previous_x  # neither is in use yet
        cdef double* values = self._previous_g
        cdef Py_ssize_t i, n = self._n, pending = n
        cdef const double* sizes = self._stencil.domain.sizes
        cdef double first, change, longest, wanted = 0
        for i in range(n):
            self._origin[i] = self.first_targets[i] = x[i]
            self.first_slopes[i] = self._slopes[i] = 0  # earlier ones may come from wrong units
            self._scales[i] = self._reach[i] = max(fabs(x[i]), sizes[i]) if sizes else (
                fabs(x[i]) if fabs(x[i]) > NO_SIZE else self._stencil.domain.default_size(i))
        self._measure_noise(x, f, 0)
        first = min(max(sqrt(self._measured_noise / (fabs(f) or INFINITY)), 1e-8), 1e-3)
        for i in range(n):
            self.steps[i] = first * self._scales[i]
        while pending:
            for i in range(n):
                targets[i], values[i] = self._stencil.domain.moved(i, x[i], self.steps[i]), INFINITY
            self._stencil.along_axes(x, targets, values)
            for i in range(n):
                if isfinite(values[i]):
                    self.first_targets[i] = targets[i]
                    self.first_slopes[i] = (values[i] - f) / (targets[i] - x[i])
                    self._slopes[i] = fabs(self.first_slopes[i])
            if not wanted:
                self._progress = self._first_progress(f)
                self._initial_progress = self._initial_progress or self._progress
                wanted = max(sqrt(self._measured_noise) * sqrt(self._progress) / 100,
                             10 * self._measured_noise, TINY)
            pending = 0
            for i in range(n):
                change = self._slopes[i] * self.steps[i]
                longest = max(self._scales[i], 0 if sizes else 1) / 10
                if change > wanted:
                    self._reach[i] = self.steps[i] / first
                if change > wanted or not isfinite(values[i]) or self.steps[i] > longest / 20:
                    self.steps[i] = 0
                else:
                    self.steps[i] *= 1e2 if change else 1e3
                    self.steps[i] = min(max(self.steps[i], 0 if sizes else 1e-12), longest)
                    pending += 1
        self._size_when_measured = self._size(x, f)
        self._calibrated, self._wild = self._stencil.domain.surveys + 1, False
        return 0

    cdef double _first_progress(self, double f) noexcept nogil:
        """The effect of a variable's whole size, averaged so that one wrong size does no harm."""
        cdef double effect, total = 0, logarithms = 0
        cdef Py_ssize_t i, count = 0
        for i in range(self._n):
            effect = self._slopes[i] * self._scales[i]
            if effect > 0:
                total, logarithms, count = total + effect, logarithms + log(effect), count + 1
        return max(exp(logarithms / count), min(fabs(f), total / count)) if count else TINY

    cdef double _change_from(self, const double* start, double start_f, const double* start_g,
                             const double* x, double f) noexcept nogil:
        """How much f varies on the way from an earlier point; infinite if that tells nothing."""
        cdef double length = 0, rise = 0
        cdef Py_ssize_t i
        for i in range(self._n):
            rise += start_g[i] * (x[i] - start[i])
            length = max(length, fabs(x[i] - start[i]) / self._scales[i])
        if length == 0 or not isfinite(rise):
            return INFINITY
        self._move = min(self._move, length)
        return fabs(f - start_f) + fabs(rise)

    cdef double _size(self, const double* x, double f) noexcept nogil:
        """The size of the terms that f is rounded against."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self._n):
            total += self._slopes[i] * fabs(x[i])
        return max(fabs(f) + total / sqrt(self._n), TINY)

    cdef double accuracy_scale(self, double f) noexcept nogil:
        """What a relative accuracy in f is relative to."""
        if not self._best.found:
            return 0
        return scale_of(
            f, max(fabs(self._best.first_value - self._best.f), self._initial_progress / 10,
                   least_fall(f)))

    cdef int _measure_noise(self, const double* x, double f, double accepted) except -1 nogil:
        """No calls are spent to show that it is less than `accepted`."""
        self._size_when_measured = self._size(x, f)
        self._measured_noise = self._stencil.noise(x, self._scales, max(
            self._stencil.objective.precision * self._size_when_measured, accepted))
        return 0
