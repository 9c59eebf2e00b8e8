"""A function of the user's with several values, such as a constraint, and its Jacobian."""

import numpy as np

from cpython.float cimport PyFloat_AS_DOUBLE

from nscy._linalg.compiled cimport from_array, to_array
from nscy._linalg.kernels cimport all_finite, copy

from nscy._solve.functions.returns import as_jacobian, as_vector, complex_jacobian


cdef class VectorFunction:
    """`fun(x, *args)`, with `jac` a callable or "cs". A call at `start` tells its size."""

    def __init__(self, fun, jac, tuple args, str name, start, Domain domain,
                 Budget budget=None):
        self._fun, self._jac, self._args, self.name, self.domain = fun, jac, args, name, domain
        self.n, self.budget = len(start), budget
        self.claimed = callable(jac) or jac == "cs"
        self._spend(1)
        values, self.precision = as_vector(self._apply(fun, self._point(_data(start))), name)
        self.count, self.first_values = values.size, values

    cdef object _apply(self, function, x):
        return function(x, *self._args) if self._args else PyObject_CallOneArg(function, x)

    cdef object _point(self, const double* x):
        point = to_array(self.n, x)
        self.domain.admit(_data(point))
        return point

    cdef int _spend(self, Py_ssize_t count) except -1:
        self.calls += count
        return 0 if self.budget is None else self.budget.spend_values(count)

    cdef int values(self, const double* x, double* out) except -1:
        self._spend(1)
        return self._read(self._apply(self._fun, self._point(x)), out)

    cdef int values_at(self, Py_ssize_t points, const double* rows, double* out) except -1:
        cdef Py_ssize_t j
        if self.batch is not None and points > 1:
            self._spend(points)
            array = np.array([self._point(rows + j * self.n) for j in range(points)])
            for j, returned in enumerate(self.batch(array)):
                self._read(returned, out + j * self.count)
        else:
            for j in range(points):
                self.values(rows + j * self.n, out + j * self.count)
        return all_finite(points * self.count, out)

    cdef int _read(self, returned, double* out) except -1:
        if self.count == 1 and (type(returned) is float or type(returned) is FLOAT64):
            out[0] = PyFloat_AS_DOUBLE(returned)
            return out[0] - out[0] == 0
        if not _is_plain(returned, self.count):
            returned, precision = as_vector(returned, self.name)
            self.precision = max(self.precision, <double>precision)
            if returned.size != self.count:
                raise ValueError(
                    f"{self.name} returned {self.count} values, and then {returned.size}")
        copy(self.count, _data(returned), out)
        return all_finite(self.count, out)

    cdef int jacobian(self, const double* x, const double* values, double* out) except -1:
        point = to_array(self.n, x)
        if callable(self._jac):
            rows = as_jacobian(self._apply(self._jac, point), (self.count, self.n), self.name)
        else:
            self._spend(self.n)
            rows = complex_jacobian(self._fun, self._args, point, self.name)
        from_array(rows, self.count * self.n, out)
        return all_finite(self.count * self.n, out)

    cdef void add_noise(self, double* out) noexcept:
        pass

    cdef bint refine(self) noexcept:
        return False
