"""The variable metric method of Vlcek and Luksan (2001): Algorithm 2.1 and section 4."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from nscy._linalg.compiled cimport DenseMetric
from nscy._linalg.kernels cimport axpy, combine, copy, dot, largest, norm, scale
from nscy._solve.compiled cimport (
    CHECK, CONVERGED, NULL_STEP, RECOVERY, RUNNING, SERIOUS, STALLED, Certificate, Method, Oracle)

cdef double ORTHOGONAL = 1e-8  # below this cosine of u and d, the BFGS update ruins H by rounding
cdef Py_ssize_t PATIENCE = 10  # with idle null steps in a row, as where cuts are huge or overflow
cdef double IDLE = 1e-2  # of w: the least that those steps must gain together


@cython.final
cdef class VMNC(Method):
    cdef DenseMetric metric  # H
    cdef StepModel model
    cdef NullStepSearch search
    cdef AggregateCut aggregate
    cdef StopCheck check  # None for the paper's stops as they are

    cdef double tolerance  # epsilon
    cdef double change_tolerance  # epsilon_f
    cdef Py_ssize_t max_small_changes  # m_f
    cdef double max_distance  # B
    cdef double max_direction_norm  # D
    cdef double short_step  # t_aux
    cdef double max_step  # t_max
    cdef double correction  # rho
    cdef Py_ssize_t correction_count  # L
    cdef double scaling_threshold  # C

    cdef double* direction
    cdef double slope  # d . g-tilde
    cdef double w, last_w
    cdef double* u
    cdef double* v

    cdef double scaling  # mu
    cdef double change  # Delta
    cdef bint extrapolate, updated  # i_E, i_U
    cdef Py_ssize_t corrections  # n_C; i_C is n_C >= L
    cdef Py_ssize_t since_scaling, short_steps  # n_S, i_S
    cdef Py_ssize_t small_changes  # n_f
    cdef Py_ssize_t null_run, null_steps
    cdef Py_ssize_t idle_steps  # null steps since w last fell
    cdef double lowest_w  # before those
    cdef double value_at_reset
    cdef bint checked  # the solve ended in a check

    def __init__(self, Oracle oracle, dict settings):
        Method.__init__(self, oracle, settings)
        cdef Py_ssize_t n = self.n
        self.metric = DenseMetric(n, settings["hess_inv0"])
        self.model = StepModel(
            n, settings["bundle_size"] or n + 3, settings["locality_weight"],
            settings["locality_power"])
        self.search = NullStepSearch(oracle, self.model, settings)
        self.aggregate = AggregateCut(self.metric, self.model)
        if settings["check_tolerance"] < INFINITY:
            self.check = StopCheck(oracle, self.model, settings["check_tolerance"])
        self.tolerance = settings["stationarity_tolerance"]
        self.change_tolerance = settings["change_tolerance"]
        self.max_small_changes = settings["max_small_changes"]
        self.max_distance = settings["max_distance"]
        self.max_direction_norm = settings["max_direction_norm"]
        self.short_step, self.max_step = settings["short_step"], settings["max_step"]
        self.correction = settings["correction"]
        self.correction_count = settings["correction_count"]
        self.scaling_threshold = settings["scaling_threshold"]
        self.direction = self.memory.doubles(n)
        self.u = self.memory.doubles(n)
        self.v = self.memory.doubles(n)

    cdef int start(self) except -1 nogil:  # step 0
        self.scaling, self.change, self.w = 1, fabs(self.f) + 1, INFINITY
        self.value_at_reset = INFINITY
        if self.check is not None:
            self.check.observe(self.f, 0, True)
        self.model.add(self.x, self.g, Remoteness(0, 0, 0))
        self.aggregate.restart(self.g)
        return 0

    cdef int step(self) except -1 nogil:
        cdef int outcome = FAILED
        cdef double change
        self.correct()
        if self.stationary():
            return self.finish("predicted decrease", self.w, self.tolerance)
        self.idle_steps += 1
        if self.null_run == 0 or self.w < (1 - IDLE) * self.lowest_w:
            self.idle_steps, self.lowest_w = 0, self.w
        if self.slope <= 0 < self.w < INFINITY and self.idle_steps < PATIENCE:
            outcome = self.search.search(
                self.x, self.f, self.direction, self.slope, self.w, self.first_step())
        if outcome == FAILED:
            return self.recover()
        if self.check is not None:
            self.check.observe(self.search.f, self.search.remoteness.distance, outcome == DESCENT)
        change = self.measure_change()
        combine(self.n, 1, self.search.g, -1, self.g, self.u)
        if outcome == DESCENT:
            self.change = change or self.change
            self.descend()
        else:
            self.null_step()
        if self.small_changes >= self.max_small_changes:
            change /= max(1, fabs(self.search.f))
            return self.finish("relative change in f", change, self.change_tolerance)
        return RUNNING

    cdef void correct(self) noexcept nogil:
        """Step 2, which leaves d and w."""
        cdef Py_ssize_t n = self.n
        cdef const double* g = self.aggregate.gradient
        cdef double alpha = self.aggregate.remoteness.locality
        cdef double shrink, floor = (sqrt(self.correction) * norm(n, g)) ** 2
        self.metric.apply(g, self.direction)
        shrink = min(1, self.max_direction_norm / norm(n, self.direction))
        if 0 < shrink < 1:
            self.metric.rescale(shrink, 0)
        scale(n, -shrink, self.direction)
        self.slope = dot(n, self.direction, g)
        if 2 * alpha - self.slope < floor or (self.updated and self.always_correcting()):
            self.metric.rescale(1, self.correction)  # (4)
            axpy(n, -self.correction, g, self.direction)
            self.slope -= floor
            self.corrections += 1
        self.last_w, self.w = self.w, 2 * alpha - self.slope

    cdef bint always_correcting(self) noexcept nogil:
        return self.corrections >= self.correction_count

    cdef bint stationary(self) noexcept nogil:
        """Step 3', and Theorem 3.1."""
        if not 0 <= self.w <= self.tolerance:
            return False
        if self.w == 0 and largest(self.n, self.aggregate.gradient) == 0:
            return True
        if self.null_run == 0:
            return self.change / max(1, fabs(self.f)) < 100 * self.change_tolerance
        return self.null_run >= 2 and self.last_w <= self.tolerance

    cdef double first_step(self) noexcept nogil:
        """t_I of step 4."""
        cdef double t
        self.model.aim(self.direction, self.slope, self.null_run > 0)
        self.since_scaling += 1
        if self.extrapolate:
            t, self.extrapolate = 2 * self.search.step, False
        else:
            t = self.model.first_step(1 if self.null_run else 2)
        return min(max(t, self.short_step), self.max_distance / norm(self.n, self.direction))

    cdef double measure_change(self) noexcept nogil:
        """Step 5', which returns Delta."""
        cdef double change = fabs(self.search.f - self.f), crossing = self.model.first_crossing()
        if 0 < change < 1e-5 * self.change:
            change = self.change
        if change / max(1, fabs(self.search.f)) <= self.change_tolerance:
            self.small_changes += 1
        else:
            self.small_changes = 0
        if crossing < 1e30:
            crossing = min(self.scaling_threshold ** 2, max(0.1, crossing))
            self.scaling = (2 * self.scaling + crossing) / 3
        return change

    cdef void null_step(self) noexcept nogil:
        """Steps 6 and 7."""
        self.step_kind = NULL_STEP
        self.model.add(self.search.x, self.search.g, self.search.remoteness)
        self.aggregate.absorb(self.g, self.search.g, self.search.remoteness, self.v)
        axpy(self.n, -self.search.step, self.direction, self.v)  # v = H u - t d
        self.updated = self.sr1()
        self.null_run += 1
        self.null_steps += 1

    cdef bint sr1(self) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double uv = dot(n, self.u, self.v), growth = dot(n, self.v, self.v) / uv
        cdef const double* g = self.aggregate.gradient
        if not dot(n, self.u, self.direction) > -self.search.step * self.slope:  # (7)
            return False
        if not (uv > 0 and isfinite(growth) and isfinite(1 / uv)):
            return False
        if self.always_correcting() and not (  # (8)
                self.correction * dot(n, g, g) <= dot(n, g, self.v) ** 2 / uv
                and self.correction * n <= growth):
            return False
        self.metric.add_outer(-1 / uv, self.v)  # (9)
        return True

    cdef void move(self, const double* x, double f, const double* g, double t) noexcept nogil:
        """Go t along the direction, to x, and take step 1."""
        self.model.move(x, t, f - self.f)
        self.f = f
        copy(self.n, x, self.x)
        copy(self.n, g, self.g)
        self.model.add(x, g, Remoteness(0, 0, 0))
        self.aggregate.restart(g)
        self.step_kind, self.null_run = SERIOUS, 0

    cdef void descend(self) noexcept nogil:
        """Steps 8 and 9."""
        cdef Py_ssize_t n = self.n
        cdef double t = self.search.step
        self.move(self.search.x, self.search.f, self.search.g, t)
        self.short_steps += self.scaling > 1
        if self.scaling > self.scaling_threshold and (
                self.since_scaling > 3 and self.short_steps > 1):
            self.metric.rescale(self.scaling, 0)
            self.scaling = sqrt(self.scaling)
            self.since_scaling = self.short_steps = 0
            return
        self.extrapolate = largest(n, self.u) == 0 and t <= self.max_step / 2
        combine(n, t, self.direction, 0, self.direction, self.v)
        cdef double noise = ORTHOGONAL * norm(n, self.u) * norm(n, self.direction)
        self.updated = (
            dot(n, self.u, self.direction) > max(self.correction, noise)
            and self.metric.bfgs(self.v, self.u, NULL))

    cdef int finish(self, const char* name, double measure, double threshold) except -1 nogil:
        """One of the paper's stops has fired. Checking it is our addition."""
        if self.check is None or self.w == 0:
            return self.stop(CONVERGED, name, measure, threshold)
        cdef int verdict = self.check.judge(self.x, self.f, self.g, self.aggregate)
        self.checked = verdict in (CONFIRMED, DOUBTFUL)
        if verdict == CONFIRMED:
            return self.stop(CONVERGED, name, measure, threshold)
        if verdict == DOUBTFUL:
            return self.stop(
                STALLED, "predicted decrease", self.check.predicted, self.check.allowed)
        self.model.aim(self.check.direction, 0, False)
        self.move(self.check.x, self.check.f, self.check.g, self.check.step)
        self.recover()
        self.step_kind = CHECK
        return RUNNING

    cdef int recover(self) noexcept nogil:
        """Not in the paper: start H afresh where rounding has spoilt it."""
        if not self.f < self.value_at_reset:
            return self.stop(STALLED, "predicted decrease", self.w, self.tolerance)
        self.metric.reset(1)
        self.aggregate.restart(self.g)
        self.value_at_reset, self.step_kind, self.null_run = self.f, RECOVERY, 0
        self.extrapolate, self.small_changes = False, 0
        return RUNNING

    cdef int certify(self, Certificate certificate) except -1 nogil:
        certificate.clear(self.x, self.f, self.g)
        if self.checked:
            self.check.euclidean.state(certificate)
        else:
            self.aggregate.state(certificate)
        return 0

    def report(self) -> dict:
        return {"hess_inv": self.metric.toarray(), "null_steps": self.null_steps}
