cdef class VectorFunction:
    cdef Py_ssize_t n
    cdef readonly Py_ssize_t count
    cdef readonly str name  # for messages
    cdef readonly Py_ssize_t calls
    cdef bint estimated  # the Jacobian has errors of its own
    cdef bint claimed  # it rests on what the user says of it, which may be wrong
    cdef double precision  # relative rounding error of the type that the values come in
    cdef double blur  # the largest share of a value's size that was measured as noise
    cdef Domain domain
    cdef Budget budget  # None if its calls are not counted as those of `fun`
    cdef readonly object first_values
    cdef public object batch  # None, or what maps an array of points to their values
    cdef object _fun
    cdef object _jac
    cdef tuple _args

    # Each returns whether all that it computed is finite.
    cdef int values(self, const double* x, double* out) except -1
    # Rows in, rows out.
    cdef int values_at(self, Py_ssize_t points, const double* rows, double* out) except -1
    # `values` are those at x; `out` has a row for each.
    cdef int jacobian(self, const double* x, const double* values, double* out) except -1
    # The error of each value beyond its rounding, added to `out`.
    cdef void add_noise(self, double* out) noexcept
    # Later Jacobians are to be as accurate as can be. Returns whether they will differ.
    cdef bint refine(self) noexcept
    cdef object _point(self, const double* x)
    cdef int _spend(self, Py_ssize_t count) except -1
    cdef int _read(self, returned, double* out) except -1
    cdef object _apply(self, function, x)
