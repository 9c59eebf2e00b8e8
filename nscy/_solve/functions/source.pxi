"""A function to be sampled near a point, be it the objective or one with several values."""


cdef class Source:
    cdef int sample(self, Py_ssize_t points, const double* rows, double* out) except -1 nogil:
        return _abstract()
