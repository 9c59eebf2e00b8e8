"""The columns of a QP in the coordinates where the metric W = J J' is the identity."""

cimport cython

from nscy._linalg.compiled cimport SimplexQP, Workspace
from nscy._linalg.kernels cimport (
    axpy, combine, copy, dot, padded, panel_rows, rows_add_to, rows_dot, rows_update, scale, zero)

# Products follow the metric by low-rank terms, so their error is that of their largest past value.
cdef double SHRUNK = 1e-3
# Each update multiplies the images' errors. At this error in the direction they are renewed.
cdef double IMAGE_DRIFT = 1e-5
# That takes a pass over J for each, so it waits until this many steps for each have been made.
cdef Py_ssize_t RENEWAL_WAIT = 5


@cython.final
cdef class Frame:
    def __init__(self, Py_ssize_t n, Py_ssize_t capacity, bint few_columns):
        self.n = n
        self._keeps_images = few_columns and n > 12 * capacity
        self.width = 2 * n if self._keeps_images else n
        self.stride = padded(self.width)
        self.factor = Factor(n)
        self.qp = SimplexQP(capacity)
        self.qp.keeps_factor = True
        self._memory = Workspace()
        self.slopes = self._memory.doubles(capacity * self.stride)
        self.aggregate = self._memory.doubles(n)
        self.turn = self._memory.doubles(self.width)
        self._peaks = self._memory.doubles(capacity)
        self._along_step = self._memory.doubles(capacity)
        self._along_turn = self._memory.doubles(capacity)

    cdef double* slope(self, Py_ssize_t j) noexcept nogil:
        return self.slopes + j * self.stride

    cdef void place(self, Py_ssize_t j, const double* gradient, double sign) noexcept nogil:
        if self.width == self.n:
            self.factor.whiten(gradient, self.slope(j))
        else:
            self.factor.whiten_and_restore(gradient, self.slope(j), self.slope(j) + self.n)
        if sign != 1:
            scale(self.width, sign, self.slope(j))
        self._measure(j)

    cdef void place_axis(self, Py_ssize_t j, Py_ssize_t axis, double sign) noexcept nogil:
        self.factor.row(axis, self.slope(j))
        scale(self.n, sign, self.slope(j))
        self._measure(j)

    cdef void _measure(self, Py_ssize_t j) noexcept nogil:
        self.qp.count = max(self.qp.count, j + 1)
        rows_dot(self.qp.count, self.n, self.slopes, self.stride, self.slope(j), self._along_step)
        self.qp.set_column(j, self._along_step)
        self._peaks[j] = self._along_step[j]

    cdef void blend(self, Py_ssize_t j, Py_ssize_t other, double share) noexcept nogil:
        combine(self.width, 1 - share, self.slope(j), share, self.slope(other), self.slope(j))
        self._measure(j)

    cdef void move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        if source != target:
            copy(self.width, self.slope(source), self.slope(target))
            self.qp.move_column(source, target)
            self._peaks[target] = self._peaks[source]

    cdef void check_images(self, Py_ssize_t j, double true_slope) noexcept nogil:
        cdef Py_ssize_t k, n = self.n
        self._image_age += 1
        if self.width > n and (true_slope + dot(n, self.slope(j), self.aggregate)) ** 2 > (
                IMAGE_DRIFT ** 2 * self._peaks[j] * self.squared_length):
            self.width = n
        if self._keeps_images and self.width == n and (
                self._image_age >= RENEWAL_WAIT * self.qp.count):
            for k in range(self.qp.count):
                self.factor.restore(self.slope(k), self.slope(k) + n)
            self.width, self._image_age = 2 * n, 0

    cdef void clear(self) noexcept nogil:
        """Zero the columns, since those left unused below a used one still follow the metric."""
        cdef Py_ssize_t m = self.qp.count
        zero(m * self.stride, self.slopes)
        zero(m, self._peaks)
        self.qp.clear()

    cdef double recover(self, double* direction) noexcept nogil:
        cdef Py_ssize_t j, n = self.n, m = self.qp.count
        cdef double decrease
        zero(n, self.aggregate)
        rows_add_to(m, n, self.slopes, self.stride, self.qp.weights, self.aggregate)
        if self.width == n:
            self.factor.restore(self.aggregate, direction)
        else:
            zero(n, direction)
            rows_add_to(m, n, self.slopes + n, self.stride, self.qp.weights, direction)
        scale(n, -1, direction)
        decrease = self.squared_length = dot(n, self.aggregate, self.aggregate)
        for j in range(m):
            decrease += self.qp.weights[j] * max(self.qp.costs[j], 0)
        return decrease

    cdef void update(self, const double* step, const double* p, double factor) noexcept nogil:
        cdef Py_ssize_t j, first = 0, n = self.n, m = self.qp.count, stride = self.qp.capacity
        cdef double square, turn_squared = dot(n, self.turn, self.turn)
        self.factor.update(step, self.turn)
        self.factor.stretch(factor)
        while first < m:
            j = min(panel_rows(self.stride), m - first)
            rows_dot(j, n, self.slope(first), self.stride, p, self._along_step + first)
            rows_dot(j, n, self.slope(first), self.stride, self.turn, self._along_turn + first)
            scale(j, factor, self._along_step + first)
            rows_update(j, self.width, self.slope(first), self.stride, factor,
                        self._along_step + first, self.turn)
            first += j
        scale(m, factor, self._along_turn)
        for j in range(m if self.width > n else 0):
            combine(n, factor * (self._along_turn[j] + turn_squared * self._along_step[j]), step,
                    factor, self.slope(j) + n, self.slope(j) + n)
        axpy(m, turn_squared / 2, self._along_step, self._along_turn)
        self.qp.add_products(self._along_step, self._along_turn, factor)
        scale(m, factor * factor, self._peaks)
        for j in range(m):
            square = self.qp.gram[j * stride + j]
            if square < SHRUNK * self._peaks[j]:
                self._measure(j)
            elif square > self._peaks[j]:
                self._peaks[j] = square

    cdef void stretch(self, double factor) noexcept nogil:
        cdef Py_ssize_t j, m = self.qp.count
        self.factor.stretch(factor)
        scale(m * self.stride, factor, self.slopes)
        if self.width > self.n:
            for j in range(m):
                scale(self.n, factor, self.slope(j) + self.n)
        self.qp.stretch(factor)
        scale(m, factor * factor, self._peaks)
