"""qn-bundle: every call gives both a cut for the bundle and a pair for the quasi-Newton metric.

docs/default-method.md explains the iteration and its constants. W = J J' is the metric.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.kernels cimport axpy, copy, norm
from nscy._solve.compiled cimport (
    CHECK, CONVERGED, NULL_STEP, RECOVERY, RUNNING, SERIOUS, STALLED, Certificate, Oracle)

# The first step aims this share of the way to f = 0, but is no longer than x. A short one keeps
# to the basin of x0, and a metric that is too small soon grows.
cdef double FIRST_STEP = 0.7

cdef double SMOOTH = 0.1  # a roughness below this lets the iteration act as a smooth method
cdef double SMOOTH_LOCALITY = 0.5  # a cut's true error there, per squared distance
cdef double LEAST_LOCALITY = 1e-6
cdef double MOST_LOCALITY = 0.1
cdef double FORGETTING = 0.95  # of the concavity seen, each step

cdef double GROWTH = 2.5  # most of W along a serious step
cdef double SMOOTH_GROWTH = 1000
cdef double SHRINKAGE = 10  # most of W along a step across a kink
cdef double WIDENING = 1.45  # of all of J, after a step that gained half the prediction
cdef double NARROWING = 0.94  # of all of J, after a null step

cdef double CHALLENGE = 30  # of all of J, when the predicted decrease is below the tolerance
cdef double CHALLENGE_SHARE = 0.1  # of all calls, after which the least number of them will do
cdef double LEAST_CHALLENGES = 2
cdef double MOST_CHALLENGES = 10
# In tolerances:
cdef double SETTLED = 3  # the predicted decrease that ends a challenge
cdef double CERTAIN = 30  # an estimated gap that needs no challenge
cdef double CERTAIN_WHEN_CHALLENGED = 1e4
cdef double DOUBTFUL = 1e6  # one that challenges alone do not overrule
cdef double DISTANT = 1000  # the possible error of an old cut at which it must be taken again


cdef Model new_model(Oracle oracle, dict settings):
    # Beyond 1000 numbers a bundle saves fewer calls than it costs time.
    size = min(settings["bundle_size"] or max(20, 1000 // oracle.n), oracle.n + 3)
    constraints = settings["constraints"]
    if oracle.constraint_count:
        return PenaltyModel(oracle, size, constraints, settings["feasibility_tolerance"])
    if constraints is not None or oracle.lower != NULL:
        return PolyhedralModel(oracle, size, constraints)
    return Model(oracle, size)


cdef class QnBundle(Method):
    def __init__(self, Oracle oracle, dict settings):
        Method.__init__(self, oracle, settings)
        self.model = new_model(oracle, settings)
        self.model.iterate.x, self.model.iterate.g = self.x, self.g
        self.search = TrialSearch(self.model)
        self.accuracy = Accuracy(self.model, 1e-9 if settings["tol"] is None else settings["tol"])
        self.net = SafetyNet(self.model, settings["rng"])
        self.gradient_tolerance = -1 if settings["gtol"] is None else settings["gtol"]
        self.roughness, self.first = 0.5, True
        if (metric := settings["hess_inv0"]) is not None:
            self.metric_given = True
            if np.ndim(metric) == 2:
                self.model.frame.factor.load(metric)
            else:
                roots = np.broadcast_to(np.sqrt(metric), self.n)
                self.model.frame.factor.reset(self.memory.copy_of(roots, self.n))

    def report(self) -> dict:
        return self.model.report()

    cdef int start(self) except -1 nogil:
        cdef double slope = norm(self.n, self.g)
        self.length = norm(self.n, self.x) or 1
        if slope == 0 and not self.oracle.constraint_count:
            self.leave_flat_start()
        elif self.f != 0:
            self.length *= max(min(FIRST_STEP * fabs(self.f) / slope / self.length, 1), 1e-6)
        self.model.iterate.f = self.f
        self.model.begin(self.length)
        if not self.metric_given:
            self.model.stretch(sqrt(self.length) / sqrt(self.model.steepness() or 1))
        self.model.forget()
        self.accuracy.begin(self.x, self.f, self.length)
        return 0

    cdef int leave_flat_start(self) except -1 nogil:
        """A zero gradient at x0 may be a ridge of symmetry, so look around."""
        cdef Trial* trial = &self.search.trial
        for _ in range(2):
            self.net.draw(1e-3 * self.length, trial.point.x)
            if not self.model.admits(trial.point.x):
                continue
            if self.oracle.evaluate(trial.point.x, &trial.point.f, trial.point.g) and (
                    trial.point.f < self.f - 4 * self.oracle.precision * fabs(self.f)):
                copy(self.n, trial.point.x, self.x)
                copy(self.n, trial.point.g, self.g)
                self.f = trial.point.f
                break
        return 0

    cdef void take_over(self, const double* x0, double f0) noexcept nogil:
        self.length = norm(self.n, x0) or 1
        self.model.iterate.f = self.f
        self.model.begin(self.length)
        self.accuracy.begin(x0, f0, self.length)
        self.model.stretch(sqrt(max(f0 - self.f, 1e6 * self.accuracy.tolerance))
                           / (self.model.steepness() or 1))
        self.model.forget()
        self.first = False

    cdef int step(self) except -1 nogil:
        cdef double predicted, t = 1
        cdef int status
        self.step_kind = NULL_STEP
        if self.net.sees_stall() or not self.solve():
            return self.recover()
        status = self.judge()
        if status != RUNNING or self.step_kind == RECOVERY:
            return status
        predicted = self.model.decrease
        if self.challenges:  # a check of this minimum must not leap to another basin
            t = max(self.accuracy.travelled(), self.length) / norm(self.n, self.model.direction)
        if self.search.run(min(t, 1), self.accuracy.rounding, self.first):
            self.learn(&self.search.trial, predicted)
            return RUNNING
        self.nulls += 2
        if not self.search.left_domain and self.accuracy.excuse(
                predicted, self.search.largest_change):
            return RUNNING
        return self.recover()

    cdef bint solve(self) noexcept nogil:
        self.model.locality = SMOOTH_LOCALITY if self.roughness < SMOOTH else min(
            max(3 * self.concavity, LEAST_LOCALITY), MOST_LOCALITY)
        return self.model.solve()

    cdef void learn(self, const Trial* trial, double predicted) noexcept nogil:
        self.concavity = max(FORGETTING * self.concavity,
                             self.model.cuts.concavity(30 * self.accuracy.rounding))
        self.model.learn(trial)
        self.f = self.model.iterate.f
        self.accuracy.observe(trial)
        self.net.watch(trial, self.accuracy.tolerance)
        self.nulls = 0 if trial.serious else self.nulls + 1
        if trial.serious:
            self.step_kind = SERIOUS
            self.gain_since_challenge += trial.gain
            if self.gain_since_challenge > WORTHWHILE * self.accuracy.tolerance:
                self.challenges = 0
                self.model.frame.factor.release()
        if not self.net.bounds_metric():
            self.update_metric(trial)
            self.rescale_metric(trial, predicted)
        elif self.net.admits_pair():
            bfgs_update(self.model, INFINITY, INFINITY)
        self.roughness = (self.roughness + min(trial.misfit, 1)) / 2
        self.first = False

    cdef void update_metric(self, const Trial* trial) noexcept nogil:
        cdef bint smooth = self.roughness < SMOOTH
        if self.search.left_domain:  # the edge of the domain is curvature that no gradient shows
            axpy(self.model.frame.width, 1 / trial.t, self.model.p, self.model.q)
        if not trial.serious:
            bfgs_update(self.model, INFINITY, INFINITY if smooth else SHRINKAGE)
        elif not smooth:
            bfgs_update(self.model, GROWTH, SHRINKAGE)
        elif not sr1_update(self.model, SMOOTH_GROWTH):
            bfgs_update(self.model, GROWTH, INFINITY)

    cdef void rescale_metric(self, const Trial* trial, double predicted) noexcept nogil:
        cdef bint smooth = self.roughness < SMOOTH
        if self.first and trial.t < 1:
            self.model.stretch(sqrt(trial.t))
        elif trial.t == 1 and trial.gain > predicted / 2 and not smooth:
            self.model.stretch(WIDENING)
        elif self.nulls > (self.n if self.challenges else 3 if smooth else 0):
            self.model.stretch(NARROWING)

    cdef int judge(self) except -1 nogil:
        """Stop, or leave the model with a direction worth trying."""
        cdef double tolerance = self.accuracy.tolerance, size
        cdef bint smooth = self.roughness < SMOOTH, wants_gradient = self.gradient_tolerance >= 0
        if not self.model.is_feasible():
            while self.model.decrease <= tolerance:
                if not (self.model.insist() and self.solve()):
                    return self.give_up()
            return RUNNING
        if wants_gradient and (smooth or self.first or self.model.decrease <= tolerance):
            size = self.accuracy.gradient_size()
            if size <= self.gradient_tolerance:
                return self.stop(CONVERGED, "gradient", size, self.gradient_tolerance)
        if self.model.decrease > tolerance * (SETTLED if self.challenges else 1) and not (
                self.challenges and self.nulls > self.n and self.is_certain()):
            return RUNNING
        # A cut from a concave piece makes a false kink where it crosses f, and draws x there.
        if self.model.discredit(max(self.accuracy.travelled(), self.length), DISTANT * tolerance):
            return self.judge() if self.solve() else self.recover()
        if not wants_gradient and self.is_certain():
            return self.finish()
        # On a smooth function, a few more steps settle it for less than a challenge costs.
        if smooth and self.nulls < 2 and self.model.decrease > max(
                0 if wants_gradient else 1e-3 * tolerance, 8 * self.accuracy.rounding):
            return RUNNING
        if self.search.left_domain:
            return self.recover()
        if self.challenges >= MOST_CHALLENGES or self.challenges >= LEAST_CHALLENGES and (
                self.calls_before_challenges <= (1 - CHALLENGE_SHARE) * self.oracle.nfev):
            return self.finish()
        return self.challenge()

    cdef bint is_certain(self) noexcept nogil:
        return self.accuracy.gap() <= self.accuracy.tolerance * (
            CERTAIN_WHEN_CHALLENGED if self.challenges else CERTAIN)

    cdef int challenge(self) except -1 nogil:
        """A collapsed metric looks like convergence, so widen it and see whether f falls."""
        if self.challenges == 0:
            self.calls_before_challenges = self.oracle.nfev
            self.model.frame.factor.keep()
        self.gain_since_challenge, self.step_kind = 0, CHECK
        self.net.reset_watch()
        for _ in range(6):
            self.model.stretch(CHALLENGE)
            self.challenges += 1
            if not self.solve():
                return self.recover()
            if self.model.decrease > WORTHWHILE * self.accuracy.tolerance:
                return RUNNING
            if self.is_certain():
                break
        return self.finish()

    cdef int finish(self) except -1 nogil:
        cdef Trial* trial = &self.search.trial
        cdef double tolerance = self.accuracy.tolerance
        if self.needs_fresh_start() and self.restart():
            return RUNNING
        if self.accuracy.is_blind():
            return self.recover()
        trial.t = 1
        if self.model.reaches_bound() and self.model.place(trial):
            self.oracle.evaluate(trial.point.x, &trial.point.f, trial.point.g)
        if self.model.decrease > WORTHWHILE * tolerance:
            return self.stop(CONVERGED, "estimated gap", self.accuracy.gap(),
                             CERTAIN_WHEN_CHALLENGED * tolerance)
        return self.stop(
            CONVERGED, "predicted decrease", self.model.decrease, WORTHWHILE * tolerance)

    cdef bint needs_fresh_start(self) noexcept nogil:
        """Whether the metric may be too far gone for any widening to show what is left."""
        if self.search.met_cusp:
            return True
        # A bundle with room for every piece should have found a certificate.
        return self.net.fruitless == 0 and (
            self.model.cuts.capacity > self.n or self.accuracy.fell_steeply()
        ) and self.accuracy.gap() > DOUBTFUL * self.accuracy.tolerance

    cdef int recover(self) except -1 nogil:
        return RUNNING if self.restart() else self.give_up()

    cdef int restart(self) except -1 nogil:
        """Returns 0 instead if restarts have stopped paying."""
        if not self.net.engage(&self.search.trial, self.accuracy.tolerance, self.length):
            return 0
        self.step_kind = RECOVERY
        self.challenges = self.nulls = 0
        self.roughness, self.search.left_domain = 0.5, False
        return 1

    cdef int give_up(self) noexcept nogil:
        return self.stop(
            STALLED, "predicted decrease", self.model.decrease, self.accuracy.tolerance)

    cdef int certify(self, Certificate certificate) except -1 nogil:
        certificate.radius = self.model.aggregate(certificate.gradient, &certificate.error)
        return 0
