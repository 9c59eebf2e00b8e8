"""The problem as a form sees it: in other units, extended beyond a wall, or without f."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport all_finite, copy, divide, multiply, zero


@cython.final
cdef class Lens(Oracle):
    """`units` is None or an array of powers of two."""

    def __init__(self, Gateway gateway, units, Edge edge, bint hides_objective):
        cdef Py_ssize_t n = gateway.n
        self.gateway, self.n, self.edge, self.unit_array = gateway, n, edge, units
        self.hides_objective, self.differenced = hides_objective, gateway.differenced
        self.estimated, self.dear_gradients = gateway.estimated, gateway.dear_gradients
        self.limits = gateway.limits
        self.lower, self.upper = gateway.lower, gateway.upper
        self.constraint_count = gateway.constraint_count
        self.constraint_values = gateway.constraint_values
        self.constraint_allowances = gateway.constraint_allowances
        self.constraint_jacobian = gateway.constraint_jacobian
        self.offers_points = True
        self._finish(True)
        self._memory = Workspace()
        if units is not None:
            self.units, self._point = self._memory.copy_of(units, n), self._memory.doubles(n)
            if self.limits is not None:
                self.limits = self.limits.in_units(units)
            if self.lower:
                self.lower = self._memory.copy_of(to_array(n, self.lower) / units, n)
                self.upper = self._memory.copy_of(to_array(n, self.upper) / units, n)

    cdef int evaluate(self, const double* z, double* f, double* g) except -1 nogil:
        cdef Py_ssize_t k, n = self.n
        cdef const double* x = self._seen(z)
        cdef int finite
        if self.hides_objective and self.edge is None:
            finite = self._evaluate_constraints(x, f, g)
        elif self.edge is None:
            finite = self.gateway.evaluate(x, f, g)
            if finite:
                self.slope_log.add(f[0], g)
        else:
            finite = self.edge.evaluate(x, f, g)
        if not finite:
            self._note_outside(z)
        if finite and self.units:
            self.to_user(g, g)
            for k in range(self.constraint_count):
                self.to_user(self.constraint_jacobian + k * n, self.constraint_jacobian + k * n)
            finite = all_finite(n, g)
        if finite and self.hides_objective:
            f[0] = 0
            zero(n, g)
        return self._finish(finite)

    cdef int _evaluate_constraints(self, const double* x, double* f, double* g) except -1 nogil:
        """Feasibility does not depend on f, which is called only for a candidate result."""
        if not self.constraint_count:
            return self.gateway.evaluate(x, f, g)
        if not (self.gateway.constraints.measure(x) and self.gateway.constraints.linearize(x)):
            return 0
        if self.offers_points and (
                self.gateway.constraints.violation() < self.gateway.best.violation):
            self.gateway.evaluate(x, f, g)
        zero(self.n, g)
        return 1

    cdef int value(self, const double* z, double* f) except -1 nogil:
        cdef int finite = self.gateway.value(self._seen(z), f)
        if self.hides_objective:
            f[0] = 0
        return self._finish(finite)

    cdef int look(self, const double* z, double* f) except -1 nogil:
        if self.value(z, f) and (
                not self.constraint_count or self.gateway.constraints.measure(self._seen(z))):
            return 1
        return self._note_outside(z)

    cdef const double* _seen(self, const double* z) noexcept nogil:
        """The point as the user's functions get it."""
        if not self.units:
            return z
        self.to_user(z, self._point)
        return self._point

    cdef int _note_outside(self, const double* z) except -1 nogil:
        self.rejections += 1
        if self._from_best(z) < self.clearance():
            if self._outside == NULL:
                with gil:
                    self._outside = self._memory.doubles(self.n)
            copy(self.n, z, self._outside)
        return 0

    cdef double clearance(self) noexcept nogil:
        return self._from_best(self._outside) if self._outside else INFINITY

    cdef double _from_best(self, const double* z) noexcept nogil:
        cdef const double* best = self.gateway.best.x
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            total += (z[i] - (best[i] / self.units[i] if self.units else best[i])) ** 2
        return sqrt(total)

    cdef int _finish(self, int finite) noexcept nogil:
        self.nfev, self.njev = self.gateway.nfev, self.gateway.njev
        self.precision = self.gateway.precision
        self.noise = 0 if self.hides_objective else self.gateway.noise
        return finite

    cdef double* filled(self, double value) except NULL:
        return self._memory.copy_of(np.full(self.n, value), self.n)

    cdef object all_units(self):
        return np.ones(self.n) if self.unit_array is None else self.unit_array

    cdef void to_user(self, const double* z, double* x) noexcept nogil:
        if self.units:
            multiply(self.n, z, self.units, x)
        elif x != z:
            copy(self.n, z, x)

    cdef void to_form(self, const double* x, double* z) noexcept nogil:
        if self.units:
            divide(self.n, x, self.units, z)
        elif x != z:
            copy(self.n, x, z)

    cdef double largest_slope(self, const double* g) noexcept nogil:
        cdef double top = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            top = max(top, fabs(g[i] / self.units[i] if self.units else g[i]))
        return top
