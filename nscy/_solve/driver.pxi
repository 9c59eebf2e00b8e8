"""The loop that every method runs in: limits, observers and the exit."""

from contextlib import suppress

from libc.math cimport INFINITY, NAN, fabs, isfinite

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport all_finite, copy, norm

# With a Python objective and fewer variables than this, a step is shorter than the wait for
# the GIL would be after giving it up.
cdef Py_ssize_t RELEASE_GIL_FROM = 500
cdef Py_ssize_t FEW_STEPS = 10  # between looks for signs of noise
cdef double CHECK_WEIGHT = 0.2  # among steps without decrease: a check is expected to gain nothing


cdef class Driver:
    """One solve. `run` fills in the status, what was measured against what, and the certificate.

    `new_method()` makes the method. `observer` is None or is called as ``observer(driver, kind)``
    at the start and after each step, and returns True to stop. The count of iterations goes on
    from that of an `earlier` driver. A `screen` looks for noise, and may halt the solve.
    """

    cdef readonly Method method
    cdef public object screen
    cdef object _new_method
    cdef Gateway _gateway
    cdef Incumbent _best
    cdef object _observer
    cdef bint _observed
    cdef bint _begun
    cdef bint _started
    cdef Py_ssize_t _most_iterations

    cdef readonly Py_ssize_t nit
    cdef readonly int status
    cdef readonly str measure_name
    cdef readonly double measure
    cdef readonly double threshold

    def __init__(self, Gateway gateway not None, new_method, Py_ssize_t maxiter, observer,
                 Driver earlier=None):
        self._gateway = gateway
        self._new_method = new_method
        self.method = new_method()
        self._best = self._gateway.best
        self._most_iterations = maxiter
        self._observer = observer
        self._observed = observer is not None
        if earlier is not None and earlier._begun:
            self.follow(earlier.nit)

    def follow(self, Py_ssize_t done) -> None:
        """Its start is the next iteration after so many."""
        self.nit, self._begun = min(done + 1, self._most_iterations), True

    @property
    def x(self):
        """A copy of the method's iterate."""
        return to_array(self.method.n, self.method.x)

    @property
    def f(self) -> float:
        return self.method.f

    def run(self, bint feasible_start) -> None:
        if self._gateway.constraint_count and self.method.audits:
            self._gateway.budget.hold_back(
                2 * self.method.n + 4 if self._gateway.objective.estimated else 1)
        try:
            if self._begin(feasible_start):
                self._solve()
                if not self.method.audits:
                    self._restart_while_it_pays()
        except Halt as limit:
            self.end_with(limit)
        self._gateway.budget.release()
        if not self._best.found:
            self._best.f = self._gateway.raw_value
        elif self._started and self.status in (CALL_LIMIT, TIME_LIMIT, ITERATION_LIMIT):
            with suppress(Halt):
                self.method.secure()
        elif self.status in (CONVERGED, STALLED) and self.measure_name != "ftarget":
            try:
                self._diagnose()
            except Halt as finding:
                if finding.args[0] not in (CALL_LIMIT, TIME_LIMIT):
                    self.end_with(finding)

    def certificate(self, bint at_best) -> tuple:
        """Norm, error and radius, at the best point or at the method's iterate."""
        cdef Method method = self.method
        cdef Certificate plane = Certificate(method.n)
        if not self._best.found:
            return INFINITY, INFINITY, 0.0
        if self._started:
            plane.clear(method.x, method.f, method.g)
            method.certify(plane)
            if at_best:
                plane.move_to(self._best.x, self._best.f)
        if not (self._started and isfinite(plane.error) and all_finite(method.n, plane.gradient)):
            return norm(method.n, self._best.g if at_best else method.g), 0.0, 0.0
        return norm(method.n, plane.gradient), plane.error, plane.radius

    cdef bint _begin(self, bint feasible_start) except -1:
        """Evaluate the start. Returns whether a method can go on from it."""
        cdef Method method = self.method
        copy(method.n, self._best.x, method.x)
        cdef bint finite = self._gateway.evaluate(method.x, &method.f, method.g)
        culprit = self._culprit()
        if not feasible_start:  # the search for one may have been cut short
            self._gateway.budget.check_clock()
        if not (method.mend_start(finite) if feasible_start else finite):
            self._end(NOT_FINITE, culprit, NAN, NAN)
            return False
        if not feasible_start:
            self._end(INFEASIBLE, "linear constraints", self._best.violation, NAN)
            return False
        if self._observed:
            self._observe(RECOVERY if self._begun else START)
        self._begun = True
        if self.screen is not None:
            self.screen.at_start()
        return True

    cdef int _restart_while_it_pays(self) except -1:
        """Differences with errors can mislead a method for good; a fresh one finds that out."""
        cdef Estimator differences = self._gateway.differences
        cdef double before = INFINITY
        cdef Method method
        verdict = None
        while differences is not None and not differences.exact and (
                self.status in (CONVERGED, STALLED)):
            if not before - self._best.f > 30 * differences.resolution:
                if verdict[0] == CONVERGED:  # confirmed, however the second opinion ended
                    self._end(verdict[0], verdict[1], verdict[2], verdict[3])
                break
            if differences.review(self._best.x, self._best.f) and (
                    self.status == CONVERGED):
                break
            before = self._best.f
            verdict = self.status, self.measure_name, self.measure, self.threshold
            self.method, self._started = None, False  # frees its memory first
            self.method = method = self._new_method()
            copy(method.n, self._best.x, method.x)
            if not self._gateway.evaluate(method.x, &method.f, method.g):
                break
            self._solve()
            method = None
        return 0

    cdef int _diagnose(self) except -1:
        cdef Gateway gateway = self._gateway
        cdef bint estimated = gateway.differenced and not gateway.differences.exact
        cdef bint stalled = self.status == STALLED
        cdef Diagnosis diagnosis = Diagnosis(gateway, self.method)
        diagnosis.check_jacobians()
        if self._best.violation > 0:
            halt(INFEASIBLE, "nonlinear constraints", self._best.violation, NAN)
        if stalled and gateway.fell_to_minus_infinity:
            halt(UNBOUNDED, "value", -INFINITY, NAN)
        before = self._best.f
        if not self.method.audits and is_far(self._best) and diagnosis.follow_ray():
            halt(STALLED, "decrease that the method missed", before - self._best.f, 0)
        if stalled and 0 < gateway.last_rejected > gateway.nfev - 5:
            halt(NOT_FINITE, "trial points", NAN, NAN)
        if estimated:  # the noise that the steps were fitted to may belong to another point
            if diagnosis.is_noisy(gateway.differences.noise):
                gateway.differences.review(self._best.x, self._best.f)
            return diagnosis.check_noise(gateway.differences.noise)
        if gateway.objective.estimated:
            return diagnosis.check_noise(gateway.noise)
        if stalled or not gateway.trusts_gradient():
            diagnosis.check_gradient()
        if stalled:
            diagnosis.check_noise(diagnosis.measure_noise())
        return 0

    cdef int _solve(self) except -1:
        cdef Method method = self.method
        cdef int status
        if self._gateway.objective.needs_gil and method.n < RELEASE_GIL_FROM:
            status = self._iterate()
        else:
            with nogil:
                status = self._iterate()
        if status == ITERATION_LIMIT:
            return self._end(status, "iterations", self.nit, self._most_iterations)
        if status == CONVERGED and method.tie and (
                method.f - self._best.f <= method.tie * abs(method.f)):
            self._best.f = INFINITY  # the point that passed the test wins a tie
            self._best.offer(method.x, method.f, method.g, None)
        return self._end(status, method.measure_name.decode(), method.measure, method.threshold)

    cdef int _iterate(self) except -1 nogil:
        cdef int status = RUNNING
        cdef double before, lowest = INFINITY
        cdef double idle = 0
        cdef Py_ssize_t resumptions, suspicious = self.nit + 2 * patience(self.method.n)
        cdef Py_ssize_t few = FEW_STEPS + self.method.n // 4
        self.method.start()
        self._started = True
        while status == RUNNING:
            if self.nit >= self._most_iterations:
                return ITERATION_LIMIT
            before, resumptions = self.method.f, self.method.resumptions
            status = self.method.step()
            if status != RUNNING and self.method.f == before:
                break
            self.nit += 1
            if not self._gateway.constraint_count:
                self._best.offer(self.method.x, self.method.f, self.method.g, None)
            if self._observed and self._observe(self.method.step_kind):
                return STOPPED_BY_CALLBACK
            if self._gateway.constraint_count and self.nit == suspicious:
                suspicious *= 4
                self._check_jacobians()
            if status == RUNNING:
                self._gateway.budget.check_clock()
                idle += CHECK_WEIGHT if self.method.step_kind == CHECK else 1
                if self.method.f < lowest - 3 * self._gateway.noise:
                    lowest, idle = self.method.f, 0
                if self.method.resumptions > resumptions:
                    idle = 0
                if self.screen is not None and self.nit % few == 0:
                    self._look_for_noise(idle >= few)
                if idle > self._patience():
                    status, idle = self.method.lose_patience(<Py_ssize_t>idle), 0
        return status

    cdef int _look_for_noise(self, bint is_idle) except -1 with gil:
        """Under noise or steps, differences may use up the budget and never stop."""
        self.screen.meanwhile(is_idle)
        return 0

    cdef int _check_jacobians(self) except -1 with gil:
        """A wrong one may make a method crawl without ever stalling."""
        return Diagnosis(self._gateway).check_jacobians()

    cdef double _patience(self) noexcept nogil:
        """How many steps may bring no decrease: errors in differences can keep a method busy."""
        cdef double steps = patience(self.method.n)
        if self._gateway.noise == 0 or self._gateway.constraint_count:  # then f may rightly rise
            return INFINITY
        return steps if self._gateway.noise > 1e-12 * max(1.0, fabs(self.method.f)) else 10 * steps

    cdef int _observe(self, StepKind kind) except -1 with gil:
        return bool(self._observer(self, <int>kind))

    cdef str _culprit(self):
        """What was not finite at the start."""
        if not isfinite(self._gateway.raw_value):
            return "value"
        return "constraint" if all_finite(self.method.n, self.method.g) else "gradient"

    def end_with(self, halted) -> None:
        self.status, self.measure_name, self.measure, self.threshold = halted.args
        if self.status == STOPPED_BY_CALLBACK and self._gateway.differenced:
            self._best.adopt_glimpse()  # an exception has struck amid the differences of a trial
        if not self._best.found:
            self._best.f = self._gateway.raw_value

    cdef int _end(self, int status, str measure_name, double measure, double threshold) except -1:
        self.status, self.measure_name = status, measure_name
        self.measure, self.threshold = measure, threshold
        return 0
