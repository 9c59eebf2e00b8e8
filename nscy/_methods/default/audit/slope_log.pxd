cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class SlopeLog:
    cdef Py_ssize_t _n, _capacity, _count, _stride, _seen
    cdef Workspace _memory
    cdef double* _rows

    cdef void add(self, double f, const double* g) noexcept nogil
    # The values, and the gradients as rows.
    cdef tuple entries(self)
