cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class BundleSize:
    # BundleSize(oracle, settings)
    cdef Py_ssize_t size
    cdef bint has_grown

    cdef bint _may_grow
    cdef bint _converging
    cdef double _window_value, _window_gain  # of the last n steps among kinks
    cdef Py_ssize_t _n
    cdef Py_ssize_t _rough_steps
    cdef Py_ssize_t _returns
    cdef Workspace _memory
    cdef double* _key
    cdef double* _marks
    cdef Py_ssize_t* _last_seen

    # After a step among kinks that met this gradient. Returns whether `size` has changed.
    cdef bint grows(self, double f, const double* gradient, Py_ssize_t faces) noexcept nogil
    cdef void _note_value(self, double f) noexcept nogil
    cdef void _note_piece(self, const double* gradient) noexcept nogil
