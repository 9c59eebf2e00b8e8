from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Estimator, Incumbent


cdef class Differences(Estimator):
    cdef ObjectiveSteps rule  # None for complex steps

    cdef Py_ssize_t _n
    cdef Shortcuts _shortcuts
    cdef Mixtures _mixtures
    cdef SmoothDifferences _smooth
    cdef Incumbent _best
    cdef Py_ssize_t _surveys
    cdef bint _central
    cdef bint _relative
    cdef double _flaw  # f(x) less what the last gradient's own plane gives at x
    cdef Workspace _memory
    cdef double* _given_steps  # the user's, or NULL
    cdef double* _steps
    cdef double* _base
    cdef double* _targets
    cdef double* _values
    cdef double* _opposites
    cdef double* _opposite_values

    cdef double _use_given_steps(self, const double* x) noexcept nogil
    cdef int _quotients(self, const double* x, double f, double shift, double* g) except -1 nogil
    cdef int _measure(self, const Site* site, double shift, double* value,
                      double* g) except -1 nogil
    cdef int _place_base(self, const double* x, double f, double shift,
                         double* value) except -1 nogil
    cdef int _along_axes(self, double value, double* g) except -1 nogil
    cdef int _is_cliff(self, const double* x, double f, const double* end,
                       double value) except -1 nogil
