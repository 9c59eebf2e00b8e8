"""The self-correcting framework SVANO of Curtis, Robinson and Zhou (2020), and its three steps."""

from libc.math cimport INFINITY, NAN

from nscy._linalg.compiled cimport Sampler
from nscy._linalg.kernels cimport combine, dot, norm
from nscy._solve.compiled cimport (
    CHECK, CONVERGED, NULL_STEP, RUNNING, SERIOUS, STALLED, Certificate, Method, Oracle)


cdef class Svano(Method):
    """What the three share: subproblem (2.15), steps 5 to 7, radius rule (4.4) and stop (5.1)."""

    cdef SelfCorrectingMetric metric
    cdef SampleSet points
    cdef WeakWolfeSearch search
    cdef TrustBox box  # None without a trust region
    cdef double* work

    cdef double tolerance
    cdef double stationarity_factor
    cdef double radius  # delta_k
    cdef double radius_factor  # tau
    cdef double combination_weight  # upsilon_1
    cdef double step_weight  # upsilon_2
    cdef double gradient_weight  # upsilon_3
    cdef double aggregate_norm  # |G omega|
    cdef Py_ssize_t subproblems

    def __init__(self, Oracle oracle, dict settings, Py_ssize_t size, Py_ssize_t batch):
        Method.__init__(self, oracle, settings)
        self.tolerance = settings["tolerance"]
        self.stationarity_factor = settings["stationarity_factor"]
        self.radius, self.radius_factor = settings["radius"], settings["radius_factor"]
        self.combination_weight = settings["combination_weight"]
        self.step_weight = settings["step_weight"]
        self.gradient_weight = settings["gradient_weight"]
        self.metric = SelfCorrectingMetric(
            self.n, settings["hess_inv0"], settings["least_curvature"],
            settings["reference_curvature"], settings["greatest_curvature"])
        self.points = SampleSet(self.metric, size, size > 0, batch)
        if size > 0:
            self.box = TrustBox(self.points)
        self.work = self.memory.doubles(self.n)
        self.search = WeakWolfeSearch(
            oracle, armijo=settings["armijo"] / 2, quadratic=True, curvature=settings["curvature"],
            factor=settings["step_factor"], smallest_step=settings["smallest_step"],
            curvature_trials=settings["curvature_trials"])

    cdef int start(self) except -1 nogil:
        self.points.restart(self.x, self.f, self.g)
        return 0

    cdef int solve(self) noexcept nogil:
        """Solve (2.15), and stop if (5.1) holds."""
        self.subproblems += 1
        if not (self.points.solve(NULL, NULL) if self.box is None else self.box.solve(self.radius)):
            self.aggregate_norm = norm(self.n, self.g)
            return self.stall()
        self.aggregate_norm = norm(self.n, self.points.aggregate)
        if self.radius <= self.tolerance:
            if self.aggregate_norm <= self.stationarity_factor * self.radius:
                return self.stop(CONVERGED, "norm of the combined gradients", self.aggregate_norm,
                                 self.stationarity_factor * self.radius)
        return RUNNING

    cdef int stall(self) noexcept nogil:
        return self.stop(STALLED, "norm of the combined gradients", self.aggregate_norm,
                         self.stationarity_factor * min(self.radius, self.tolerance))

    cdef bint shrink_radius(self, double step) noexcept nogil:
        """(4.4), for `step` times the subproblem's direction. Returns whether it shrank."""
        combine(self.n, 1, self.points.aggregate, 1, self.points.box_multipliers, self.work)
        if max(
            self.combination_weight * step * norm(self.n, self.work),
            self.step_weight * step * norm(self.n, self.points.direction),
            self.gradient_weight * self.aggregate_norm,
        ) > self.radius:
            return False
        self.radius *= self.radius_factor
        self.step_kind = CHECK
        return True

    cdef int search_line(self, Py_ssize_t limit, double first_value) except -1 nogil:
        """Search along the subproblem's direction for (2.7), and move. Returns whether it did."""
        if not self.search.run(self.x, self.f, self.g, self.points.direction,
                               self.points.squared_norm, limit, self.radius, first_value):
            self.step_kind = NULL_STEP
            return False
        self.search.advance(self.x, &self.f, self.g)
        self.shrink_radius(self.search.step)
        self.step_kind = SERIOUS
        return True

    cdef int certify(self, Certificate certificate) except -1 nogil:
        self.points.certify(certificate)
        return 0

    def report(self) -> dict:
        return {
            "hess_inv": self.metric.toarray(),
            "radius": self.radius,
            "subproblems": self.subproblems,
            "qp_iterations": self.points.iterations,
        }


