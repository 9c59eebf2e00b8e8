"""Forward differences of smooth residuals, with steps that belong to the point at hand.

They take one call a column and know nothing of kinks or noise, so `misfit` tests them.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.compiled cimport Workspace, from_array, to_array
from nscy._linalg.kernels cimport absolute_dot, all_finite, copy, dot
from nscy._solve.compiled cimport VectorFunction, next_draw

from nscy._linalg.matrices import dense

cdef double FAINT = 1e-3  # a column with this relative error is taken again, with a longer step
cdef double LONGEST = 1e-2  # of a variable's size
cdef double TEST_STEPS = 30  # the length of the step that tests a Jacobian
cdef Py_ssize_t BATCH_NUMBERS = 1 << 20  # in the points, and in the values, asked for at once


@cython.final
cdef class ForwardDifferences:
    """`layout` is None or a `SparseLayout`. `sizes` are the variables', and 1 stands for 0."""

    cdef VectorFunction _function
    cdef object _layout
    cdef Workspace _memory
    cdef Py_ssize_t _n, _m, _batch
    cdef unsigned long long _state
    cdef double* _sizes
    cdef double* _ways  # over which each variable changed the residuals by their terms
    cdef double* _steps
    cdef double* _ends
    cdef double* _points
    cdef double* _values
    cdef double* _sums
    cdef Py_ssize_t* _chosen

    def __init__(self, VectorFunction function, layout, sizes):
        cdef Py_ssize_t i, n = function.n, m = function.count
        cdef Workspace memory = Workspace()
        self._function, self._layout, self._memory = function, layout, memory
        self._n, self._m = n, m
        self._batch = 1 if function.batch is None else max(1, min(n, BATCH_NUMBERS // max(m, n)))
        self._sizes, self._ways = memory.copy_of(sizes, n), memory.doubles(n)
        self._steps, self._ends = memory.doubles(n), memory.doubles(n)
        self._points = memory.doubles(self._batch * n)
        self._values = memory.doubles(self._batch * m)
        self._sums, self._chosen = memory.doubles(2 * n), memory.indices(n)
        for i in range(n):
            self._sizes[i] = self._ways[i] = fabs(self._sizes[i]) or function.domain.default_size(i)

    cdef bint take(self, const double* x, const double* values, double* out,
                   double* errors) except -1:
        """Returns whether the Jacobian is finite. `errors` are shares of the columns' lengths."""
        cdef Py_ssize_t i, k, n = self._n
        cdef double size, root = sqrt(self._function.precision)
        cdef bint pending = True
        for i in range(n):
            # Rounding calls for a share of the way, and curvature for one of the size.
            size = min(max(fabs(x[i]), self._sizes[i]), self._ways[i])
            self._steps[i] = root * max(fabs(x[i]), min(
                sqrt(size) * sqrt(self._ways[i]), LONGEST / root * size))
            self._ends[i] = self._function.domain.moved(
                i, x[i], self._steps[i] if x[i] >= 0 else -self._steps[i])
            for k in range(self._m if self._ends[i] == x[i] else 0):
                out[k * n + i] = 0
        while pending:
            if not self._quotients(x, values, out):
                return False
            self._judge(x, values, out, errors)
            pending = False
            for i in range(n):
                if errors[i] > FAINT and self._ends[i] != x[i] and self._steps[i] < FAINT * (
                        2 * LONGEST * max(fabs(x[i]), self._sizes[i])):
                    self._steps[i], pending = self._steps[i] / FAINT, True
                    self._ends[i] = self._function.domain.moved(
                        i, x[i], (self._ends[i] - x[i]) / FAINT)
                else:
                    self._ends[i] = x[i]
        return True

    cdef bint _quotients(self, const double* x, const double* values, double* out) except -1:
        """Of the columns that have an end."""
        cdef Py_ssize_t i, j, k, first = 0, count = 0, size, n = self._n, m = self._m
        cdef double step
        for i in range(n):
            if self._ends[i] != x[i]:
                self._chosen[count], count = i, count + 1
        if self._layout is not None:
            return self._grouped(to_array(n, x), to_array(m, values), out)
        while first < count:
            size = min(self._batch, count - first)
            for j in range(size):
                i = self._chosen[first + j]
                copy(n, x, self._points + j * n)
                self._points[j * n + i] = self._ends[i]
            if not self._function.values_at(size, self._points, self._values):
                return False
            for j in range(size):
                i = self._chosen[first + j]
                step = self._ends[i] - x[i]
                for k in range(m):
                    out[k * n + i] = (self._values[j * m + k] - values[k]) / step
            first += size
        return all_finite(m * n, out)

    cdef bint _grouped(self, x, values, double* out) except -1:
        ends, jacobian = to_array(self._n, self._ends), to_array(self._m * self._n, out)
        changes = self._layout.changes(Sampler(self._function), x, values, ends)
        found = dense(self._layout.matrix(changes))
        np.divide(found, ends - x, out=jacobian.reshape(found.shape), where=ends != x)
        from_array(jacobian, self._m * self._n, out)
        return all_finite(self._m * self._n, out)

    cdef void _judge(self, const double* x, const double* values, const double* jacobian,
                     double* errors) noexcept:
        """Each column against the rounding of the residuals that it moves."""
        cdef Py_ssize_t i, k, n = self._n
        cdef double terms, precision = self._function.precision
        cdef double* columns = self._sums
        cdef double* sizes = self._sums + n
        for i in range(2 * n):
            self._sums[i] = 0
        for k in range(self._m):
            terms = fabs(values[k]) + absolute_dot(n, jacobian + k * n, x)
            for i in range(n):
                columns[i] += fabs(jacobian[k * n + i])
                sizes[i] += terms if jacobian[k * n + i] else 0
        for i in range(n):
            if self._ends[i] != x[i]:
                self._ways[i] = sizes[i] / columns[i] if sizes[i] else self._sizes[i]
                errors[i] = 1 if not columns[i] else min(1, max(
                    sqrt(precision), precision * self._ways[i] / fabs(self._ends[i] - x[i])))

    cdef double misfit(self, const double* x, const double* values,
                       const double* jacobian) except -1:
        """By what share a Jacobian misses the change over a longer step of all the variables."""
        cdef Py_ssize_t i, k, n = self._n
        cdef double* step = self._ends
        cdef double terms, size = 0, miss = 0
        for i in range(n):
            self._points[i] = self._function.domain.moved(
                i, x[i], TEST_STEPS * self._steps[i] * next_draw(&self._state))
            step[i] = self._points[i] - x[i]
        if not self._function.values(self._points, self._values):
            return INFINITY
        for k in range(self._m):
            terms = fabs(values[k]) + absolute_dot(n, jacobian + k * n, x)
            miss += max(fabs(self._values[k] - values[k] - dot(n, jacobian + k * n, step))
                        - ROUNDINGS * self._function.precision * terms, 0)
            size += absolute_dot(n, jacobian + k * n, step)
        return miss and (miss / size * sqrt(n) if size else INFINITY)


@cython.final
cdef class Sampler:
    """Maps rows of points to rows of a function's values."""

    cdef VectorFunction _function

    def __init__(self, VectorFunction function):
        self._function = function

    def __call__(self, points):
        points = np.ascontiguousarray(points)
        values = np.empty((len(points), self._function.count))
        self._function.values_at(len(points), data(points), data(values))
        return values
