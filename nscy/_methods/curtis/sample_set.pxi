"""The points near the iterate whose gradients define the search direction."""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs, isfinite
from libc.string cimport memcmp

from nscy._linalg.compiled cimport Metric, Sampler, Subproblem
from nscy._linalg.kernels cimport copy, dot, squared_distance
from nscy._solve.compiled cimport Certificate, Oracle

cdef enum:
    LEAST_DRAWS = 20  # in a renewal, so that a set of two or three points gets a fair chance too


cdef class SampleSet(Subproblem):
    """A subproblem that knows where and when each of its gradients was taken."""

    def __init__(self, Metric metric, Py_ssize_t size, bint boxed=False, Py_ssize_t batch=0):
        Subproblem.__init__(self, metric, size + 1, boxed)
        self.batch = min(batch, size)
        self._squared_reach = self.n * (1 + 1e-6) if boxed else 1  # a corner, despite rounding
        self.points = self.memory.doubles(self.capacity * self.n)
        self.values = self.memory.doubles(self.capacity)
        self.births = self.memory.indices(self.capacity)
        self._new_points = self.memory.doubles(self.batch * self.n)
        self._new_values = self.memory.doubles(self.batch)
        self._new_gradients = self.memory.doubles(self.batch * self.n)

    cdef void restart(self, const double* x, double f, const double* g) noexcept nogil:
        self.clear()
        self._append(x, f, g)
        self.center, self._drawn = 0, 0

    cdef void recenter(
        self, const double* x, double f, const double* g, double radius
    ) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef bint moved = memcmp(x, self.points + self.center * n, n * sizeof(double)) != 0
        cdef double farthest = self._squared_reach * radius * radius
        if not moved and radius == self._radius:
            return
        if f < self.values[self.center] or radius != self._radius:
            self._drawn = 0
        self._radius = radius
        if moved:
            self.center = -1
        for j in range(self.count - 1, -1, -1):
            if not squared_distance(n, x, self.points + j * n) <= farthest:
                self.remove(j)
        if moved:
            self._make_room(1)
            self.center = self.count
            self._append(x, f, g)

    cdef bint insert(self, const double* x, double f, const double* g) noexcept nogil:
        if not isfinite(dot(self.n, g, g)):
            return False
        self._make_room(1)
        self._append(x, f, g)
        return True

    cdef int sample(self, Oracle oracle, Sampler sampler, bint with_values) except -1 nogil:
        cdef Py_ssize_t j, drawn = 0, usable = 0, n = self.n
        cdef double* points = self._new_points
        cdef double* gradients = self._new_gradients
        for j in range(self.batch):
            self._new_values[j] = NAN
            drawn += sampler.draw_admitted(
                self.points + self.center * n, self._radius, points + drawn * n)
        if drawn and with_values:
            oracle.evaluations(drawn, points, self._new_values, gradients)
        elif drawn:
            oracle.gradients(drawn, points, gradients)
        for j in range(drawn):
            usable += isfinite(dot(n, gradients + j * n, gradients + j * n)) != 0
        self._make_room(usable)  # all at once: no products with gradients about to leave
        for j in range(drawn):
            self.insert(points + j * n, self._new_values[j], gradients + j * n)
        self._drawn += self.batch
        return 0

    cdef bint is_full(self) noexcept nogil:
        return self.count == self.capacity or self._drawn >= self.capacity - 1

    cdef bint is_spent(self, double renewals) noexcept nogil:
        return self._drawn >= renewals * max(self.capacity, <Py_ssize_t>LEAST_DRAWS)

    cdef bint found_zero(self) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double magnitude
        for i in range(n):  # entry by entry: a steep variable must not hide a shallow one
            magnitude = 0
            for j in range(self.count):
                magnitude += self.weights[j] * fabs(self.gradients[j * n + i])
            if not fabs(self.aggregate[i]) <= 16 * DBL_EPSILON * magnitude:
                return False
        return True

    cdef void certify(self, Certificate certificate) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double weight, total = 0
        for j in range(self.count):
            total += self.weights[j]
        for j in range(self.count):
            weight = self.weights[j] / total if total > 0 else j == self.center
            if weight > 0:
                certificate.add(weight, self.points + j * n, self.values[j], self.gradients + j * n)

    cdef void remove(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t last = self.count - 1
        if j != last:
            copy(self.n, self.points + last * self.n, self.points + j * self.n)
            self.values[j], self.births[j] = self.values[last], self.births[last]
            if self.center == last:
                self.center = j
        Subproblem.remove(self, j)

    cdef void _append(self, const double* x, double f, const double* g) noexcept nogil:
        cdef Py_ssize_t j = self.add(g, 0)
        copy(self.n, x, self.points + j * self.n)
        self._clock += 1
        self.values[j], self.births[j] = f, self._clock

    cdef void _make_room(self, Py_ssize_t wanted) noexcept nogil:
        cdef Py_ssize_t j, rank, eldest, least
        while self.count + wanted > self.capacity:
            eldest, least = -1, 0
            for j in range(self.count):
                rank = self.births[j]
                if self.keeps_active and self.weights[j] > 0:
                    rank += self._clock
                if j != self.center and (eldest < 0 or rank < least):
                    eldest, least = j, rank
            self.remove(eldest)
