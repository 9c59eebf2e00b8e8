"""The step rule for a function with several values. Each is measured by its own variation."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from nscy._linalg.kernels cimport absolute_dot, copy
from nscy._solve.compiled cimport Source

cdef double WEAK = 0.1  # a variable's reach is at least what moves some value by this share
# Near kinks the steps shrink with the moves, but keep five digits in the Jacobian: errors in it
# can cancel a small gradient.
cdef double LEAST_MOVE = 1e10  # times the relative noise
cdef double SHRUNKEN = 1e-6


@cython.final
cdef class VectorSteps(StepRule):
    def __init__(self, Source source):
        cdef Py_ssize_t m = source.count
        StepRule.__init__(self, source)
        self.noise, self.relative_noise = self._memory.doubles(m), self._memory.doubles(m)
        self.sizes, self._variations = self._memory.doubles(m), self._memory.doubles(m)

    cdef int begin(self, const double* x, const double* values, double precision) except -1:
        cdef Py_ssize_t k
        cdef double level
        self._calibrate(x, values, precision)
        self._last_move = self._widest_move = self._largest_terms = 0
        self.arrive(x, values, self.first_slopes, precision)
        for k in range(self._count):
            level = self._probe.levels[k]
            self.blur = max(self.blur, level and level / max(self.sizes[k], level))
            self.relative_noise[k] = 2 * level / self.sizes[k] if (
                self._probe.expected[k] < 2 * level < 1e-4 * self.sizes[k]) else 0
        return 0

    cdef bint has_shrunk(self, const double* x, const double* values,
                         const double* jacobian) noexcept nogil:
        cdef double terms = 0
        cdef Py_ssize_t k
        for k in range(self._count):
            terms += fabs(values[k]) + absolute_dot(self._n, jacobian + k * self._n, x)
        self._largest_terms = max(self._largest_terms, terms)
        return 0 < terms < SHRUNKEN * self._largest_terms

    cdef void arrive(self, const double* x, const double* values, const double* jacobian,
                     double precision) noexcept nogil:
        cdef Py_ssize_t i, k, n = self._n
        cdef const double* known = self._domain.sizes
        cdef double variation, typical = 0
        cdef bint moved = False
        for i in range(n):
            self._slopes[i] *= MEMORY
            typical = max(typical, fabs(self._origin[i]), fabs(x[i]))
            moved |= x[i] != self._previous_x[i]
        for k in range(self._count):
            variation = absolute_dot(n, jacobian + k * n, self._reach)
            for i in range(n if 0 < variation < INFINITY else 0):
                self._slopes[i] = max(self._slopes[i], fabs(jacobian[k * n + i]) / variation)
        if moved and typical > NO_SIZE:
            self._last_move = 0
            for i in range(n):
                self._scales[i] = max(fabs(self._origin[i]), fabs(x[i]), known[i] if known else 0)
                self._reach[i] = max(self._scales[i], 0 if known else min(
                    WEAK / max(self._slopes[i], TINY), typical))
                self._last_move = max(
                    self._last_move, min(fabs(x[i] - self._previous_x[i]) / self._reach[i], 1))
            self._widest_move = max(self._widest_move, self._last_move)
            copy(n, x, self._previous_x)
        for k in range(self._count):
            self._variations[k] = absolute_dot(n, jacobian + k * n, self._reach)
            self.sizes[k] = fabs(values[k]) + self._variations[k]
            self.noise[k] = TINY + (precision / 2 + self.relative_noise[k]) * self.sizes[k]

    cdef double fit(self, const double* x, int order) noexcept nogil:
        cdef double blur = DBL_EPSILON, least = INFINITY, move = self._widest_move or 1
        cdef Py_ssize_t k
        for k in range(self._count):
            if self._variations[k] > 0:
                blur = max(blur, self.noise[k] / self._variations[k])
                least = min(least, self.noise[k] / self._variations[k])
        blur = min(blur, 1e6 * least, 1)  # a value that hardly varies must not spoil the others
        if self.kinked and self._last_move:
            move = max(self._last_move, min(LEAST_MOVE * blur, 1e-3 * move))
        self._progress = min(max(move, 1e4 * blur), 1)
        self._move = self._progress / 10  # which makes the reach the limit of a step
        return self._fit(x, blur, 4 * DBL_EPSILON, order)
