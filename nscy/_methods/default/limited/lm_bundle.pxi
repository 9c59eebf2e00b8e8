"""The limited-memory bundle method: O(n) time and memory for each call of the objective.

Bundle steps in a quasi-Newton metric run while they pay. When they slow down an annealing sweep
takes over, and a sweep that gains nothing is the test of convergence. See docs/large-problems.md.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.string cimport memcmp

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport combine, copy, dot, norm
from nscy._methods.default.limited.long_loops cimport Box, clip, make_pair
from nscy._solve.compiled cimport (
    CHECK, CONVERGED, NULL_STEP, RECOVERY, RUNNING, SERIOUS, STALLED, Oracle, least_fall)

# Bundle steps.
cdef double LIMITED_LOCALITY = 0.015  # least shift of a cut, as a share of its squared distance
cdef double CONCAVE_LOCALITY = 0.2  # the same for a while after a cut lay above f
cdef Py_ssize_t CONCAVE_STEPS = 30
cdef double MOST_GROWTH = 4  # of W along a step, in one update
cdef double STRETCH = 2.4  # of W, after a full step among kinks that gained half the prediction

# When to sweep. Progress is measured over windows that lengthen as the solve goes on.
cdef double WINDOW = 20
cdef double SLOW = 0.25  # a window that gains this share of the last one's gain is not converging
cdef double STUCK = 0.01  # a gain or prediction this small, as a share of the least that counts

# How long: the calls in which the temperature falls tenfold.
cdef double FIRST_DECADE = 20
cdef double CHECK_DECADE = 40
cdef double EFFORT = 0.03  # at least this share of all steps so far
cdef double DECADE_GROWTH = 0.3  # for each call of a sweep that did better than the bundle

# How hot, at first. What a sweep gains along a flat valley grows with its heat and its length. But
# heat also moves the floor, which hides a short edge, so a long sweep is cooler.
cdef double SWEEP_HEAT = 3  # times the last sweep's gain
cdef double LEAST_HEAT = 2e-3  # times the scale of f

# What follows.
cdef double HANDOVER = 2  # the bundle's metric, as a multiple of the sweep's last
cdef double THOROUGH_DECADE = 600  # only a sweep this slow would show a gap near the tolerance
cdef double BALANCE_SLACK = 100  # how far above the least gain that counts gradients may cancel
cdef double PATIENT_DECADE = 300  # from here on, a sweep that was stranded counts as a failure
cdef double ALIGNED = 2
cdef double VANISHED = 1e-5  # an alignment that speaks for a minimum by itself
cdef double STRANDING_SLACK = 30  # times the accuracy asked for, and more for slower sweeps
cdef double CLEAN_HEAT = 300  # coming down unaided from here makes up for being stranded higher
cdef Py_ssize_t MOST_FAILURES = 4


@cython.final
cdef class LmBundle(Form):
    def __init__(self, Oracle oracle, dict settings, Accuracy accuracy):
        Form.__init__(self, oracle, settings, accuracy)
        cdef Py_ssize_t n = self.n
        cuts = settings.get("bundle_size") or (32 if n <= 10_000 else 16)
        self.metric = LimitedMetric(n, settings.get("memory") or 7)
        self.bundle = LimitedBundle(n, min(cuts, n + 3))
        projection, constraints = None, oracle.limits
        if constraints is not None:
            rows = n, constraints.matrix, constraints.row_lower, constraints.row_upper
            self._rows, projection = LinearRows(*rows), Projection(*rows)
            if oracle.lower == NULL:
                oracle.lower = (<Lens>oracle).filled(-INFINITY)
                oracle.upper = (<Lens>oracle).filled(INFINITY)
        self.sweep = Sweep(oracle, projection)
        self._subproblem = LimitedSubproblem(
            self.metric, self.bundle, oracle.lower != NULL, self._rows)
        self._subproblem.interrupter = (<Lens>oracle).gateway.budget
        if projection is not None:
            (<Projection>projection)._subproblem.interrupter = self._subproblem.interrupter
        self._subproblem.box = Box(self.x, oracle.lower, oracle.upper)
        self._point, self.scratch = self.trial.point.x, self._subproblem.force
        self._first_metric = settings["hess_inv0"]
        self._warm = self._first_metric is not None

    cdef int start(self) except -1 nogil:
        self.first_length = self.size_at_start()
        self.metric.reset(clip(self.first_length / (norm(self.n, self.g) or 1), 1e-280, 1e280))
        if self._warm:
            with gil:
                self.metric.load(self._first_metric, self.g)
        return self.relearn()

    cdef int resume(self, double decrease) except -1 nogil:
        cdef double slope = norm(self.n, self.g) or 1
        self.first_length = self.accuracy.travelled(self.x)
        self.metric.reset(clip(
            min(decrease / slope or INFINITY, self.first_length) / slope, 1e-280, 1e280))
        return self.relearn()

    cdef int relearn(self) except -1 nogil:
        self.bundle.restart(self.g)
        self.sweep.record(self.g)
        self._confirmed = False
        self.predicted = min(self.first_length * (norm(self.n, self.g) or 1), 1e300)
        self._first_prediction = self._first_prediction or self.predicted
        self._decade, self._rate_to_beat, self._window_gain = FIRST_DECADE, INFINITY, -1
        self._failed_sweeps = 0
        self._open_window()
        self.accuracy.observe(self.g, 0)
        self._follow_iterate()
        return 0

    cdef void _follow_iterate(self) noexcept nogil:
        # Or a start at a minimum would ask for every digit. In wrong units the first prediction is
        # far too large, so the size of f limits it.
        cdef double most = least_fall(max(fabs(self.f), fabs(self.accuracy.first_value)))
        self.accuracy.least_fall = least_fall(self.f) if self._decade >= PATIENT_DECADE else min(
            1e-9 * self._first_prediction, most or INFINITY)
        self.accuracy.move_to(self.x, self.f, self.g, self.first_length * norm(self.n, self.g))

    cdef void _follow_value(self, double before) noexcept nogil:
        """The rounding takes two passes over x to find, and changes only with the size of f."""
        if before - self.f > fabs(self.f):
            self._follow_iterate()
        else:
            self.accuracy.refresh(self.f)

    cdef int step(self) except -1 nogil:
        cdef double before = self.f
        self._steps += 1
        if self.slowed:
            if self._unpressed(self.g, self._point) == 0 and self._row_error() == 0:
                self.bundle.restart(self.g)
                return self.stop(CONVERGED, "gradient norm", 0, 0)
            self._follow_iterate()
            self._begin_sweep()
        if not self.sweep.running:
            return self._review(not self._bundle_step())
        self.step_kind = CHECK if self.checking else RECOVERY
        self.sweep.advance(self, self._enough(), self._point)
        self._follow_value(before)
        return RUNNING if self.sweep.running else self._end_sweep()

    cdef bint _bundle_step(self) except -1 nogil:
        """Returns False if the model has no step to offer."""
        self.step_kind = NULL_STEP
        self.bundle.set_shifts(self._locality())
        if not self._subproblem.solve():
            return False
        self.predicted = self._subproblem.decrease
        if self.predicted <= STUCK * self._enough():
            return False
        self.bundle.make_room()
        self.metric.make_room()
        self.trial.point.g = self.bundle.rows[self.bundle.count]
        if not search(self, self.predicted, 1, STUCK * self._enough() / 10, self._steps == 1):
            return False
        self._learn(&self.trial)
        return True

    cdef bint place(self) noexcept nogil:
        self._subproblem.trial_point(self.trial.t, self._point)
        return memcmp(self._point, self.x, self.n * sizeof(double)) != 0 and (
            self.admits(self._point))

    cdef bint admits(self, const double* x) noexcept nogil:
        return self._rows is None or self._rows.admits(x)

    cdef const double* normal(self, Py_ssize_t k, double* multiplier) noexcept nogil:
        if self._rows is None or k >= self._rows.count:
            return NULL
        multiplier[0] = self._rows.multipliers[k]
        return self._rows.rows[k]

    cdef bint is_held(self, Py_ssize_t i) noexcept nogil:
        cdef double slope = self.g[i]
        cdef Py_ssize_t k
        for k in range(0 if self._rows is None else self._rows.count):
            slope += self._rows.multipliers[k] * self._rows.rows[k][i]
        return self.oracle.lower != NULL and slope != 0 and self.x[i] == (
            self.oracle.lower[i] if slope > 0 else self.oracle.upper[i])

    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil:
        if self._rows is not None:
            self._rows.add_to(self._rows.multipliers, point.g)
        return Form.lagrangian(self, point, evaluated)

    cdef void assess(self) noexcept nogil:
        cdef Trial* trial = &self.trial
        self._pair = make_pair(
            self._subproblem.box, self.n, self.metric.diagonal, self._point, self.g, trial.point.g,
            self.metric.steps[self.metric.count], self.metric.changes[self.metric.count])
        cdef double rise = self._pair.sg + self._pair.sy
        trial.gain, trial.slope = self.f - trial.point.f, rise / trial.t
        trial.error = trial.gain + rise
        trial.misfit = misfit_of(-trial.gain, self._pair.sg, rise, 1e-3 * trial.t * self.predicted)

    cdef double revised_decrease(self) noexcept nogil:
        cdef double distance = self.trial.t ** 2 * self._subproblem.squared_length
        return max(fabs(self.trial.error), self._locality() * distance) - self.trial.slope

    cdef void _learn(self, const Trial* trial) noexcept nogil:
        """Add the trial's cut, move there if it descended, and update the metric."""
        cdef double* gradient = self.bundle.rows[self.bundle.count]
        cdef double* s = self.metric.steps[self.metric.count]
        cdef double* y = self.metric.changes[self.metric.count]
        cdef double* on_rows = self._subproblem.direction
        cdef double change = trial.point.f - self.f, curvature = self._pair.sy, share
        cdef double foreseen = trial.t * trial.t * self._subproblem.squared_length
        # The error of a far cut is a small difference of large numbers, so it is rounded up.
        self.bundle.add(self._pair.sg + curvature - change + 4 * DBL_EPSILON * fabs(change),
                        sqrt(foreseen), sqrt(self._pair.ss))
        if self._rows is None:
            self.sweep.record(gradient)
        else:
            copy(self.n, gradient, on_rows)
            self._rows.add_to(self._rows.multipliers, on_rows)
            self.sweep.record(on_rows)
        self.accuracy.observe(gradient, change)
        self.metric.rate_roughness(self._pair, change)
        self._rough_steps += self.metric.roughness > 0.5
        self.metric.learn_diagonal(s, y, self._pair, trial.serious)

        if trial.serious:
            self.step_kind = SERIOUS
            self.bundle.move_to_newest(s, change)
            self._subproblem.follow_move(s)
            copy(self.n, self._point, self.x)
            copy(self.n, gradient, self.g)
            self.f = trial.point.f
            self._follow_value(self.f - change)
            share = kept_share(curvature, foreseen, MOST_GROWTH)
            if share < 1:
                combine(self.n, share, y, (share - 1) * trial.t, self._subproblem.force, y)
                curvature = dot(self.n, s, y)
        self.metric.keep_pair(curvature)
        if self.bundle.least_error() < -1e-3 * self.predicted - self._enough() / 100:
            self._concave_until = self._steps + CONCAVE_STEPS
        if trial.t == 1 and -change > self.predicted / 2:
            share = pow(STRETCH, self.metric.roughness)
            self.metric.stretch(share)
            self.bundle.stretch(share)

    cdef double _locality(self) noexcept nogil:
        return CONCAVE_LOCALITY if self._steps < self._concave_until else LIMITED_LOCALITY

    cdef double _enough(self) noexcept nogil:
        """The least change in f that counts."""
        return self.accuracy.relative / 10 * self.accuracy.scale + self.accuracy.rounding + 1e-300

    cdef double _doubt(self) noexcept nogil:
        """After a sweep has gained more than this, the next one alone cannot confirm a minimum."""
        return 2 * self.accuracy.relative * self.accuracy.scale + self.accuracy.rounding

    cdef void _open_window(self) noexcept nogil:
        self._window_start, self._window_value, self._rough_steps = self._steps, self.f, 0

    cdef int _review(self, bint stuck) noexcept nogil:
        """After each window of bundle steps: go on, sweep, or stop."""
        cdef Py_ssize_t steps = self._steps - self._window_start
        cdef double gain = self._window_value - self.f
        cdef double since_sweep = self.sweep.origin_value - self.f
        if not stuck and steps < (
                WINDOW + 0.02 * self._steps + 0.1 * (self._steps - self._phase_start)):
            return RUNNING
        if self._confirmed and since_sweep <= self._negligible:
            return self.stop(CONVERGED, "decrease in the last check", since_sweep, self._negligible)
        self._follow_iterate()
        self._confirmed = False
        self._bundle_rate = 0 if stuck else gain / steps
        self.checking = stuck or gain < STUCK * self._enough()
        self.slowed = self.checking or (
            self._window_gain >= 0 and gain > SLOW * self._window_gain
            and self._rough_steps >= 0.1 * steps
            and (self._bundle_rate < self._rate_to_beat or self._steps >= self._sweep_due))
        self._window_gain = 0 if stuck else gain
        self._open_window()
        return RUNNING

    cdef void _begin_sweep(self) noexcept nogil:
        cdef double reach = max(self.accuracy.first_value - self.f, self._first_prediction / 1000)
        cdef double heat = LEAST_HEAT * max(
            self.accuracy.scale, min(fabs(self.f) or INFINITY, reach))
        self._decade = max(self._decade, EFFORT * self._steps)
        if self.checking:
            self._decade = max(self._decade, CHECK_DECADE)
        heat *= min(CHECK_DECADE / self._decade, 1)
        heat = max(heat, SWEEP_HEAT * self._sweep_gain)
        self._alignment = self._bundle_alignment() if self.checking else INFINITY
        if self._rows is not None:
            self.sweep.set_multipliers(self._rows.multipliers)
        self.sweep.begin(self, max(min(heat, 0.3 * reach), 30 * self._enough()), self._decade)
        self.slowed = False

    cdef double _bundle_alignment(self) noexcept nogil:
        """Near 0 if the bundle steps ended as at a minimum: smoothly, or with cuts that cancel."""
        cdef Cut cut = self.bundle.aggregate(self._point)
        cdef double left = self._unpressed(self._point, self._point), apart = 0
        cdef Py_ssize_t j
        if self.metric.roughness < 0.5:
            return 0 if self.predicted <= self._enough() else INFINITY
        if not cut.error <= self._enough():
            return INFINITY
        for j in range(self.bundle.count):
            if self.bundle.weights[j] > 0 and left > 0:
                apart += (self.bundle.weights[j] / left
                          * self._unpressed(self.bundle.rows[j], self._point)) ** 2
        return 1 / apart if left > 0 else 0

    cdef int _end_sweep(self) noexcept nogil:
        """Plan the next sweep, and hand back to the bundle."""
        self._follow_iterate()
        cdef double gain = self.sweep.origin_value - self.f, rate = gain / self.sweep.calls
        cdef bint won = rate >= self._bundle_rate, gained = gain > self._enough()
        cdef int status = self._judge_sweep(gain)
        cdef double growth = DECADE_GROWTH if won else DECADE_GROWTH / 10
        self._decade += growth * min(self.sweep.calls, 5 * self._decade)
        self._rate_to_beat = rate if won else max(rate / 10, self._bundle_rate / 1000)
        self._sweep_gain, self._sweep_due = gain, 3 * self._steps
        if won and (gained or self.metric.roughness >= 0.5):
            self.metric.count = 0
            self.sweep.last_diagonal(self.metric.diagonal)
            self.metric.stretch(HANDOVER)
        elif gained:
            self.metric.count = 0
        self.bundle.restart(self.g)
        self._phase_start, self._window_gain = self._steps, -1
        self._open_window()
        return status

    cdef int _judge_sweep(self, double gain) noexcept nogil:
        """Decide whether the sweep has confirmed a minimum."""
        cdef double accuracy = self.accuracy.relative * self.accuracy.scale, enough = self._enough()
        cdef double patience = max(self._decade / PATIENT_DECADE, 1)
        cdef bint balanced = (self._alignment <= CANCELLED
                              or self.sweep.balanced_at <= BALANCE_SLACK * enough)
        # Where a walk is stranded, the best point may be too. Low down, a second walk settles it.
        cdef bint clean = self.sweep.clean_from >= CLEAN_HEAT * enough
        cdef bint excused = self._alignment <= VANISHED or clean and patience > 1
        cdef double stranded_at = 0 if excused else self.sweep.stranded_at
        cdef bint hurried = not clean and stranded_at > (
            STRANDING_SLACK * patience ** 2 * accuracy + self.accuracy.rounding)
        # What a sweep gains along a flat valley grows with the square of its length.
        self._negligible = self.accuracy.rounding + accuracy * min(
            (self._decade / THOROUGH_DECADE) ** 2, 0.5)
        self._confirmed = self.checking = False
        if gain > self._negligible:
            self._failed_sweeps = self._idle_sweeps = 0
        elif balanced and not hurried:
            self._idle_sweeps += 1
            self._confirmed = self.checking = (
                self._decade >= CHECK_DECADE and self._sweep_gain <= self._doubt()
                and (stranded_at <= accuracy or self._idle_sweeps >= 2))
        elif balanced:
            self._failed_sweeps += patience > 1
        else:  # no sign of a minimum either; where many pieces tie, that takes more patience
            self._failed_sweeps += self.sweep.alignment > ALIGNED or self.sweep.window > 3 * self.n
        if self._failed_sweeps == MOST_FAILURES:
            return self.stop(STALLED, "inconclusive checks", MOST_FAILURES, MOST_FAILURES - 1)
        return RUNNING

    cdef double aggregate(self, double* gradient, double* error) noexcept nogil:
        cdef Cut cut = self._best_cut(gradient)
        self._unpressed(gradient, gradient)
        error[0] = cut.error + self._row_error()
        return cut.radius

    cdef double _row_error(self) noexcept nogil:
        if self._rows is None:
            return 0
        self._rows.measure(self.x)
        return fabs(self._rows.cost(self._rows.weights))

    cdef Cut _best_cut(self, double* gradient) noexcept nogil:
        """The aggregate of the last sweep or of the bundle, whichever proves more."""
        cdef double reach = self.accuracy.scale / (norm(self.n, self.g) or 1)
        cdef Cut swept = self.sweep.aggregate(self, self._point), cut = Cut(0, 0, 0, 0)
        cdef double swept_gap = swept.error + reach * self._unpressed(self._point, gradient)
        if self.sweep.running:  # the bundle has been left behind
            copy(self.n, self.g, gradient)
        else:
            cut = self.bundle.aggregate(gradient)
        if swept_gap < cut.error + reach * self._unpressed(gradient, self._subproblem.direction):
            copy(self.n, self._point, gradient)
            return swept
        return cut

    cdef double _unpressed(self, const double* gradient, double* out) noexcept nogil:
        """The gradient without what presses x against a row or a bound, and its norm."""
        cdef const double* lower = self.oracle.lower
        cdef const double* upper = self.oracle.upper
        cdef Py_ssize_t i
        if out != gradient:
            copy(self.n, gradient, out)
        if self._rows is not None:
            self._rows.add_to(self._rows.multipliers, out)
        for i in range(self.n if lower else 0):
            if self.x[i] == (lower[i] if out[i] > 0 else upper[i]):
                out[i] = 0
        return norm(self.n, out)

    def report(self) -> dict:
        cdef double* gradient = self._subproblem.force
        fields = {"hess_inv": self.metric.operator()}
        if self.oracle.lower and self.bundle.count:
            self._best_cut(gradient)
            self._unpressed(gradient, self._point)
            if self._rows is not None:
                self._rows.add_to(self._rows.multipliers, gradient)
                fields["multipliers"] = to_array(self._rows.count, self._rows.multipliers)
            combine(self.n, 1, self._point, -1, gradient, self._point)
            fields["bound_multipliers"] = to_array(self.n, self._point)
        return fields
