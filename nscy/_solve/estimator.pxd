cdef class Estimator:
    cdef Stencil stencil
    cdef bint exact  # complex steps: the gradients have no error of their own
    cdef double noise  # the error of a value that the steps are fitted to
    cdef double resolution  # after a review, the change in f that is too small to count

    # f is the finite value at x.
    cdef int gradient(self, const double* x, double f, double* g) except -1 nogil
    # Whether a method's stop at x can be believed. Later gradients take adaptive steps.
    cdef bint review(self, const double* x, double f) except -1
    # Later gradients are to be as accurate as f near x allows. Returns whether they will differ.
    cdef bint refine(self, const double* x, double f) except -1
    # False again once the longer steps of such a gradient have met a kink.
    cdef bint is_refined(self) except -1
