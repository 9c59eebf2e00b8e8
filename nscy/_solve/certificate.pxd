from nscy._linalg.compiled cimport Workspace


cdef class Certificate:
    # The plane y -> f - error + gradient . (y - x) through the method's iterate (x, f), which lies
    # below a convex objective wherever y is feasible. The driver moves it to the best point.
    cdef double* gradient
    cdef double error
    cdef double radius  # how far from x the combined gradients were taken

    cdef Workspace _memory
    cdef Py_ssize_t _n
    cdef const double* _x
    cdef const double* _g
    cdef double _f

    cdef void clear(self, const double* x, double f, const double* g) noexcept nogil
    # Weights sum to one. `value` is NaN where only the gradient was evaluated: convexity then
    # bounds the error by (g - gradient) . (x - point).
    cdef void add(self, double weight, const double* point, double value,
                  const double* gradient) noexcept nogil
    # The same plane, stated at another point.
    cdef void move_to(self, const double* x, double f) noexcept nogil
