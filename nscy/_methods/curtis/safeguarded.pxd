from nscy._linalg.compiled cimport DenseMetric, Subproblem


cdef class DampedMetric(DenseMetric):
    # DampedMetric(n, start, damping, skip_threshold, history)
    cdef double damping
    cdef double skip_threshold
    cdef Py_ssize_t history
    cdef Py_ssize_t _stored
    cdef double* _steps
    cdef double* _changes
    cdef double* _damped
    cdef double* _image

    # Keeps the pair of this iteration for `rebuild`; NULL stands for a null step.
    cdef void remember(self, const double* s, const double* y) noexcept nogil
    cdef bint damped_update(self, const double* s, const double* y, bint bounded) noexcept nogil
    # Starts again from size * I and the remembered pairs that keep W bounded.
    cdef void rebuild(self, double size) noexcept nogil


cdef class SelfCorrectingMetric(DenseMetric):
    # SelfCorrectingMetric(n, start, least, reference, greatest): eta, H = reference * I and theta.
    cdef double least
    cdef double reference
    cdef double greatest
    cdef double* _blend

    # Updates W, and the products that `follower` holds unless it is None.
    cdef bint correct(self, const double* s, const double* y, Subproblem follower) noexcept nogil
