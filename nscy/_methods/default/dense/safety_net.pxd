cimport cython

from nscy._linalg.compiled cimport Sampler


@cython.final
cdef class SafetyNet:
    cdef Py_ssize_t fruitless  # restarts since the last real gain
    cdef Model _model
    cdef object _rng
    cdef Sampler _sampler
    cdef double _size
    cdef double _last_length
    cdef double _gained
    cdef double _least_decrease
    cdef Py_ssize_t _idle
    cdef Py_ssize_t _bounded_steps

    cdef void watch(self, const Trial* trial, double tolerance) noexcept nogil
    cdef void reset_watch(self) noexcept nogil
    cdef bint sees_stall(self) noexcept nogil
    # Restarts the model. Returns 0 instead if the last restarts brought nothing.
    cdef int engage(self, Trial* scratch, double tolerance, double length) except -1 nogil
    cdef bint bounds_metric(self) noexcept nogil
    cdef bint admits_pair(self) noexcept nogil
    # Sets x to a random point of the ball about the iterate, inside the bounds.
    cdef int draw(self, double radius, double* x) except -1 nogil
