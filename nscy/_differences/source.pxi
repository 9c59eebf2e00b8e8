"""A function to be differenced, be it the objective or one with several values."""

from nscy._linalg.kernels cimport all_finite
from nscy._solve.compiled cimport Stencil, VectorFunction


cdef class Source:
    cdef int sample(self, Py_ssize_t points, const double* rows, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError("Source is an interface")


cdef class ObjectiveSource(Source):
    cdef Stencil _stencil

    def __init__(self, Stencil stencil):
        self._stencil, self.n, self.count = stencil, stencil.n, 1

    cdef int sample(self, Py_ssize_t points, const double* rows, double* out) except -1 nogil:
        self._stencil.values(points, rows, out)
        return all_finite(points, out)


cdef class VectorSource(Source):
    cdef void* _function  # borrowed: the function owns this object

    def __init__(self, VectorFunction function):
        self._function, self.n, self.count = <void*>function, function.n, function.count

    cdef int sample(self, Py_ssize_t points, const double* rows, double* out) except -1 nogil:
        with gil:
            return (<VectorFunction>self._function).values_at(points, rows, out)
