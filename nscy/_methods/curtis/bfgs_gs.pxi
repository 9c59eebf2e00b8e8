"""BFGS with adaptive gradient sampling: Algorithm 1 of Curtis and Que (2015)."""

from libc.math cimport NAN, sqrt

from nscy._linalg.compiled cimport Sampler
from nscy._linalg.kernels cimport largest, norm
from nscy._solve.compiled cimport (
    CONVERGED, NULL_STEP, RECOVERY, RUNNING, SERIOUS, STALLED, Certificate, Method, Oracle)


cdef class BfgsGs(Method):
    cdef DampedMetric metric
    cdef SampleSet samples
    cdef Sampler sampler
    cdef WeakWolfeSearch search

    cdef double tolerance  # epsilon_f
    cdef double radius  # epsilon_k
    cdef double radius_factor  # psi
    cdef double stationarity_factor  # nu
    cdef double curvature_threshold  # xi
    cdef double step_threshold  # the lower alpha
    cdef double smallest_scale  # the lower w
    cdef double largest_scale  # the upper w
    cdef double patience
    cdef Py_ssize_t null_step_trials  # the upper J
    cdef bint squared_norm
    cdef bint has_first_metric

    cdef bint productive  # (2.6b) and (2.9) held in the last iteration
    cdef bint rebuilt  # the metric, in the last iteration

    def __init__(self, Oracle oracle, dict settings):
        Method.__init__(self, oracle, settings)
        self.tolerance = settings["tolerance"]
        self.radius = settings["sampling_radius"]
        self.radius_factor = settings["radius_factor"]
        self.stationarity_factor = settings["stationarity_factor"]
        self.curvature_threshold = settings["curvature_threshold"]
        self.step_threshold = settings["step_threshold"]
        self.smallest_scale = settings["smallest_scale"]
        self.largest_scale = settings["largest_scale"]
        self.patience = settings["patience"]
        self.null_step_trials = settings["null_step_trials"]
        self.squared_norm = settings["squared_norm"]
        self.has_first_metric = settings["hess_inv0"] is not None
        self.metric = DampedMetric(
            self.n, settings["hess_inv0"], settings["damping"], settings["skip_threshold"],
            settings["memory"])
        self.samples = SampleSet(
            self.metric, settings["sample_size"] or max(100, self.n + 1), False,
            settings["new_samples"])
        self.sampler = Sampler(self.n, settings["rng"], settings["is_differentiable"])
        self.search = WeakWolfeSearch(
            oracle, armijo=settings["armijo"], curvature=settings["curvature"],
            factor=settings["step_factor"], largest_step=settings["largest_step"],
            first_step=settings["first_step"] or settings["step_factor"] * settings["largest_step"],
            curvature_trials=settings["curvature_trials"], sampler=self.sampler,
            perturbation_trials=settings["perturbation_trials"], accepts_ties=True)

    cdef int start(self) except -1 nogil:
        if not self.has_first_metric:
            self.metric.reset(self._scale())
        self.samples.restart(self.x, self.f, self.g)
        self.productive = True
        return 0

    cdef int step(self) except -1 nogil:
        cdef double measure, step, radius = self.radius, before = self.f
        cdef bint curved, positive, moved = False
        self._update_samples()
        if largest(self.n, self.g) == 0:
            self.samples.restart(self.x, self.f, self.g)
            return self.stop(CONVERGED, "gradient norm", 0, self.tolerance)
        if not self.samples.solve(NULL, NULL):
            return self.stop(STALLED, "gradient norm", norm(self.n, self.g), self.tolerance)
        measure = sqrt(self.samples.squared_norm)
        curved = measure >= self.curvature_threshold * norm(self.n, self.samples.direction)
        if self.squared_norm:  # in (2.6a) and (4.1b), as the paper's Table 5 shows it was run
            measure = self.samples.squared_norm

        if self.samples.found_zero():  # Algorithm 2, step 2
            step, curved, positive = self.search.first_step, True, True
        else:
            moved = self.search.run(
                self.x, self.f, self.g, self.samples.direction, self.samples.squared_norm,
                NO_LIMIT if self.samples.is_full() else self.null_step_trials, radius, NAN)
            step = self.search.step
            # A full search finds a positive step (Lemma 2.3), if one too short for rounding.
            positive = moved or self.samples.is_full()
        self.productive = curved and step >= self.step_threshold
        self._move(moved, not self.productive if moved else positive and not curved)

        if curved and positive:
            if radius <= self.tolerance and measure <= self.tolerance:  # (4.1)
                return self.stop(
                    CONVERGED, "the larger of sampling radius and stationarity measure",
                    max(radius, measure), self.tolerance)
            if measure <= self.stationarity_factor * radius:  # (2.6)
                self.radius *= self.radius_factor
        if self.f == before and self.radius == radius and self.samples.is_spent(self.patience):
            return self.stop(STALLED, "stationarity measure", measure, self.tolerance)
        return RUNNING

    cdef int _update_samples(self) except -1 nogil:
        """Algorithm 4. It opens the next iteration, so that a solve never ends on unused calls."""
        if self.productive:
            self.samples.restart(self.x, self.f, self.g)
            return 0
        self.samples.recenter(self.x, self.f, self.g, self.radius)
        if self.rebuilt:
            self.samples.refresh()
        return self.samples.sample(self.oracle, self.sampler, False)

    cdef void _move(self, bint moved, bint needs_rebuild) noexcept nogil:
        """Take the step, and update the metric by Algorithm 5."""
        self.step_kind, self.rebuilt = NULL_STEP, needs_rebuild
        if moved:
            self.search.advance(self.x, &self.f, self.g)
            self.metric.remember(self.search.s, self.search.y)
            self.step_kind = SERIOUS
            self.rebuilt &= largest(self.n, self.search.y) > 0
            if self.productive:
                self.metric.damped_update(self.search.s, self.search.y, False)
        else:
            self.metric.remember(NULL, NULL)
        if self.rebuilt:
            self.metric.rebuild(self._scale())
            self.step_kind = RECOVERY

    cdef double _scale(self) noexcept nogil:
        """w_k of section 4.1."""
        return max(self.smallest_scale, min(self.largest_scale, 1 / norm(self.n, self.g)))

    cdef int certify(self, Certificate certificate) except -1 nogil:
        self.samples.certify(certificate)
        return 0

    def report(self) -> dict:
        return {
            "hess_inv": self.metric.toarray(),
            "radius": self.radius,
            "qp_iterations": self.samples.iterations,
        }
