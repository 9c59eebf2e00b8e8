cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class ConstraintStack:
    cdef list functions
    cdef Py_ssize_t n
    cdef readonly Py_ssize_t count
    cdef const double* lower
    cdef const double* upper
    # At the last point.
    cdef double* values
    cdef double* jacobian
    cdef double* allowances  # by how much each value may pass a limit and count as feasible
    cdef double* floors  # a value this near a limit may be on it, whatever its terms are
    cdef double* first_sizes  # of each value's terms and of its distance from a limit

    cdef Workspace _memory
    cdef double _tolerance
    cdef double _largest_entry
    cdef double* _noise

    # Each returns whether all that it computed is finite. The second follows the first.
    cdef int measure(self, const double* x) except -1 with gil
    cdef int linearize(self, const double* x) except -1 with gil
    # The most by which a value passes a limit, among those that pass their allowance too.
    cdef double violation(self) noexcept nogil
    # Whether such a value has no slope, which would show the way back.
    cdef bint is_blind(self) noexcept nogil
    # VectorFunction.refine, for all.
    cdef bint refine(self) noexcept
    cdef inline double _miss(self, Py_ssize_t k) noexcept nogil
