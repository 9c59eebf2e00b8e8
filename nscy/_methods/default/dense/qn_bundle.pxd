cimport cython


@cython.final
cdef class QnBundle(Form):
    cdef Model model
    cdef BundleSize bundle_size
    cdef object _constraints
    cdef bint metric_given
    cdef bint first
    cdef double gradient_tolerance
    cdef double roughness  # a running mean of the misfit
    cdef double concavity
    cdef Py_ssize_t nulls  # in a row

    # Since the last gain or halving of the predicted decrease.
    cdef Py_ssize_t idle_steps
    cdef double least_decrease
    cdef double gained

    # The challenges of an apparent convergence.
    cdef Py_ssize_t challenges  # widenings in a row without gain
    cdef bint rechecks  # with better gradients, and without the cuts that held the steps in
    cdef double gain_since_challenge
    cdef double smooth_decrease  # predicted before them; infinite if f was not smooth

    # From an iterate that has been set anew, with the metric as it is.
    cdef void go_on(self) noexcept nogil
    cdef int _open_model(self) except -1
    cdef int _enlarge_model(self) except -1 with gil
    cdef void _forget(self) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef void follow_iterate(self) noexcept nogil
    cdef double span(self) noexcept nogil
    cdef bint solve(self) noexcept nogil
    cdef void learn(self, const Trial* trial, double predicted) noexcept nogil
    cdef void watch_progress(self, const Trial* trial) noexcept nogil
    cdef void update_metric(self, const Trial* trial, double factor) noexcept nogil
    cdef double rescaling(self, const Trial* trial, double predicted) noexcept nogil
    cdef int judge(self) except -1 nogil
    cdef bint _has_withstood(self) noexcept nogil
    cdef bint meets_gtol(self) noexcept nogil
    cdef bint is_certain(self) noexcept nogil
    cdef int challenge(self) except -1 nogil
    cdef int propose_convergence(self) except -1 nogil
    cdef int propose_stall(self) noexcept nogil
