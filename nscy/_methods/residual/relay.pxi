"""The method of a fit: Gauss-Newton where that applies, and the audited method for the rest."""

cimport cython
from libc.math cimport INFINITY

from nscy._linalg.kernels cimport copy
from nscy._methods.default.compiled cimport Accuracy, Lens, SlopeLog
from nscy._solve.compiled cimport (
    CONVERGED, RECOVERY, RUNNING, STALLED, Certificate, Gateway, Method)


@cython.final
cdef class Relay(Method):
    """`new_audited()` makes the audited method."""

    cdef Method _runner
    cdef Gateway _gateway
    cdef ResidualObjective _objective
    cdef object _new_audited  # None unless that is yet to run
    cdef Accuracy _accuracy  # of a form that runs with no audit

    def __init__(self, Gateway gateway, dict settings, new_audited):
        cdef Lens lens
        self.oracle, self.n, self.audits, self.measure_name = gateway, gateway.n, True, ""
        self._gateway, self._objective = gateway, gateway.objective
        if is_beyond_audit(self._objective):
            self._accuracy = Accuracy(gateway)
            self._accuracy.relative = FIT_ACCURACY if settings["tol"] is None else settings["tol"]
            lens = Lens(gateway, None, None, False)
            lens.slope_log = SlopeLog(self.n)
            self._runner = TrustForm(lens, settings, self._accuracy)
        elif self._objective.loss.is_smooth and gateway.limits is None and (
                not self._objective.linear.is_sparse):
            self._runner, self._new_audited = GaussNewton(gateway, settings), new_audited
        else:
            self._runner = new_audited()
        self.x, self.g = self._runner.x, self._runner.g

    def report(self) -> dict:
        fields = self._runner.report()
        if self._objective.numb:
            fields["numb"] = sorted({*self._objective.numb, *(fields.get("numb") or ())})
        return fields

    cdef bint mend_start(self, bint finite) except -1:
        self._runner.f = self.f
        finite = self._runner.mend_start(finite)
        self._show(RUNNING)
        return finite

    cdef int secure(self) except -1:
        try:
            return self._runner.secure()
        finally:
            self._show(RUNNING)

    cdef int start(self) except -1 nogil:
        if self._objective.is_nonnegative:  # however far x goes, the loss is bounded
            self._gateway.best.length = INFINITY
        self._runner.f = self.f
        if self._accuracy is not None:
            self._accuracy.begin(self.x, self.f)
        self._runner.start()
        return self._show(RUNNING)

    cdef int step(self) except -1 nogil:
        cdef int status
        try:
            status = self._runner.step()
        finally:  # a limit may strike after the runner has moved its arrays
            self._show(RUNNING)
        if status == STALLED and self._new_audited is not None:
            return self._hand_over()
        if status == CONVERGED:
            with gil:
                self._objective.check_outlier()
        return self._show(status)

    cdef int lose_patience(self, Py_ssize_t idle) except -1 nogil:
        if self._new_audited is not None:
            return self._hand_over()
        try:
            return self._show(self._runner.lose_patience(idle))
        finally:
            self._show(RUNNING)

    cdef int certify(self, Certificate certificate) except -1 nogil:
        return self._runner.certify(certificate)

    cdef int _hand_over(self) except -1 with gil:
        cdef Method audited = self._new_audited()
        copy(self.n, self._gateway.best.x, audited.x)
        if not self._gateway.evaluate(audited.x, &audited.f, audited.g):
            return self._show(STALLED)
        audited.start()
        audited.step_kind, audited.resumptions = RECOVERY, 1
        self._runner, self._new_audited = audited, None
        return self._show(RUNNING)

    cdef int _show(self, int status) noexcept nogil:
        self.x, self.g, self.f = self._runner.x, self._runner.g, self._runner.f
        self.step_kind, self.resumptions = self._runner.step_kind, self._runner.resumptions
        self.measure_name, self.tie = self._runner.measure_name, self._runner.tie
        self.measure, self.threshold = self._runner.measure, self._runner.threshold
        if status != RUNNING:  # rounding has been judged, and is no noise to the driver
            self._gateway.noise = self._objective.excess_noise
        return status
