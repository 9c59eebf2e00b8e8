"""Symmetric inverse Hessian approximations."""

import numpy as np

from libc.math cimport isfinite

from nscy._linalg.kernels cimport (
    all_finite, combine, copy, dot, largest, scale, symmetric_product, zero)


cdef inline Py_ssize_t row_start(Py_ssize_t i) noexcept nogil:
    return i * (i + 1) // 2


cdef class Metric:
    def __init__(self, Py_ssize_t n, double size=1.0):
        self.n = n
        self.memory = Workspace()
        self.size = size

    cdef void apply(self, const double* x, double* out) noexcept nogil:
        combine(self.n, self.size, x, 0, x, out)

    cdef void column(self, Py_ssize_t i, double* out) noexcept nogil:
        zero(self.n, out)
        out[i] = self.size

    cdef void reset(self, double size) noexcept nogil:
        self.size = size

    def toarray(self):
        cdef Workspace scratch = Workspace()
        cdef double* column = scratch.doubles(self.n)
        matrix = np.empty((self.n, self.n))
        for i in range(self.n):
            self.column(i, column)
            matrix[i] = to_array(self.n, column)
        return matrix


cdef class DenseMetric(Metric):
    """W as a packed triangle. An update waits for the next product, and shares its pass."""

    def __init__(self, Py_ssize_t n, start=None):
        """`start` is None for the identity, a number, a diagonal or a symmetric matrix."""
        cdef Py_ssize_t i
        Metric.__init__(self, n)
        self._lower = self.memory.doubles(row_start(n))
        self._u = self.memory.doubles(n)
        self._v = self.memory.doubles(n)
        self._work = self.memory.doubles(2 * n)
        if start is None:
            self.reset(1)
        elif np.ndim(start) == 0:
            self.reset(start)
        else:
            for i in range(n):
                if np.ndim(start) == 1:
                    self._lower[row_start(i) + i] = start[i]
                else:
                    from_array(start[i][:i + 1], i + 1, self._lower + row_start(i))

    cdef void apply(self, const double* x, double* out) noexcept nogil:
        symmetric_product(self.n, self._lower, self._u if self._pending else NULL, self._v, x, out)
        self._pending = False

    cdef void column(self, Py_ssize_t i, double* out) noexcept nogil:
        cdef Py_ssize_t j
        self._settle()
        copy(i, self._lower + row_start(i), out)
        for j in range(i, self.n):
            out[j] = self._lower[row_start(j) + i]

    cdef void reset(self, double size) noexcept nogil:
        cdef Py_ssize_t i
        self.size, self._pending = size, False
        zero(row_start(self.n), self._lower)
        for i in range(self.n):
            self._lower[row_start(i) + i] = size

    cdef void _settle(self) noexcept nogil:
        if self._pending:
            self.apply(self._u, self._work + self.n)

    cdef void add_symmetric(self, const double* u, const double* v) noexcept nogil:
        self._settle()
        copy(self.n, u, self._u)
        copy(self.n, v, self._v)
        self._pending = True

    cdef void add_outer(self, double a, const double* u) noexcept nogil:
        self.add_symmetric(u, u)
        scale(self.n, a / 2, self._v)

    cdef void rescale(self, double a, double b) noexcept nogil:
        cdef Py_ssize_t i
        if a != 1:
            scale(row_start(self.n), a, self._lower)
            scale(self.n, a, self._v)
        for i in range(self.n):
            self._lower[row_start(i) + i] += b

    cdef bint bfgs(self, const double* s, const double* y, const double* wy) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double sy = dot(n, s, y)
        if not sy > 0:
            return False
        if wy == NULL:
            self.apply(y, self._work)
            wy = self._work
        combine(n, (1 + dot(n, y, wy) / sy) / (2 * sy), s, -1 / sy, wy, self._work)
        if not (all_finite(n, self._work) and isfinite(largest(n, s) * largest(n, self._work))):
            return False
        self.add_symmetric(s, self._work)
        return True
