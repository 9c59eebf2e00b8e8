"""Where the user's functions may be called, and which of their values mean "not here"."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite

from nscy._linalg.compiled cimport from_array
from nscy._linalg.kernels cimport absolute_dot, axpy, combine, confine, dot

# Of a row's terms. Its value, summed in any order, then still meets the limit.
cdef double FENCE_MARGIN = 4 * DBL_EPSILON


@cython.final
cdef class Domain:
    """`bounds` is None or a `Problem`'s box, and `fence` is None or a `Fence`."""

    def __init__(self, Py_ssize_t n, bounds, fence):
        self.n, self.ceiling = n, INFINITY
        if bounds is None and fence is None:
            return
        cdef Workspace memory = Workspace()
        self._memory = memory
        if bounds is not None:
            self._bounds, self.lower, self.upper = bounds, _data(bounds[0]), _data(bounds[1])
        if fence is not None:
            self.fenced = True
            self._center = memory.copy_of(fence.center, n)
            self._wall_count, self._pin_count = len(fence.walls), len(fence.pins)
            self._walls = memory.copy_of(fence.walls, self._wall_count * n)
            self._limits = memory.copy_of(fence.limits, self._wall_count)
            self._pins = memory.copy_of(fence.pins, self._pin_count * n)
            self._pin_moves = memory.copy_of(fence.pin_moves, self._pin_count * n)
            self._pin_levels = memory.copy_of(fence.pin_levels, self._pin_count)

    def step_from(self, x, steps):
        """About ``x + steps``, but inside."""
        cdef Py_ssize_t i
        point, moves = np.array(x, dtype=float), np.array(steps, dtype=float)
        for i in range(self.n):
            _data(point)[i] = self.moved(i, _data(point)[i], _data(moves)[i])
        self.admit(_data(point))
        return point

    def step_off_bounds(self, x, sizes, double share):
        """Moves the entries that are on a bound by a share of their sizes, or two roundings."""
        cdef Py_ssize_t i
        cdef double step
        point, lengths = np.array(x, dtype=float), np.array(sizes, dtype=float)
        cdef double* entries = _data(point)
        for i in range(self.n):
            step = max(
                4 * DBL_EPSILON * fabs(entries[i]), share * (_data(lengths)[i] or share))
            if self.lower and entries[i] in (self.lower[i], self.upper[i]):
                entries[i] = self.moved(i, entries[i], step)
        self.admit(entries)
        return point

    cdef double moved(self, Py_ssize_t i, double x, double step) noexcept nogil:
        if not isfinite(x + step):
            step = -step if isfinite(step) else 0
        if not self.lower:
            return x + step
        if not self.lower[i] <= x + step <= self.upper[i]:
            step = fabs(step) if self.upper[i] - x > x - self.lower[i] else -fabs(step)
        return min(max(x + step, self.lower[i]), self.upper[i])

    cdef double default_size(self, Py_ssize_t i) noexcept nogil:
        return min(self.upper[i] - self.lower[i], 1) or 1 if self.lower else 1

    cdef void clip(self, double* x) noexcept nogil:
        if self.lower:
            confine(self.n, self.lower, self.upper, x)

    cdef void admit(self, double* x) noexcept nogil:
        if self.fenced:
            self.make_room(x, NULL)

    cdef void make_room(self, double* x, const double* steps) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef const double* row
        cdef double miss, need, room, share = 0
        if not self.fenced:
            return
        for j in range(self._pin_count):
            miss = self._pin_levels[j] - dot(n, self._pins + j * n, x)
            if fabs(miss) > FENCE_MARGIN * absolute_dot(n, self._pins + j * n, x):
                axpy(n, miss, self._pin_moves + j * n, x)
        for j in range(self._wall_count):
            row, need = self._walls + j * n, 0
            if steps:
                for i in range(n):
                    need = max(need, 2 * fabs(row[i] * steps[i]))
            need += FENCE_MARGIN * absolute_dot(n, row, x)
            room = self._limits[j] - dot(n, row, x)
            if room < need:
                miss = self._limits[j] - dot(n, row, self._center) - room
                share = max(share, (2 * need - room) / miss if miss > 2 * need - room else 1)
        if share:
            for i in range(n):
                x[i] += share * (self._center[i] - x[i])
        self.clip(x)

    cdef bint retreat(self, double* x, const double* steps, double count) noexcept nogil:
        cdef double distance = 0  # in steps
        cdef Py_ssize_t i
        if not self.anchor:
            return False
        for i in range(self.n):
            distance = max(distance, fabs((self.anchor[i] - x[i]) / steps[i]))
        count = count / distance if count < distance else 1
        combine(self.n, 1 - count, x, count, self.anchor, x)
        self.clip(x)
        return True

    cdef int set_sizes(self, sizes) except -1:
        if self.sizes == NULL:
            self._memory = self._memory or Workspace()
            self.sizes = self._memory.doubles(self.n)
        self.surveys += 1
        return from_array(sizes, self.n, self.sizes)

    cdef void note_cliff(self, double below, double above) noexcept nogil:
        self.ceiling = min(self.ceiling, below / 2 + above / 2)
