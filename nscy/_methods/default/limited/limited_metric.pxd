cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._methods.default.limited.long_loops cimport Secant


@cython.final
cdef class LimitedMetric:
    # LimitedMetric(n, capacity) is the inverse Hessian W that the BFGS updates for `count` pairs
    # (s, y), oldest first, make of a diagonal D.
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t capacity
    cdef readonly Py_ssize_t count
    cdef double* diagonal
    cdef double** steps
    cdef double** changes
    cdef double* curvatures  # s . y, which is positive
    cdef double roughness  # 0 where f has lately been quadratic along the steps, up to 1

    cdef Workspace _memory
    cdef object _rows

    # W = size I
    cdef void reset(self, double size) noexcept nogil
    cdef void stretch(self, double factor) noexcept nogil
    # Drops the oldest pair if need be, so that steps[count] and changes[count] can be written.
    cdef void make_room(self) noexcept nogil
    # Takes that pair in, unless its curvature is not positive.
    cdef void keep_pair(self, double curvature) noexcept nogil
    # `change` is that of f along the pair's step.
    cdef void rate_roughness(self, Secant pair, double change) noexcept nogil
    cdef void learn_diagonal(self, const double* s, const double* y, Secant pair,
                             bint may_grow) noexcept nogil
    # Starts from any form of `hess_inv0`, given the first gradient.
    cdef int load(self, object given, const double* gradient) except -1
