from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Incumbent, Stencil


cdef class StepRule:
    cdef double* steps  # what `fit` leaves; the caller may change their signs
    # After a calibration: where each entry of x was moved to, and the slope.
    cdef bint calibrated_here
    cdef double* first_targets
    cdef double* first_slopes
    cdef double noise  # the error of a value that they are fitted to
    cdef double resolution  # after a review, the change in f that is too small to count

    cdef Stencil _stencil
    cdef Incumbent _best
    cdef Suspects _suspects
    cdef Py_ssize_t _n
    cdef Py_ssize_t _calibrated  # one more than the domain's surveys at the time
    cdef double _measured_noise
    cdef double _size_when_measured
    cdef double _progress  # how much f changes over the method's recent moves
    cdef double _initial_progress
    cdef double _move  # the latest move, relative to the scales
    cdef double _change  # in f, that a step is meant to cause
    cdef Py_ssize_t _kinked  # gradients for which the steps stay short
    cdef bint _lengthened
    cdef bint _wild  # the point is far above the best, and says little of the next ones
    cdef double _previous_f

    cdef Workspace _memory
    cdef double* _origin
    cdef double* _scales  # sizes of the variables
    cdef double* _reach  # the same, but longer for a variable that f hardly feels
    cdef double* _slopes  # recent sizes of the partial derivatives
    cdef double* _previous_x
    cdef double* _previous_g

    # For each gradient: `arrive`, then `fit` and `learn`, both once more if `learn` returns False.
    cdef int arrive(self, const double* x, double f) except -1 nogil
    # Returns how many steps away from x the differences should be taken.
    cdef double fit(self, const double* x, double f) noexcept nogil
    cdef bint learn(self, const double* x, double f, const double* g, double flaw) noexcept nogil
    # Measures the noise at a solution. Returns whether the gradients that led there can be trusted.
    cdef bint review(self, const double* x, double f) except -1
    cdef bint rests_on_flaw(self, const double* x, double f) noexcept nogil
    # The variables' sizes.
    cdef const double* reach(self) noexcept nogil

    cdef int _calibrate(self, const double* x, double f) except -1 nogil
    cdef double _first_progress(self, double f) noexcept nogil
    cdef double _change_from(self, const double* start, double start_f, const double* start_g,
                             const double* x, double f) noexcept nogil
    cdef double _size(self, const double* x, double f) noexcept nogil
    cdef double accuracy_scale(self, double f) noexcept nogil
    cdef int _measure_noise(self, const double* x, double f, double accepted) except -1 nogil
