"""The step rule for the objective. Its progress is the change in f itself."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from nscy._linalg.kernels cimport copy
from nscy._solve.compiled cimport Incumbent, Stencil, least_fall, scale_of

cdef double WILD = 30  # times the progress: a point this far above the best is an outlier
cdef double SURPRISE = 30  # a ratio at which an estimate is made afresh
cdef double OUTGROWN = 1e3  # times the terms of f: the most that a variable's size may change it
cdef double QUIET = 1e-12  # relative noise below which a method's stopping test can be believed
cdef double HARMLESS = 1e-7  # relative flaw of a cut below which that test can be believed too


@cython.final
cdef class ObjectiveSteps(StepRule):
    def __init__(self, Stencil stencil, Incumbent best):
        StepRule.__init__(self, stencil)
        self._stencil, self._best, self._suspects = stencil, best, Suspects(stencil.n)
        self._previous_g = self._memory.doubles(stencil.n)

    cdef int _begin(self, const double* x, double f) except -1 nogil:
        cdef Py_ssize_t i
        self._calibrate(x, &f, self._stencil.objective.precision)
        for i in range(self._n):
            self._slopes[i] = fabs(self.first_slopes[i])
        self._progress, self._wild = self._first_progress(0, f), False
        self._size_when_measured = self._size(x, f)
        if not (self._best.found and self._initial_progress):
            self._initial_progress = self._progress
        return 0

    cdef int arrive(self, const double* x, double f) except -1 nogil:
        cdef double progress, growth, level
        cdef Py_ssize_t i
        self._move, self.calibrated_here = 1, not self.is_calibrated()
        if self.calibrated_here:
            return self._begin(x, f)
        level = OUTGROWN * (self._size(self._best.x, self._best.f) + self.accuracy_scale(f))
        for i in range(self._n):
            self._scales[i] = max(self._scales[i], fabs(self._best.x[i] - self._origin[i]))
            if self._slopes[i] * self._scales[i] > level:  # as a in a * exp(b * year) shrinks
                self._scales[i] = self._reach[i] = max(level / self._slopes[i], TINY)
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
                    growth < 1 / SURPRISE and self._progress < 1e7 * self._probe.levels[0]):
                self._measure_noise(x, f, 0)
        return 0

    cdef double fit(self, const double* x, double f) noexcept nogil:
        cdef double precision = self._stencil.objective.precision, measured = self._probe.levels[0]
        cdef double lowest = min(f, self._best.f) if self._best.found else f
        self.noise = max(measured, precision * self._size(x, lowest) / 2, TINY)
        # Ever shorter steps would give wrong gradients, which would cause still shorter moves.
        self._progress = max(self._progress, 100 * self.noise,
                             min(1e-8 * self.accuracy_scale(f), 1e7 * self.noise))
        # Noise may come from rounding x to fewer digits, and a shorter step would then be lost.
        return self._fit(x, max(self.noise, precision * fabs(f) / 2), max(
            2 * precision, min(10 * measured / self._size_when_measured, 1e-6)), 2)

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
            self.kinked = KINK_MEMORY
            if self._lengthened:
                return False
        self.kinked = max(self.kinked - 1, 0)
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
        cdef bint flawed = self._suspects.settle(x, f) > HARMLESS * scale
        self.resolution = 1e-9 * scale
        if not self._calibrated:
            return False
        self._measure_noise(x, f, min(assumed, QUIET * scale))
        self.noise = max(self._probe.levels[0], self._stencil.objective.precision * fabs(f) / 2)
        self.resolution = max(self.noise, self.resolution)
        self._progress = max(self._progress, 1e4 * self.noise)
        return (self.noise < SURPRISE * assumed and max(self.noise, assumed) <= QUIET * scale
                and not flawed)

    cdef const double* reach(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._n):
            self._reach[i] = max(self._reach[i], self._scales[i])
        return self._reach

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
        cdef double size = self._size(x, f), rounding = self._stencil.objective.precision * size
        cdef double* level = self._probe.levels
        cdef Py_ssize_t i
        self._probe.expected[0] = max(accepted, min(
            rounding, SURPRISE * QUIET * max(fabs(f), self.accuracy_scale(f))))
        self._probe.measure(x, self._scales)
        if level[0] > SURPRISE * (size + self._initial_progress):
            level[0] = 0  # the ray has met a wall
        # Slopes taken far off make for long steps, and those for slopes taken far off.
        for i in range(self._n if 0 < SURPRISE * level[0] < rounding else 0):
            self._slopes[i] *= level[0] / rounding
        self._size_when_measured = self._size(x, f)
        return 0
