cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class BlindSpots:
    cdef double* point  # where a test found f lower, in the form's units
    cdef bint met_kink  # the last test ended on one, at `point`, and cannot tell what lies along it

    cdef Py_ssize_t _n
    cdef Workspace _memory
    cdef unsigned long long _state
    cdef Py_ssize_t _rank
    cdef Py_ssize_t _capacity
    cdef bint _overflowed
    cdef double _longest
    cdef double _length  # of a nudge
    cdef double* _basis
    cdef double* _last

    cdef void begin(self, const double* x) noexcept nogil
    cdef void follow(self, const double* x) noexcept nogil
    # Returns whether it found a way down, and then sets `point`.
    cdef bint find_saddle(self, Form form, constraints) except -1
    # Whether neither f nor a constraint has responded to a variable that is free to move.
    cdef bint is_numb(self, Form form, Py_ssize_t i) noexcept nogil

    cdef void _add(self, double* direction, double least) noexcept nogil
    cdef double _project(self, double* direction, const double* free) noexcept nogil
    cdef bint _place(self, Form form, const double* direction, constraints) except -1
