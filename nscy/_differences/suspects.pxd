from nscy._linalg.compiled cimport Workspace


cdef enum:
    SUSPECTS = 16


cdef class Suspects:
    cdef Py_ssize_t _n
    cdef Py_ssize_t _count
    cdef Workspace _memory
    cdef double* _points
    cdef double* _gradients
    cdef double _values[SUSPECTS]
    cdef double _flaws[SUSPECTS]

    # The cut (x, f, g) is too high by `flaw`. Room is made by what is known at the best point.
    cdef void add(self, const double* x, double f, const double* g, double flaw,
                  const double* best_x, double best_f) noexcept nogil
    # The largest flaw among the cuts that look exact at x, after which all are forgotten.
    cdef double settle(self, const double* x, double f) noexcept nogil
    cdef double _misfit(self, Py_ssize_t j, const double* x, double f) noexcept nogil
