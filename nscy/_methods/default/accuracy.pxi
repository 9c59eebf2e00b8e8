"""What counts as a small change in f, in units taken from the run itself."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.kernels cimport absolute_dot, copy, keep_largest, norm, squared_distance
from nscy._solve.compiled cimport least_fall, scale_of

# From a start that is already optimal, the only scale is this share of how much f rose nearby.
cdef double IDLE_FALL = 1e-6
cdef double FLOOR = 1e-24  # of a first step's effect: the rounding where f and x are both 0
# A failed search may be put down to noise up to this many tolerances. Differences have errors of
# their own, and the constraints' Jacobian may be such.
cdef double EXCUSABLE = 30, EXCUSABLE_WITH_DIFFERENCES = 1000
cdef double EXCUSABLE_ROUNDINGS = 100
cdef double USUAL_ACCURACY = 1e-9  # asking for more does not make noise any less
cdef double BLIND = 1e-6  # of f or its fall: with more rounding, differences show nothing
cdef double LEAST_FALL = 1e8  # tolerances; lets a start near the answer look beyond its own moves


@cython.final
cdef class Accuracy:
    def __init__(self, Oracle oracle):
        self._oracle, self._n, self._most_scale = oracle, oracle.n, INFINITY
        self._memory = Workspace()
        self.first_x = self._memory.doubles(self._n)
        self.steepest = self._memory.doubles(self._n)

    cdef void begin(self, const double* x0, double f0) noexcept nogil:
        self.first_value = f0
        copy(self._n, x0, self.first_x)

    cdef void move_to(self, const double* x, double f, const double* g,
                      double reach) noexcept nogil:
        reach = min(reach, max(fabs(self.first_value), fabs(f)) or self._variation or reach)
        self._x_digits = FLOOR * reach + self._oracle.precision * absolute_dot(self._n, g, x)
        self.refresh(f)

    cdef void refresh(self, double f) noexcept nogil:
        self._f = f
        self.scale = scale_of(
            f, max(fabs(self.first_value - f), IDLE_FALL * self._variation, self.least_fall,
                   least_fall(f) if self._oracle.estimated else 0))
        if fabs(f) > self.scale > 1:  # an added constant hides the size that f itself has
            self.scale = max(self.scale * self.scale / fabs(f), 1)
        self.scale = min(self.scale, self._most_scale)
        self._last_digits = self._x_digits + 2 * self._oracle.precision * fabs(f)
        if self._noise:  # it may date from a far larger f
            self._noise = min(self._noise, self._most_noise())
        self.rounding = self._last_digits + max(
            self._noise, self._oracle.noise, self._oracle.cancellation)
        self.tolerance = self.relative * self.scale + self.rounding

    cdef double _most_noise(self) noexcept nogil:
        cdef bint rough = self._oracle.estimated or self._oracle.constraint_count
        cdef double share = max(self.relative, USUAL_ACCURACY) * (
            EXCUSABLE_WITH_DIFFERENCES if rough else EXCUSABLE)
        return (share * scale_of(self._f, max(fabs(self.first_value - self._f), self._variation))
                + EXCUSABLE_ROUNDINGS * (self._last_digits + self._oracle.noise))

    cdef void observe(self, const double* g, double change) noexcept nogil:
        keep_largest(self._n, g, self.steepest)
        if self._variation == 0 and change != 0:
            self._variation = min(fabs(change), fabs(self.first_value) / IDLE_FALL or INFINITY)
            self.refresh(self._f)

    cdef bint excuse(self, double decrease, double largest_change) noexcept nogil:
        self._variation = self._variation or largest_change
        if decrease > self._most_noise():
            return False
        self._noise = max(self._noise, decrease)
        self.refresh(self._f)
        return True

    cdef void limit_scale(self, double most) noexcept nogil:
        self._most_scale = most
        self.refresh(self._f)

    cdef void forget_noise(self) noexcept nogil:
        self._noise = 0
        self.refresh(self._f)

    cdef void forget_first_step(self) noexcept nogil:
        self._variation = 0

    cdef bint is_blind(self) noexcept nogil:
        cdef double size = max(fabs(self._f), self.first_value - self._f)
        if self._oracle.differenced:  # the gradient, and with it the rounding, may be far off
            return not self.rounding <= max(BLIND, self.relative) * (
                max(size, self._variation)) + 1e-290
        return not self._last_digits <= max(1.0, 100 * BLIND * size)

    cdef double yardstick(self) noexcept nogil:
        return max(min(self.relative, USUAL_ACCURACY) * self.scale + self._last_digits,
                   self.tolerance / 300)

    cdef double travelled(self, const double* x) noexcept nogil:
        return max(sqrt(squared_distance(self._n, x, self.first_x)), self.least_length)

    cdef double reach(self, Py_ssize_t i) noexcept nogil:
        cdef double fall = max(fabs(self.first_value - self._f), LEAST_FALL * self.tolerance)
        return fall / self.steepest[i] if self.steepest[i] else 0

    cdef double gap(self, const double* x, double* gradient, double error) noexcept nogil:
        """The plane's drop over the distance that the minimizer may still be away.

        Along each axis that is the longest of the way come so far, the size of x, and the reach.
        """
        cdef Py_ssize_t i
        cdef double travelled = self.travelled(x)
        for i in range(self._n):
            gradient[i] *= max(travelled, fabs(x[i]), self.reach(i))
        return error + norm(self._n, gradient)
