cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class Domain:
    cdef Py_ssize_t n
    cdef const double* lower  # both NULL without bounds
    cdef const double* upper
    cdef bint fenced  # some linear rows must hold at every call
    cdef const double* anchor  # a point well inside, or NULL if none is known
    cdef double ceiling  # a value above this marks a point outside, as NaN does
    cdef bint has_cliffs  # whether a jump in f may be taken for the edge of the domain
    cdef double* sizes  # of the variables, or NULL while x is all that tells them
    cdef Py_ssize_t surveys  # how often those were set, or differences were told to start afresh

    cdef Workspace _memory
    cdef object _bounds
    cdef Py_ssize_t _wall_count
    cdef const double* _walls
    cdef const double* _limits
    cdef const double* _center
    cdef Py_ssize_t _pin_count
    cdef const double* _pins
    cdef const double* _pin_moves
    cdef const double* _pin_levels

    # x + step inside the bounds of variable i: the other way if that has more room, then clipped.
    cdef double moved(self, Py_ssize_t i, double x, double step) noexcept nogil
    # Of a variable at 0: 1, unless its bounds are nearer together.
    cdef double default_size(self, Py_ssize_t i) noexcept nogil
    cdef void clip(self, double* x) noexcept nogil
    # Brings a point that is within the bounds inside the fence.
    cdef void admit(self, double* x) noexcept nogil
    # Moves x inwards until these steps along the axes, either way, stay inside the fence.
    cdef void make_room(self, double* x, const double* steps) noexcept nogil
    # Moves x towards the anchor by about `count` such steps. Returns False if there is no anchor.
    cdef bint retreat(self, double* x, const double* steps, double count) noexcept nogil
    cdef int set_sizes(self, sizes) except -1
    # f has jumped from `below` to `above`.
    cdef void note_cliff(self, double below, double above) noexcept nogil
