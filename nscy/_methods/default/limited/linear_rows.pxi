"""A few linear constraints, which are further columns of the limited form's small dual."""

cimport cython
from libc.float cimport DBL_EPSILON

from nscy._linalg.kernels cimport absolute_dot, axpy, dot

# A row may be passed by this share of its terms, but not by more than the absolute error, unless
# rounding explains that.
cdef double ROW_SHARE = 1e-11, ROW_ERROR = 1e-9, ROW_ROUNDING = 128 * DBL_EPSILON


cdef inline bint passes_row(double excess, double terms) noexcept nogil:
    return not (excess <= ROW_ERROR or excess <= ROW_ROUNDING * terms)


@cython.final
cdef class LinearRows:
    def __init__(self, Py_ssize_t n, matrix, lower, upper):
        cdef Workspace memory = Workspace()
        cdef Py_ssize_t k, count = len(lower)
        self._n, self.count, self._memory = n, count, memory
        self.rows = <double**>memory.indices(count)
        self.weights, self.rooms = memory.doubles(2 * count), memory.doubles(2 * count)
        self.multipliers, self._terms = memory.doubles(count), memory.doubles(count)
        self._limits = memory.doubles(2 * count)
        for k in range(count):
            self.rows[k] = memory.copy_of(matrix[k], n)
            self._limits[2 * k], self._limits[2 * k + 1] = upper[k], lower[k]

    cdef void measure(self, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        cdef double value
        for k in range(self.count):
            value = dot(self._n, self.rows[k], x)
            self._terms[k] = absolute_dot(self._n, self.rows[k], x)
            self.rooms[2 * k] = self._limits[2 * k] - value
            self.rooms[2 * k + 1] = value - self._limits[2 * k + 1]
        for k in range(2 * self.count):  # or redundant rows would contradict
            if abs(self.rooms[k]) < 16 * DBL_EPSILON * self._terms[k // 2]:
                self.rooms[k] = 0

    cdef void set_multipliers(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            self.multipliers[k] = self.weights[2 * k] - self.weights[2 * k + 1]

    cdef double cost(self, const double* weights) noexcept nogil:
        cdef Py_ssize_t side
        cdef double total = 0
        for side in range(2 * self.count):
            total += weights[side] * self.rooms[side] if weights[side] else 0
        return total

    cdef void add_to(self, const double* weights, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            if weights[k]:
                axpy(self._n, weights[k], self.rows[k], out)

    cdef bint allows(self, const double* step) noexcept nogil:
        cdef Py_ssize_t k
        cdef double move, excess, terms
        for k in range(self.count):
            move = dot(self._n, self.rows[k], step)
            excess = max(move - self.rooms[2 * k], -move - self.rooms[2 * k + 1])
            terms = self._terms[k] + absolute_dot(self._n, self.rows[k], step)
            if excess > ROW_SHARE * terms or passes_row(2 * excess, terms):
                return False
        return True

    cdef bint admits(self, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        cdef double value
        for k in range(self.count):
            value = dot(self._n, self.rows[k], x)
            if passes_row(max(value - self._limits[2 * k], self._limits[2 * k + 1] - value),
                          absolute_dot(self._n, self.rows[k], x)):
                return False
        return True
