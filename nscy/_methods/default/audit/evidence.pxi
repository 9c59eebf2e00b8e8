"""What the audit knows of a solve, and what a check may answer."""

cimport cython
from libc.math cimport INFINITY, fabs

from nscy._linalg.compiled cimport to_array
from nscy._solve.compiled cimport CONVERGED, Gateway, Incumbent

cdef double REAL_GAIN = 30  # tolerances; after this much, every check is made again


@cython.final
cdef class Resume:
    """Go on from `x`, which is in the user's units. With None, the same form goes on."""

    cdef readonly object x
    cdef readonly object units  # None keeps those in use
    cdef readonly Edge edge  # the same
    cdef readonly bint seeks_feasibility  # and nothing else
    cdef readonly bint anew  # no earlier point is to count

    def __init__(self, x, units=None, Edge edge=None, bint seeks_feasibility=False,
                 bint anew=False):
        self.x, self.units, self.edge = x, units, edge
        self.seeks_feasibility, self.anew = seeks_feasibility, anew


@cython.final
cdef class Evidence:
    cdef Stage stage
    cdef Gateway gateway
    cdef Incumbent best
    cdef Py_ssize_t n
    cdef object rng
    cdef object restorations  # the distances from which a feasible point is yet to be sought
    cdef set numb  # the variables that nothing had responded to at the first proposal
    cdef readonly dict plateau  # the variables that have ceased to matter, and where
    cdef bint has_gone_back  # from there
    cdef bint has_valley  # a thin one has been met
    cdef double unresolved_value  # the size of f where one was too thin for float64, or 0

    # Of the last proposal.
    cdef readonly double gap  # estimated, in yardsticks; infinite if it is about another point

    # Since the last real gain.
    cdef readonly tuple claim  # the measure of a convergence that nothing has refuted
    cdef readonly Py_ssize_t witnesses  # separate runs that have ended at the best point
    cdef bint blurred  # the differences were too poor for one run to be believed
    cdef set _made  # the checks
    cdef double _value, _violation

    def __init__(self, Stage stage, rng):
        self.stage, self.gateway, self.best = stage, stage.gateway, stage.gateway.best
        self.n, self.rng, self._made = stage.gateway.n, rng, set()
        self.plateau = {}
        self._value = self._violation = INFINITY

    cdef int hear(self, int proposal, bint is_new_run) except -1:
        """Take in the proposal of the form at work."""
        cdef Form form = self.stage.form
        self.stage.accuracy.limit_scale(INFINITY)
        if not (self.best.violation or self.is_about_the_best()):
            # The run may have ended far above, and a tolerance belongs to the point being judged.
            self.stage.accuracy.forget_noise()
            self.stage.accuracy.move_to(self.best.x, self.best.f, self.best.g, 0)
        cdef double yardstick = form.accuracy.yardstick()
        if self.best.violation < self._violation / 2 or not self.best.violation and (
                self._value - self.best.f > min(
                    REAL_GAIN * self.stage.accuracy.tolerance,
                    max(fabs(self.best.f), self.stage.accuracy.scale) / 10)):
            self._value, self._violation = self.best.f, self.best.violation
            self.forget()
        self.gap = INFINITY
        if self.best.violation or self.stage.lens.hides_objective:
            return 0
        if self.numb is None:
            self.numb = self.stage.numb_variables()
        if not self.is_about_the_best():
            return 0
        self.gap = form.gap()
        self.gap = self.gap / yardstick if self.gap else 0
        if proposal == CONVERGED:
            self.claim = <bytes>form.measure_name, form.measure, form.threshold
            self.stage.release()
            if self.claim[0] == b"gradient":  # the user's own test
                self.gap = 0
        elif self.gap <= PROVEN and self.claim is None:
            self.claim = b"estimated gap", form.gap(), PROVEN * yardstick
        if self.claim is not None and not self.witnesses:
            self.witnesses = 1
        elif self.claim is not None and is_new_run:
            self.witnesses += 1
        return 0

    cdef void forget(self):
        self._made.clear()
        self.blurred = False
        self.refute()

    cdef void start_over(self):
        self._value = self._violation = INFINITY
        self.numb, self.plateau, self.unresolved_value = None, {}, 0
        self.forget()

    cdef void vouch(self, bytes name, double measure, double threshold):
        """A check has found the minimum by itself, with better means than another run has."""
        self.claim, self.witnesses = self.claim or (name, measure, threshold), 3
        self._made.add(refine_differences)

    cdef void allow_again(self, check):
        self._made.discard(check)

    cdef bint has_made(self, check) except -1:
        return check in self._made

    cdef void refute(self):
        self.claim, self.witnesses = None, 0
        self.stage.release()

    cdef bint is_first(self, check) except -1:
        """Whether this check is yet to be made. From now on it counts as made."""
        cdef bint first = check not in self._made
        self._made.add(check)
        return first

    cdef bint is_about_the_best(self) except -1:
        """Whether the form's evidence bears on the point that will be returned."""
        cdef Form form = self.stage.form
        return (not self.stage.lens.hides_objective and form.is_feasible()
                and not form.accuracy.is_blind() and fabs(form.f - self.best.f) <= self.leeway())

    cdef double leeway(self) noexcept:
        """Values this near the best belong to the same answer. Slack is worth something too."""
        cdef Accuracy accuracy = self.stage.accuracy
        return max(CLEARLY * accuracy.tolerance, (self.gateway.limits is not None) * (
            LIMITED_ACCURACY * max(fabs(self.best.f), accuracy.scale)))

    cdef object point(self):
        """A copy of the best one."""
        return to_array(self.n, self.best.x)
