"""The one way from a method to the user's functions."""

from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.string cimport memcmp

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport all_finite, copy, most_change

# A longer run can afford a call or two at its end to test the gradient. A shorter one is spared
# them if its own calls look consistent.
cdef Py_ssize_t SHORT_RUN = 150
cdef double CLIFF = 10  # a rise of this many times what the slopes at both ends explain is a jump
cdef double LEAST_CLIFF = 1e-3  # of the size of f; lesser jumps may be noise


cdef class Gateway(Oracle):
    """Joins the objective, its differences, the nonlinear constraints and the best point."""

    def __init__(self, Objective objective, Estimator differences, Incumbent best, Domain domain,
                 ConstraintStack constraints):
        self.n = objective.n
        self.objective, self.budget = objective, objective.budget
        self.differences, self.best, self.limits = differences, best, best.limits
        self.domain, self.lower, self.upper = domain, domain.lower, domain.upper
        self.differenced = differences is not None
        self.precision = objective.precision
        self._finest, self.raw_value = INFINITY, NAN
        self._memory = Workspace()
        if domain.fenced:
            self._admitted = self._memory.doubles(self.n)
        self.constraints = constraints
        if differences is not None and constraints is None:  # else feasibility would be unknown
            differences.stencil.best = best
        self.estimated = objective.estimated or self.differenced and not differences.exact
        if constraints is not None:
            for function in constraints.functions:
                self.estimated |= (<VectorFunction>function).estimated
            self.constraint_count, self.constraint_values = constraints.count, constraints.values
            self.constraint_jacobian = constraints.jacobian
            self.constraint_allowances = constraints.allowances

    cdef int evaluate(self, const double* x, double* f, double* g) except -1 nogil:
        cdef double value = self._last_f
        cdef bint finite = isfinite(value) and value <= self.domain.ceiling
        x = self._admit(x)
        if not self._recalls(x):
            finite = self._call(x, &value, g)
        elif self.objective.joint:
            copy(self.n, self._last_g, g)
        self._remembered = False
        finite = finite and self._complete(x, value, g) and not self._is_over_cliff(x, value, g)
        if finite and self.constraint_count:
            finite = self.constraints.measure(x) and self.constraints.linearize(x)
            if finite and self.constraints.is_blind():
                with gil:
                    self.blind_point = to_array(self.n, x)
        if finite:
            if self.budget.value_calls < SHORT_RUN and self.best.found:
                self._compare(x, value, g)
            self.best.offer(x, value, g, self.constraints)
        f[0] = value if finite else INFINITY
        return self._finish(finite)

    cdef int value(self, const double* x, double* f) except -1 nogil:
        if not self._last_x:
            self._allocate_last()
        self._remembered = False
        x = self._admit(x)
        cdef bint finite = self._call(x, &self._last_f, self._last_g)
        copy(self.n, x, self._last_x)
        self._remembered = True
        f[0] = self._last_f if finite else INFINITY
        return self._finish(finite)

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        cdef double f = 0
        cdef bint finite
        if self._recalls(x):
            finite = self.evaluate(x, &f, g)
        elif self.objective.joint or self.differenced:
            finite = self.probe(x, &f, g)
        else:
            finite = all_finite(self.n, x) and self._complete(x, f, g)
        if not finite:
            g[0] = NAN
        return self._finish(finite)

    cdef int gradients(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        return self.evaluations(count, points, NULL, out)

    cdef int evaluations(self, Py_ssize_t count, const double* points, double* values,
                         double* out) except -1 nogil:
        cdef Py_ssize_t j, n = self.n
        cdef bint finite = True
        if self.objective.batched and not self.differenced and all_finite(count * n, points):
            self.objective.differentiate_many(count, points, values, out)
            for j in range(count):
                if not self._finish(
                        all_finite(n, out + j * n) and (values == NULL or isfinite(values[j]))):
                    out[j * n] = NAN
                    finite = False
        elif values != NULL:
            for j in range(count):
                if not self._finish(self.probe(points + j * n, values + j, out + j * n)):
                    out[j * n] = NAN
                    finite = False
        else:
            for j in range(count):
                finite &= self.gradient(points + j * n, out + j * n)
        return finite

    cdef int probe(self, const double* x, double* f, double* g) except -1 nogil:
        x = self._admit(x)
        return self._call(x, f, g) and self._complete(x, f[0], g)

    cdef int is_inside(self, const double* x) except -1 nogil:
        cdef double f
        if not (self.value(x, &f) and (not self.constraint_count or self.constraints.measure(x))):
            return False
        if not (self.constraint_count and self.constraints.violation()):
            self.best.glimpse(self._last_x, f)
        return True

    cdef int slope(self, const double* x, double* g) except -1 nogil:
        cdef double f
        x = self._admit(x)
        if not self.objective.joint:
            return self._complete(x, 0, g)
        if not self._recalls(x):
            return self.probe(x, &f, g)
        copy(self.n, self._last_g, g)
        return all_finite(self.n, g)

    cdef void forget(self, const double* x) noexcept:
        self.best.forget(x)
        self.fell_to_minus_infinity = self._remembered = False
        self.domain.ceiling, self.domain.sizes, self.noise, self.cancellation = INFINITY, NULL, 0, 0
        self.domain.surveys += 1
        if self.differenced:
            self.differences.resolution = 0

    cdef int _is_excluded(self, const double* x) except -1 with gil:
        return bool(self.excludes(to_array(self.n, x)))

    cdef const double* _admit(self, const double* x) noexcept nogil:
        """Steps meet linear rows to within rounding; those of the fence must be met outright."""
        if not self.domain.fenced:
            return x
        copy(self.n, x, self._admitted)
        self.domain.admit(self._admitted)
        return self._admitted

    cdef int _is_over_cliff(self, const double* x, double f, const double* g) except -1 nogil:
        """Whether f has jumped, as it does to the constant with which people mark "not here"."""
        cdef double rise = f - self.best.f
        cdef double fall = fabs(self.best.first_value - self.best.f)
        cdef double size = max(fabs(self.best.f), scale_of(self.best.f, fall), LEAST_CLIFF * fall)
        # While no point is feasible, the answer may lie far above the best value.
        if not (self.domain.has_cliffs and self.best.found and rise > max(
                size * (CLIFF if self.best.violation else LEAST_CLIFF), 1e3 * self.noise)):
            return False
        if not rise > CLIFF * most_change(self.n, x, g, self.best.x, self.best.g):
            return False
        if self.differenced:  # the slopes may be those of a piece nearby
            return self.differences.stencil.finds_cliff(self.best.x, self.best.f, x, f)
        self.domain.note_cliff(self.best.f, f)
        return True

    cdef bint trusts_gradient(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.best.g[i] == 0:  # a forgotten component: the run never moved along it
                return False
        return (self.budget.value_calls < SHORT_RUN and self._doubt < 0.5
                and self._finest < 1e-6 * scale_of(0, self.best.first_value - self.best.f))

    cdef void _compare(self, const double* x, double f, const double* g) noexcept nogil:
        """Check that the change from the best point lies between what the two slopes predict."""
        cdef double here = 0, there = 0, change = f - self.best.f, size
        cdef Py_ssize_t i
        for i in range(self.n):
            here += g[i] * (x[i] - self.best.x[i])
            there += self.best.g[i] * (x[i] - self.best.x[i])
        size = max(fabs(change), fabs(here), fabs(there))
        if size <= 1e3 * self.precision * max(fabs(f), fabs(self.best.first_value - f)):
            return
        self._doubt *= 0.8
        if max(change - max(here, there), min(here, there) - change) > 0.05 * fabs(change):
            self._doubt += 1
        else:
            self._finest = min(self._finest, size)

    cdef bint _recalls(self, const double* x) noexcept nogil:
        return self._remembered and memcmp(x, self._last_x, self.n * sizeof(double)) == 0

    cdef int _call(self, const double* x, double* f, double* g) except -1 nogil:
        """Call fun, unless x has overflowed or is excluded. Returns whether the value is finite."""
        if not all_finite(self.n, x) or self.excludes is not None and self._is_excluded(x):
            self.budget.check_clock()
            f[0] = NAN
            return False
        self.objective.call(x, f, g)
        self.raw_value = f[0]
        if f[0] == -INFINITY and not self.fell_to_minus_infinity:
            self.fell_to_minus_infinity = not self.constraint_count or (
                self.constraints.measure(x) and self.constraints.violation() == 0)
        return isfinite(f[0]) and f[0] <= self.domain.ceiling

    cdef int _complete(self, const double* x, double f, double* g) except -1 nogil:
        """Get the gradient, unless it came with the value. Returns whether it is finite."""
        if self.differenced:
            self.differences.gradient(x, f, g)
            self.budget.gradient_calls += 1
            self.noise = max(self.differences.noise, self.differences.resolution)
        elif not self.objective.joint:
            self.objective.differentiate(x, g)
            self.noise = self.objective.noise
        return all_finite(self.n, g) != 0

    cdef int _finish(self, bint finite) noexcept nogil:
        self.nfev, self.njev = self.budget.value_calls, self.budget.gradient_calls
        self.precision = self.objective.precision
        if not finite:
            self.last_rejected = self.nfev
        return finite

    cdef int _allocate_last(self) except -1 with gil:
        # On first use: at a million variables, a method that never asks should not pay for them.
        self._last_g = self._memory.doubles(self.n if self.objective.joint else 1)
        self._last_x = self._memory.doubles(self.n)
        return 0
