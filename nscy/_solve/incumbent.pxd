from nscy._linalg.compiled cimport Rows


cdef class Incumbent:
    cdef Py_ssize_t n
    cdef readonly object point  # the arrays behind x and g, which become the result's
    cdef readonly object gradient
    cdef double* x
    cdef double* g
    cdef readonly double f
    cdef readonly double violation  # of the constraints; 0 within the tolerance
    cdef readonly object constraint_values
    cdef object limits  # the linear rows and the constraints' ranges, or None
    cdef bint found  # false until a finite point has been offered
    # The lowest value that was seen without a gradient, at a point that may be feasible.
    cdef readonly double glimpsed_value
    cdef readonly object glimpsed_point

    # Sizes at the start, against which a run counts as diverging.
    cdef readonly double first_value
    cdef double first_size
    cdef double length
    cdef double value_scale

    cdef double _target
    cdef double _tolerance
    cdef Py_ssize_t _value_count
    cdef Rows _rows
    cdef const double* _row_lower
    cdef const double* _row_upper
    cdef double* _values

    # Keeps a finite point if it is the best so far. Halts at `ftarget` and on divergence.
    cdef int offer(self, const double* x, double f, const double* g,
                   ConstraintStack constraints) except -1 nogil
    cdef int glimpse(self, const double* x, double f) except -1 nogil
    # Makes that the best point, with no gradient, if it is clearly lower.
    cdef int adopt_glimpse(self) except -1
    cdef void forget(self, const double* x) noexcept
    cdef double _row_violation(self, const double* x) noexcept nogil
    cdef int _check_descent(self, ConstraintStack constraints) except -1 nogil
    cdef bint _uses_slack(self, ConstraintStack constraints) noexcept nogil
