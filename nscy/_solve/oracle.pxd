cdef class Oracle:
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t nfev
    cdef readonly Py_ssize_t njev
    cdef const double* lower  # both NULL without bounds; infinite where a side is open
    cdef const double* upper
    # Gradients are differences, at n + 1 further calls each. It then pays to search with `value`,
    # and to `evaluate` only the point that is kept.
    cdef readonly bint differenced
    cdef readonly bint estimated  # the gradient or some Jacobian comes from differences
    cdef public bint dear_gradients  # exact, but they take far longer than a step
    cdef object limits  # the linear rows and the constraints' ranges, or None
    cdef double precision  # relative rounding error of a value: that of float32 if fun returns one
    cdef double noise  # absolute error of a value, where it has been measured; otherwise 0
    cdef double cancellation  # the rounding of large terms that cancel, where it has been measured

    # Nonlinear constraints at the last point given to `evaluate`.
    cdef readonly Py_ssize_t constraint_count
    cdef double* constraint_values
    cdef double* constraint_jacobian  # one row a constraint
    cdef double* constraint_allowances  # by how much each may pass a limit and count as met

    # Each returns 1 if all that it computed is finite, and otherwise 0 with *f = +inf. At a limit
    # each raises an exception that the driver catches, so a method checks no budget. Right after
    # `value` at the same point, `evaluate` and `gradient` do not repeat that call.
    cdef int evaluate(self, const double* x, double* f, double* g) except -1 nogil
    cdef int value(self, const double* x, double* f) except -1 nogil
    cdef int gradient(self, const double* x, double* g) except -1 nogil
    # Rows in, rows out, through `workers`; a row that is not finite holds a NaN.
    cdef int gradients(self, Py_ssize_t count, const double* points, double* out) except -1 nogil
    # The same with the values, one a row.
    cdef int evaluations(self, Py_ssize_t count, const double* points, double* values,
                         double* out) except -1 nogil


cdef inline double scale_of(double f, double fall) noexcept nogil:
    """What an accuracy in f is relative to, once f has come down by `fall`.

    The fall is what no unit or added constant spoils. The cap keeps a start of astronomic value
    from excusing a poor answer.
    """
    return min(fall, max(1.0, abs(f)))


cdef inline double least_fall(double f) noexcept nogil:
    """Stands in for a lesser fall where a start near the minimum must not ask for every digit."""
    return 1e-3 * abs(f)
