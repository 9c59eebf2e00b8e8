"""Difference quotients along the axes, for a function with several values."""

import numpy as np

cimport cython
from libc.math cimport fabs

from nscy._linalg.kernels cimport all_finite, copy, zero
from nscy._solve.compiled cimport Domain

cdef enum:
    BATCH_NUMBERS = 1 << 20  # in the points, and in the values, that are asked for at once


cdef void aim(Domain domain, const double* base, const double* steps, double* targets,
              double* opposites) noexcept nogil:
    """Where each entry moves to, and the other way; it stays where a bound is in that way."""
    cdef Py_ssize_t i
    for i in range(domain.n):
        targets[i] = domain.moved(i, base[i], steps[i])
        opposites[i] = domain.moved(i, base[i], base[i] - targets[i])
        if (opposites[i] > base[i]) == (targets[i] > base[i]):
            opposites[i] = base[i]


@cython.final
cdef class Columns:
    def __init__(self, Source source):
        cdef Py_ssize_t i, n = source.n, m = source.count
        cdef Workspace memory = Workspace()
        self._source, self._n, self._count, self._memory = source, n, m, memory
        self._batch = max(1, min(n, max(BATCH_NUMBERS // max(n, m), min(8, BATCH_NUMBERS // n))))
        self.bends, self._points = memory.doubles(m), memory.doubles(self._batch * n)
        self._ahead, self._behind = memory.doubles(self._batch * m), memory.doubles(self._batch * m)
        self._members, self._starts = memory.indices(n), memory.indices(n + 1)
        self._chosen, self._group_count = memory.indices(self._batch), n
        for i in range(n):
            self._members[i], self._starts[i + 1] = i, i + 1

    def group(self, pattern, groups) -> None:
        self._pattern = self._memory.copy_of(pattern, self._count * self._n)
        self._group_count = max(groups) + 1
        for i, column in enumerate(np.argsort(groups, kind="stable")):
            self._members[i], self._starts[groups[column] + 1] = column, i + 1

    cdef bint _moves(self, Py_ssize_t group, const double* base, const double* ends) noexcept nogil:
        cdef Py_ssize_t at
        for at in range(self._starts[group], self._starts[group + 1]):
            if ends[self._members[at]] != base[self._members[at]]:
                return True
        return False

    cdef int _sample(self, const double* base, const double* ends, Py_ssize_t count,
                     double* out) except -1 nogil:
        """The values after moving each of the first `count` chosen groups to its ends."""
        cdef Py_ssize_t j, at
        for j in range(count):
            copy(self._n, base, self._points + j * self._n)
            for at in range(self._starts[self._chosen[j]], self._starts[self._chosen[j] + 1]):
                self._points[j * self._n + self._members[at]] = ends[self._members[at]]
        return self._source.sample(count, self._points, out)

    cdef int take(self, const Site* site, const double* opposites, bint central,
                  double* out) except -1 nogil:
        cdef Py_ssize_t i, j, k, at, count, group = 0, n = self._n, m = self._count
        cdef const double* high
        cdef const double* low
        cdef double start, end
        cdef bint both
        zero(m * n, out)
        zero(m, self.bends)
        while group < self._group_count:
            count = 0
            while group < self._group_count and count < self._batch:
                self._chosen[count] = group
                count, group = count + self._moves(group, site.base, site.targets), group + 1
            both = not self._sample(site.base, site.targets, count, self._ahead) or central
            if both:
                self._sample(site.base, opposites, count, self._behind)
            for j in range(count):
                for at in range(self._starts[self._chosen[j]], self._starts[self._chosen[j] + 1]):
                    i = self._members[at]
                    high, end = self._ahead + j * m, site.targets[i]
                    low, start = site.base_values, site.base[i]
                    if both and opposites[i] != start and all_finite(m, self._behind + j * m):
                        if not all_finite(m, high):
                            high, end = self._behind + j * m, opposites[i]
                        elif central:
                            low, start = self._behind + j * m, opposites[i]
                            for k in range(m):
                                self.bends[k] = max(self.bends[k], fabs(
                                    high[k] + low[k] - 2 * site.base_values[k]))
                    for k in range(m if end != start else 0):
                        if self._pattern == NULL or self._pattern[k * n + i]:
                            out[k * n + i] = (high[k] - low[k]) / (end - start)
        return 0
