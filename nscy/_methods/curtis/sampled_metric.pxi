"""Metrics built anew from the sample set: section 3 of Curtis and Que (2013)."""

from libc.math cimport fabs, isfinite, sqrt

from nscy._linalg.compiled cimport DenseMetric, Metric, Workspace
from nscy._linalg.kernels cimport combine, dot, scale


cdef class SampledMetric(Metric):
    def __init__(self, Py_ssize_t n):
        Metric.__init__(self, n)
        self._matrix = DenseMetric(n)
        self._step = self.memory.doubles(n)
        self._work = self.memory.doubles(n)

    cdef void apply(self, const double* x, double* out) noexcept nogil:
        if self._changed:
            self._matrix.apply(x, out)
        else:
            Metric.apply(self, x, out)

    cdef void column(self, Py_ssize_t i, double* out) noexcept nogil:
        if self._changed:
            self._matrix.column(i, out)
        else:
            Metric.column(self, i, out)

    cdef void reset(self, double size) noexcept nogil:
        self.size, self._changed = size, False

    cdef bint fit(self, SampleSet samples, double mu, double radius) noexcept nogil:
        cdef Py_ssize_t i, j, born = 0, n = self.n
        cdef bint differs = self._changed or self.size != 1 / mu
        self.reset(1 / mu)
        for _ in range(samples.count):
            j = -1
            for i in range(samples.count):
                if samples.births[i] > born and (j < 0 or samples.births[i] < samples.births[j]):
                    j = i
            born = samples.births[j]
            if j != samples.center:
                combine(n, 1, samples.points + j * n, -1, samples.points + samples.center * n,
                        self._step)
                self._learn(samples, j, radius)
        return differs or self._changed

    cdef void _learn(self, SampleSet samples, Py_ssize_t j, double radius) noexcept nogil:
        pass

    cdef void _begin_changes(self) noexcept nogil:
        if not self._changed:
            self._matrix.reset(self.size)
            self._changed = True


cdef class SampledBFGS(SampledMetric):
    """A BFGS update for each sample that passes (9)."""

    def __init__(self, Py_ssize_t n, double least_curvature, double greatest_change):
        SampledMetric.__init__(self, n)
        self.least_curvature, self.greatest_change = least_curvature, greatest_change

    cdef void _learn(self, SampleSet samples, Py_ssize_t j, double radius) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double* y = self._work
        combine(n, 1, samples.gradients + j * n, -1, samples.gradients + samples.center * n, y)
        cdef double sy = dot(n, self._step, y), square = radius * radius
        if sy > 0 and sy >= self.least_curvature * square:  # (9a)
            if dot(n, y, y) <= self.greatest_change * square:  # (9b)
                self._begin_changes()
                self._matrix.bfgs(self._step, y, NULL)  # (10b)


cdef inline void stretch(DenseMetric matrix, const double* unit, double amount,
                         double* work) noexcept nogil:
    """matrix = M matrix M, where M = I + amount * unit unit'."""
    matrix.apply(unit, work)
    combine(matrix.n, amount, work, amount * amount * dot(matrix.n, unit, work) / 2, unit, work)
    matrix.add_symmetric(unit, work)


cdef class Overestimator(SampledMetric):
    """Stretches H = W^-1 along each sample at which the model lies below the objective."""

    def __init__(self, Py_ssize_t n, double greatest_stretch, double precision):
        SampledMetric.__init__(self, n)
        self.greatest_stretch, self.precision = greatest_stretch, precision
        self._hessian = DenseMetric(n)

    cdef void _learn(self, SampleSet samples, Py_ssize_t j, double radius) noexcept nogil:
        cdef Py_ssize_t i, n = self.n
        cdef double* d = self._step
        cdef double rise = samples.values[j] - samples.values[samples.center]
        cdef double square = dot(n, d, d), curvature = square / self.size, excess, growth
        cdef double rounding = fabs(samples.values[j]) + fabs(samples.values[samples.center])
        for i in range(n):
            rounding += fabs(samples.gradients[j * n + i] * samples.points[j * n + i])
        rounding *= 4 * self.precision
        # Its own gradient settles every sample of a convex function (Theorem 3.8).
        excess = rise - dot(n, samples.gradients + j * n, d)
        if not (excess > rounding and square > 0):
            return
        for i in range(samples.count):
            excess = min(excess, rise - dot(n, samples.gradients + i * n, d))
        if self._changed:
            self._hessian.apply(d, self._work)
            curvature = dot(n, d, self._work)
        if not excess > curvature / 2 + rounding:
            return
        growth = sqrt(2 * min(excess / curvature, self.greatest_stretch))  # 1 + rho: (18), (19)
        if not isfinite(growth):
            return
        if not self._changed:
            self._hessian.reset(1 / self.size)
        self._begin_changes()
        scale(n, 1 / sqrt(square), d)
        stretch(self._hessian, d, growth - 1, self._work)  # (17)
        stretch(self._matrix, d, 1 / growth - 1, self._work)  # (23)
