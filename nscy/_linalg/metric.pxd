cdef class Metric:
    # W = size * I. Subclasses are other symmetric positive definite inverse Hessians W.
    cdef readonly Py_ssize_t n
    cdef double size
    cdef Workspace memory

    cdef void apply(self, const double* x, double* out) noexcept nogil
    cdef void column(self, Py_ssize_t i, double* out) noexcept nogil
    cdef void reset(self, double size) noexcept nogil


cdef class DenseMetric(Metric):
    cdef double* _lower
    cdef double* _u
    cdef double* _v
    cdef double* _work
    cdef bint _pending

    cdef void _settle(self) noexcept nogil
    # W += u v' + v u'
    cdef void add_symmetric(self, const double* u, const double* v) noexcept nogil
    # W += a u u'
    cdef void add_outer(self, double a, const double* u) noexcept nogil
    # W = a W + b I
    cdef void rescale(self, double a, double b) noexcept nogil
    # The inverse BFGS update, after which W y = s. `wy` is W y, or NULL to have it computed.
    # Returns False, and changes nothing, unless s . y > 0 and the update is finite.
    cdef bint bfgs(self, const double* s, const double* y, const double* wy) noexcept nogil
