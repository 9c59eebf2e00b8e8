cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Oracle


cdef struct ArcSample:
    double step
    double f
    double slope  # of f along the path


@cython.final
cdef class ArcSearch:
    # ArcSearch(oracle, armijo, curvature, max_trials)
    cdef Oracle _oracle
    cdef Workspace _memory
    cdef Py_ssize_t _n
    cdef double _armijo
    cdef double _curvature
    cdef Py_ssize_t _max_trials
    cdef double* _trial_x
    cdef double* _trial_g

    # The point found, and its angle on an arc or its multiple of d on a line.
    cdef double* x
    cdef double* g
    cdef double f
    cdef double step

    # Along x + sin(a) d - (1 - cos(a)) bend, or along x + a d if `bend` is NULL. Returns whether
    # the point found meets both Wolfe conditions. If not, it meets the first, or `step` is 0.
    cdef int search(self, const double* x, double f, const double* g, const double* d,
                    const double* bend, double first) except -1 nogil
    cdef void _keep(self, ArcSample trial) noexcept nogil
