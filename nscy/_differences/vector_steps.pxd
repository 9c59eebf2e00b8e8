cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class VectorSteps:
    cdef double* steps  # what `fit` leaves; the caller may change their signs
    cdef double* noise  # of each value, at the point of the last `fit`
    cdef double* relative_noise  # as measured, over each value's size
    cdef double* sizes  # of each value and of its variation
    cdef double* reach  # the length over which each variable matters

    cdef Py_ssize_t _n
    cdef Py_ssize_t _count
    cdef Workspace _memory
    cdef double* _start
    cdef double* _previous
    cdef double* _slopes
    cdef const double* _known_sizes
    cdef double _move
    cdef double _widest

    # `sizes` are the variables', or NULL.
    cdef void begin(self, const double* x, const double* sizes) noexcept nogil
    # `jacobian` is the last one.
    cdef void arrive(self, const double* x, const double* values, const double* jacobian,
                     double precision) noexcept nogil
    # `order` is 2 for forward differences and 3 for central ones. Returns the largest shift, in
    # steps, that stays short of the last move.
    cdef double fit(self, const double* x, bint kinked, int order) noexcept nogil
