from nscy._linalg.compiled cimport Workspace


cdef class Gateway(Oracle):
    cdef Objective objective
    cdef Budget budget
    cdef Domain domain
    cdef ConstraintStack constraints  # None if there is no nonlinear one
    cdef Estimator differences  # None if the user gives the gradient
    cdef readonly Incumbent best
    cdef double raw_value  # the last value as fun returned it, finite or not
    cdef bint fell_to_minus_infinity
    cdef Py_ssize_t last_rejected  # nfev when something was last not finite, or 0
    cdef object excludes  # None, or a test of whether a point is to count as outside the domain
    cdef object blind_point  # None, or where a constraint was last broken and flat
    cdef double _doubt  # grows while values and gradients disagree
    cdef double _finest  # the least change in f over which they were seen to agree

    cdef Workspace _memory
    cdef double* _admitted
    # The last call of `value`, for a `gradient` at the same point.
    cdef bint _remembered
    cdef double* _last_x
    cdef double* _last_g
    cdef double _last_f

    # Value and gradient at a point that is no candidate for the result.
    cdef int probe(self, const double* x, double* f, double* g) except -1 nogil
    # The user's own gradient, at such a point.
    cdef int slope(self, const double* x, double* g) except -1 nogil
    # All that earlier points have shown is void, and x is the new start.
    cdef void forget(self, const double* x) noexcept
    # Whether every function has a value at x. Takes no derivative.
    cdef int is_inside(self, const double* x) except -1 nogil
    # Whether the calls so far leave no doubt that the user's gradient is right.
    cdef bint trusts_gradient(self) noexcept nogil

    cdef void _compare(self, const double* x, double f, const double* g) noexcept nogil
    cdef int _is_excluded(self, const double* x) except -1 with gil
    cdef bint _recalls(self, const double* x) noexcept nogil
    cdef int _call(self, const double* x, double* f, double* g) except -1 nogil
    cdef int _complete(self, const double* x, double f, double* g) except -1 nogil
    cdef int _finish(self, bint finite) noexcept nogil
    cdef int _allocate_last(self) except -1 with gil
    cdef int _is_over_cliff(self, const double* x, double f, const double* g) except -1 nogil
    cdef const double* _admit(self, const double* x) noexcept nogil