cdef class SvanoBfgs(Svano):
    """SVANO-BFGS-Step, section 4.1."""

    def __init__(self, Oracle oracle, dict settings):
        Svano.__init__(self, oracle, settings, 0, 0)

    cdef int step(self) except -1 nogil:
        self.points.restart(self.x, self.f, self.g)
        cdef int status = self.solve()
        if status != RUNNING:
            return status
        if self.search_line(NO_LIMIT, NAN):
            self.metric.correct(self.search.s, self.search.y, None)
        elif not self.shrink_radius(0):
            return self.stall()
        return RUNNING


cdef class SvanoBundle(Svano):
    """SVANO-Bundle-Step, section 4.2, with the changes of section 4.3 for nonconvex functions."""

    cdef double acceptance  # alpha
    cdef double downshift  # r
    cdef Py_ssize_t inner_iterations
    cdef double* trial
    cdef double* trial_gradient

    def __init__(self, Oracle oracle, dict settings):
        Svano.__init__(self, oracle, settings, settings["sample_size"], 0)
        self.points.keeps_active = True
        self.acceptance, self.downshift = settings["armijo"], settings["downshift"]
        self.inner_iterations = settings["inner_iterations"]
        self.trial, self.trial_gradient = self.memory.doubles(self.n), self.memory.doubles(self.n)

    cdef int step(self) except -1 nogil:
        cdef Py_ssize_t j, inner
        cdef int status
        cdef double value = INFINITY
        self.points.recenter(self.x, self.f, self.g, self.radius)
        for j in range(self.points.count):
            self._shift(j)
        for inner in range(self.inner_iterations, 0, -1):
            status = self.solve()
            if status != RUNNING or self.shrink_radius(1):
                return status
            combine(self.n, 1, self.x, 1, self.points.direction, self.trial)
            if not self.oracle.value(self.trial, &value):
                break
            if self.f - value > self.acceptance * self._predicted_decrease() or inner == 1:
                break
            if not (self.oracle.gradient(self.trial, self.trial_gradient)
                    and self.points.insert(self.trial, value, self.trial_gradient)):
                break
            self._shift(self.points.count - 1)
        # After a success the search improves the step; otherwise it is the fallback.
        if not self.search_line(NO_LIMIT, value):
            return self.stall()
        self.metric.correct(self.search.s, self.search.y, self.points)
        return RUNNING

    cdef void _shift(self, Py_ssize_t j) noexcept nogil:
        """Set the cost f(x_k) - b_j of a cut by (4.10)."""
        cdef Py_ssize_t n = self.n
        combine(n, 1, self.x, -1, self.points.points + j * n, self.work)
        self.points.costs[j] = max(
            self.downshift * dot(n, self.work, self.work),
            self.f - self.points.values[j] - dot(n, self.points.gradients + j * n, self.work))

    cdef double _predicted_decrease(self) noexcept nogil:
        """f(x_k) - l(x_k + d)."""
        cdef Py_ssize_t j, n = self.n
        cdef double decrease = INFINITY
        for j in range(self.points.count):
            decrease = min(decrease, self.points.costs[j] - dot(
                n, self.points.gradients + j * n, self.points.direction))
        return max(decrease, 0.0)


cdef class SvanoGs(Svano):
    """The sampling of Curtis and Que (2015) within a trust region, section 4.3."""

    cdef Sampler sampler
    cdef double step_threshold
    cdef double patience
    cdef Py_ssize_t null_step_trials
    cdef bint wants_samples

    def __init__(self, Oracle oracle, dict settings):
        Svano.__init__(self, oracle, settings, settings["sample_size"], settings["new_samples"])
        self.sampler = Sampler(self.n, settings["rng"], settings["is_differentiable"])
        self.search.sampler = self.sampler
        self.search.perturbation_trials = settings["perturbation_trials"]
        self.step_threshold = settings["step_threshold"]
        self.patience = settings["patience"]
        self.null_step_trials = settings["null_step_trials"]

    cdef int step(self) except -1 nogil:
        cdef int status
        self.points.recenter(self.x, self.f, self.g, self.radius)
        if self.wants_samples:
            self.points.sample(self.oracle, self.sampler, False)
        status = self.solve()
        self.wants_samples = False
        if status != RUNNING or self.shrink_radius(1):
            return status
        self.search_line(NO_LIMIT if self.points.is_full() else self.null_step_trials, NAN)
        if self.search.step >= self.step_threshold:
            self.metric.correct(self.search.s, self.search.y, self.points)
            return RUNNING
        self.wants_samples = True
        if self.search.step == 0 and not self.shrink_radius(0):
            if self.points.is_spent(self.patience):
                return self.stall()
        return RUNNING
