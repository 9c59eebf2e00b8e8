cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Stencil


@cython.final
cdef class SmoothDifferences:
    cdef bint active
    cdef Stencil _stencil
    cdef Py_ssize_t _n
    cdef Workspace _memory
    cdef double _noise
    cdef double _bend
    cdef double* _steps
    cdef double* _longest
    cdef double* _ends
    cdef double* _values

    # Becomes active if f is smooth and curved at x. `steps` are those of forward differences,
    # `sizes` the variables' and `scale` that of f.
    cdef bint engage(self, const double* x, double f, const double* steps, const double* sizes,
                     double noise, double scale) except -1
    # Returns 0, and is no longer active, if it met a kink or the edge of the domain.
    cdef int gradient(self, const double* x, double f, double* g) except -1 nogil
    cdef int _quotients(self, const double* x, double f, double* g) except -1 nogil
    cdef double _second_difference(self, const double* x, double f, double t,
                                   double* first) except? -1 nogil
    cdef bint _has_room(self, Py_ssize_t i, double x, double step) noexcept nogil
