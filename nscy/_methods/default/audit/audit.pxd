cimport cython

from nscy._solve.compiled cimport Diagnosis, Gateway, Incumbent, Method


# Why the form is running.
cdef enum AuditState:
    SOLVING
    RESTORING  # it seeks a feasible point, and nothing else
    EXTENDED  # beyond the edge of the domain
    REFINED  # with more accurate differences
    RESCALED  # in units that were measured
    RESTARTED  # for a second opinion, with nothing kept but the point
    NUDGED  # off a saddle or a maximum


@cython.final
cdef class Audit:
    cdef AuditState state
    cdef list numb  # the variables that nothing responded to, once the verdict is success

    cdef Stage _stage
    cdef set _first_numb  # at the first proposal
    cdef Gateway _gateway
    cdef Incumbent _best
    cdef Py_ssize_t _n
    cdef object _gtol
    cdef object _rng
    cdef Py_ssize_t _restorations
    cdef double _least_violation
    cdef Py_ssize_t _resumptions
    cdef Py_ssize_t _next_gradient_check
    # Since the last real gain.
    cdef double _mark
    cdef int _tried  # a bit for each state
    cdef Py_ssize_t _restarts
    cdef bint _confirmed  # the last of those was to test the claim
    cdef bint _blurred  # the differences were too poor for a form's test to be believed
    cdef tuple _claim  # the measure of a convergence that nothing has refuted

    # Takes a form's proposal. Returns RUNNING after resuming the solve, or `method.stop(...)`.
    cdef int hear(self, Method method, int proposal) except -1 with gil
    # Whether a form that would go on should be heard all the same.
    cdef bint interrupts(self) noexcept nogil

    cdef bint _restore(self) except -1
    cdef int _follow_valley(self) except -1
    cdef bint _note_gain(self) except -1
    cdef bint _is_about_the_best(self) except -1
    cdef bint _follow_runaway(self) except -1
    cdef bint _ended_on_flaw(self) except -1
    cdef bint _ended_higher(self) except -1
    cdef bint _extend(self, bint proven) except -1
    cdef bint _refine(self) except -1
    cdef bint _wants_second_opinion(self, double gap) except -1
    cdef double _doubtful_gap(self) except -1
    cdef bint _restart(self) except -1
    cdef bint _approach_again(self, units) except -1
    cdef bint _doubts_units(self, double gap) except -1
    cdef bint _rescale(self) except -1
    cdef bint _nudge(self) except -1
    cdef int _verdict(self, Method method) except -1
    cdef set _numb_variables(self)
    cdef bint _resume(self, AuditState state, const double* x, units, Edge edge) except -1
