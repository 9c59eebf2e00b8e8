"""The iteration: a step of the linearized problem, tried for one call, within radii that adapt.

A Jacobian is taken only where a step succeeds. The steps do not depend on the units of x, so they
are in the user's, which spares a copy of the Jacobian; only what the audit sees is in the lens's.
docs/residuals.md explains the rest.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport axpy, copy, multiply, norm
from nscy._methods.default.compiled cimport Accuracy, Form, Lens, Point
from nscy._solve.compiled cimport (
    CONVERGED, NOISE_LIMIT, NULL_STEP, RUNNING, SERIOUS, STALLED, Status, halt)

from nscy._linalg.matrices import dense, stacked
from nscy._methods.residual.axes import axes_of, is_thin, wide_axes_of
from nscy._methods.residual.gaps import drop_along_axes, drop_along_variables
from nscy._methods.residual.radii import LARGEST_RADIUS, first_radii, widest_radii

cdef double NEGLIGIBLE = 1e-2  # a variable's effect, over the largest
cdef double LONGEST_COLUMN = 1e145  # of the Jacobian; beyond, its square and curvatures overflow
cdef double PLUNGE = 1e-2  # of a loss: after such a fall, no curvature that was learnt holds
cdef double LEAST_PRICE = 1e-2  # of a violation, in usual multipliers
cdef double PRICE_MEMORY = 0.3
cdef double STEP_ACCURACY = 1e-4  # tolerances
cdef double SETTLED = 3e3  # yardsticks: an estimated gap that the audit takes for proof
cdef double PLAUSIBLE = 3e5  # one that will do once no step can be seen to gain
cdef double DOUBT = 5  # times the usual error of a column
cdef Py_ssize_t MOST_CHALLENGES = 12
cdef Py_ssize_t LAST_FAILURES = 3  # once there is next to nothing left to gain
cdef Py_ssize_t WINDOW = 30  # steps, beyond 2 n, in which the predicted decrease must fall tenfold

# With a sparse Jacobian and more variables, a dense form for a second opinion would cost too much.
AUDITED_UP_TO = 1000


cdef bint is_beyond_audit(ResidualObjective objective) except -1:
    return objective.linear.is_sparse and objective.n > AUDITED_UP_TO


@cython.final
cdef class TrustForm(Form):
    cdef Lens _lens
    cdef ResidualObjective _objective
    cdef Subproblem _subproblem
    cdef Curvature _curvature
    cdef object _constraints
    cdef object _units  # of the lens
    cdef Py_ssize_t _linear_count

    # At the iterate. Rows, their values and limits are the linear constraints', then the others'.
    cdef object _x, _residuals, _steepness, _columns, _errors
    cdef double _rounding
    cdef double _roundings  # that make up the residuals
    cdef bint _is_zero  # but for those
    cdef object _jacobian, _axes
    cdef object _is_constrained  # for each variable, whether it is in a row
    cdef object _normals  # the rows in the lens's units
    cdef object _lower, _upper, _rows, _values, _row_lower, _row_upper, _allowances
    cdef object _plane  # the gradient of the Lagrangian
    cdef double _plane_error
    cdef double _gap  # that the plane leaves; NaN unless it has been measured

    cdef object _radii, _prices, _multipliers
    cdef double _predicted, _least_predicted
    cdef Py_ssize_t _failures, _challenges, _idle_steps, _retreats, _last_steps

    def __init__(self, Lens lens, dict settings, Accuracy accuracy):
        Form.__init__(self, lens, settings, accuracy)
        n, constraints = self.n, lens.gateway.limits
        self._lens, self._objective, self._constraints = lens, lens.gateway.objective, constraints
        self._subproblem = Subproblem(self._objective.loss, lens.gateway.budget)
        self._units, self.is_unit_free = lens.all_units(), True
        self._forget_curvature()
        self.scratch, self.trial.point.g = self.memory.doubles(n), self.memory.doubles(n)
        self._lower, self._upper = np.full(n, -np.inf), np.full(n, np.inf)
        if lens.lower:
            self._lower, self._upper = (
                to_array(n, lens.gateway.lower), to_array(n, lens.gateway.upper))
        self._rows, self._row_lower, self._row_upper = np.empty((0, n)), np.empty(0), np.empty(0)
        if constraints is not None:
            self._linear_count = self._subproblem.linear_count = len(constraints.row_lower)
            self._rows = constraints.matrix
            if not is_beyond_audit(self._objective):
                self._rows = dense(self._rows)
            self._row_lower = np.r_[constraints.row_lower, constraints.nonlinear_lower]
            self._row_upper = np.r_[constraints.row_upper, constraints.nonlinear_upper]
        self._radii, self._prices = np.zeros(n), np.zeros(lens.constraint_count)
        self._multipliers = np.zeros(n + len(self._row_lower))

    cdef int _forget_curvature(self) except -1:
        kind = DiagonalCurvature if self._objective.linear.is_sparse else Curvature
        self._curvature = kind(self.n)
        return 0

    def report(self) -> dict:
        """The inverse Hessian is limited by the radii, where there is no curvature."""
        n, sizes = self.n, np.where(self._radii > 0, self._radii, 1)
        gram, hessian = self._subproblem.gram, self._curvature.convex_part(sizes)
        if self._objective.linear.is_sparse:
            values, vectors = np.zeros(n) if gram is None else gram * sizes * sizes, None
        else:
            hessian = hessian if gram is None else hessian + gram
            values, vectors = np.linalg.eigh(
                np.nan_to_num(hessian * sizes * sizes[:, None], posinf=0, neginf=0))
        roots = np.sqrt(np.maximum(values, 1e-14 * values.max() or self.accuracy.scale or 1))
        if vectors is None:
            inverse = sparse.diags_array((sizes / self._units / roots) ** 2)
            inverse = aslinearoperator(inverse) if is_beyond_audit(self._objective) else (
                inverse.toarray())
        else:
            root = vectors / roots * (sizes / self._units)[:, None]
            inverse = root @ root.T
        return {"hess_inv": inverse, "bound_multipliers": self._multipliers[:n] * self._units,
                "multipliers": self._multipliers[n:]}

    cdef int start(self) except -1 nogil:
        with gil:
            self._linearize()
            self.first_length = np.linalg.norm(self._radii / self._units) or self.size_at_start()
        self._least_predicted, self._failures, self._challenges = INFINITY, 0, 0
        return 0

    cdef int relearn(self) except -1 nogil:
        with gil:  # the failures that shrank them were those of the differences
            self._radii = self._radii * (LEAST_CUT ** -self._failures)
        return self.start()

    cdef int _linearize(self) except -1:
        """The oracle has just been called at the iterate."""
        cdef Py_ssize_t n = self.n, count = self.oracle.constraint_count
        cdef Slopes linear = self._objective.linear
        self._jacobian, self._columns = linear.jacobian, linear.columns.copy()
        self._errors, self._residuals = linear.errors.copy(), self._objective.residuals.copy()
        self._rounding, self._roundings = self._objective.rounding, self._objective.roundings
        self._is_zero = self._roundings <= ROUNDINGS
        self._x = to_array(n, self.x) * self._units
        if count:
            self._rows = stacked([self._rows[:self._linear_count], self._oracle_rows()])
        self._values, self._normals = self._rows @ self._x, None
        self._is_constrained = (self._rows != 0).sum(axis=0) > 0
        if count:
            self._values[self._linear_count:] = to_array(count, self.oracle.constraint_values)
            self._allowances = to_array(count, self.oracle.constraint_allowances)
        # The pieces of a curved maximum have dependent gradients at its minimum.
        bends = self._curvature.matrix * np.linalg.norm(self._residuals) if (
            self._objective.loss.kind == LARGEST) else 0
        self._axes = self._subproblem.axes = None
        if not linear.is_sparse and is_thin(self._jacobian, self._columns, bends):
            self._axes = self._subproblem.axes = axes_of(
                self._jacobian, self._columns, self._errors)
        if self._objective.loss.is_smooth:
            self._subproblem.weigh(self._residuals)
        self._steepness = self._columns * (np.linalg.norm(self._objective.slopes) or 1)
        self._plane, self._plane_error = to_array(n, self.g) / self._units, 0
        self._gap = NAN
        self._fit_radii()
        steepness = self._steepness * self._units
        self.accuracy.observe(data(steepness), 0)
        self.accuracy.move_to(self.x, self.f, self.g, self._steepness @ self._radii)
        return 0

    cdef object _oracle_rows(self):
        cdef Py_ssize_t count = self.oracle.constraint_count
        rows = to_array(count * self.n, self.oracle.constraint_jacobian)
        return rows.reshape(count, self.n) / self._units

    cdef object natural_sizes(self):
        self._linearize()
        return self._radii / self._units

    cdef int _fit_radii(self) except -1:
        cdef const double* sizes = self._lens.gateway.domain.sizes
        length = reach = np.linalg.norm(self._residuals)
        if not self._radii.all():
            self._radii = np.where(self._radii > 0, self._radii, first_radii(
                self._x, length, self._columns, self._is_constrained,
                to_array(self.n, sizes) if sizes else None))
        if not (length and self._objective.is_nonnegative) or self.oracle.constraint_count:
            reach = INFINITY
        elif self._subproblem.axes is not None:
            reach /= max(self._subproblem.axes.values.min(), DBL_EPSILON)
        self._radii = np.minimum(
            self._radii, widest_radii(self._x, reach, self._columns, self._upper - self._lower))
        return 0

    cdef int step(self) except -1 nogil:
        with gil:
            return self._step()

    cdef int _step(self) except -1:
        cdef double tolerance = self._tolerance()
        self.step_kind = NULL_STEP
        if self._failures == SUSPICIOUS and self._objective.linear.mend() and self._look_again():
            return RUNNING
        with np.errstate(all="ignore"):
            if not self._plan():
                return self._after_no_step()
            while (self._predicted <= tolerance or self._is_zero) and self.is_feasible():
                if self._improves_slopes(False):
                    return RUNNING
                if self._measure_gap() <= SETTLED * min(self.accuracy.yardstick(), tolerance):
                    return self._finish()
                if self._predicted > VISIBLE * self._rounding or self._failures or (
                        self._challenges >= MOST_CHALLENGES or not self._held_back().any()):
                    break
                # The radii may be all that keeps the gain out of sight.
                self._radii, self._challenges = self._radii * FREE_GROWTH, self._challenges + 1
                if not self._plan():
                    return self._propose(STALLED)
        if self._predicted < self._least_predicted / 10:
            self._least_predicted, self._idle_steps = self._predicted, 0
        self._idle_steps += 1
        self._last_steps += self.f <= self._objective.negligible
        if not self._is_spent():
            self._try_step()
            return RUNNING
        if fabs(self._predicted) <= tolerance and (
                self._measure_gap() <= PLAUSIBLE * min(self.accuracy.yardstick(), tolerance)):
            return self._propose(CONVERGED)
        if self.is_feasible() and self._improves_slopes(True):
            return RUNNING
        return self._propose(STALLED)

    cdef int _after_no_step(self) except -1:
        """A smaller box is another subproblem, which may be within the solver's powers."""
        self._radii, self._failures = self._radii * BLIND_CUT, self._failures + 1
        return RUNNING if self._failures < LAST_FAILURES else self._propose(STALLED)

    cdef double _tolerance(self) except? -1:
        """A loss that cannot be negative is its own scale, however far it has come down."""
        cdef double scale = self.accuracy.scale, negligible = self._objective.negligible
        if self._objective.is_nonnegative:
            scale = min(scale, self.f)
        if self.f <= negligible and (self._failures or self._last_steps > LAST_STEPS):
            return negligible + self._rounding
        return self.accuracy.relative * scale + self._rounding + self._objective.precision * (
            fabs(self.f) + (self._steepness @ np.abs(self._x) if len(self._values) else 0))

    cdef bint _improves_slopes(self, bint has_stalled) except -1:
        """Forward differences may have missed a valley, or a variable in other units."""
        cdef bint doubted = self._subproblem.axes is not None or (self._errors[
            (self._lower < self._upper) & ~(self._is_constrained & (self._columns == 0))]
            > FAINT).any()
        return self._objective.linear.improve(has_stalled, doubted) and self._look_again()

    cdef bint _look_again(self) except -1:
        if not self.oracle.evaluate(self.x, &self.f, self.g):
            return False
        self._idle_steps = 0
        self.relearn()
        return True

    cdef bint _is_spent(self) except -1:
        # A diagonal curvature does not take n steps to learn.
        window = 3 * WINDOW if self._objective.linear.is_sparse else WINDOW + 2 * self.n
        if self._failures >= MOST_FAILURES or self._idle_steps > window:
            return True
        if not self.is_feasible():
            return not self._predicted > 0
        return not self._predicted > self._rounding or (
            self._failures >= LAST_FAILURES and self._predicted <= self._tolerance())

    cdef bint _plan(self) except -1:
        """Solve the subproblem at the iterate, and take its multipliers."""
        cdef Subproblem problem = self._subproblem
        cdef Py_ssize_t n = self.n, first = n + self._linear_count
        still = self._radii == 0  # nothing depends on these yet
        problem.radii, problem.rows = np.where(still, 1, self._radii), self._rows
        problem.lower, problem.upper = self._lower - self._x, self._upper - self._x
        problem.jacobian = self._jacobian
        problem.hessian = self._curvature.convex_part(problem.radii)
        problem.variation = self._steepness @ self._radii
        problem.accuracy, problem.rounding = STEP_ACCURACY * self._tolerance(), self._rounding
        while True:
            if not problem.solve(self._residuals, self._row_lower - self._values,
                                 self._row_upper - self._values):
                return False
            if not problem.stiffens():
                break
        problem.step[still] = 0
        self._multipliers = multipliers = problem.multipliers
        self._prices = np.maximum.reduce([
            2 * np.abs(multipliers[first:]), PRICE_MEMORY * self._prices,
            LEAST_PRICE * problem.row_prices[self._linear_count:]])
        self._predicted = self._merit(self.f, self._values) - self._merit(
            problem.value(self._residuals, problem.step), self._values + self._rows @ problem.step)
        limits = np.where(multipliers > 0, np.r_[self._upper, self._row_upper],
                          np.r_[self._lower, self._row_lower])
        rooms = np.where(multipliers != 0, limits - np.r_[self._x, self._values], 0)
        self._plane = self._slope(problem.duals) + multipliers[:n]
        self._plane_error = fabs(self.f - problem.intercept) + np.abs(multipliers * rooms).sum()
        return np.isfinite(self._predicted)

    cdef object _violations(self, values):
        return np.maximum(np.maximum(self._row_lower - values, values - self._row_upper), 0)[
            self._linear_count:]

    cdef double _merit(self, double f, values) except? -1:
        return f + self._prices @ self._violations(values)

    cdef object _held_back(self):
        return np.abs(self._subproblem.step) > 0.9 * self._subproblem.radii

    cdef int _try_step(self) except -1:
        cdef Subproblem problem = self._subproblem
        cdef double ratio
        duals, step, held = problem.duals, problem.step, self._held_back()
        elastic = problem.is_elastic
        used = np.abs(step / problem.radii).max()
        point, ratio, residuals, values = self._look(step)
        exact = residuals is not None and np.linalg.norm(self._miss(point, residuals)) <= (
            EXACT * np.linalg.norm(residuals - self._residuals)) and ratio > GOOD
        if residuals is not None and self._objective.linear.is_sparse:
            misses = values - self._values - self._rows @ (point - self._x)
            exact = exact and not self.oracle.constraint_count
            if not elastic:
                (<DiagonalCurvature>self._curvature).raise_to(
                    point - self._x, self._sizes(), 2 * (
                        duals @ self._miss(point, residuals) + self._multipliers[self.n:] @ misses))
        # The second-order correction: move each linearization to meet its value at the trial.
        for _ in range(CORRECTIONS):
            if not -INFINITY < ratio < GOOD or not self._correct(point, residuals, values):
                break
            again = self._look(problem.step)
            if not again[1] > ratio:
                break
            point, ratio, residuals, values = again

        retreats = self._retreats
        if ratio > ACCEPTED and self._move_to(point, None if elastic else duals):
            self._failures = 0
        elif self._retreats > retreats:
            return 0
        else:
            self._failures, ratio = self._failures + 1, min(ratio, 0)
        if ratio < POOR:
            self._radii = self._radii * (cut_after(ratio) * used)
        elif ratio > GOOD:
            effects = self._columns * self._radii
            free = exact | (effects < NEGLIGIBLE * effects.max()) & (effects > 0)
            if problem.axes is not None and exact or self._objective.linear.is_sparse:
                held |= held.any()  # a valley needs them all, and among thousands any may be next
            self._radii = self._radii * np.where(held, np.where(free, FREE_GROWTH, GROWTH), 1)
            self._radii = np.minimum(self._radii, LARGEST_RADIUS)
            if held.any():  # as on a long way, where the prediction need not fall
                self._least_predicted = INFINITY
        return 0

    cdef object _sizes(self):
        """For the curvature. If all radii move alike, the columns tell them better."""
        radii = self._subproblem.radii
        if not self._objective.linear.is_sparse:
            return radii
        with np.errstate(divide="ignore"):
            ways = (self._columns * radii).mean() / self._columns
        return np.where(self._columns > 0, ways, radii)

    cdef object _miss(self, point, residuals):
        return residuals - self._residuals - self._jacobian @ (point - self._x)

    cdef bint _correct(self, point, residuals, values) except -1:
        """Returns whether the corrected step promises to be worth a call."""
        cdef Subproblem problem = self._subproblem
        cdef double hoped = 0
        hessian, change = problem.hessian, point - self._x
        with np.errstate(all="ignore"):
            residuals = self._residuals + self._miss(point, residuals)
            values = values - self._rows @ change
            if not problem.solve(residuals, self._row_lower - values, self._row_upper - values):
                return False
            hoped = self._merit(self.f, self._values) - self._merit(
                problem.value(residuals, problem.step) - change @ hessian @ change / 2,
                values + self._rows @ problem.step)
        problem.step[self._radii == 0] = 0
        return hoped > POOR * self._predicted and (
            np.abs((problem.step - change) / problem.radii).max()
            < 0.5 * np.abs(change / problem.radii).max())

    cdef tuple _look(self, step):
        """The point, the share of the prediction that it gains, its residuals and row values."""
        cdef double f
        point = np.where(step == self._subproblem.upper, self._upper, np.where(
            step == self._subproblem.lower, self._lower, self._x + step))
        point = np.clip(point, self._lower, self._upper)
        if self._linear_count and not is_beyond_audit(self._objective):
            point = self._constraints.nearest(point)
        seen = None if point is None else point / self._units
        if point is None or not self._lens.look(data(seen), &f):
            return point, -INFINITY, None, None
        values = self._rows @ point
        values[self._linear_count:] = to_array(
            self.oracle.constraint_count, self.oracle.constraint_values)
        gain = self._merit(self.f, self._values) - self._merit(f, values)
        return point, gain / self._predicted, self._objective.residuals.copy(), values

    cdef bint _move_to(self, point, duals) except -1:
        cdef double f
        cdef double* g = self.trial.point.g
        step, point = point - self._x, point / self._units
        turn = None if duals is None else self._slope(duals)
        if not self.oracle.evaluate(data(point), &f, g) or self._retreat(step):
            if self.oracle.evaluate(self.x, &self.f, self.g):  # for its Jacobian
                self._linearize()
            return False
        self.accuracy.observe(g, f - self.f)
        if self._objective.is_nonnegative and f < PLUNGE * self.f:
            duals = None
            self._forget_curvature()
        self.f, self.step_kind = f, SERIOUS
        copy(self.n, data(point), self.x)
        copy(self.n, g, self.g)
        with np.errstate(all="ignore"):
            self._linearize()
            if duals is not None:
                turn = self._slope(duals) - turn
                errors = self._errors * self._columns * np.linalg.norm(duals)
                turn[np.abs(turn) < DOUBT * errors] = 0
                self._curvature.learn(step, turn, self._sizes())
        return True

    cdef bint _retreat(self, step) except -1:
        """Whether the step led some variables onto a plateau. Their next one is then shorter."""
        cdef double length = norm(len(self._residuals), data(self._residuals))
        cdef bint found = False
        cdef Py_ssize_t i
        for i in range(self.n if self._retreats < MOST_RETREATS else 0):
            if data(step)[i] and self._objective.has_faded(
                    i, data(self._x)[i], data(self._columns)[i], length):
                self._radii[i], found = abs(step[i]) / RETREAT, True
        self._retreats += found
        return found

    cdef object _slope(self, duals):
        return duals @ self._jacobian + self._multipliers[self.n:] @ self._rows

    cdef int _finish(self) except -1:
        """The last step is too short to need a Jacobian, and settles the last digits of x."""
        if self._predicted > 0 and not self.oracle.constraint_count:
            point, ratio, _, _ = self._look(self._subproblem.step)
            if ratio > 0:
                self._objective.keeps_jacobian, point = True, point / self._units
                self.oracle.evaluate(data(point), &self.trial.point.f, self.trial.point.g)
                self._objective.keeps_jacobian = False
        return self._propose(CONVERGED)

    cdef int _propose(self, int status) except -1:
        cdef Py_ssize_t i
        self.is_vertex = self._subproblem.is_vertex
        # Where large terms cancel, the errors of differences may be all of a slope.
        for i in range(self.n):
            self.scratch[i] = data(self._errors)[i] * data(self._steepness)[i] * (
                data(self._units)[i])
        cdef double doubt = self.accuracy.gap(self.x, self.scratch, 0)
        self.trusts_differences = (
            max(doubt / 10, self._measure_gap()) <= SETTLED * self.accuracy.yardstick()
            and status == CONVERGED)
        if self.f > self._objective.negligible and self.is_feasible():
            if (axes := self._subproblem.axes) is not None:
                self._objective.check_valley(axes.least_value, (~axes.is_lost).sum() < min(
                    len(self._residuals), np.count_nonzero(self._columns)))
            self._objective.note_numb(
                self._columns, ~self._is_constrained & (status == CONVERGED))
        if status != CONVERGED:
            if (steepest := self._columns.max()) > LONGEST_COLUMN:
                halt(NOISE_LIMIT, "range", steepest, self._columns.argmax())
            self._objective.linear.blunt()
        elif self._is_zero:
            return self.stop(CONVERGED, "residuals over their rounding", self._roundings, ROUNDINGS)
        return self.stop(
            <Status>status, "predicted decrease", max(self._predicted, 0), self._tolerance())

    cdef double gap(self) noexcept nogil:
        return self._gap if self._gap >= 0 else Form.gap(self)

    cdef double _measure_gap(self) except? -1:
        """For a loss that may be negative, and for lost axes, there is only the way come so far."""
        cdef bint is_enough = self._objective.is_nonnegative
        axes, hessian = self._subproblem.axes, self._subproblem.hessian
        length, self._gap = np.linalg.norm(self._residuals), NAN
        with np.errstate(all="ignore"):
            if self._is_zero:
                self._gap = 0
            elif self._objective.linear.is_sparse:
                length = length if is_enough else max(
                    length, np.linalg.norm(self._columns * self._x))
                rooms = np.where(self._plane > 0, self._x - self._lower, self._upper - self._x)
                self._gap = self._plane_error + drop_along_variables(
                    self._plane, length, self._columns, self._radii, rooms)
            elif hessian is not None and (is_enough or axes is not None) and (
                    np.isfinite(self._columns @ self._columns)):
                axes = self._axes = self._axes or wide_axes_of(self._jacobian, self._columns)
                self._gap = self._plane_error + drop_along_axes(
                    self._plane, length, axes, self._steepness, hessian)
                if not is_enough or axes.is_lost.any():
                    self._gap = max(self._gap, Form.gap(self))
        return self.gap()

    cdef double aggregate(self, double* gradient, double* error) noexcept nogil:
        with gil:
            multiply(self.n, data(self._plane), data(self._units), gradient)
        error[0] = self._plane_error
        return 0

    cdef bint is_feasible(self) noexcept nogil:
        with gil:
            return not self.oracle.constraint_count or (
                self._violations(self._values) <= self._allowances).all()

    cdef bint admits(self, const double* x) noexcept nogil:
        return not self._linear_count

    cdef bint is_held(self, Py_ssize_t i) noexcept nogil:
        with gil:
            return data(self._multipliers)[i] != 0

    cdef const double* normal(self, Py_ssize_t k, double* multiplier) noexcept nogil:
        with gil:
            if k >= len(self._rows):
                return NULL
            if self._normals is None:
                self._normals = self._rows * self._units
            multiplier[0] = data(self._multipliers)[self.n + k]
            return data(self._normals) + k * self.n

    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil:
        cdef Py_ssize_t n = self.n, count = self.oracle.constraint_count * evaluated
        with gil:
            rows, multipliers = self._rows.copy(), self._multipliers
            move = to_array(n, point.x) * self._units - self._x
            changes = rows @ move
            if count:
                rows[self._linear_count:] = self._oracle_rows()
                changes[self._linear_count:] = to_array(
                    count, self.oracle.constraint_values) - self._values[self._linear_count:]
            force = (multipliers[:n] + multipliers[n:] @ rows) * self._units
            axpy(n, 1, data(force), point.g)
            return point.f - self.f + multipliers[:n] @ move + multipliers[n:] @ changes
