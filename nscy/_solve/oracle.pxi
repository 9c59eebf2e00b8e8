"""What a method sees of the user's problem. `gateway.Gateway` implements it."""


cdef int _abstract() except -1 with gil:
    raise NotImplementedError("Oracle is an interface")


cdef class Oracle:
    """Values and gradients on request; oracle.pxd has the contract."""

    cdef int evaluate(self, const double* x, double* f, double* g) except -1 nogil:
        return _abstract()

    cdef int value(self, const double* x, double* f) except -1 nogil:
        return _abstract()

    cdef int gradient(self, const double* x, double* g) except -1 nogil:
        return _abstract()

    cdef int gradients(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        return _abstract()

    cdef int evaluations(self, Py_ssize_t count, const double* points, double* values,
                         double* out) except -1 nogil:
        return _abstract()
