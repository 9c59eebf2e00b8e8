"""A bundle of cuts that costs one vector for each."""

cimport cython
from libc.math cimport fabs, sqrt

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport combine, copy, dot, zero
from nscy._methods.default.limited.long_loops cimport BLOCK, mix

# Each cut costs time in every subproblem, so one that has gone unused this often is dropped.
cdef Py_ssize_t MOST_IDLE = 4


@cython.final
cdef class LimitedBundle:
    def __init__(self, Py_ssize_t n, Py_ssize_t capacity):
        cdef Py_ssize_t j
        self.n, self.capacity = n, capacity
        self._memory = Workspace()
        self.rows = <double**>self._memory.indices(capacity)
        self.cuts = <Cut*>self._memory._take(capacity * sizeof(Cut))
        self.shifts = self._memory.doubles(capacity)
        self.weights = self._memory.doubles(capacity)
        self._sums = self._memory.doubles(capacity)
        for j in range(capacity):
            self.rows[j] = self._memory.doubles(n)

    cdef void restart(self, const double* gradient) noexcept nogil:
        self.count = self.center = 0
        copy(self.n, gradient, self.rows[0])
        self.add(0, 0, 0)
        self.weights[0] = 1

    cdef void set_shifts(self, double locality) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self.shifts[j] = max(fabs(self.cuts[j].error), locality * self.cuts[j].distance ** 2)

    cdef void make_room(self) noexcept nogil:
        cdef Py_ssize_t j, worst = -1
        for j in range(self.count - 1, -1, -1):
            self.cuts[j].idle = 0 if self.weights[j] > 0 else self.cuts[j].idle + 1
            if self.cuts[j].idle > MOST_IDLE and j != self.center:
                self._remove(j)
        if self.count < self.capacity:
            return
        for j in range(self.count):
            if self.cuts[j].idle and j != self.center and (
                    worst < 0 or self.shifts[j] > self.shifts[worst]):
                worst = j
        if worst < 0:
            self._merge_oldest()
        else:
            self._remove(worst)

    cdef void add(self, double error, double distance, double radius) noexcept nogil:
        self.cuts[self.count] = Cut(error, distance, radius, 0)
        self.weights[self.count] = self.shifts[self.count] = 0
        self.count += 1

    cdef void move_to_newest(self, const double* step, double change) noexcept nogil:
        cdef Py_ssize_t j, start = 0, length
        self.center = self.count - 1
        zero(self.center, self._sums)
        while start < self.n:
            length = min(<Py_ssize_t>BLOCK, self.n - start)
            for j in range(self.center):
                self._sums[j] += dot(length, self.rows[j] + start, step + start)
            start += length
        for j in range(self.center):
            self.cuts[j].error += change - self._sums[j]
            self.cuts[j].distance += self.cuts[self.center].distance
            self.cuts[j].radius += self.cuts[self.center].radius
        self.cuts[self.center] = Cut(0, 0, 0, 0)

    cdef void stretch(self, double factor) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self.cuts[j].distance /= sqrt(factor)

    cdef double least_error(self) noexcept nogil:
        cdef double least = 0
        cdef Py_ssize_t j
        for j in range(self.count):
            least = min(least, self.cuts[j].error)
        return least

    cdef Cut aggregate(self, double* gradient) noexcept nogil:
        cdef Cut mean = Cut(0, 0, 0, 0)
        cdef Py_ssize_t j
        zero(self.n, gradient)
        mix(self.count, self.rows, self.weights, 0, self.n, gradient)
        for j in range(self.count):
            if self.weights[j] > 0:
                mean.error += self.weights[j] * fabs(self.cuts[j].error)
                mean.radius = max(mean.radius, self.cuts[j].radius)
        return mean

    cdef void _remove(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k
        self.count -= 1
        self.center -= self.center > j
        for k in range(j, self.count):
            self.rows[k], self.rows[k + 1] = self.rows[k + 1], self.rows[k]
            self.cuts[k] = self.cuts[k + 1]
            self.shifts[k], self.weights[k] = self.shifts[k + 1], self.weights[k + 1]

    cdef void _merge_oldest(self) noexcept nogil:
        """Replace the two oldest cuts but the center's by their mean, which keeps the aggregate."""
        cdef Py_ssize_t first = self.center == 0, second = 1 + (self.center <= 1)
        cdef Cut* old = self.cuts + first
        cdef Cut* kept = self.cuts + second
        cdef double share = self.weights[first] / (self.weights[first] + self.weights[second])
        combine(self.n, share, self.rows[first], 1 - share, self.rows[second], self.rows[second])
        kept.error = share * fabs(old.error) + (1 - share) * fabs(kept.error)
        kept.distance += share * (old.distance - kept.distance)
        kept.radius = max(kept.radius, old.radius)
        self.weights[second] += self.weights[first]
        self._remove(first)
