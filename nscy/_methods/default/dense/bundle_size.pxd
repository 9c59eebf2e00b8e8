cimport cython


@cython.final
cdef class BundleSize:
    # BundleSize(oracle, settings)
    cdef Py_ssize_t size
    cdef bint has_grown

    cdef bint _may_grow
    cdef Py_ssize_t _n
    cdef Py_ssize_t _rough_steps
    cdef double _window_value, _window_gain  # of the last n of those

    # After a step among kinks. Returns whether `size` has changed.
    cdef bint grows(self, double f, Py_ssize_t faces) noexcept nogil
    cdef bint _has_slowed(self, double f) noexcept nogil
