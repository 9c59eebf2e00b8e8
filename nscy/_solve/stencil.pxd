from nscy._linalg.compiled cimport Workspace


cdef class Stencil:
    cdef Objective objective
    cdef Py_ssize_t n
    cdef const double* lower  # both NULL without bounds
    # Scratch vectors, free between calls.
    cdef double* point
    cdef double* ray
    cdef double* gradient
    cdef const double* upper

    cdef unsigned long long _state
    cdef Workspace _memory
    cdef double* _batch
    cdef Py_ssize_t _batch_rows

    # Between 0.5 and 1.5 in size, of either sign. The same sequence in every solve.
    cdef double draw(self) noexcept nogil
    # x + step inside the bounds of variable i: the other way if that has more room, then clipped.
    cdef double moved(self, Py_ssize_t i, double x, double step) noexcept nogil
    cdef int value(self, const double* x, double* f) except -1 nogil
    # values[i] = f(x with entry i set to targets[i]); left alone where targets[i] is x[i].
    cdef int along_axes(self, const double* x, const double* targets,
                        double* values) except -1 nogil
    # The typical error of a value near x, where `scales` are the variables' sizes. A first estimate
    # that is not far above `expected` is accepted. 0 if f is constant or not finite there.
    cdef double noise(self, const double* x, const double* scales, double expected) except -1 nogil
    cdef double _scatter(self, const double* x, const double* scales,
                         double spacing, double expected) except -1 nogil
