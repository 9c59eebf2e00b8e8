cdef class Source:
    cdef Py_ssize_t n
    cdef Py_ssize_t count  # values at each point
    cdef Domain domain

    # Rows in, rows out. Returns whether all values are finite.
    cdef int sample(self, Py_ssize_t points, const double* rows, double* out) except -1 nogil
