"""Difference steps for a function with several values, free of the units of both x and these."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow, sqrt

from nscy._linalg.kernels cimport absolute_dot, copy

cdef double WEAK = 0.1  # a variable's reach is at least what moves some value by this share
# Near kinks the steps shrink with the moves, but keep five digits in the Jacobian: errors in it
# can cancel a small gradient.
cdef double LEAST_MOVE = 1e10  # times the relative noise
cdef double LONGEST_SHARE = 0.1  # of a move


@cython.final
cdef class VectorSteps:
    def __init__(self, Py_ssize_t n, Py_ssize_t count):
        cdef Workspace memory = Workspace()
        self._n, self._count, self._memory = n, count, memory
        self.steps, self.reach = memory.doubles(n), memory.doubles(n)
        self._start, self._previous = memory.doubles(n), memory.doubles(n)
        self._slopes = memory.doubles(n)  # of the values, each relative to its variation
        self.noise, self.relative_noise = memory.doubles(count), memory.doubles(count)
        self.sizes = memory.doubles(2 * count)

    cdef void begin(self, const double* x, const double* sizes) noexcept nogil:
        cdef Py_ssize_t i
        cdef double typical = 0
        copy(self._n, x, self._start)
        copy(self._n, x, self._previous)
        for i in range(self._n):
            typical += fabs(x[i]) / self._n
        for i in range(self._n):
            if sizes:
                self._start[i] = self.reach[i] = max(fabs(x[i]), sizes[i])
            else:
                self.reach[i] = fabs(x[i]) if fabs(x[i]) > NO_SIZE else min(typical or 1, 1)
            self._slopes[i] = 0
        self._known_sizes, self._move, self._widest = sizes, 0, 0

    cdef void arrive(self, const double* x, const double* values, const double* jacobian,
                     double precision) noexcept nogil:
        cdef Py_ssize_t i, k, n = self._n
        cdef double* variations = self.sizes + self._count
        cdef double size, typical = 0, move = 0
        for i in range(n):
            size = max(fabs(self._start[i]), fabs(x[i]))
            typical = max(typical, size)
            self._slopes[i] *= MEMORY
        for k in range(self._count):
            size = absolute_dot(n, jacobian + k * n, self.reach)
            if 0 < size < INFINITY:
                for i in range(n):
                    self._slopes[i] = max(self._slopes[i], fabs(jacobian[k * n + i]) / size)
        for i in range(n):
            move = max(move, fabs(x[i] - self._previous[i]))
        if move > 0 and typical > NO_SIZE:
            move = 0
            for i in range(n):
                size = max(fabs(self._start[i]), fabs(x[i]))
                self.reach[i] = max(size, min(
                    WEAK / max(self._slopes[i], TINY),
                    self._known_sizes[i] if self._known_sizes else typical))
                move = max(move, fabs(x[i] - self._previous[i]) / self.reach[i])
            self._move = min(move, 1)
            self._widest = max(self._widest, self._move)
            copy(n, x, self._previous)
        for k in range(self._count):
            variations[k] = absolute_dot(n, jacobian + k * n, self.reach)
            self.sizes[k] = fabs(values[k]) + variations[k]
            self.noise[k] = TINY + (precision / 2 + self.relative_noise[k]) * self.sizes[k]

    cdef double fit(self, const double* x, bint kinked, int order) noexcept nogil:
        cdef const double* variations = self.sizes + self._count
        cdef double blur = DBL_EPSILON, least = INFINITY, move = self._widest or 1, share
        cdef Py_ssize_t i, k
        for k in range(self._count):
            if variations[k] > 0:
                blur = max(blur, self.noise[k] / variations[k])
                least = min(least, self.noise[k] / variations[k])
        blur = min(blur, 1e6 * least, 1)  # a value that hardly varies must not spoil the others
        if kinked and self._move:
            move = max(self._move, min(LEAST_MOVE * blur, 1e-3 * move))
        move = min(max(move, 1e4 * blur), 1)
        share = min(sqrt(blur / move) if order == 2 else pow(blur / move, 1.0 / 3), LONGEST_SHARE)
        for i in range(self._n):
            self.steps[i] = max(share * move * self.reach[i], 4 * DBL_EPSILON * fabs(x[i]), TINY)
        return LONGEST_SHARE / share
