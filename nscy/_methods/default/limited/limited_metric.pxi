"""A learnt diagonal under a few BFGS pairs."""

cimport cython
from libc.math cimport fabs, isfinite, pow

from nscy._linalg.compiled cimport Workspace, from_array, to_array
from nscy._linalg.kernels cimport dot, scale
from nscy._methods.default.limited.long_loops cimport Secant, adapt_diagonal, clip

import numpy as np

from nscy._methods.default.limited.operator import LimitedInverse, parts_of

# A step is rough if the trapezoid rule misses the change in f by this share of s . y.
cdef double ROUGH_MISFIT = 0.004
cdef double ROUGHNESS_SHARE = 0.3
# How far an entry of the diagonal may fall and rise in one rough step, and in a smooth one.
cdef double MOST_FALL = 0.33
cdef double MOST_RISE = 0.05
cdef double SMOOTH_PACE = 0.25


cdef double* _address(row) except NULL:
    return <double*><size_t>row.__array_interface__["data"][0]


@cython.final
cdef class LimitedMetric:
    def __init__(self, Py_ssize_t n, Py_ssize_t capacity):
        cdef Py_ssize_t j, stride = (n + 7) // 8 * 8
        self.n, self.capacity = n, capacity
        self._memory = Workspace()
        self.steps = <double**>self._memory.indices(capacity)
        self.changes = <double**>self._memory.indices(capacity)
        self.curvatures = self._memory.doubles(capacity)
        # An array of its own, so that the result can share it and let the rest of the solve go.
        self._rows = np.zeros((2 * capacity + 1) * stride + 8)
        self.diagonal = _address(self._rows)
        self.diagonal += (64 - <size_t>self.diagonal % 64) % 64 // sizeof(double)
        for j in range(capacity):
            self.steps[j] = self.diagonal + (2 * j + 1) * stride
            self.changes[j] = self.steps[j] + stride
        self.reset(1)

    def operator(self):
        """W as a LinearOperator that shares this object's memory."""
        cdef double* first = _address(self._rows)
        starts = [self.diagonal - first]
        for j in range(self.count):
            starts += [self.steps[j] - first, self.changes[j] - first]
        rows = [self._rows[start:start + self.n] for start in starts]
        return LimitedInverse(rows[0], rows[1::2], rows[2::2])

    def assign(self, diagonal, steps, changes):
        """Become the metric with this diagonal and the newest of these pairs."""
        self.count = 0
        from_array(diagonal, self.n, self.diagonal)
        for s, y in zip(steps, changes):
            self.make_room()
            from_array(s, self.n, self.steps[self.count])
            from_array(y, self.n, self.changes[self.count])
            self.keep_pair(dot(self.n, self.steps[self.count], self.changes[self.count]))

    cdef int load(self, object given, const double* gradient) except -1:
        self.assign(*parts_of(given, to_array(self.n, gradient)))
        return 0

    cdef void reset(self, double size) noexcept nogil:
        cdef Py_ssize_t i
        self.count, self.roughness = 0, 1
        for i in range(self.n):
            self.diagonal[i] = size

    cdef void stretch(self, double factor) noexcept nogil:
        cdef Py_ssize_t j
        scale(self.n, factor, self.diagonal)
        for j in range(self.count):
            scale(self.n, 1 / factor, self.changes[j])
            self.curvatures[j] /= factor

    cdef void make_room(self) noexcept nogil:
        cdef Py_ssize_t j
        if self.count < self.capacity:
            return
        self.count -= 1
        for j in range(self.count):
            self.steps[j], self.steps[j + 1] = self.steps[j + 1], self.steps[j]
            self.changes[j], self.changes[j + 1] = self.changes[j + 1], self.changes[j]
            self.curvatures[j] = self.curvatures[j + 1]

    cdef void keep_pair(self, double curvature) noexcept nogil:
        if curvature > 1e-300 and isfinite(curvature):
            self.curvatures[self.count] = curvature
            self.count += 1

    cdef void rate_roughness(self, Secant pair, double change) noexcept nogil:
        cdef double misfit = fabs(change - pair.sg - pair.sy / 2)
        cdef double allowed = ROUGH_MISFIT * fabs(pair.sy)
        cdef double rough = misfit / allowed if misfit < allowed else 1
        self.roughness += ROUGHNESS_SHARE * (rough - self.roughness)

    cdef void learn_diagonal(self, const double* s, const double* y, Secant pair,
                             bint may_grow) noexcept nogil:
        # Among kinks each entry follows |s / y|. Where f is smooth those ratios give only the
        # shape, and slowly, and the size is that of L-BFGS, s . y / y' D y.
        cdef double smoothness = 1 - self.roughness, pace = max(self.roughness, SMOOTH_PACE)
        cdef double balance = pow(pair.y_energy / pair.s_energy, smoothness / 2), energy
        if not (balance > 0 and isfinite(balance)):
            balance = 1
        energy = adapt_diagonal(self.n, s, y, balance, 1 - MOST_FALL * pace,
                                1 + may_grow * MOST_RISE * pace, self.diagonal)
        if pair.sy > 0 and smoothness > 1e-3 and isfinite(pair.sy / energy):
            scale(self.n, pow(clip(pair.sy / energy, 0.1, 4), 1.5 * smoothness), self.diagonal)
