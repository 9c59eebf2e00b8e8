from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Domain, NoiseProbe, Source


cdef class StepRule:
    # A subclass says how noisy the function is and how much it changes, both in one unit.
    cdef double* steps  # what `_fit` leaves; the caller may change their signs
    cdef Columns columns
    cdef Py_ssize_t kinked  # Jacobians for which the steps stay short
    # After a calibration: where each entry of x was moved to, and the Jacobian.
    cdef double* first_targets
    cdef double* first_slopes

    cdef Py_ssize_t _n
    cdef Py_ssize_t _count
    cdef Domain _domain
    cdef NoiseProbe _probe
    cdef Workspace _memory
    cdef Py_ssize_t _calibrated  # one more than the domain's surveys at the time
    cdef double _progress  # how much the function changes over the method's recent moves
    cdef double _move  # the latest move, relative to the scales
    cdef double _change  # that a step is meant to cause
    cdef bint _lengthened  # beyond that, since no kink has shown
    cdef double* _origin
    cdef double* _previous_x
    cdef double* _scales  # sizes of the variables
    cdef double* _reach  # the same, but longer for a variable that the function hardly feels
    cdef double* _slopes  # recent sizes of the partial derivatives

    cdef bint is_calibrated(self) noexcept nogil
    # Forgets all that was learnt, and measures the noise and the variables' reach at x.
    cdef int _calibrate(self, const double* x, const double* values,
                        double precision) except -1 with gil
    # The slopes, and then the noise.
    cdef int _survey(self, const double* x, const double* values, double precision) except -1
    cdef bint _shrink_guesses(self, const double* x, const double* values, double first) except -1
    cdef int _measure_slopes(self, const double* x, const double* values) except -1
    # The effect on value k of a variable's whole size, at the first slopes.
    cdef double _first_progress(self, Py_ssize_t k, double value) noexcept nogil
    # `order` is 2 for forward differences and 3 for central ones, and `grain` the relative change
    # in x that the function may not see. Returns how many steps away from x to take them.
    cdef double _fit(self, const double* x, double noise, double grain, int order) noexcept nogil
