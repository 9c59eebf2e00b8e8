cimport cython

from nscy._methods.default.limited.long_loops cimport Secant


@cython.final
cdef class LmBundle(Form):
    cdef LimitedMetric metric  # the diagonal and the pairs
    cdef LimitedBundle bundle
    cdef Sweep sweep  # `sweep.running` says which kind of step comes next
    cdef double predicted  # the last decrease that the bundle predicted
    cdef bint slowed  # the bundle steps have stopped paying, so the next step begins a sweep
    cdef bint checking  # they gain next to nothing, and sweeps are testing for convergence

    cdef LimitedSubproblem _subproblem
    cdef LinearRows _rows  # None if there are none
    cdef object _first_metric
    cdef bint _warm
    cdef double* _point
    cdef Secant _pair  # of the trial
    cdef double _first_prediction
    cdef Py_ssize_t _steps
    cdef Py_ssize_t _concave_until

    # The bundle steps' progress, window by window.
    cdef Py_ssize_t _phase_start
    cdef Py_ssize_t _window_start
    cdef Py_ssize_t _rough_steps
    cdef double _window_value
    cdef double _window_gain
    cdef double _bundle_rate
    # What the sweeps so far say about the next.
    cdef double _sweep_gain
    cdef double _rate_to_beat
    cdef double _decade
    cdef Py_ssize_t _sweep_due
    cdef Py_ssize_t _idle_sweeps
    cdef Py_ssize_t _failed_sweeps
    cdef double _alignment
    cdef bint _confirmed
    cdef double _negligible

    cdef void _follow_iterate(self) noexcept nogil
    cdef void _follow_value(self, double before) noexcept nogil
    cdef bint _bundle_step(self) except -1 nogil
    cdef void _learn(self, const Trial* trial) noexcept nogil
    cdef double _locality(self) noexcept nogil
    cdef double _enough(self) noexcept nogil
    cdef double _doubt(self) noexcept nogil
    cdef void _open_window(self) noexcept nogil
    cdef int _review(self, bint stuck) noexcept nogil
    cdef void _begin_sweep(self) noexcept nogil
    cdef double _bundle_alignment(self) noexcept nogil
    cdef int _end_sweep(self) noexcept nogil
    cdef int _judge_sweep(self, double gain) noexcept nogil
    cdef double _row_error(self) noexcept nogil
    cdef Cut _best_cut(self, double* gradient) noexcept nogil
    cdef double _unpressed(self, const double* gradient, double* out) noexcept nogil
