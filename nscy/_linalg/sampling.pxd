cdef extern from "numpy/random/bitgen.h":
    ctypedef struct bitgen_t:
        void* state
        double (*next_double)(void* state) noexcept nogil


cdef class Sampler:
    # Sampler(n, rng, is_differentiable=None)
    cdef readonly Py_ssize_t n
    cdef object _owner
    cdef bitgen_t* _bits
    cdef object _is_differentiable
    cdef readonly bint tests_points  # there is a test of differentiability

    # A point uniform in the Euclidean ball.
    cdef void draw(self, const double* center, double radius, double* out) noexcept nogil
    # 1 unless the user's test says that the objective has a kink at x.
    cdef int admits(self, const double* x) except -1 nogil
    # Draws until a point is admitted. Returns 0 if none is after many tries.
    cdef int draw_admitted(self, const double* center, double radius, double* out) except -1 nogil
    cdef double _uniform(self) noexcept nogil
