cimport cython


@cython.final
cdef class VectorSteps(StepRule):
    # For each value, at the last point.
    cdef double* noise
    cdef double* relative_noise  # as measured, over its size
    cdef double* sizes  # its own and its variation's

    cdef double blur  # the largest relative noise that was measured, however large
    cdef double* _variations  # over the variables' reach
    cdef double _last_move
    cdef double _widest_move
    cdef double _largest_terms  # since the calibration

    # Leaves the Jacobian in `first_slopes`.
    cdef int begin(self, const double* x, const double* values, double precision) except -1
    # Whether the values and their terms have become so small that the sizes no longer fit.
    cdef bint has_shrunk(self, const double* x, const double* values,
                         const double* jacobian) noexcept nogil
    # `jacobian` is the last one.
    cdef void arrive(self, const double* x, const double* values, const double* jacobian,
                     double precision) noexcept nogil
    # As `_fit`.
    cdef double fit(self, const double* x, int order) noexcept nogil
