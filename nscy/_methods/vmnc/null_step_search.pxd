cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Oracle


cpdef enum Outcome:
    FAILED
    DESCENT
    NULL_POINT


@cython.final
cdef class NullStepSearch:
    # NullStepSearch(oracle, model, settings); the model supplies the locality measure.
    cdef Oracle _oracle
    cdef StepModel _model
    cdef Workspace _memory
    cdef double _descent  # c_L
    cdef double _bracket  # c_T
    cdef double _null  # c_R
    cdef double _far  # c_A
    cdef double _margin  # kappa
    cdef double _short_step  # t_aux
    cdef double _max_distance  # D
    cdef Py_ssize_t _max_trials

    # The last trial point y = x + step d.
    cdef double* x
    cdef double* g
    cdef double f
    cdef double step
    cdef Remoteness remoteness  # from x; its locality is beta of (11)

    # `slope` is the aggregate's product with d, and w the decrease wanted. Returns an Outcome.
    cdef int search(self, const double* x, double f, const double* d, double slope, double w,
                    double first) except -1 nogil
