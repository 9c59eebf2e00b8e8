"""The aggregate cutting plane that backs a result."""

from libc.math cimport fabs, isnan, sqrt

from nscy._linalg.kernels cimport axpy, squared_distance, zero


cdef double _rise(Py_ssize_t n, const double* slope, const double* start,
                  const double* end) noexcept nogil:
    """slope . (end - start), without the cancellation of two separate products."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(n):
        total += slope[i] * (end[i] - start[i])
    return total


cdef class Certificate:
    """A convex combination of linearizations of f."""

    def __init__(self, Py_ssize_t n):
        self._n = n
        self._memory = Workspace()
        self.gradient = self._memory.doubles(n)

    cdef void clear(self, const double* x, double f, const double* g) noexcept nogil:
        self._x, self._f, self._g = x, f, g
        self.error = self.radius = 0
        zero(self._n, self.gradient)

    cdef void add(self, double weight, const double* point, double value,
                  const double* gradient) noexcept nogil:
        cdef Py_ssize_t n = self._n
        cdef double rise
        if not weight > 0:
            return
        axpy(n, weight, gradient, self.gradient)
        if point == self._x and value == self._f:
            return
        rise = _rise(n, gradient, point, self._x)
        if isnan(value):
            self.error += weight * fabs(_rise(n, self._g, point, self._x) - rise)
        else:
            self.error += weight * fabs(self._f - value - rise)
        self.radius = max(self.radius, sqrt(squared_distance(n, point, self._x)))

    cdef void move_to(self, const double* x, double f) noexcept nogil:
        cdef double change = f - self._f - _rise(self._n, self.gradient, self._x, x)
        self.error = fabs(self.error + change)
        self.radius += sqrt(squared_distance(self._n, x, self._x))
        self._x, self._f = x, f
