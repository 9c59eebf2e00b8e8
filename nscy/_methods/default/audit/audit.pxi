"""The verdict. A form only proposes to stop; the audit tests that, and may resume the solve.

A form's own evidence comes from its metric, its units and its difference steps, which are the very
things that go wrong. Each check does without one of them. docs/success.md explains them.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, fabs

from nscy._linalg.kernels cimport copy, norm
from nscy._solve.compiled cimport (
    CONVERGED, NOISE_LIMIT, NOT_FINITE, RUNNING, STALLED, Diagnosis, Gateway, Method, patience)

cdef double SMOOTH_END = 1e-3  # a gradient that has shrunk by this belongs to a smooth minimum
cdef double ABYSS = 1e-4  # of the scale of f: a larger fall at the very edge has no known end

# In order. The first that answers resumes the solve.
CHECKS_WHILE_INFEASIBLE = [measure_units, seek_interior, restore_feasibility]
CHECKS = [
    leave_restoration,
    seek_interior,
    follow_runaway,
    extend_beyond_edge,
    note_plateau,
    measure_units,
    polish_small_value,
    follow_valley,
    refine_differences,
    nudge_off_saddle,
    walk_along_axes,
    run_again,
    leave_plateau,
    return_to_lower_value,
]
CHECKS_ASIDE = [measure_units, refine_differences, run_again]  # of a check's own solve


@cython.final
cdef class Audit:
    cdef list numb  # the variables that nothing responded to, once the verdict is success

    cdef Evidence _evidence
    cdef Stage _stage
    cdef object _gtol
    cdef list _checks
    cdef object _last_check
    cdef Py_ssize_t _resumptions
    cdef Py_ssize_t _steps, _next_look
    cdef bint _has_run_away

    def __init__(self, Stage stage, dict settings, bint is_aside):
        self._stage, self._gtol = stage, settings.get("gtol")
        self._checks = CHECKS_ASIDE if is_aside else CHECKS
        self._evidence = Evidence(stage, settings["rng"])
        if stage.gateway.differenced and stage.gateway.limits is None and not is_aside:
            self._next_look = 2 * patience(stage.gateway.n)

    cdef int hear(self, Method method, int proposal) except -1 with gil:
        """Returns RUNNING after resuming the solve, or `method.stop(...)`."""
        cdef Evidence evidence = self._evidence
        evidence.hear(proposal, self._last_check is run_again)
        for check in CHECKS_WHILE_INFEASIBLE if evidence.best.violation else self._checks:
            resume = check(evidence)
            if resume is not None and self._resume(resume):
                self._last_check = check
                return RUNNING
        return self._verdict(method)

    cdef bint is_due(self) noexcept nogil:
        """After each step: whether to `look_in`."""
        self._steps += 1
        return self._steps == self._next_look

    cdef int look_in(self) except -1 with gil:
        """With differences, a form may crawl along a thin valley and never propose a stop."""
        self._next_look *= 3
        resume = solve_along_valley(self._evidence, False)
        return resume is not None and self._resume(resume)

    cdef bint interrupts(self) noexcept nogil:
        """Whether a form that would go on should be heard all the same."""
        cdef Py_ssize_t n = self._stage.gateway.n
        if self._stage.lens.hides_objective:
            return self._stage.gateway.best.violation == 0
        # In wrong units, f may fall without end while the violation looks slight.
        if not self._has_run_away and self._stage.gateway.constraint_count and (
                self._stage.has_run_away()):
            self._has_run_away = True
            return True
        # A form that cannot see a wall may creep along it for good.
        if self._stage.lens.rejections < patience(n) or n > MOST_EDGE_VARIABLES:
            return False
        self._stage.lens.rejections = 1
        return self._stage.is_hemmed()

    cdef bint _resume(self, Resume resume) except -1:
        cdef Stage stage = self._stage
        cdef Gateway gateway = stage.gateway
        if resume.x is None:
            return True
        if resume.anew:
            if not stage.start_over(resume.x):
                return False
            self._evidence.start_over()
            stage.start()
            return True
        if self._evidence.claim is not None and self._evidence.is_about_the_best():
            stage.keep()
        self._resumptions += 1
        # A wrong gradient would keep the audit busy for good. It is tested at each power of two.
        if self._resumptions > 1 and not self._resumptions & self._resumptions - 1 and not (
                gateway.differenced or gateway.objective.estimated):
            Diagnosis(gateway).check_gradient()
        return stage.resume(resume.x, resume.units, resume.edge, resume.seeks_feasibility)

    cdef int _verdict(self, Method method) except -1:
        cdef Evidence evidence = self._evidence
        cdef Stage stage = self._stage
        cdef Form form = stage.form
        cdef Point here = Point(form.x, form.scratch, form.f)
        cdef double slope
        if evidence.best.violation:
            return method.stop(STALLED, "violation", NAN, NAN)
        if 0 < evidence.unresolved_value < 10 * fabs(evidence.best.f):
            return method.stop(NOISE_LIMIT, "cancellation", stage.gateway.cancellation, NAN)
        if stage.is_swamped():
            return method.stop(NOISE_LIMIT, "constant", evidence.best.f, NAN)
        if evidence.claim is None:
            return method.stop(STALLED, form.measure_name, form.measure, form.threshold)
        if stage.lens.edge is not None and stage.lens.edge.brink() > ABYSS * max(
                form.accuracy.scale, fabs(form.f)):
            return method.stop(NOT_FINITE, "trial points", NAN, NAN)
        if self._gtol is not None:
            copy(form.n, form.g, here.g)
            form.lagrangian(here, False)
            slope = stage.lens.largest_slope(here.g)
            if slope > self._gtol and norm(form.n, here.g) <= SMOOTH_END * norm(
                    form.n, form.accuracy.steepest):
                return method.stop(STALLED, "gtol", slope, self._gtol)
        if stage.gateway.differenced:  # beside a steep wall, its rounding is no noise
            stage.gateway.cancellation = max(
                stage.gateway.cancellation, DBL_EPSILON * stage.terms())
        # The audit's long looks may have seen a staircase for a slope, and ended on another step.
        self.numb = sorted(stage.numb_variables() | {*still_on_plateau(evidence)} | {
            i for i in evidence.numb if evidence.best.g[i] == 0})
        name, measure, threshold = evidence.claim
        return method.stop(CONVERGED, <bytes>name, measure, threshold)
