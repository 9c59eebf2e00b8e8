"""The default method: a form of it at work, and the audit of its stops."""

import numpy as np

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport (
    RECOVERY, RUNNING, SERIOUS, STALLED, Certificate, Gateway, Incumbent, Method)


cdef class DefaultMethod(Method):
    """`form` is "lm-bundle", "auto", or the name of a dense method or of `first_form`.

    One that `is_aside` solves a problem that a check has made up, and has fewer checks itself.
    """

    cdef Stage _stage
    cdef Audit _audit
    cdef str _name
    cdef Choice _choice
    cdef dict _limited_report  # what a solve by that name gives, whichever form ends it
    cdef double* _own

    def __init__(self, str form, Gateway gateway, dict settings, first_form=None,
                 bint is_aside=False):
        self.oracle, self.n, self.audits = gateway, gateway.n, True
        self.measure_name = ""
        gateway.domain.has_cliffs = True
        self._name, self._choice = form, Choice(form, gateway, settings)
        self._stage = Stage(gateway, settings, self._choice.starts_limited, first_form)
        self._audit = Audit(self._stage, settings, is_aside)
        self.x, self.g = self._stage.form.x, self._stage.form.g
        if settings.get("gtol") is not None and gateway.limits is None:
            self.tie = 1e-14

    def report(self) -> dict:
        fields = self._stage.report()
        if self._name == "auto":
            fields["method"] = "lm-bundle" if self._stage.limited else "qn-bundle"
        fields["numb"] = self._audit.numb
        return fields | (self._limited_report or {})

    cdef bint mend_start(self, bint finite) except -1:
        """A start on the edge of the feasible set, or outside it, may be where f has no value."""
        cdef Stage stage = self._stage
        cdef Interior interior
        if finite and (stage.user_constraints is None or not is_on_steep_edge(stage.gateway.best)):
            return True
        interior = stage.find_interior()
        if interior is None or np.array_equal(interior.centre, stage.gateway.best.point) or (
                finite and not interior.is_pole(stage.gateway.best.point)):
            stage.dismiss_interior()
            return finite
        if not stage.start_over(interior.centre):
            return finite
        self._show_iterate()
        return True

    cdef int secure(self) except -1:
        cdef Stage stage = self._stage
        cdef Incumbent best = stage.gateway.best
        if stage.lens.hides_objective or stage.form.is_feasible() or not (
                best.violation or stage.form.f < best.f - stage.accuracy.tolerance):
            return 0
        self._show_best()
        return stage.restore_iterate()

    cdef int start(self) except -1 nogil:
        self._stage.form.f = self.f
        self._stage.start()
        return self._show_iterate()

    cdef int step(self) except -1 nogil:
        cdef int status = self._stage.form.step()
        if status != RUNNING:  # a subproblem that was cut short proves nothing
            self._stage.gateway.budget.check_clock()
        self.step_kind = self._stage.form.step_kind
        if self.step_kind == SERIOUS or self._stage.limited:
            self._stage.blind_spots.follow(self._stage.form.x)
        self._show_iterate()
        if self._choice.wants_switch(self._stage, status) and self._switch():
            return RUNNING
        if status == RUNNING and self._audit.is_due():
            self._show_best()
            self._audit.look_in()
            self._show_iterate()
        if status == RUNNING and self._audit.interrupts():
            status = STALLED
        return status if status == RUNNING else self._submit(status)

    cdef int lose_patience(self, Py_ssize_t idle) except -1 nogil:
        return self._submit(self._stage.form.lose_patience(idle))

    cdef int _submit(self, int proposal) except -1 nogil:
        self._show_best()  # the audit may free the form's arrays, or be cut short by a limit
        cdef int status = self._audit.hear(self, proposal)
        self.spare = self._stage.form.trial.point.x
        if status == RUNNING:
            self.step_kind, self.resumptions = RECOVERY, self.resumptions + 1
        if status == RUNNING or self.tie:
            self._show_iterate()
        else:
            self._show_best()
        return status

    cdef int _show_iterate(self) except -1 nogil:
        """Set x, f and g, which are the user's."""
        if self._stage.lens.edge is not None or self._stage.lens.hides_objective:
            return self._show_best()
        self.x, self.g, self.f = self._stage.form.x, self._stage.form.g, self._stage.form.f
        if self._stage.lens.units:
            if self._own == NULL:
                with gil:
                    self.memory = Workspace()
                    self._own = self.memory.doubles(2 * self.n)
            self._stage.lens.to_user(self.x, self._own)
            self._stage.lens.to_form(self.g, self._own + self.n)
            self.x, self.g = self._own, self._own + self.n
        return 0

    cdef int _show_best(self) noexcept nogil:
        self.x, self.g = self._stage.gateway.best.x, self._stage.gateway.best.g
        self.f = self._stage.gateway.best.f
        return 0

    cdef int _switch(self) except -1 with gil:
        """A new metric is as wide as the decrease so far, or it could pass for converged."""
        cdef Stage stage = self._stage
        cdef bint switched
        self._show_best()
        if self._name == "lm-bundle":
            self._limited_report = {"hess_inv": stage.report()["hess_inv"]}
        switched = stage.switch(
            max(stage.accuracy.first_value - self.f, DOUBTFUL * stage.accuracy.rounding))
        self._choice.note_switch(switched and stage.limited)
        self._show_iterate()
        return switched

    cdef int certify(self, Certificate certificate) except -1 nogil:
        return self._stage.certify(certificate)
