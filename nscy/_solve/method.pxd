from nscy._linalg.compiled cimport Workspace


cdef class Method:
    # A subclass's __init__(oracle, settings) calls this one, reads its options and allocates.
    cdef Oracle oracle
    cdef Workspace memory
    cdef Py_ssize_t n

    # The iterate, always finite and consistent when the oracle is called. The driver sets the
    # first one before `start`.
    cdef double* x
    cdef double* g
    cdef double f
    cdef double* spare  # NULL, or a vector that is free once it has stopped
    cdef StepKind step_kind
    cdef bint audits  # it tests its own stops by restarts, so the driver need not
    cdef Py_ssize_t resumptions  # how often those have set it going again
    # Without constraints, and where the stopping test is about the gradient at the iterate: the
    # relative difference within which that iterate is returned in place of a lower point.
    cdef double tie

    # Why the method stopped, for the message.
    cdef const char* measure_name
    cdef double measure
    cdef double threshold

    # Before `start`: may set another first iterate. Returns whether that is finite.
    cdef bint mend_start(self, bint finite) except -1
    # A limit has ended the solve. May turn an infeasible iterate into a result, for one gradient.
    cdef int secure(self) except -1
    cdef int start(self) except -1 nogil
    # One iteration. Returns RUNNING, or `self.stop(...)`.
    cdef int step(self) except -1 nogil
    # Called between steps, and after a step that a limit cut short in an oracle call.
    # The default is the gradient at the iterate.
    cdef int certify(self, Certificate certificate) except -1 nogil
    # The driver has seen this many steps without a decrease. Returns as `step` does.
    cdef int lose_patience(self, Py_ssize_t idle) except -1 nogil
    cdef int stop(self, Status status, const char* measure_name, double measure,
                  double threshold) noexcept nogil
    # Python side: `def report(self) -> dict` gives the method's own result fields.


cdef inline Py_ssize_t patience(Py_ssize_t n) noexcept nogil:
    """Steps without progress after which a method has stalled: time to meet every piece twice."""
    return 50 + 3 * n
