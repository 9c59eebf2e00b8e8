from nscy._solve.compiled cimport Method


cdef class QnBundle(Method):
    cdef Model model
    cdef TrialSearch search
    cdef Accuracy accuracy
    cdef SafetyNet net
    cdef bint metric_given
    cdef bint first
    cdef double length  # of a first step
    cdef double gradient_tolerance
    cdef double roughness  # a running mean of the misfit
    cdef double concavity
    cdef Py_ssize_t nulls  # in a row

    # The challenges of an apparent convergence.
    cdef Py_ssize_t challenges  # widenings in a row without gain
    cdef Py_ssize_t calls_before_challenges
    cdef double gain_since_challenge

    # In place of `start`, at an iterate that another method reached from x0. The metric starts
    # as wide as the decrease so far, so that it cannot pass for a converged one.
    cdef void take_over(self, const double* x0, double f0) noexcept nogil

    cdef int leave_flat_start(self) except -1 nogil
    cdef bint solve(self) noexcept nogil
    cdef void learn(self, const Trial* trial, double predicted) noexcept nogil
    cdef void update_metric(self, const Trial* trial) noexcept nogil
    cdef void rescale_metric(self, const Trial* trial, double predicted) noexcept nogil
    cdef int judge(self) except -1 nogil
    cdef bint is_certain(self) noexcept nogil
    cdef int challenge(self) except -1 nogil
    cdef int finish(self) except -1 nogil
    cdef bint needs_fresh_start(self) noexcept nogil
    cdef int recover(self) except -1 nogil
    cdef int restart(self) except -1 nogil
    cdef int give_up(self) noexcept nogil
