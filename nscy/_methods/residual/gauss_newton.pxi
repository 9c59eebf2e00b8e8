"""A smooth loss within bounds, by the Levenberg-Marquardt method in a trust region.

It converges only where it can show that no step of any length lowers its model, and that every
variable matters. Wherever it cannot, it stalls, and `Relay` gives the point to the audited method.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.kernels cimport combine, copy, norm, zero
from nscy._solve.compiled cimport (
    CONVERGED, NULL_STEP, RUNNING, SERIOUS, STALLED, Certificate, Gateway, Method,
    next_draw, patience)

cdef double FIT_ACCURACY = 1e-9  # the default of `tol`
# The error of x goes as the root of that of f, so a slow solve is taken this much further.
cdef double FURTHER = 1e-3
cdef double FIRST_RADIUS = 3  # times the size of x
cdef double SCALE_MEMORY = 0.2  # of a column's earlier length, from one step to the next
cdef double SHAKE = 1e-3  # of a first step; takes x off any line of symmetry
cdef double SHAKEN = 1e-6  # of the loss: a first step that gains less shakes too little
cdef double REVIEW_BLEND = 1e-6
cdef Py_ssize_t MOST_REOPENINGS = 2  # of the radius, without a gain


@cython.final
cdef class GaussNewton(Method):
    cdef Gateway _gateway
    cdef ResidualObjective _objective
    cdef DampedSystem _system
    cdef double _relative

    # At the iterate.
    cdef double* _residuals
    cdef double* _weights
    cdef double* _columns  # the lengths of the Jacobian's
    cdef double _size  # of the part of the loss that x can change
    cdef double _rounding
    cdef double _roundings  # that make up the residuals
    cdef bint _is_zero  # but for those
    cdef bint _holds_jacobian  # the objective's is still the iterate's

    cdef double* _sizes  # of the variables at the start
    cdef double* _memories  # of the columns' lengths
    cdef double* _planned
    cdef double* _tried
    cdef double* _bent
    cdef double* _point
    cdef double* _changes
    cdef double* _gradient
    cdef double _radius, _blend, _last_gain, _window_value, _window_gain
    cdef Py_ssize_t _failures, _retreats, _reopenings, _window_steps, _last_steps
    cdef bint _is_shaken
    cdef unsigned long long _state

    def __init__(self, Gateway gateway, dict settings):
        Method.__init__(self, gateway, settings)
        self._gateway, self._objective = gateway, gateway.objective
        cdef Py_ssize_t n = self.n, m = self._objective.count
        self._system = DampedSystem(m, n)
        self._relative = FIT_ACCURACY if settings["tol"] is None else settings["tol"]
        self._residuals, self._weights = self.memory.doubles(m), self.memory.doubles(m)
        self._changes, self._columns = self.memory.doubles(m), self.memory.doubles(n)
        self._sizes, self._memories = self.memory.doubles(n), self.memory.doubles(n)
        self._planned, self._tried = self.memory.doubles(n), self.memory.doubles(n)
        self._bent, self._point = self.memory.doubles(n), self.memory.doubles(n)
        self._gradient = self.memory.doubles(n)

    def report(self) -> dict:
        cdef Py_ssize_t i
        forces = np.zeros(self.n)
        for i in range(self.n):
            data(forces)[i] = -self.g[i] if self._is_held(i) else 0
        inverse = self._system.inverse()
        if self._objective.loss.kind == SQUARES and self._system.rank == self.n and (
                self._objective.linear.resolves(self._system.least_value)
                and not self._objective.excess_noise):
            self._objective.curvature_inverse = inverse
        return {"hess_inv": inverse, "bound_multipliers": forces}

    cdef bint _is_held(self, Py_ssize_t i) noexcept nogil:
        return self.oracle.lower != NULL and self.x[i] == (
            self.oracle.lower[i] if self.g[i] > 0 else self.oracle.upper[i])

    cdef int certify(self, Certificate certificate) except -1 nogil:
        cdef Py_ssize_t i
        certificate.clear(self.x, self.f, NULL)
        for i in range(self.n):
            certificate.gradient[i] = 0 if self._is_held(i) else self.g[i]
        return 0

    cdef int start(self) except -1 nogil:
        cdef const double* given = self._gateway.domain.sizes
        cdef Py_ssize_t i
        for i in range(self.n):
            self._sizes[i] = given[i] if given else fabs(self.x[i]) or INFINITY
        self._blend, self._last_gain = 1, INFINITY
        self._window_value = self._window_gain = INFINITY
        with gil:
            self._arrive()
            self._radius = FIRST_RADIUS * self._system.length(self.x)
            self._radius = max(self._radius, FIRST_RADIUS * sqrt(2 * self._size))
        return 0

    cdef int _arrive(self) except -1:
        """The oracle has just been called at the iterate."""
        cdef ResidualObjective objective = self._objective
        cdef Py_ssize_t i
        copy(objective.count, data(objective.residuals), self._residuals)
        copy(self.n, data(objective.linear.columns), self._columns)
        self._size, self._rounding, self._holds_jacobian = objective.size, objective.rounding, True
        copy(self.n, data(objective.linear.errors), self._system.errors)
        self._roundings, self._is_zero = objective.roundings, objective.roundings <= ROUNDINGS
        self._load(self._blend)
        for i in range(self.n):
            self._memories[i] = max(SCALE_MEMORY * self._memories[i], self._system.columns[i])
            if self.oracle.lower:
                self._system.low[i] = self.oracle.lower[i] - self.x[i]
                self._system.high[i] = self.oracle.upper[i] - self.x[i]
            else:
                self._system.low[i], self._system.high[i] = -INFINITY, INFINITY
        self._set_scales()
        return 0

    cdef int _load(self, double blend) except -1:
        cdef ResidualObjective objective = self._objective
        objective.loss.at(objective.count, self._residuals, self._changes)
        objective.loss.weigh(objective.count, self._residuals, blend, self._weights)
        self._system.load(data(objective.linear.jacobian), self._changes, self._weights)
        return 0

    cdef void _set_scales(self) noexcept:
        """A variable that hardly matters may still move by only about its own size."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self._system.scales[i] = max(self._memories[i], sqrt(2 * self._size) / max(
                fabs(self.x[i]), self._sizes[i]))

    cdef int step(self) except -1 nogil:
        with gil:
            return self._step()

    cdef int _step(self) except -1:
        cdef double gain = self._system.solve(self._radius, self._planned)
        cdef double tolerance = self._tolerance(1)
        self.step_kind = NULL_STEP
        if self.f <= self._objective.negligible:
            self._last_steps += 1
            if self._last_steps > LAST_STEPS or self._failures > 1:
                return self.stop(CONVERGED, "loss", self.f, self._objective.negligible)
        if gain < -tolerance and self._failures < MOST_FAILURES:  # too many met a bound at once
            self._radius = BLIND_CUT * min(self._radius, self._system.length(self._planned))
            self._failures += 1
            return RUNNING
        if not gain > self._tolerance(FURTHER) or self._failures >= MOST_FAILURES or (
                self._is_zero) or (
                gain <= tolerance and (self._failures or gain < FURTHER * self._last_gain)):
            return self._review()
        if self._failures == SUSPICIOUS and self._objective.linear.mend():
            return self._start_again(self.x)
        if self._is_crawling(gain):
            return self._stall(gain)
        self._try_step(gain)
        return RUNNING

    cdef double _tolerance(self, double share) noexcept:
        return share * self._relative * self._size + ROUNDINGS * self._rounding

    cdef bint _is_crawling(self, double gain) noexcept:
        """As it does among kinks, and where large residuals are far from linear."""
        if gain < self._window_gain / 10 or self.f < 0.99 * self._window_value:
            self._window_gain, self._window_value, self._window_steps = gain, self.f, 0
        self._window_steps += 1
        return self._window_steps > patience(self.n)

    cdef int _stall(self, double gain) noexcept:
        return self.stop(STALLED, "predicted decrease", gain, self._tolerance(1))

    cdef int _try_step(self, double gain) except -1:
        cdef DampedSystem system = self._system
        cdef double length = system.length(self._planned), ratio, again
        if not self._is_shaken and self.n > 1 and gain > SHAKEN * self._size:
            gain = self._shake(gain)
        copy(self.n, self._planned, self._tried)
        ratio = self._look(self._tried) / gain
        for _ in range(CORRECTIONS):
            if not -INFINITY < ratio < GOOD:
                break
            again = system.correct(self._planned, self._tried, self._changes, self._bent) / gain
            combine(self.n, 1, self._bent, -1, self._planned, self._point)
            if not (again > max(POOR, ratio + LEAST_CUT)
                    and system.length(self._point) < length / 2):
                break
            again = self._look(self._bent) / gain
            if not again > ratio:
                break
            ratio, self._tried, self._bent = again, self._bent, self._tried
        if ratio > ACCEPTED:
            self._place(self._tried)
            if not self._evaluate_point():
                ratio = -INFINITY
            elif self._retreats < MOST_RETREATS and self._retreat():
                self._radius = min(self._radius, length)
                return 0
            else:
                self._is_shaken |= gain > SHAKEN * self._size
                self._blend = min(1, max(self._blend * (0.1 if ratio > GOOD else 3), LEAST_BLEND))
                if gain > self._tolerance(VISIBLE):
                    self._reopenings = 0
                self._move()
                self._last_gain, self._failures = gain, 0
        self._failures += not ratio > ACCEPTED
        if ratio < POOR:
            self._radius = length * cut_after(ratio)
        elif ratio > GOOD:
            self._radius = max(self._radius, length * (
                FREE_GROWTH if fabs(ratio - 1) < EXACT else GROWTH))
        return 0

    cdef double _shake(self, double gain) noexcept:
        """Off a line of symmetry, the steps cannot converge to a saddle. Returns the new gain."""
        cdef DampedSystem system = self._system
        cdef double move = min(SHAKE * sqrt(self._size), 0.1 * sqrt(gain), SHAKE * self._radius)
        cdef Py_ssize_t i
        for i in range(self.n):
            if system.is_free(i):
                self._planned[i] += move / sqrt(self.n) * next_draw(&self._state) / system.scales[i]
                self._planned[i] = min(max(self._planned[i], system.low[i]), system.high[i])
        return max(system.gain(self._planned), gain / 2)

    cdef void _place(self, const double* step) noexcept:
        cdef Py_ssize_t i
        for i in range(self.n):
            self._point[i] = self.x[i] + step[i]
            if self.oracle.lower and step[i] == self._system.low[i]:
                self._point[i] = self.oracle.lower[i]
            elif self.oracle.lower and step[i] == self._system.high[i]:
                self._point[i] = self.oracle.upper[i]
        self._gateway.domain.clip(self._point)

    cdef double _look(self, const double* step) except? -1:
        """The fall in f over a step. Sets the residuals' changes."""
        cdef double f
        self._place(step)
        self.oracle.value(self._point, &f)
        combine(self._objective.count, 1, data(self._objective.residuals), -1, self._residuals,
                self._changes)
        return self.f - f

    cdef bint _evaluate_point(self) except -1:
        cdef double f
        self._holds_jacobian = False
        return self.oracle.evaluate(self._point, &f, self._gradient)

    cdef int _move(self) except -1:
        self.f, self.step_kind = self._objective.value, SERIOUS
        copy(self.n, self._point, self.x)
        copy(self.n, self._gradient, self.g)
        return self._arrive()

    cdef bint _retreat(self) except -1:
        """Whether the step led some variables onto a plateau. Their next one is then shorter."""
        cdef ResidualObjective objective = self._objective
        cdef double before = norm(objective.count, self._residuals)
        cdef Py_ssize_t i
        faded = [i for i in range(self.n)
                 if objective.has_faded(i, self.x[i], self._columns[i], before)]
        if len(faded) > 1:  # a factor fades with the exponential behind it, and is not to blame
            faded = [i for i in faded if not self._is_linear_in(i)] or faded
        for i in faded:
            self._memories[i] = RETREAT * self._system.scales[i]
        self._retreats += bool(faded)
        self._set_scales()
        return bool(faded)

    cdef bint _is_linear_in(self, Py_ssize_t i) except -1:
        """Over its share of the step that was tried."""
        cdef double foreseen = self._columns[i] * fabs(self._tried[i])
        zero(self.n, self._bent)
        self._bent[i] = self._tried[i]
        self._look(self._bent)
        return fabs(norm(self._objective.count, self._changes) - foreseen) <= LEAST_CUT * foreseen

    cdef int _review(self) except -1:
        """The model's least value over the whole box, with columns of equal length."""
        cdef DampedSystem system = self._system
        cdef ResidualObjective objective = self._objective
        cdef double gain, tolerance = self._tolerance(1)
        cdef bint is_level, is_regular, is_proven
        cdef Py_ssize_t i
        if self._is_zero and self.f <= objective.negligible:
            return self._finish(self.f)
        if self._gateway.best.f < self.f - tolerance:  # on a plateau that was turned down
            if self._retreats > MOST_RETREATS:  # or a lucky draw of noise
                return self._stall(self.f - self._gateway.best.f)
            self._retreats = MOST_RETREATS + 1
            return self._start_again(self._gateway.best.x)
        if objective.loss.kind != SQUARES:
            if not self._holds_jacobian:
                return self._start_again(self.x)
            self._load(REVIEW_BLEND)
        for i in range(self.n):
            system.scales[i] = system.columns[i]
        gain = system.solve(INFINITY, self._bent)
        is_level = fabs(gain) <= tolerance or self._is_zero
        is_regular = system.rank == system.free_count and system.is_optimal(self._bent)
        is_proven = is_level and is_regular and objective.linear.resolves(system.least_value)
        if objective.linear.improve(
                not is_level and (self._failures or self._reopenings), not is_proven):
            return self._start_again(self.x)
        if is_proven:
            if not (self._is_shaken or self._is_zero):
                return self._stall(gain)
            objective.check_valley(system.least_value, False)
            copy(self.n, self._bent, self._planned)
            return self._finish(gain)
        if is_level or self._reopenings >= MOST_REOPENINGS:
            return self._stall(gain)
        self._reopenings += 1
        return self._reopen()

    cdef int _start_again(self, const double* x) except -1:
        copy(self.n, x, self._point)
        if not self._evaluate_point():
            return self._stall(INFINITY)
        self._move()
        self.step_kind = NULL_STEP
        return self._reopen()

    cdef int _reopen(self) except -1:
        """The radius and the scales may be all that keeps a gain out of sight."""
        if self._holds_jacobian:
            self._load(self._blend)
        copy(self.n, self._system.columns, self._system.scales)
        self._system.solve(INFINITY, self._planned)
        self._radius, self._failures = self._system.length(self._planned), 0
        self._last_gain = 0
        return RUNNING

    cdef int _finish(self, double gain) except -1:
        """The last step is too short to need a Jacobian, and settles the last digits of x."""
        cdef double tolerance = self._tolerance(1)
        if gain > 0 and self._holds_jacobian and self._look(self._planned) > 0:
            self._objective.keeps_jacobian = True
            if self._evaluate_point():
                self.f = self._objective.value
                copy(self.n, self._point, self.x)
                copy(self.n, self._gradient, self.g)
            self._objective.keeps_jacobian = False
        if self._is_zero:
            return self.stop(CONVERGED, "residuals over their rounding", self._roundings, ROUNDINGS)
        return self.stop(CONVERGED, "predicted decrease", max(gain, 0), tolerance)
