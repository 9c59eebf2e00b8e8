cimport cython

from nscy._solve.compiled cimport Incumbent, Stencil


@cython.final
cdef class ObjectiveSteps(StepRule):
    cdef bint calibrated_here
    cdef double noise  # the error of a value that the steps are fitted to
    cdef double resolution  # after a review, the change in f that is too small to count

    cdef Stencil _stencil
    cdef Incumbent _best
    cdef Suspects _suspects
    cdef double _size_when_measured
    cdef double _initial_progress
    cdef bint _wild  # the point is far above the best, and says little of the next ones
    cdef double _previous_f
    cdef double* _previous_g

    # For each gradient: `arrive`, then `fit` and `learn`, both once more if `learn` returns False.
    cdef int arrive(self, const double* x, double f) except -1 nogil
    # Returns how many steps away from x the differences should be taken.
    cdef double fit(self, const double* x, double f) noexcept nogil
    cdef bint learn(self, const double* x, double f, const double* g, double flaw) noexcept nogil
    # Measures the noise at a solution. Returns whether the gradients that led there can be trusted.
    cdef bint review(self, const double* x, double f) except -1
    # The variables' sizes.
    cdef const double* reach(self) noexcept nogil
    cdef double accuracy_scale(self, double f) noexcept nogil

    cdef int _begin(self, const double* x, double f) except -1 nogil
    cdef double _change_from(self, const double* start, double start_f, const double* start_g,
                             const double* x, double f) noexcept nogil
    cdef double _size(self, const double* x, double f) noexcept nogil
    cdef int _measure_noise(self, const double* x, double f, double accepted) except -1 nogil
