cimport cython


@cython.final
cdef class Projection:
    # Projection(n, matrix, row_lower, row_upper) steps from a point to where the bounds and the
    # rows hold, and force . d + d' D^-1 d / 2 is least.
    cdef double* diagonal
    cdef double* force
    cdef LinearRows rows
    cdef LimitedSubproblem _subproblem
    cdef LimitedBundle _bundle

    # Returns False, and leaves the point alone, if it found no such step.
    cdef bint move(self, double* point, const double* lower, const double* upper) noexcept nogil
