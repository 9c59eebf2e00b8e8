"""qn-bundle: every call gives both a cut for the bundle and a pair for the quasi-Newton metric.

docs/default-method.md explains the iteration and its constants. W = J J' is the metric.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcmp

from nscy._linalg.kernels cimport copy, norm
from nscy._solve.compiled cimport (
    CHECK, CONVERGED, NULL_STEP, RUNNING, SERIOUS, STALLED, Oracle, patience)

# The first step aims this share of the way to f = 0, but is no longer than x. A short one keeps
# to the basin of x0, and a metric that is too small soon grows.
cdef double FIRST_STEP = 0.7
cdef double SHORTEST_FIRST_STEP = 1e-6  # of x: f may be near 0 by accident

cdef double SMOOTH = 0.1  # a roughness below this lets the iteration act as a smooth method
cdef double SMOOTH_LOCALITY = 0.5  # a cut's true error there, per squared distance
cdef double LEAST_LOCALITY = 1e-6
cdef double MOST_LOCALITY = 0.1

cdef double GROWTH = 2.5  # most of W along a serious step
cdef double SMOOTH_GROWTH = 1000
cdef double SHRINKAGE = 6  # most of W along a step across a kink
cdef double WIDENING = 1.45  # of all of J, after a step that gained half the prediction
cdef double NARROWING = 0.94  # of all of J, after a null step
# A bundle that loses no cut needs n null steps to find its way, and the metric must outlast them.
cdef double FULL_NARROWING = 0.4  # over n

cdef double CHALLENGE = 30  # of all of J, when the predicted decrease is below the tolerance
cdef double LEAST_CHALLENGES = 2
cdef double MOST_CHALLENGES = 10
cdef Py_ssize_t WIDENINGS = 6  # in a row, until the model has a step to offer
# In tolerances:
cdef double SETTLED = 3  # the predicted decrease that ends a challenge
cdef double POLISHED = 1e-3  # the predicted decrease down to which smooth steps go on


cdef Model new_model(Oracle oracle, Py_ssize_t size, constraints):
    if oracle.constraint_count:
        return PenaltyModel(oracle, size, constraints)
    if constraints is not None or oracle.lower != NULL:
        return PolyhedralModel(oracle, size, constraints)
    return Model(oracle, size)


@cython.final
cdef class QnBundle(Form):
    def __init__(self, Oracle oracle, dict settings, Accuracy accuracy):
        Form.__init__(self, oracle, settings, accuracy)
        self.bundle_size, self._constraints = BundleSize(oracle, settings), oracle.limits
        self._open_model()
        self.trial.point.g = self.memory.doubles(self.n)
        self.scratch = self.memory.doubles(self.n)
        self.gradient_tolerance = -1 if settings.get("gtol") is None else settings["gtol"]
        self.roughness, self.least_decrease = 0.5, INFINITY
        if (metric := settings["hess_inv0"]) is not None:
            self.metric_given = True
            if np.ndim(metric) == 2:
                self.model.frame.factor.load(metric)
            else:
                roots = np.broadcast_to(np.sqrt(metric), self.n)
                self.model.frame.factor.reset(self.memory.copy_of(roots, self.n))

    cdef int _open_model(self) except -1:
        self.model = new_model(self.oracle, self.bundle_size.size, self._constraints)
        self.model.frame.qp.interrupter = (<Lens>self.oracle).gateway.budget
        self.model.iterate.x, self.model.iterate.g = self.x, self.g
        return 0

    cdef int _enlarge_model(self) except -1 with gil:
        cdef Factor factor = self.model.frame.factor
        self._open_model()
        self.model.frame.factor = factor
        self.go_on()
        return 0

    def report(self) -> dict:
        return self.model.report()

    cdef int start(self) except -1 nogil:
        cdef double slope = norm(self.n, self.g)
        self.first, self.first_length = True, self.size_at_start()
        if self.f != 0 and slope != 0:
            self.first_length *= max(
                min(FIRST_STEP * fabs(self.f) / slope / self.first_length, 1), SHORTEST_FIRST_STEP)
        self.begin()
        if not self.metric_given:
            self.model.stretch(sqrt(self.first_length) / sqrt(self.model.steepness() or 1))
        self.model.forget()
        return 0

    cdef int resume(self, double decrease) except -1 nogil:
        self.first_length = self.accuracy.travelled(self.x)
        self.begin()
        cdef double slope = self.model.steepness() or 1
        self.model.stretch(sqrt(min(decrease / slope or INFINITY, self.first_length)) / sqrt(slope))
        self.model.forget()
        return 0

    cdef int relearn(self) except -1 nogil:
        self.model.relinearize()
        self.model.iterate.f = self.f
        self._forget()
        self.roughness, self.rechecks, self.gain_since_challenge = 0, True, 0
        return 0

    cdef void go_on(self) noexcept nogil:
        self.begin()
        self._forget()

    cdef void _forget(self) noexcept nogil:
        self.model.forget()
        self.model.frame.factor.release()
        self.challenges = self.nulls = self.idle_steps = 0

    cdef void begin(self) noexcept nogil:
        self.model.iterate.f = self.f
        self.model.begin(self.first_length)
        self.accuracy.observe(self.g, 0)
        self.follow_iterate()

    cdef void follow_iterate(self) noexcept nogil:
        self.accuracy.move_to(self.x, self.f, self.g, self.first_length * self.model.steepness())

    cdef double span(self) noexcept nogil:
        """The size of the region that the run has seen."""
        return self.accuracy.travelled(self.x) or self.first_length

    cdef int step(self) except -1 nogil:
        cdef double predicted, t = 1
        cdef int status
        self.step_kind = NULL_STEP
        if self.idle_steps > patience(self.n) or not self.solve():
            return self.propose_stall()
        status = self.judge()
        if status != RUNNING:
            return status
        predicted = self.model.decrease
        if self.challenges or self.rechecks:  # a check must not leap to another basin
            t = min(self.span() / norm(self.n, self.model.direction), 1)
        if search(self, predicted, t, self.accuracy.rounding, self.first):
            self.learn(&self.trial, predicted)
            if self.roughness >= SMOOTH and self.bundle_size.grows(
                    self.f, self.model.face_count()):
                self._enlarge_model()
            return RUNNING
        self.nulls += 2
        if not self.left_domain and self.accuracy.excuse(predicted, self.largest_change):
            self.idle_steps += 1
            return RUNNING
        return self.propose_stall()

    cdef bint place(self) noexcept nogil:
        return self.model.place(&self.trial) and memcmp(
            self.trial.point.x, self.x, self.n * sizeof(double)) != 0

    cdef void assess(self) noexcept nogil:
        cdef Trial* trial = &self.trial
        cdef double predicted = trial.t * self.model.decrease
        self.model.assess(trial)
        # A gradient can still be made smaller where f is too flat to show it.
        if self.gradient_tolerance >= 0 and max(predicted, fabs(trial.gain)) <= (
                8 * self.accuracy.rounding) and self.roughness < SMOOTH:
            trial.misfit = 0
            trial.gain = (predicted - trial.t * trial.slope) / 2

    cdef double revised_decrease(self) noexcept nogil:
        return self.model.revised_decrease(&self.trial)

    cdef bint bend(self) noexcept nogil:
        return self.model.bend(&self.trial)

    cdef void unbend(self) noexcept nogil:
        self.model.unbend()

    cdef bint solve(self) noexcept nogil:
        self.model.tolerance = self.accuracy.tolerance
        self.model.locality = SMOOTH_LOCALITY if self.roughness < SMOOTH else min(
            max(3 * self.concavity, LEAST_LOCALITY), MOST_LOCALITY)
        return self.model.solve()

    cdef void learn(self, const Trial* trial, double predicted) noexcept nogil:
        self.concavity = max(FORGETTING * self.concavity,
                             self.model.cuts.concavity(30 * self.accuracy.rounding))
        self.accuracy.observe(trial.point.g, trial.point.f - self.f or trial.gain)
        self.model.learn(trial)
        self.f = self.model.iterate.f
        self.nulls = 0 if trial.serious else self.nulls + 1
        if trial.serious:
            self.follow_iterate()
            self.step_kind = SERIOUS
            self.gain_since_challenge += trial.gain
            if self.gain_since_challenge > WORTHWHILE * self.accuracy.tolerance:
                self.challenges, self.rechecks = 0, False
                self.model.frame.factor.release()
        self.watch_progress(trial)
        self.update_metric(trial, self.rescaling(trial, predicted))
        self.roughness = (self.roughness + min(trial.misfit, 1)) / 2
        self.first = False

    cdef void watch_progress(self, const Trial* trial) noexcept nogil:
        self.idle_steps += 1
        self.gained += trial.gain if trial.serious else 0
        if self.gained > WORTHWHILE * self.accuracy.tolerance:
            self.gained, self.least_decrease, self.idle_steps = 0, INFINITY, 0
        elif self.model.decrease < self.least_decrease / 2:
            self.least_decrease, self.idle_steps = self.model.decrease, 0

    cdef void update_metric(self, const Trial* trial, double factor) noexcept nogil:
        cdef bint smooth = self.roughness < SMOOTH
        if not (smooth and trial.serious and sr1_update(self.model, SMOOTH_GROWTH, factor)):
            bfgs_update(self.model, GROWTH if trial.serious else INFINITY,
                        INFINITY if smooth else SHRINKAGE, factor)

    cdef double rescaling(self, const Trial* trial, double predicted) noexcept nogil:
        cdef bint smooth = self.roughness < SMOOTH
        if trial.t == 1 and trial.gain > predicted / 2 and not smooth:
            return WIDENING
        if self.nulls <= (self.n if self.challenges else 3 if smooth else 0):
            return 1
        if self.bundle_size.has_grown or self.model.has_room_for_kinks():
            return max(1 - FULL_NARROWING / self.n, NARROWING)
        return NARROWING

    cdef int judge(self) except -1 nogil:
        """Propose a stop, or leave the model with a direction worth trying."""
        cdef double tolerance = self.accuracy.tolerance
        cdef bint smooth = self.roughness < SMOOTH, wants_gradient = self.gradient_tolerance >= 0
        if not self.model.is_feasible():
            while self.model.decrease <= tolerance:
                if not (self.model.insist() and self.solve()):
                    return self.propose_stall()
            return RUNNING
        if wants_gradient and (smooth or self.first or self.model.decrease <= tolerance) and (
                self.meets_gtol()):
            return self.stop(CONVERGED, "gradient", self.measure, self.gradient_tolerance)
        if self.model.decrease > tolerance * (SETTLED if self.challenges else 1):
            return RUNNING
        # A cut from a concave piece makes a false kink where it crosses f, and draws x there.
        if self.model.discredit(self.span(), PROVEN * tolerance):
            return self.judge() if self.solve() else self.propose_stall()
        # On a smooth function, a few more steps settle it for less than a challenge costs.
        if smooth and self.nulls < 2 and self.model.decrease > (
                0 if wants_gradient else max(POLISHED * tolerance, 8 * self.accuracy.rounding)):
            return RUNNING
        if self.left_domain:
            return self.propose_stall()
        return self.propose_convergence() if self._has_withstood() else self.challenge()

    cdef bint _has_withstood(self) noexcept nogil:
        if self.challenges >= MOST_CHALLENGES:
            return True
        if self.challenges < LEAST_CHALLENGES:
            return False
        # More challenges may find a certificate, for less than the audit's second opinion costs.
        return self.n > FEW or self.gap() <= DOUBTFUL * self.accuracy.yardstick()

    cdef bint meets_gtol(self) noexcept nogil:
        """Sets `measure`. Where f is smooth, its own gradient must do and no mean of others."""
        cdef double error
        cdef Point here = Point(self.x, self.scratch, self.f)
        self.model.aggregate(here.g, &error)
        if self.roughness < SMOOTH:
            copy(self.n, self.g, here.g)
            self.model.lagrangian(here, False)
        self.measure = (<Lens>self.oracle).largest_slope(here.g)
        return self.measure <= self.gradient_tolerance and error <= self.accuracy.tolerance

    cdef bint is_certain(self) noexcept nogil:
        return self.gap() <= PROVEN * self.accuracy.tolerance

    cdef int challenge(self) except -1 nogil:
        """A collapsed metric looks like convergence, so widen it and see whether f falls."""
        if self.challenges == 0:
            self.smooth_decrease = self.model.decrease if self.roughness < SMOOTH else INFINITY
            self.model.frame.factor.keep()
        self.gain_since_challenge, self.step_kind = 0, CHECK
        self.least_decrease, self.idle_steps = INFINITY, 0
        for _ in range(WIDENINGS):
            self.model.stretch(CHALLENGE)
            self.challenges += 1
            if not self.solve():
                return self.propose_stall()
            if self.model.decrease > WORTHWHILE * self.accuracy.tolerance:
                return RUNNING
            if self.is_certain():
                break
        return self.propose_convergence()

    cdef int propose_convergence(self) except -1 nogil:
        cdef Trial* trial = &self.trial
        cdef double tolerance = self.accuracy.tolerance
        trial.t = 1
        if self.model.reaches_bound() and self.model.place(trial):
            self.oracle.evaluate(trial.point.x, &trial.point.f, trial.point.g)
        if self.model.decrease > WORTHWHILE * tolerance:
            return self.stop(CONVERGED, "estimated gap", self.gap(), PROVEN * tolerance)
        return self.stop(
            CONVERGED, "predicted decrease", self.model.decrease, WORTHWHILE * tolerance)

    cdef int propose_stall(self) noexcept nogil:
        return self.stop(
            STALLED, "predicted decrease", self.model.decrease, self.accuracy.tolerance)

    cdef double aggregate(self, double* gradient, double* error) noexcept nogil:
        return self.model.aggregate(gradient, error)

    cdef double shortfall(self) noexcept nogil:
        return min(self.measure, self.smooth_decrease) if self.challenges else self.measure

    cdef bint is_feasible(self) noexcept nogil:
        return self.model.is_feasible()

    cdef bint admits(self, const double* x) noexcept nogil:
        return self.model.admits(x)

    cdef bint is_held(self, Py_ssize_t i) noexcept nogil:
        return self.model.is_held(i)

    cdef const double* normal(self, Py_ssize_t k, double* multiplier) noexcept nogil:
        return self.model.normal(k, multiplier)

    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil:
        return self.model.lagrangian(point, evaluated)
