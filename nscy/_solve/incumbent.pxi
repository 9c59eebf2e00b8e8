"""The best point so far: the lowest feasible one, or else the least infeasible."""

cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs

from nscy._linalg.compiled cimport Rows, to_array
from nscy._linalg.kernels cimport copy, norm

cnp.import_array()

# A run diverges once x or f has grown by these factors over its size at the start. They leave
# room for a start at 0 in units of 1e30.
cdef double FARTHEST = 1e50
cdef double DEEPEST = 1e100
cdef double ROW_ROUNDING = 256 * DBL_EPSILON  # of a row's terms: what the rounding of x explains


cdef object _unknown(cnp.npy_intp count):
    cdef Py_ssize_t i
    array = cnp.PyArray_EMPTY(1, &count, cnp.NPY_DOUBLE, 0)
    cdef double* values = _data(array)
    for i in range(count):
        values[i] = NAN
    return array


cdef class Incumbent:
    """Starts as `x0`, a contiguous float64 array that it takes over, with no value yet."""

    def __init__(self, x0, constraints, dict settings):
        self.n = len(x0)
        self.point, self.gradient = x0, _unknown(self.n)
        self.x, self.g = _data(self.point), _data(self.gradient)
        self.f, self.glimpsed_value = NAN, INFINITY
        self._target = -INFINITY if settings["ftarget"] is None else settings["ftarget"]
        self._tolerance = settings["feasibility_tolerance"]
        self.limits = constraints
        if constraints is not None:
            self._rows = Rows(constraints.matrix)
            self._row_lower = _data(constraints.row_lower)
            self._row_upper = _data(constraints.row_upper)
            self._value_count = len(constraints.nonlinear_lower)
            self.constraint_values = _unknown(self._value_count)
            self._values = _data(self.constraint_values)

    cdef int offer(self, const double* x, double f, const double* g,
                   ConstraintStack constraints) except -1 nogil:
        cdef double violation, slope
        if self.found and self.violation == 0 and f >= self.f:
            return 0
        violation = self._row_violation(x)
        if self._value_count:
            violation = max(violation, constraints.violation())
        if not self.found:
            slope = norm(self.n, g)
            self.first_value, self.first_size = f, norm(self.n, x)
            self.length = max(1.0, self.first_size, fabs(f) / slope if slope > 0 else 0)
            self.value_scale = max(1.0, slope * self.length)
        elif violation > self.violation or (violation == self.violation and f >= self.f):
            return 0
        self.found, self.f, self.violation = True, f, violation
        copy(self.n, x, self.x)
        copy(self.n, g, self.g)
        if self._value_count:
            copy(self._value_count, constraints.values, self._values)
        return self._check_descent(constraints) if violation == 0 else 0

    cdef int glimpse(self, const double* x, double f) except -1 nogil:
        if -INFINITY < f < min(self.glimpsed_value, self.f) and not self._row_violation(x):
            with gil:
                self.glimpsed_value, self.glimpsed_point = f, to_array(self.n, x)
        return 0

    cdef int adopt_glimpse(self) except -1:
        if self.glimpsed_value < self.f - 1e-6 * fabs(self.f) and self.limits is None:
            self.f, self.point[:], self.gradient[:] = self.glimpsed_value, self.glimpsed_point, NAN
        return 0

    cdef void forget(self, const double* x) noexcept:
        copy(self.n, x, self.x)
        self.found, self.glimpsed_value = False, INFINITY

    cdef int _check_descent(self, ConstraintStack constraints) except -1 nogil:
        cdef double size = norm(self.n, self.x)
        if self.f <= self._target:
            halt(CONVERGED, "ftarget", self.f, self._target)
        if size > FARTHEST * self.length:
            halt(UNBOUNDED, "|x|", size, FARTHEST * self.length)
        if self.first_value - self.f > DEEPEST * self.value_scale and not (
                self._uses_slack(constraints)):
            halt(UNBOUNDED, "decrease", self.first_value - self.f, DEEPEST * self.value_scale)
        return 0

    cdef bint _uses_slack(self, ConstraintStack constraints) noexcept nogil:
        """Whether an inequality is passed at all. Beyond a pole, the least slack buys any value."""
        cdef Py_ssize_t k
        for k in range(self._value_count):
            if constraints.lower[k] < constraints.upper[k] and not (
                    constraints.lower[k] <= self._values[k] <= constraints.upper[k]):
                return True
        for k in range(0 if self._rows is None else self._rows.count):
            if self._row_lower[k] < self._row_upper[k] and not (
                    self._row_lower[k] <= self._rows.product(k, self.x) <= self._row_upper[k]):
                return True
        return False

    cdef double _row_violation(self, const double* x) noexcept nogil:
        cdef double worst = 0, value
        cdef Py_ssize_t j
        for j in range(0 if self._rows is None else self._rows.count):
            value = self._rows.product(j, x)
            value = max(self._row_lower[j] - value, value - self._row_upper[j])
            if value > worst and value > ROW_ROUNDING * self._rows.terms(j, x):
                worst = value
        return worst if worst > self._tolerance else 0
