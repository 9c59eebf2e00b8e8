"""The iteration: a step of the linearized problem, tried for one call, within radii that adapt.

A Jacobian is taken only where a step succeeds. docs/residuals.md explains the rest.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport axpy, copy, norm
from nscy._methods.default.compiled cimport Accuracy, Form, Lens, Point
from nscy._solve.compiled cimport CONVERGED, NULL_STEP, RUNNING, SERIOUS, STALLED, Status

from nscy._methods.residual.axes import THIN, axes_of, is_thin, wide_axes_of

cdef double NEGLIGIBLE = 1e-2  # a variable's effect, over the largest
cdef double NO_SIZE = 1e-6  # an entry of x that accounts for less of the residuals is 0 by accident
cdef double WIDEST = 1e4  # times the move that would undo the residuals: the largest radius
cdef double PLUNGE = 1e-2  # of a loss: after such a fall, no curvature that was learnt holds
cdef double LEAST_PRICE = 1e-2  # of a violation, in usual multipliers
cdef double PRICE_MEMORY = 0.3
cdef double STEP_ACCURACY = 1e-4  # tolerances
cdef double SETTLED = 3e3  # yardsticks: an estimated gap that the audit takes for proof
cdef double PLAUSIBLE = 3e5  # one that will do once no step can be seen to gain
cdef double DOUBT = 5  # times the usual error of a column
cdef double BLEND = 1e-2  # of a robust loss's curvature; see `Loss`
cdef Py_ssize_t MOST_CHALLENGES = 12
cdef Py_ssize_t LAST_FAILURES = 3  # once there is next to nothing left to gain
cdef Py_ssize_t WINDOW = 30  # steps, beyond 2 n, in which the predicted decrease must fall tenfold


@cython.final
cdef class TrustForm(Form):
    cdef Lens _lens
    cdef ResidualObjective _objective
    cdef Subproblem _subproblem
    cdef Curvature _curvature
    cdef object _constraints
    cdef Py_ssize_t _linear_count

    # At the iterate. Rows, their values and limits are the linear constraints', then the others'.
    cdef object _x, _residuals, _steepness, _columns, _errors
    cdef double _rounding
    cdef bint _is_zero  # the residuals are, but for rounding
    cdef object _jacobian
    cdef object _lower, _upper, _rows, _values, _row_lower, _row_upper, _allowances
    cdef object _plane  # the gradient of the Lagrangian
    cdef double _plane_error

    cdef object _radii, _prices, _multipliers
    cdef double _predicted, _least_predicted
    cdef Py_ssize_t _failures, _challenges, _idle_steps, _retreats, _last_steps

    def __init__(self, Lens lens, dict settings, Accuracy accuracy):
        Form.__init__(self, lens, settings, accuracy)
        n, constraints = self.n, lens.limits
        self._lens, self._objective, self._constraints = lens, lens.gateway.objective, constraints
        self._subproblem = Subproblem(self._objective.loss, lens.gateway.budget)
        self._curvature, self.is_unit_free = Curvature(n), True
        self.scratch, self.trial.point.g = self.memory.doubles(n), self.memory.doubles(n)
        self._lower, self._upper = np.full(n, -np.inf), np.full(n, np.inf)
        if lens.lower:
            self._lower, self._upper = to_array(n, lens.lower), to_array(n, lens.upper)
        self._rows, self._row_lower, self._row_upper = np.empty((0, n)), np.empty(0), np.empty(0)
        if constraints is not None:
            self._linear_count = len(constraints.row_lower)
            self._rows = np.vstack([constraints.matrix, np.zeros((lens.constraint_count, n))])
            self._row_lower = np.r_[constraints.row_lower, constraints.nonlinear_lower]
            self._row_upper = np.r_[constraints.row_upper, constraints.nonlinear_upper]
        self._radii, self._prices = np.zeros(n), np.zeros(lens.constraint_count)
        self._multipliers = np.zeros(n + len(self._rows))

    def report(self) -> dict:
        """The inverse Hessian is limited by the radii, where there is no curvature."""
        n, sizes = self.n, np.where(self._radii > 0, self._radii, 1)
        hessian = self._curvature.convex_part(sizes)
        if self._subproblem.gram is not None:
            hessian = hessian + self._subproblem.gram
        hessian = np.nan_to_num(hessian * sizes * sizes[:, None], posinf=0, neginf=0)
        values, vectors = np.linalg.eigh(hessian)
        floor = 1e-14 * values[n - 1] or self.accuracy.scale or 1
        root = vectors / np.sqrt(np.maximum(values, floor)) * sizes[:, None]
        return {"hess_inv": root @ root.T, "bound_multipliers": self._multipliers[:n],
                "multipliers": self._multipliers[n:]}

    cdef int start(self) except -1 nogil:
        with gil:
            self._linearize()
            self.first_length = np.linalg.norm(self._radii) or self.size_at_start()
        self._least_predicted, self._failures, self._challenges = INFINITY, 0, 0
        return 0

    cdef int relearn(self) except -1 nogil:
        with gil:  # the failures that shrank them were those of the differences
            self._radii = self._radii * (LEAST_CUT ** -self._failures)
        return self.start()

    cdef int _linearize(self) except -1:
        """The oracle has just been called at the iterate."""
        cdef Py_ssize_t n = self.n, count = self.oracle.constraint_count
        jacobian, self._is_zero = self._objective.linear.jacobian, self._objective.is_zero
        if self._lens.units:
            jacobian = jacobian * self._lens.unit_array
        self._jacobian = jacobian
        self._x, self._residuals = to_array(n, self.x), self._objective.residuals.copy()
        self._values = self._rows @ self._x
        if count:
            self._rows[self._linear_count:] = to_array(
                count * n, self.oracle.constraint_jacobian).reshape(count, n)
            self._values[self._linear_count:] = to_array(count, self.oracle.constraint_values)
            self._allowances = to_array(count, self.oracle.constraint_allowances)
        self._columns = self._objective.linear.columns * self._lens.all_units()
        self._errors = self._objective.linear.errors.copy()
        self._rounding = self._objective.rounding
        # The pieces of a curved maximum have dependent gradients at its minimum.
        bends = self._curvature.matrix * np.linalg.norm(self._residuals) if (
            self._objective.loss.kind == LARGEST) else 0
        self._subproblem.axes = axes_of(jacobian, self._columns, self._errors) if (
            is_thin(jacobian, self._columns, bends)) else None
        if self._objective.loss.is_smooth:
            self._subproblem.base, weights = self._residuals, np.empty(len(self._residuals))
            self._objective.loss.weigh(len(weights), data(self._residuals), BLEND, data(weights))
            self._subproblem.weights = weights
        self._steepness = self._columns * (np.linalg.norm(self._objective.slopes) or 1)
        self._plane, self._plane_error = to_array(n, self.g), 0
        if not self._radii.all():
            self._open_radii()
        self._tighten_radii()
        self.accuracy.observe(data(self._steepness), 0)
        self.accuracy.move_to(self.x, self.f, self.g, self._steepness @ self._radii)
        return 0

    cdef object natural_sizes(self):
        self._linearize()
        return self._radii

    cdef int _open_radii(self) except -1:
        """A variable may first move by its own size, or until it would undo the residuals."""
        size, sizes = np.linalg.norm(self._residuals), np.abs(self._x)
        ways = (size or self._columns @ sizes or 1) / np.where(self._columns > 0, self._columns, 1)
        radii = np.where(sizes > NO_SIZE * ways, np.minimum(sizes, ways), ways)
        radii = np.where(self._columns > 0, radii, sizes * self._rows.any(axis=0))
        if self._lens.gateway.domain.sizes:
            radii = np.where(self._columns > 0, np.minimum(ways, np.maximum(sizes, to_array(
                self.n, self._lens.gateway.domain.sizes) / self._lens.all_units())), radii)
        unknown = (radii == 0) & self._rows.any(axis=0)
        radii[unknown] = radii.max() or 1
        self._radii = np.where(self._radii > 0, self._radii, np.minimum(radii, 1e150))
        return 0

    cdef int _tighten_radii(self) except -1:
        """In a box that is far wider than any step could be, the subproblem would lose digits."""
        length, axes = np.linalg.norm(self._residuals), self._subproblem.axes
        if axes is not None:
            length /= max(axes.values.min(), DBL_EPSILON)
        widths = self._upper - self._lower
        self._radii = np.where(widths > 0, np.minimum(self._radii, 2 * widths), self._radii)
        if length and self._objective.negligible > -INFINITY and not self.oracle.constraint_count:
            with np.errstate(divide="ignore"):
                ways = np.maximum(WIDEST * length / self._columns, NO_SIZE * np.abs(self._x))
            self._radii = np.minimum(self._radii, ways)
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
                return self._propose(STALLED)
            while (self._predicted <= tolerance or self._is_zero) and self.is_feasible():
                if self._improves_slopes(False):
                    return RUNNING
                if self.gap() <= SETTLED * min(self.accuracy.yardstick(), tolerance):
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
                self.gap() <= PLAUSIBLE * min(self.accuracy.yardstick(), tolerance)):
            return self._propose(CONVERGED)
        if self.is_feasible() and self._improves_slopes(True):
            return RUNNING
        return self._propose(STALLED)

    cdef double _tolerance(self) except? -1:
        """A loss that cannot be negative is its own scale, however far it has come down."""
        cdef double scale = self.accuracy.scale, negligible = self._objective.negligible
        if negligible > -INFINITY:
            scale = min(scale, self.f)
        if self.f <= negligible and (self._failures or self._last_steps > LAST_STEPS):
            return negligible + self._rounding
        return self.accuracy.relative * scale + self._rounding + self._objective.precision * (
            fabs(self.f) + (self._steepness @ np.abs(self._x) if self._rows.size else 0))

    cdef bint _improves_slopes(self, bint has_stalled) except -1:
        """Forward differences may have missed a valley, or a variable in other units."""
        cdef bint doubted = self._subproblem.axes is not None or (self._errors[
            (self._lower < self._upper) & ~(self._rows.any(axis=0) & (self._columns == 0))]
            > FAINT).any()
        return self._objective.linear.improve(has_stalled, doubted) and self._look_again()

    cdef bint _look_again(self) except -1:
        if not self.oracle.evaluate(self.x, &self.f, self.g):
            return False
        self._idle_steps = 0
        self.relearn()
        return True

    cdef bint _is_spent(self) except -1:
        if self._failures >= MOST_FAILURES or self._idle_steps > WINDOW + 2 * self.n:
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
        if not problem.solve(
                self._residuals, self._row_lower - self._values, self._row_upper - self._values):
            return False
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
            held |= exact and problem.axes is not None and held.any()  # a valley needs them all
            self._radii = self._radii * np.where(held, np.where(free, FREE_GROWTH, GROWTH), 1)
            self._radii = np.minimum(self._radii, 1e150)
            if held.any():  # as on a long way, where the prediction need not fall
                self._least_predicted = INFINITY
        return 0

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
        if self._linear_count:
            point = self._constraints.nearest(point)
        if point is None or not self._lens.look(data(point), &f):
            return point, -INFINITY, None, None
        values = self._rows @ point
        values[self._linear_count:] = to_array(
            self.oracle.constraint_count, self.oracle.constraint_values)
        gain = self._merit(self.f, self._values) - self._merit(f, values)
        return point, gain / self._predicted, self._objective.residuals.copy(), values

    cdef bint _move_to(self, point, duals) except -1:
        cdef double f
        cdef double* g = self.trial.point.g
        step = point - self._x
        turn = None if duals is None else self._slope(duals)
        if not self.oracle.evaluate(data(point), &f, g) or self._retreat(step):
            if self.oracle.evaluate(self.x, &self.f, self.g):  # for its Jacobian
                self._linearize()
            return False
        self.accuracy.observe(g, f - self.f)
        if self._objective.negligible > -INFINITY and f < PLUNGE * self.f:
            self._curvature, duals = Curvature(self.n), None
        self.f, self.step_kind = f, SERIOUS
        copy(self.n, data(point), self.x)
        copy(self.n, g, self.g)
        with np.errstate(all="ignore"):
            self._linearize()
            if duals is not None:
                turn = self._slope(duals) - turn
                errors = self._errors * self._columns * np.linalg.norm(duals)
                turn[np.abs(turn) < DOUBT * errors] = 0
                self._curvature.learn(step, turn, self._subproblem.radii)
        return True

    cdef bint _retreat(self, step) except -1:
        """Whether the step led some variables onto a plateau. Their next one is then shorter."""
        cdef double length = norm(len(self._residuals), data(self._residuals)), unit
        cdef bint found = False
        cdef Py_ssize_t i
        for i in range(self.n if self._retreats < MOST_RETREATS else 0):
            unit = self._lens.units[i] if self._lens.units else 1
            if step[i] and self._objective.has_faded(
                    i, self.x[i] * unit, self._columns[i] / unit, length):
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
                self._objective.keeps_jacobian = True
                self.oracle.evaluate(data(point), &self.trial.point.f, self.trial.point.g)
                self._objective.keeps_jacobian = False
        return self._propose(CONVERGED)

    cdef int _propose(self, int status) except -1:
        cdef Py_ssize_t i
        self.is_vertex = self._subproblem.is_vertex
        # Where large terms cancel, the errors of differences may be all of a slope.
        for i in range(self.n):
            self.scratch[i] = data(self._errors)[i] * data(self._steepness)[i]
        cdef double doubt = self.accuracy.gap(self.x, self.scratch, 0)
        self.trusts_differences = status == CONVERGED and (
            max(doubt / 10, self.gap()) <= SETTLED * self.accuracy.yardstick())
        if self.f > self._objective.negligible and self.is_feasible():
            if (axes := self._subproblem.axes) is not None:
                self._objective.check_valley(axes.least_value, (~axes.is_lost).sum() < min(
                    len(self._residuals), np.count_nonzero(self._columns)))
            self._objective.note_numb(
                self._columns / self._lens.all_units(),
                ~self._rows.any(axis=0) & (status == CONVERGED))
        if status != CONVERGED:
            self._objective.linear.blunt()
        return self.stop(
            <Status>status, "predicted decrease", max(self._predicted, 0), self._tolerance())

    cdef double gap(self) noexcept nogil:
        """The plane's drop, as far along each axis of the Jacobian as would undo the residuals.

        No loss that grows with them has its minimum farther off, whatever the units, and however
        thin the valley. For other losses and lost axes there is only the way come so far.
        """
        cdef bint is_enough = self._objective.negligible > -INFINITY
        if self._is_zero:
            return 0
        with gil:
            axes, hessian = self._subproblem.axes, self._subproblem.hessian
            if hessian is None or not np.isfinite(self._columns).all() or not (
                    is_enough or axes is not None):
                return Form.gap(self)
            with np.errstate(all="ignore"):
                axes = axes or wide_axes_of(self._jacobian, self._columns)
                directions, values = axes.directions[:, ~axes.is_lost], axes.values[~axes.is_lost]
                slopes = np.maximum(0, np.abs(self._plane @ directions) - (
                    DBL_EPSILON * self._steepness @ np.abs(directions)))
                bends = np.abs(np.einsum("ij,ij->j", directions, hessian @ directions))
                bends[values >= THIN] = 0  # kinks feign them, so they count only where they must
                drop = self._plane_error + np.linalg.norm(slopes * np.fmin(
                    np.linalg.norm(self._residuals) / values, FREE_GROWTH * slopes / bends))
            return drop if is_enough and not axes.is_lost.any() else max(drop, Form.gap(self))

    cdef double aggregate(self, double* gradient, double* error) noexcept nogil:
        with gil:
            copy(self.n, data(self._plane), gradient)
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
            multiplier[0] = data(self._multipliers)[self.n + k]
            return data(self._rows) + k * self.n

    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil:
        cdef Py_ssize_t n = self.n, count = self.oracle.constraint_count * evaluated
        with gil:
            rows, multipliers = self._rows.copy(), self._multipliers
            move = to_array(n, point.x) - self._x
            changes = rows @ move
            if count:
                rows[self._linear_count:] = to_array(
                    count * n, self.oracle.constraint_jacobian).reshape(count, n)
                changes[self._linear_count:] = to_array(
                    count, self.oracle.constraint_values) - self._values[self._linear_count:]
            force = multipliers[:n] + multipliers[n:] @ rows
            axpy(n, 1, data(force), point.g)
            return point.f - self.f + multipliers[:n] @ move + multipliers[n:] @ changes
