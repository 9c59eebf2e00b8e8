cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Certificate, Gateway


@cython.final
cdef class Stage:
    cdef Gateway gateway
    cdef Lens lens
    cdef Form form
    cdef Accuracy accuracy  # of the real problem, also while the lens hides f
    cdef BlindSpots blind_spots
    cdef SlopeLog slope_log
    cdef dict settings
    cdef bint limited  # which form the next `open` makes
    cdef object first_form  # None, or a Form of another method to use until a second opinion
    cdef object constraints  # in the form's units
    cdef object user_constraints

    cdef bint _has_residuals
    cdef bint _sought_interior
    cdef QnBundle _put_by
    cdef Py_ssize_t _n
    cdef Workspace _memory
    cdef double* _point
    cdef dict _kept_report
    cdef Certificate _kept
    cdef double* _kept_x
    cdef double _kept_f

    # At the start, which the gateway has just evaluated.
    cdef int start(self) except -1 nogil
    # A new form from a point in the user's units; None keeps the units or the edge in use. Returns
    # 0, and changes nothing, if the problem is not finite there.
    cdef int resume(self, x, units, Edge edge, bint hides_objective) except -1
    # Seeks a feasible point next to the iterate, and offers it to the incumbent. Ends the solve.
    cdef int restore_iterate(self) except -1
    # Forgets every point so far, and evaluates this one for `start`. Returns False instead if
    # the problem is not finite there.
    cdef bint start_over(self, x) except -1
    # An Interior with a centre, which from then on keeps calls clear of poles. It is sought once;
    # None after that, or if there is none.
    cdef object find_interior(self)
    # It was a false alarm: calls go unguarded again, and one may be sought later.
    cdef object dismiss_interior(self)
    # Whether every function has a value there.
    cdef bint is_defined_at(self, x) except -1
    # In the user's units.
    cdef object start_point(self)
    # Whether variable i may take this value, in the user's units, and no constraint depends on it.
    cdef bint is_bare(self, Py_ssize_t i, double value) noexcept
    cdef set numb_variables(self)
    # To the other form, at the best point. A dense one is put by, to go on with its metric.
    cdef bint switch(self, double decrease) except -1
    # The same form, after the gradient or the Jacobian has become more accurate.
    # Returns 0 instead if the change moves the estimated gap by no more than `allowed` yardsticks.
    cdef int relearn(self, bint gradient, bint jacobian, double allowed) except -1
    # The way from the start to the best point, in the form's units.
    cdef double travelled(self) noexcept nogil
    # Whether a point outside the domain lies so near the best one that it may have held x back.
    cdef bint is_hemmed(self) noexcept nogil
    # The size of the terms of f at the best point, by the steepest slopes logged not far above it.
    cdef double terms(self) except -1
    # Whether f has not fallen, and is so large that no move of an ordinary size could show.
    cdef bint is_swamped(self) except -1
    # Whether the iterate is infeasible, and far beyond the best point.
    cdef bint has_run_away(self) noexcept nogil
    # Until `release`, reports are of the form as it is now.
    cdef int keep(self) except -1
    cdef void release(self) noexcept
    cdef int certify(self, Certificate certificate) except -1 nogil
    cdef dict report(self)

    cdef int _restart(self, const double* x, units, Edge edge, bint hides_objective,
                      double decrease) except -1
    cdef void _set_accuracy(self, Accuracy accuracy)
    cdef int _open(self, Lens lens, dict settings) except -1
    cdef int _start_in_units(self) except -1 with gil
