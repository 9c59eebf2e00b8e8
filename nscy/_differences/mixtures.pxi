"""Differences that straddle a kink although their base was shifted, as a few in a hundred do.

Their columns belong to different pieces. Such a plane cuts through the function however short the
steps were, and can hold a method far from the minimum, with a certificate that looks strong.
"""

cimport cython
from libc.math cimport fabs

cdef Py_ssize_t MOST_DRAWS = 3  # of a base, for one Jacobian
cdef double DOUBT = 1  # steps' worth by which the plane misses the value at x
cdef double MIXED = 1e-2  # of a step's worth, by which it misses between the steps
cdef double MIXED_NOISES = 30


@cython.final
cdef class Mixtures:
    def __init__(self, Source source):
        self._source, self._memory = source, Workspace()
        self._point = self._memory.doubles(source.n)
        self._heights = self._memory.doubles(source.count)
        self._changes = self._memory.doubles(source.count)

    cdef int is_mixed(self, const Site* site, const double* jacobian) except -1 nogil:
        """If the base and its neighbours lie on one piece, so does their mean."""
        cdef Py_ssize_t i, k, n = self._source.n
        if not self._has_doubts(site, jacobian):
            return False
        for i in range(n):
            self._point[i] = site.base[i] + (site.targets[i] - site.base[i]) / (n + 1)
        if not self._source.sample(1, self._point, self._heights):
            return False
        for k in range(self._source.count):
            if self._changes[k] and self._miss(site, jacobian, k, self._point, self._heights[k]) > (
                    MIXED * self._changes[k] / (n + 1) + MIXED_NOISES * site.noise[k]):
                return True
        return False

    cdef bint _has_doubts(self, const Site* site, const double* jacobian) noexcept nogil:
        cdef Py_ssize_t i, k, n = self._source.n
        cdef double change
        cdef bint found = False
        for k in range(self._source.count):
            change = 0
            for i in range(n):
                change = max(change, fabs(jacobian[k * n + i] * (site.targets[i] - site.base[i])))
            if not (self._miss(site, jacobian, k, site.x, site.values[k]) > DOUBT * change
                    > MIXED_NOISES * site.noise[k]):
                change = 0
            self._changes[k] = change
            found |= change > 0
        return found

    cdef double _miss(self, const Site* site, const double* jacobian, Py_ssize_t k,
                      const double* point, double value) noexcept nogil:
        cdef Py_ssize_t i, n = self._source.n
        value -= site.base_values[k]
        for i in range(n):
            value -= jacobian[k * n + i] * (point[i] - site.base[i])
        return fabs(value)
