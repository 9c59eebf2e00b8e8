"""Adaptive and plain gradient sampling: Algorithm 2.1 of Curtis and Que (2013)."""

import warnings

from scipy.optimize import OptimizeWarning

from libc.math cimport NAN, sqrt

from nscy._linalg.compiled cimport Metric, Sampler
from nscy._linalg.kernels cimport dot, norm
from nscy._solve.compiled cimport (
    CHECK, CONVERGED, NULL_STEP, RUNNING, SERIOUS, STALLED, Certificate, Method, Oracle)

cdef double ROUNDING = 1e-12  # so that 0.1 * 0.1**5 counts as 1e-6


cdef class Ags(Method):
    cdef SampledMetric metric  # None for W = I
    cdef SampleSet samples
    cdef Sampler sampler
    cdef WeakWolfeSearch search
    cdef bint needs_values

    cdef double tolerance
    cdef double radius  # epsilon_k
    cdef double radius_factor  # psi
    cdef double stationarity_factor  # nu
    cdef double mu
    cdef double mu_factor
    cdef double smallest_mu
    cdef double largest_mu
    cdef double patience
    cdef Py_ssize_t null_step_trials  # u

    def __init__(self, Oracle oracle, dict settings):
        Method.__init__(self, oracle, settings)
        if settings["hess_inv0"] is not None:
            message = "ags and gs keep no metric between iterations, so hess_inv0 is not used."
            warnings.warn(message, OptimizeWarning, stacklevel=3)
        self.tolerance = settings["tolerance"]
        self.radius = settings["sampling_radius"]
        self.radius_factor = settings["radius_factor"]
        self.stationarity_factor = settings["stationarity_factor"]
        self.patience = settings["patience"]
        self.null_step_trials = settings["null_step_trials"]
        self.mu, self.mu_factor = settings["first_scale"], settings["scale_factor"]
        self.smallest_mu, self.largest_mu = settings["smallest_scale"], settings["largest_scale"]
        if settings["metric"] == "lbfgs":
            self.metric = SampledBFGS(
                self.n, settings["least_curvature"], settings["greatest_change"])
        elif settings["metric"] == "overestimate":
            self.metric = Overestimator(self.n, settings["greatest_stretch"], oracle.precision)
            self.needs_values = True
        self.samples = SampleSet(
            self.metric or Metric(self.n), settings["sample_size"] or 2 * self.n, False,
            settings["new_samples"] or max(1, self.n // 10))
        self.sampler = Sampler(self.n, settings["rng"], settings["is_differentiable"])
        self.search = WeakWolfeSearch(
            oracle, armijo=settings["armijo"], factor=settings["step_factor"],
            sampler=self.sampler)

    cdef int start(self) except -1 nogil:
        self.samples.restart(self.x, self.f, self.g)
        return 0

    cdef int step(self) except -1 nogil:
        cdef double* d = self.samples.direction
        cdef double measure, threshold = sqrt(self.stationarity_factor) * self.radius
        self.samples.recenter(self.x, self.f, self.g, self.radius)  # step 2
        self.samples.sample(self.oracle, self.sampler, self.needs_values)
        if self.metric is not None:  # step 3
            if self.metric.fit(self.samples, self.mu, self.radius):
                self.samples.refresh()
        if not self.samples.solve(NULL, NULL):  # step 4
            return self.stop(STALLED, "gradient norm", norm(self.n, self.g), threshold)

        measure = sqrt(min(dot(self.n, d, d), self.samples.squared_norm))
        if measure <= threshold or self.samples.found_zero():  # step 5
            if self.radius <= self.tolerance * (1 + ROUNDING):
                return self.stop(CONVERGED, "sampling radius", self.radius, self.tolerance)
            self.radius *= self.radius_factor
            self.step_kind = CHECK
            self._update_mu(1)
            return RUNNING

        if self.search.run(  # steps 6 and 7
            self.x, self.f, self.g, d, self.samples.squared_norm,
            NO_LIMIT if self.samples.is_full() else self.null_step_trials, self.radius, NAN,
        ):
            self.search.advance(self.x, &self.f, self.g)
            self.step_kind = SERIOUS
        elif self.samples.is_spent(self.patience):
            return self.stop(STALLED, "length of the direction", measure, threshold)
        else:
            self.step_kind = NULL_STEP
        self._update_mu(self.search.step)
        return RUNNING

    cdef void _update_mu(self, double step) noexcept nogil:
        """The rule of section 5.1."""
        if step < 1:
            self.mu = min(self.mu * self.mu_factor, self.largest_mu)
        else:
            self.mu = max(self.mu / self.mu_factor, self.smallest_mu)

    cdef int certify(self, Certificate certificate) except -1 nogil:
        self.samples.certify(certificate)
        return 0

    def report(self) -> dict:
        return {
            "hess_inv": self.samples.metric.toarray(),
            "radius": self.radius,
            "qp_iterations": self.samples.iterations,
        }
