cdef class Diagnosis:
    cdef Gateway _gateway
    cdef Stencil _stencil

    # Each looks at the best point, and raises Halt with what it finds or at a limit.
    cdef int check_divergence(self) except -1
    cdef int check_gradient(self) except -1
    cdef int check_noise(self, double noise) except -1
    cdef double measure_noise(self) except -1

    cdef int _check_ray(self, double step, bint only_zeros) except -1
    cdef double _scale(self, Py_ssize_t i) noexcept
    cdef bint _sample(self, double t, double* f, double* slope) except -1
