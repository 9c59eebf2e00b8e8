from nscy._linalg.kernels cimport norm

cdef enum Movers:
    EVERY_VARIABLE
    FLAT_VARIABLES
    SMALL_VARIABLES


cdef class Diagnosis:
    cdef Gateway _gateway
    cdef Stencil _stencil

    # Each looks at the best point, and raises Halt with what it finds or at a limit.
    cdef int check_gradient(self) except -1
    cdef int check_jacobians(self) except -1
    cdef int check_noise(self, double noise) except -1
    cdef double measure_noise(self) except -1
    # Whether this is more than rounding, and enough to limit the answer.
    cdef bint is_noisy(self, double noise) noexcept
    # Goes on outwards while f falls. Returns whether that gained anything.
    cdef bint follow_ray(self) except -1

    cdef int _check_ray(self, double step, Movers movers) except -1
    cdef int _check_constraint(self, VectorFunction function, double step, Movers movers) except -1
    cdef double _least_noise(self) noexcept
    cdef bint _aim(self, double step, Movers movers) noexcept
    cdef void _place(self, double t) noexcept
    cdef double _scale(self, Py_ssize_t i) noexcept
    cdef bint _sample(self, double t, double* f, double* slope) except -1


cdef inline bint is_far(Incumbent best) noexcept:
    """Whether x has grown so much that a stop may be a breakdown."""
    return norm(best.n, best.x) > 1e6 * best.length
