from nscy._linalg.compiled cimport Subproblem, Workspace


cdef class TrustBox:
    # TrustBox(subproblem), for a boxed subproblem.
    cdef Subproblem _problem
    cdef Workspace _memory
    cdef double* _lower
    cdef double* _upper
    cdef double* _costs
    cdef double* _push  # W gamma
    cdef double* _pull  # W G omega
    cdef double* _column

    # The subproblem's `solve` within |d|_inf <= radius.
    cdef bint solve(self, double radius) noexcept nogil
    cdef void _guess_faces(self, double radius) noexcept nogil
    cdef Py_ssize_t _sweep(self, double radius) noexcept nogil
