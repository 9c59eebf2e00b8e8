cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class LinearRows:
    # LinearRows(n, matrix, lower, upper). Side 2 k is row k's upper limit, and 2 k + 1 its lower.
    cdef Py_ssize_t count
    cdef double** rows
    cdef double* weights  # of the sides, in the last solve
    cdef double* rooms  # of the sides, at the point last measured; infinite if open
    cdef double* multipliers  # of the rows

    cdef Py_ssize_t _n
    cdef Workspace _memory
    cdef double* _limits
    cdef double* _terms

    cdef void measure(self, const double* x) noexcept nogil
    cdef void set_multipliers(self) noexcept nogil
    # weights . rooms
    cdef double cost(self, const double* weights) noexcept nogil
    # out += the rows, weighted
    cdef void add_to(self, const double* weights, double* out) noexcept nogil
    # Whether this step from the point last measured meets the rows.
    cdef bint allows(self, const double* step) noexcept nogil
    cdef bint admits(self, const double* x) noexcept nogil
