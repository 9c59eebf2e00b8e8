"""The user's function, in Python or compiled: calling it, counting, and reading what it returns."""

cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN

from nscy._linalg.compiled cimport from_array, to_array
from nscy._linalg.kernels cimport copy

import numpy as np

from nscy._solve.functions.returns import as_gradient, as_pair, as_value, map_points
from nscy._solve.functions.vectorized import Vectorized

cnp.import_array()


cdef extern from "Python.h":
    object PyObject_CallOneArg(object function, object argument)


ctypedef int (*Compiled)(int n, double* x, double* f, double* g, void* data) noexcept nogil

SIGNATURE = "int (int, double *, double *, double *, void *)"
cdef type FLOAT64 = np.float64


cdef inline double* _data(array) noexcept:
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef inline bint _is_plain(values, Py_ssize_t size) noexcept:
    """Whether this is a contiguous float64 array of that size."""
    return (cnp.PyArray_CheckExact(values)
            and cnp.PyArray_TYPE(<cnp.ndarray>values) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>values)
            and cnp.PyArray_SIZE(<cnp.ndarray>values) == size)


cdef int _unsupported() except -1 with gil:
    raise NotImplementedError("this kind of objective cannot be called that way")


cdef class Objective:
    """A function of n variables whose calls are charged to a budget."""

    cdef int call(self, const double* x, double* f, double* g) except -1 nogil:
        return _unsupported()

    cdef int differentiate(self, const double* x, double* g) except -1 nogil:
        return _unsupported()

    cdef int peek(self, const double* x, double* f, double* g) except -1:
        return self.call(x, f, g)

    cdef bint reads_many(self) noexcept:
        return self.batched and not self.joint

    cdef int call_many(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        return _unsupported()

    cdef int differentiate_many(self, Py_ssize_t count, const double* points, double* values,
                                double* out) except -1 nogil:
        return _unsupported()

    cdef int complex_steps(self, const double* x, const double* steps, double* out) except -1 nogil:
        return _unsupported()

    cdef bint refine(self) except -1:
        return False


cdef class PythonObjective(Objective):
    """`fun(x, *args)`, with `jac` a callable, True or None. Each call gets an array of its own."""

    cdef object _fun
    cdef object _jac
    cdef tuple _args
    cdef object _map

    def __init__(self, Py_ssize_t n, Budget budget, fun, jac, tuple args, map_function):
        self.n = n
        self.budget = budget
        self.has_gradient = jac is not None
        self.joint = jac is True
        self.needs_gil = True
        self.batched = map_function is not None or isinstance(fun, Vectorized)
        self.precision = DBL_EPSILON
        self._fun, self._jac, self._args, self._map = fun, jac, args, map_function

    cdef int call(self, const double* x, double* f, double* g) except -1 nogil:
        self.budget.spend_values(1)
        self.budget.gradient_calls += self.joint
        return self._call(x, f, g)

    cdef int differentiate(self, const double* x, double* g) except -1 nogil:
        self.budget.spend_gradients(1)
        with gil:
            return self._read_gradient(self._apply(self._jac, x), g)

    cdef int call_many(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        cdef Py_ssize_t j
        self.budget.spend_values(count)
        with gil:
            for j, returned in enumerate(self._map_rows(self._fun, count, points)):
                self._read_value(returned, out + j)
        return 0

    cdef int differentiate_many(self, Py_ssize_t count, const double* points, double* values,
                                double* out) except -1 nogil:
        cdef Py_ssize_t j
        cdef double f
        if self.joint:
            self.budget.spend_values(count)
        elif values != NULL:
            self.call_many(count, points, values)
        self.budget.spend_gradients(count)
        with gil:
            function = self._fun if self.joint else self._jac
            for j, returned in enumerate(self._map_rows(function, count, points)):
                if self.joint:
                    self._read_pair(returned, &f, out + j * self.n)
                    if values != NULL:
                        values[j] = f
                    if f - f != 0:
                        out[j * self.n] = NAN
                else:
                    self._read_gradient(returned, out + j * self.n)
        return 0

    cdef int complex_steps(self, const double* x, const double* steps, double* out) except -1 nogil:
        with gil:
            return self._complex_steps(x, steps, out)

    cdef int _complex_steps(self, const double* x, const double* steps, double* out) except -1:
        cdef Py_ssize_t i
        center = to_array(self.n, x).astype(complex)
        points = []
        values = []
        for i in range(self.n):
            point = center.copy()
            point[i] += 1j * steps[i]
            if self.batched:
                points.append(point)
            else:
                self.budget.spend_values(1)
                values.append(self._fun(point, *self._args))
        if self.batched:
            self.budget.spend_values(self.n)
            values = self._map_points(self._fun, points)
        for i in range(self.n):
            if not np.iscomplexobj(values[i]):
                raise ValueError('jac="cs" needs a fun that returns a complex value for complex x')
            out[i] = as_value(np.imag(values[i]))[0] / steps[i]
        return 0

    cdef int _call(self, const double* x, double* f, double* g) except -1 with gil:
        returned = self._apply(self._fun, x)
        return self._read_pair(returned, f, g) if self.joint else self._read_value(returned, f)

    cdef object _apply(self, function, const double* x):
        if self._args:
            return function(to_array(self.n, x), *self._args)
        return PyObject_CallOneArg(function, to_array(self.n, x))

    cdef list _map_rows(self, function, Py_ssize_t count, const double* points):
        return self._map_points(function, to_array(count * self.n, points).reshape(count, self.n))

    cdef list _map_points(self, function, points):
        if isinstance(function, Vectorized):
            return list(function.many(np.asarray(points), self._args))
        return map_points(self._map or map, function, self._args, points)

    cdef int _read_pair(self, returned, double* f, double* g) except -1:
        if type(returned) is not tuple or len(<tuple>returned) != 2:
            returned = as_pair(returned)
        self._read_value((<tuple>returned)[0], f)
        if f[0] - f[0] != 0:  # outside the domain, whatever stands for the gradient is no error
            g[0] = NAN
            return 0
        return self._read_gradient((<tuple>returned)[1], g)

    cdef int _read_value(self, value, double* f) except -1:
        if type(value) is float or type(value) is FLOAT64:
            f[0] = PyFloat_AS_DOUBLE(value)
        else:
            f[0], precision = as_value(value)
            self.precision = max(self.precision, <double>precision)
        return 0

    cdef int _read_gradient(self, gradient, double* g) except -1:
        if _is_plain(gradient, self.n):
            copy(self.n, _data(gradient), g)
            return 0
        return from_array(as_gradient(gradient, self.n), self.n, g)


cdef class CompiledObjective(Objective):
    """A `scipy.LowLevelCallable` that writes value and gradient, and returns 0 or an error code."""

    cdef object _owner
    cdef Compiled _function
    cdef void* _data
    cdef object _point  # the function gets a copy of x, so that it cannot harm the solve
    cdef double* _x

    def __init__(self, Py_ssize_t n, Budget budget, function):
        if function.signature.replace("const ", "").replace(" const", "") != SIGNATURE:
            raise ValueError(
                f"fun is a LowLevelCallable with the signature {function.signature!r}; "
                f"it must be {SIGNATURE!r}, for (n, x, value, gradient, user_data)")
        capsule = tuple.__getitem__(function, 0)
        self.n = n
        self.budget = budget
        self.has_gradient = self.joint = True
        self.precision = DBL_EPSILON
        self._owner = function
        self._function = <Compiled>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self._data = PyCapsule_GetContext(capsule)
        self._point = np.empty(n)
        self._x = <double*>cnp.PyArray_DATA(self._point)

    cdef int call(self, const double* x, double* f, double* g) except -1 nogil:
        cdef int code
        self.budget.spend_values(1)
        self.budget.gradient_calls += 1
        copy(self.n, x, self._x)
        f[0] = g[0] = NAN  # a function that writes nothing must not look like a solved problem
        code = self._function(<int>self.n, self._x, f, g, self._data)
        return _compiled_failure(code) if code else 0


cdef int _compiled_failure(int code) except -1 with gil:
    raise RuntimeError(f"the compiled fun returned the error code {code}")
