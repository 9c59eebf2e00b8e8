"""The default method: a form of it at work, the choice of that form, and the audit of its stops."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from libc.math cimport INFINITY

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport (
    CONVERGED, RECOVERY, RUNNING, SERIOUS, STALLED, Certificate, Gateway, Method, patience)

# Multiplications in a dense step, about a millisecond's worth, up to which one is always worth it.
cdef double AFFORDABLE = 2e6
cdef double BEARABLE = 2e7  # the same once the cheap steps have been slow for 50 n steps
cdef double STAGE_WINDOW = 100  # steps over which progress is measured
cdef double STAGE_SLOW = 0.1  # a window that gains this share of the last one's gain is slow
cdef double CRAWL = 30  # times the patience: gradients that no small problem should need


cdef double dense_cost(double n, double active_bounds) noexcept nogil:
    """A dense step makes one pass over J, and factors the active bounds."""
    return n * n + active_bounds ** 3 / 6


def dense_bytes(n: int) -> float:
    """J, the updates held back, a copy kept through challenges, and W with its factor."""
    return 36.0 * n * n


def starts_limited(Gateway gateway, dict settings) -> bool:
    """Whether auto begins with lm-bundle."""
    metric, needed = settings["hess_inv0"], dense_bytes(gateway.n)
    if needed > settings["memory_limit"]:
        if settings["constraints"] is not None:
            raise MemoryError(
                f"constraints need qn-bundle, whose dense matrices take {needed / 1e9:.3g} GB at "
                f"{gateway.n} variables, more than memory_limit. Raise that option, or keep to "
                "bounds, which lm-bundle takes.")
        return True
    # Until a first stage has shown otherwise, every bound may become active.
    return settings["constraints"] is None and not (
        dense_cost(gateway.n, 0 if gateway.lower == NULL else gateway.n) <= AFFORDABLE
        or not isinstance(metric, LinearOperator) and np.ndim(metric) == 2)


cdef class DefaultMethod(Method):
    """`form` is "lm-bundle", "auto", or the name of a dense method."""

    cdef Stage _stage
    cdef Audit _audit
    cdef str _name
    cdef bint _named_limited
    cdef bint _may_turn_dense
    cdef dict _limited_report  # what a solve by that name gives, whichever form ends it
    cdef double* _own
    cdef double _window_value
    cdef double _window_gain
    cdef Py_ssize_t _window_steps

    def __init__(self, str form, Gateway gateway, dict settings):
        self.oracle, self.n, self.audits = gateway, gateway.n, True
        self.measure_name = ""
        gateway.domain.has_cliffs = True
        limited = starts_limited(gateway, settings) if form == "auto" else form == "lm-bundle"
        self._name, self._named_limited = form, form == "lm-bundle"
        self._may_turn_dense = limited and (form == "auto" or self.n <= FEW) and (
            dense_bytes(self.n) <= settings["memory_limit"])
        self._stage = Stage(gateway, settings, limited)
        self._audit = Audit(self._stage, settings)
        self.x, self.g = self._stage.form.x, self._stage.form.g
        if settings.get("gtol") is not None and settings["constraints"] is None:
            self.tie = 1e-14

    def report(self) -> dict:
        fields = self._stage.report()
        if self._name == "auto":
            fields["method"] = "lm-bundle" if self._stage.limited else "qn-bundle"
        fields["numb"] = self._audit.numb
        return fields | (self._limited_report or {})

    cdef int start(self) except -1 nogil:
        self._stage.form.f = self._window_value = self.f
        self._window_gain = INFINITY
        self._stage.start()
        return self._show_iterate()

    cdef int step(self) except -1 nogil:
        cdef int status = self._stage.form.step()
        self.step_kind = self._stage.form.step_kind
        if self.step_kind == SERIOUS or self._stage.limited:
            self._stage.blind_spots.follow(self._stage.form.x)
        self._show_iterate()
        if self._stage.limited and self._may_turn_dense and self._should_turn_dense(status):
            if self._turn_dense():
                return RUNNING
        if status == RUNNING and self._audit.interrupts():
            status = STALLED
        return status if status == RUNNING else self._submit(status)

    cdef int lose_patience(self, Py_ssize_t idle) except -1 nogil:
        return self._submit(self._stage.form.lose_patience(idle))

    cdef int _submit(self, int proposal) except -1 nogil:
        self._show_best()  # the audit may free the form's arrays, or be cut short by a limit
        cdef int status = self._audit.hear(self, proposal)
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

    cdef bint _should_turn_dense(self, int status) noexcept nogil:
        cdef double gain = self._window_value - self.f
        cdef bint slow
        if self._named_limited:  # only where it fails, or cannot prove its answer
            return self._stage.form.gap() > PROVEN * self._stage.accuracy.yardstick() if (
                status != RUNNING) else self.oracle.njev > CRAWL * patience(self.n)
        if status != RUNNING:
            return status == STALLED or status == CONVERGED and self._dense_cost() <= AFFORDABLE
        self._window_steps += 1
        if self._window_steps < STAGE_WINDOW or (<LmBundle>self._stage.form).sweep.running:
            return False
        slow = gain >= STAGE_SLOW * self._window_gain
        self._window_value, self._window_gain, self._window_steps = self.f, gain, 0
        return slow and self._dense_cost() <= (
            BEARABLE if self.oracle.njev > 50 * self.n else AFFORDABLE)

    cdef double _dense_cost(self) noexcept nogil:
        cdef Py_ssize_t i, active = 0
        if self.oracle.lower != NULL:
            for i in range(self.n):
                active += self.x[i] == self.oracle.lower[i] or self.x[i] == self.oracle.upper[i]
        return dense_cost(self.n, active)

    cdef int _turn_dense(self) except -1 with gil:
        """The limited metric is left behind: starting from its diagonal costs calls.

        The new one is as wide as the decrease so far, so that it cannot pass for a converged one.
        """
        cdef Stage stage = self._stage
        self._show_best()
        if self._named_limited:
            self._limited_report = {"hess_inv": stage.report()["hess_inv"]}
        stage.limited = self._may_turn_dense = False
        stage.limited = not stage.restart(
            self.x, stage.lens.unit_array, stage.lens.edge, False,
            max(stage.accuracy.first_value - self.f, DOUBTFUL * stage.accuracy.rounding))
        self._show_iterate()
        return not stage.limited

    cdef int certify(self, Certificate certificate) except -1 nogil:
        return self._stage.certify(certificate)
