"""What the gateway asks of gradients that come from values. `Differences` implements it."""


cdef class Estimator:
    cdef int gradient(self, const double* x, double f, double* g) except -1 nogil:
        return _abstract()

    cdef bint review(self, const double* x, double f) except -1:
        return _abstract()

    cdef bint refine(self, const double* x, double f) except -1:
        return _abstract()

    cdef bint is_refined(self) except -1:
        return _abstract()
