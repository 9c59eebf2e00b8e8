"""A bundle that chooses the first step of a line search: Vlcek and Luksan (2001), section 4."""

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport copy, norm, rows_dot, squared_distance

# Times the steepest slope that values have shown. A longer gradient would collapse the metric, and
# cancel any other at no cost, so that every point passed for stationary.
cdef double INCREDIBLE = 1e4


cdef struct Parabola:
    double height
    double slope
    double bend  # the coefficient of t^2


cdef inline double overtaking(Parabola new, Parabola old, double start) noexcept nogil:
    """The first t >= start at which `new` is rising above `old`; inf if there is none."""
    cdef double a = new.bend - old.bend, b = new.slope - old.slope, c = new.height - old.height
    cdef double root = fabs(b) if a == 0 else sqrt(b * b - 4 * a * c)
    cdef double t = -2 * c / (b + root) if b > 0 else (root - b) / (2 * a)
    if t < start:
        t = start
    return t if b + 2 * a * t > 0 else INFINITY


@cython.final
cdef class StepModel:
    def __init__(self, Py_ssize_t n, Py_ssize_t capacity, double locality_weight,
                 double locality_power):
        self.n, self.capacity = n, capacity
        self._locality_weight, self._locality_power = locality_weight, locality_power
        self._memory = Workspace()
        self._points = self._memory.doubles(capacity * n)
        self.gradients = self._memory.doubles(capacity * n)
        self.remoteness = <Remoteness*>self._memory.doubles(
            capacity * sizeof(Remoteness) // sizeof(double))
        self._slopes = self._memory.doubles(capacity)

    cdef bint is_credible(self, const double* gradient, double change,
                          double distance) noexcept nogil:
        cdef double slope = fabs(change) / distance if distance else 0
        self._steepest = self._steepest or norm(self.n, self.gradients)  # that at the start
        if not norm(self.n, gradient) <= INCREDIBLE * max(self._steepest, slope):
            return False
        self._steepest = max(self._steepest, min(slope, norm(self.n, gradient)))
        return True

    cdef Remoteness measure(self, double error, double distance) noexcept nogil:
        cdef double power = self._locality_power
        cdef double reach = distance * distance if power == 2 else pow(distance, power)
        return Remoteness(error, distance, max(fabs(error), self._locality_weight * reach))

    cdef void add(self, const double* point, const double* gradient,
                  Remoteness remoteness) noexcept nogil:
        cdef Py_ssize_t j = self._next
        copy(self.n, point, self._points + j * self.n)
        copy(self.n, gradient, self.gradients + j * self.n)
        self.remoteness[j] = remoteness
        self._next = (j + 1) % self.capacity
        self.count = max(self.count, j + 1)

    cdef void aim(self, const double* d, double slope, bint after_null) noexcept nogil:
        rows_dot(self.count, self.n, self.gradients, self.n, d, self._slopes)
        self._slope, self._after_null = slope, after_null

    cdef void move(self, const double* x, double t, double change) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self.remoteness[j] = self.measure(
                self.remoteness[j].error + change - t * self._slopes[j],
                sqrt(squared_distance(self.n, x, self._points + j * self.n)))

    cdef double first_step(self, double longest) noexcept nogil:
        # Walk along the upper envelope, from the piece that is on top at 0, until it rises.
        cdef Parabola own = Parabola(0, self._slope, -self._slope / 2), top = own
        cdef Parabola piece, successor = own
        cdef double t = 0, end, crossing, bend = own.bend if self._after_null else 0
        cdef bint overtaken
        cdef Py_ssize_t j, _
        for _ in range(2 * self.count + 1):
            if not top.slope + 2 * top.bend * t < 0:
                break
            end = min(longest, -top.slope / (2 * top.bend)) if top.bend > 0 else longest
            overtaken = False
            for j in range(self.count + 1):
                piece = own
                if j < self.count:
                    piece = Parabola(-self.remoteness[j].locality, self._slopes[j], bend)
                crossing = overtaking(piece, top, t)
                if crossing < end:
                    end, successor, overtaken = crossing, piece, True
            t, top = end, successor
            if not overtaken:
                break
        return t

    cdef double first_crossing(self) noexcept nogil:
        cdef double first = INFINITY, crossing, least = self._slope / 2 if self._after_null else 0
        cdef Py_ssize_t j
        for j in range(self.count):
            if self._slopes[j] > least:
                crossing = self.remoteness[j].locality / (self._slopes[j] - self._slope)
                if crossing < first:
                    first = crossing
        return first
