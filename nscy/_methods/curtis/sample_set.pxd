from nscy._linalg.compiled cimport Sampler, Subproblem
from nscy._solve.compiled cimport Certificate, Oracle


cdef class SampleSet(Subproblem):
    # SampleSet(metric, size, boxed=False, batch=0) holds the iterate and `size` other points.
    cdef double* points
    cdef double* values  # NaN where only the gradient was evaluated
    cdef Py_ssize_t* births
    cdef Py_ssize_t center  # the iterate's index
    cdef bint keeps_active  # make room among the gradients of weight zero first
    cdef readonly Py_ssize_t batch  # points that one call of `sample` draws

    cdef Py_ssize_t _clock
    cdef Py_ssize_t _drawn  # since the value or the radius last fell
    cdef double _radius
    cdef double _squared_reach  # of the points kept, in radii
    cdef double* _new_points
    cdef double* _new_values
    cdef double* _new_gradients

    # Keeps the iterate alone.
    cdef void restart(self, const double* x, double f, const double* g) noexcept nogil
    # Makes x the iterate, and keeps the points within `radius` of it. With a box, it keeps
    # those in the ball through the corners of a box of that half-width.
    cdef void recenter(
        self, const double* x, double f, const double* g, double radius) noexcept nogil
    # The eldest point makes room. Returns False for a gradient whose square is not finite.
    cdef bint insert(self, const double* x, double f, const double* g) noexcept nogil
    # Adds a batch from the ball of the last `recenter`, but for points outside the domain.
    cdef int sample(self, Oracle oracle, Sampler sampler, bint with_values) except -1 nogil
    # Whether the set is at its size, or would be if every draw had been inside the domain.
    cdef bint is_full(self) noexcept nogil
    # Whether the set has been drawn anew this many times, with no lower value or radius.
    cdef bint is_spent(self, double renewals) noexcept nogil
    # Whether the last solve combined the gradients to zero, as far as rounding can tell.
    cdef bint found_zero(self) noexcept nogil
    # The combination of the last solve, as far as its points are still here.
    cdef void certify(self, Certificate certificate) noexcept nogil

    cdef void _append(self, const double* x, double f, const double* g) noexcept nogil
    cdef void _make_room(self, Py_ssize_t wanted) noexcept nogil
