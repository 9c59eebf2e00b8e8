"""The loss of the user's residuals, as an objective that any form can minimize."""

import numpy as np

cimport cython
from libc.math cimport NAN
from libc.string cimport memcmp

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport absolute_dot, copy, norm, rows_add_to, zero
from nscy._solve.compiled cimport Incumbent, Objective, VectorFunction


@cython.final
cdef class ResidualObjective(Objective):
    cdef VectorFunction function
    cdef Loss loss
    cdef Py_ssize_t count
    # At the last call.
    cdef object residuals
    cdef object slopes  # a subgradient of the loss
    cdef object jacobian  # at the last gradient
    cdef bint keeps_jacobian  # the next point is too close to need a new one

    cdef Incumbent _best
    cdef object _x
    cdef bint _is_first
    cdef object _candidate  # x and residuals of the last gradient, which may become the best
    cdef object _best_residuals

    def __init__(self, VectorFunction function, Loss loss, Incumbent best):
        self.function, self.loss, self._best = function, loss, best
        self.n, self.count, self.budget = function.n, function.count, function.budget
        self.has_gradient = self.needs_gil = self._is_first = True
        self.precision, self.estimated = function.precision, function.estimated
        self._x, self._best_residuals = best.point.copy(), function.first_values
        self.residuals, self.slopes = function.first_values.copy(), np.empty(self.count)
        self.jacobian = np.empty((self.count, self.n))

    def best_residuals(self):
        if self._candidate is not None and np.array_equal(self._candidate[0], self._best.point):
            self._best_residuals = self._candidate[1]
        return self._best_residuals

    cdef int call(self, const double* x, double* f, double* g) except -1 nogil:
        with gil:
            f[0] = self._value(x)
        return 0

    cdef int differentiate(self, const double* x, double* g) except -1 nogil:
        with gil:
            return self._differentiate(x, g)

    cdef bint refine(self) except -1:
        return self.function.refine()

    cdef bint _is_at(self, const double* x):
        return memcmp(x, data(self._x), self.n * sizeof(double)) == 0

    cdef double _value(self, const double* x) except? -1:
        if not (self._is_first and self._is_at(x)):
            self.function.values(x, data(self.residuals))
            copy(self.n, x, data(self._x))
        self._is_first, self.precision = False, self.function.precision
        if not np.isfinite(self.residuals).all():
            return NAN
        return self.loss.at(self.count, data(self.residuals), data(self.slopes))

    cdef int _differentiate(self, const double* x, double* g) except -1:
        cdef double* jacobian = data(self.jacobian)
        if not self._is_at(x):
            self._value(x)
        if not self.keeps_jacobian:
            self.budget.spend_gradients(1)
            if not self.function.jacobian(x, data(self.residuals), jacobian):
                g[0] = NAN
                return 0
        zero(self.n, g)
        rows_add_to(self.count, self.n, jacobian, self.n, data(self.slopes), g)
        self.best_residuals()
        self._candidate = to_array(self.n, x), self.residuals.copy()
        self.noise = self._measure_noise(x)
        return 0

    cdef double _measure_noise(self, const double* x) except -1:
        """Residuals are small differences of large terms, whose errors the loss adds up."""
        cdef const double* jacobian = data(self.jacobian)
        cdef const double* slopes = data(self.slopes)
        cdef Py_ssize_t k
        array = np.zeros(self.count)
        cdef double* errors = data(array)
        self.function.add_noise(errors)
        for k in range(self.count):
            errors[k] = slopes[k] and slopes[k] * (
                errors[k] + self.precision * absolute_dot(self.n, jacobian + k * self.n, x))
        return norm(self.count, errors)
