"""Cutting planes of one function, with their distances from the iterate in the metric."""

cimport cython
from libc.math cimport fabs, sqrt

from nscy._linalg.compiled cimport UNUSED, Workspace
from nscy._linalg.kernels cimport (
    combine, copy, norm, padded, panel_rows, rows_add_to, rows_dot, rows_squares, rows_update,
    scale, squared_distance, zero)

cdef double FORGETTING = 0.95  # of the concavity seen, each step


@cython.final
cdef class Bundle:
    def __init__(self, Frame frame, Py_ssize_t first, Py_ssize_t capacity, Py_ssize_t group):
        cdef Py_ssize_t n = frame.n
        self.n, self.first, self.capacity = n, first, capacity
        self._stride = padded(n)
        self._frame, self._group = frame, group
        self.weights, self.shifts = frame.qp.weights + first, frame.qp.costs + first
        self._memory = Workspace()
        self._gradients = self._memory.doubles(capacity * self._stride)
        self.errors = self._memory.doubles(capacity)
        self.distances = self._memory.doubles(capacity)
        self._points = self._memory.doubles(capacity * self._stride)
        self._radii = self._memory.doubles(capacity)  # of a merged cut, about its point
        self._offsets = self._memory.doubles(capacity * self._stride)
        self._spreads = self._memory.doubles(capacity)  # variance of a merged cut's offsets
        self._products = self._memory.doubles(capacity)
        self._births = self._memory.indices(capacity)
        self.clear()

    cdef const double* gradient(self, Py_ssize_t j) noexcept nogil:
        return self._gradients + j * self._stride

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t j
        self.count, self.center = 0, -1
        for j in range(self.capacity):
            self._frame.qp.groups[self.first + j] = UNUSED
            self.weights[j] = self.shifts[j] = 0

    cdef Py_ssize_t add(self, const double* point, const double* offset, const double* gradient,
                        double error) noexcept nogil:
        cdef Py_ssize_t n = self.n, j = self._free_slot()
        copy(n, point, self._points + j * self._stride)
        copy(n, gradient, self._gradients + j * self._stride)
        if offset == NULL:
            zero(n, self._offsets + j * self._stride)
        else:
            copy(n, offset, self._offsets + j * self._stride)
        self.errors[j] = error
        self._clock += 1
        self._births[j] = self._clock
        self._radii[j] = self._spreads[j] = self.weights[j] = 0
        self._frame.qp.groups[self.first + j] = self._group
        self._frame.place(self.first + j, gradient, 1)
        return j

    cdef Py_ssize_t _free_slot(self) noexcept nogil:
        """A new slot, else that of the oldest idle cut, else one freed by a merger."""
        cdef Py_ssize_t j, idle, lightest = -1, second = -1
        cdef Py_ssize_t oldest = 0  # age times capacity, plus slot
        if self.count < self.capacity:
            self.count += 1
            return self.count - 1
        for j in range(self.count):  # no branch: which cuts are idle is unpredictable
            idle = (self.weights[j] == 0) & (j != self.center)
            oldest = max(oldest, idle * (self._clock + 1 - self._births[j]) * self.capacity + j)
        if oldest >= self.capacity:
            return oldest % self.capacity
        for j in range(self.count):
            if j == self.center:
                continue
            if lightest < 0 or self.weights[j] < self.weights[lightest]:
                lightest, second = j, lightest
            elif second < 0 or self.weights[j] < self.weights[second]:
                second = j
        self._merge(second, lightest)
        return lightest

    cdef void _merge(self, Py_ssize_t kept, Py_ssize_t freed) noexcept nogil:
        """Replace two cuts by their weighted mean, which leaves the QP's solution as it is."""
        cdef Py_ssize_t n = self.n, a = kept * self._stride, b = freed * self._stride
        cdef double share = self.weights[freed] / (self.weights[kept] + self.weights[freed])
        cdef double rest = 1 - share
        cdef double apart = sqrt(squared_distance(n, self._points + a, self._points + b))
        self._radii[kept] = max(
            self._radii[kept] + share * apart, self._radii[freed] + rest * apart)
        self._spreads[kept] = (
            rest * self._spreads[kept] + share * self._spreads[freed]
            + rest * share * squared_distance(n, self._offsets + a, self._offsets + b))
        self.errors[kept] = rest * fabs(self.errors[kept]) + share * fabs(self.errors[freed])
        combine(n, rest, self._points + a, share, self._points + b, self._points + a)
        combine(n, rest, self._offsets + a, share, self._offsets + b, self._offsets + a)
        combine(n, rest, self._gradients + a, share, self._gradients + b, self._gradients + a)
        self._frame.blend(self.first + kept, self.first + freed, share)
        self.weights[kept] += self.weights[freed]

    cdef void move(self, const double* step, const double* p, double change) noexcept nogil:
        cdef Py_ssize_t j
        self._last_move = self._clock
        rows_dot(self.count, self.n, self._gradients, self._stride, step, self._products)
        for j in range(self.count):
            self.errors[j] += change - self._products[j]
            self._products[j] = -1
        rows_update(self.count, self.n, self._offsets, self._stride, 1, self._products, p)

    cdef void follow_update(self, const double* p, const double* turn, double ratio,
                            double factor) noexcept nogil:
        cdef Py_ssize_t rows, first = 0
        cdef double* offsets
        while first < self.count:
            rows = min(panel_rows(self._stride), self.count - first)
            offsets = self._offsets + first * self._stride
            rows_dot(rows, self.n, offsets, self._stride, turn, self._products)
            scale(rows, -ratio / factor, self._products)
            rows_update(rows, self.n, offsets, self._stride, 1 / factor, self._products, p)
            first += rows
        scale(self.count, 1 / (factor * factor), self._spreads)

    cdef void follow_stretch(self, double factor) noexcept nogil:
        scale(self.count * self._stride, 1 / factor, self._offsets)
        scale(self.count, 1 / (factor * factor), self._spreads)

    cdef void set_shifts(self, double locality) noexcept nogil:
        cdef Py_ssize_t j
        rows_squares(self.count, self.n, self._offsets, self._stride, self.distances)
        for j in range(self.count):
            self.distances[j] += self._spreads[j]
            self.shifts[j] = shift_of(self.errors[j], self.distances[j], locality)

    cdef double concavity(self, double rounding) noexcept nogil:
        cdef Py_ssize_t j
        cdef double most = 0
        for j in range(self.count):
            if self.errors[j] < -rounding and self.distances[j] > 0:
                most = max(most, -self.errors[j] / self.distances[j])
        return most

    cdef bint discredit(self, const double* x, double length, double error) noexcept nogil:
        cdef Py_ssize_t j, at
        cdef double distance, doubt
        cdef bint found = False
        for j in range(self.count):
            if self._births[j] > self._last_move:
                continue
            at = j * self._stride
            distance = self._radii[j] + sqrt(squared_distance(self.n, x, self._points + at))
            doubt = norm(self.n, self._gradients + at) * distance * (distance / length)
            if self.weights[j] * doubt > error:
                self.errors[j] = fabs(self.errors[j]) + doubt
                found = True
        return found

    cdef double aggregate(self, const double* x, double* gradient, double* error) noexcept nogil:
        cdef Py_ssize_t j
        cdef double radius = 0
        rows_add_to(self.count, self.n, self._gradients, self._stride, self.weights, gradient)
        for j in range(self.count):
            if self.weights[j] > 0:
                error[0] += self.weights[j] * fabs(self.errors[j])
                radius = max(radius, self._radii[j] + sqrt(
                    squared_distance(self.n, x, self._points + j * self._stride)))
        return radius
