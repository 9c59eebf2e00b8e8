cimport cython

from nscy._linalg.compiled cimport Metric, Workspace
from nscy._solve.compiled cimport Oracle


cdef enum:
    CONFIRMED
    DOUBTFUL
    IMPROVED


@cython.final
cdef class StopCheck:
    # StopCheck(oracle, model, tolerance)
    cdef AggregateCut euclidean  # the best certificate that `judge` found
    cdef double predicted  # decrease
    cdef double allowed

    # With IMPROVED, a clearly lower point, `step` along the unit vector `direction`.
    cdef double* x
    cdef double* g
    cdef double f
    cdef double* direction
    cdef double step

    cdef Oracle _oracle
    cdef StepModel _model
    cdef Metric _identity
    cdef Workspace _memory
    cdef double _tolerance
    cdef double _highest
    cdef double _travelled
    cdef double _longest
    cdef Py_ssize_t _recent_null  # for how many more trials the model holds a null step's cut

    # Each trial point's value and distance, from which the problem's units are learnt.
    cdef void observe(self, double f, double distance, bint moved) noexcept nogil
    # Returns one of the three verdicts. `aggregate` is the method's own, and may be changed.
    cdef int judge(self, const double* x, double f, const double* g,
                   AggregateCut aggregate) except -1 nogil
    cdef int _probe(self, const double* x, double f, const double* g) except -1 nogil
