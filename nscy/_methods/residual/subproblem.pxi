"""The step: the least loss of the linearized residuals, plus a quadratic, within a box.

It is posed in u = step / radii, and in units of what the loss can vary by over that box.
"""

import numpy as np
from scipy import sparse

cimport cython
from libc.math cimport INFINITY

from nscy._linalg.compiled cimport InteriorPoint
from nscy._solve.compiled cimport Budget

from nscy._linalg.matrices import over_rows
from nscy._methods.residual.cuts import explore

cdef double STEEP = 1e4  # the penalty on a row, over what the loss varies by as the row does
cdef double ROW_ERROR = 1e-9  # of a row's variation: a larger violation is no error of the solve
cdef double SNAP = 1e-7  # of a radius: from here a variable with a multiplier goes on its bound
cdef double AXIS_REACH = 4  # times the residuals' length: the most that a step along an axis does
cdef double SPARSE_ACCURACY = 100  # times that of the dense solver, whose last digits are cheap
cdef double IDLE_COST = 1e-4  # of what one variable can gain: the cost of moving all by their radii
cdef double STIFFER = 5
cdef double FAR_OUT = 3  # times the scale of a robust loss
cdef double VERTEX = 1e5  # a pivot that only kinks and limits explain


@cython.final
cdef class Subproblem:
    # What the caller sets. Limits are on the step, and rows are the linear constraints followed by
    # the linearized ones.
    cdef object jacobian, hessian, radii, lower, upper, rows
    cdef Py_ssize_t linear_count  # of the rows, those that a step can always meet
    cdef double variation  # of the loss over the box, at most
    cdef double accuracy, rounding
    cdef object axes  # of the Jacobian if its valley is thin, or else None

    # What `solve` leaves.
    cdef object step
    cdef object duals  # a subgradient of the loss
    cdef object multipliers  # of the bounds, then of the rows
    cdef object row_prices  # a multiplier of the usual size, for each row
    cdef double intercept  # the loss is at least this plus duals . (change in the residuals)
    cdef object gram  # of the Jacobian, for a smooth loss; if sparse, the Hessian's diagonal
    cdef bint is_elastic  # the step does not meet the rows
    cdef bint is_vertex

    cdef object base, weights  # for a smooth loss: the residuals at the iterate, and its curvatures
    cdef double _blend  # of those; see `Loss`
    cdef bint _is_kinked  # the step is that of the L1 loss which a robust one resembles
    cdef Loss _loss
    cdef Budget _budget

    def __init__(self, Loss loss, Budget budget):
        self._loss, self._budget, self._blend = loss, budget, 1

    cdef int weigh(self, residuals) except -1:
        """For a smooth loss, at a new iterate."""
        self.base, self.weights = residuals, np.empty(len(residuals))
        self._blend = max(self._blend / STIFFER, LEAST_BLEND)
        self._loss.weigh(len(residuals), data(residuals), self._blend, data(self.weights))
        return 0

    cdef bint stiffens(self) except -1:
        """Whether the step overshot a robust loss itself, whose parabolas are then narrowed."""
        if self._loss.kind <= SQUARES or self._is_kinked or self._blend == 1:
            return False
        change = self.jacobian @ self.step
        value, slopes = self._loss(self.base)
        foreseen = (slopes + self.weights * change / 2) @ change
        if self._loss(self.base + change)[0] - value - foreseen <= (
                (1 - GOOD) * abs(foreseen) + self.rounding):
            return False
        self._blend = min(self._blend * STIFFER, 1)
        self._loss.weigh(len(change), data(self.base), self._blend, data(self.weights))
        return True

    cdef double value(self, residuals, step) except? -1:
        """Of the model, without the rows."""
        cdef double bend = step @ self.hessian @ step / 2
        if self._loss.kind <= SQUARES or self._is_kinked:
            return self._loss(residuals + self.jacobian @ step)[0] + bend
        value, slopes = self._loss(self.base)
        change = residuals - self.base + self.jacobian @ step
        return value + (slopes + self.weights * change / 2) @ change + bend

    cdef bint solve(self, residuals, row_lower, row_upper) except -1:
        self._is_kinked = False
        if sparse.issparse(self.jacobian):
            if not self._solve_sparse(residuals, row_lower, row_upper):
                return False
        elif not self._solve_in_box(residuals, row_lower, row_upper):
            return False
        if self.axes is not None and not self.is_elastic:
            self._improve_along_axes(residuals, row_lower, row_upper)
        if self._loss.kind in (HUBER, SOFT_L1) and not self.is_elastic and (
                np.median(np.abs(residuals)) > FAR_OUT * self._loss.scale):
            self._improve_as_kinks(residuals, row_lower, row_upper)
        return True

    cdef int _improve_as_kinks(self, residuals, row_lower, row_upper) except -1:
        """Far beyond its scale a robust loss is all but L1, whose kinks no parabola foresees."""
        cdef Loss loss = Loss("l1", None, 1, None)
        cdef Subproblem other = Subproblem(loss, self._budget)
        loss.low, loss.high = -self._loss.scale, self._loss.scale
        other.jacobian, other.hessian, other.radii = self.jacobian, self.hessian, self.radii
        other.lower, other.upper, other.rows = self.lower, self.upper, self.rows
        other.axes, other.variation = self.axes, self.variation
        other.linear_count = self.linear_count
        other.accuracy, other.rounding = self.accuracy, self.rounding
        if other.solve(residuals, row_lower, row_upper) and not other.is_elastic:
            self._is_kinked = True
            self._is_kinked = self.value(residuals, other.step) < min(
                self.value(residuals, self.step), self.value(residuals, 0 * self.step))
        if self._is_kinked:
            self.step, self.multipliers = other.step, other.multipliers
            self.duals, self.intercept = other.duals, self.value(residuals, other.step) - (
                other.duals @ self.jacobian @ other.step)
        return 0

    cdef int _improve_along_axes(self, residuals, row_lower, row_upper) except -1:
        """The same problem in the Jacobian's axes, where the box becomes rows."""
        cdef Subproblem turned = Subproblem(self._loss, self._budget)
        axes, n, count = self.axes, len(self.radii), len(self.rows)
        extents = np.sqrt(n) / np.abs(axes.directions / self.radii[:, None]).max(axis=0)
        lengths = np.fmin(extents, AXIS_REACH * (np.linalg.norm(residuals) or INFINITY) / (
            np.where(axes.is_lost, axes.least_value, axes.values)))
        basis = axes.directions * lengths
        turned.jacobian = self.jacobian @ (basis * ~axes.is_lost)
        turned.hessian, turned.radii = basis.T @ self.hessian @ basis, np.ones(n)
        turned.rows = np.r_[self.rows @ basis, basis]
        turned.lower, turned.upper = np.full(n, -np.inf), np.full(n, np.inf)
        turned.base, turned.weights, turned.accuracy = self.base, self.weights, self.accuracy
        turned.variation = axes.values @ lengths * (np.linalg.norm(self._loss(residuals)[1]) or 1)
        lower, upper = np.maximum(self.lower, -self.radii), np.minimum(self.upper, self.radii)
        widths = np.abs(basis).sum(axis=1)
        if not turned.solve(
                residuals, np.r_[row_lower, np.where(lower < -widths, -np.inf, lower)],
                np.r_[row_upper, np.where(upper > widths, np.inf, upper)]) or turned.is_elastic:
            return 0
        forces = turned.multipliers[n + count:]
        forces[np.where(forces > 0, upper != self.upper, lower != self.lower)] = 0
        step = np.clip(basis @ turned.step, lower, upper)
        bound = np.where(forces > 0, upper, lower)
        forces[np.abs(bound - step) > SNAP * widths] = 0
        step = np.where(forces != 0, bound, step)
        if self.value(residuals, step) <= self.value(residuals, self.step) + self.accuracy + (
                self.rounding):
            self.step, self.duals, self.intercept = step, turned.duals, turned.intercept
            self.multipliers = np.r_[forces, turned.multipliers[n:n + count]]
            self.is_vertex = turned.is_vertex
        return 0

    cdef bint _solve_sparse(self, residuals, row_lower, row_upper) except -1:
        from nscy._methods.residual.sparse_step import Terms, sparse_step  # Clarabel loads slowly

        cdef Kind kind = self._loss.kind
        tall, radii, m = self.jacobian, self.radii, len(residuals)
        costs, squares = np.zeros(len(radii)), self.hessian.sqrt()
        if kind in (LARGEST, LARGEST_SIZE):  # most variables are idle, and should stay put
            squares = sparse.diags_array(np.sqrt(self.hessian.diagonal() + (
                IDLE_COST * self.variation / (len(radii) * radii) ** 2)), format="csr")
        if self._loss.is_smooth:
            costs = (self._loss(self.base)[1] + self.weights * (residuals - self.base)) @ tall
            squares = sparse.vstack(
                [squares, over_rows(tall, 1 / np.sqrt(self.weights))], format="csr")
            kind, terms = SQUARES, Terms(tall[:0], residuals[:0])
        elif kind == LARGEST_SIZE:
            terms = Terms(sparse.vstack([tall, -tall]), np.r_[residuals, -residuals])
        elif kind == LARGEST:
            terms = Terms(tall, residuals)
        else:
            terms = Terms(tall, residuals, self._loss.low, self._loss.high)
        self.gram = (squares * squares).sum(axis=0)
        unit, widths = self.variation + self.hessian.diagonal() @ radii ** 2 or 1, (
            abs(self.rows) @ radii)
        widths[widths == 0] = 1
        self.row_prices, box = unit / widths, (
            np.maximum(self.lower, -radii), np.minimum(self.upper, radii))
        columns = np.sqrt(np.bincount(tall.indices, tall.data ** 2, len(radii)))
        sizes = np.fmin(radii, np.abs(residuals).max() / columns)
        # Penalties cost digits, so they are only for rows that no step meets.
        for steep in (INFINITY, STEEP)[:1 + (len(widths) > self.linear_count)]:
            prices = steep * self.row_prices
            prices[:self.linear_count] = INFINITY
            found = sparse_step(
                terms, costs, squares, box, sizes, self.rows, (row_lower, row_upper), prices,
                SPARSE_ACCURACY * self.accuracy, self._budget)
            if found is not None:
                break
        else:
            return False
        self.is_elastic, self.is_vertex = steep < INFINITY, False
        self._take_step(found.step / radii, found.box_forces * radii / unit, unit)
        self.multipliers = np.r_[self.multipliers, found.row_forces]
        self._take_duals(
            kind, found.duals[:m] - found.duals[m:] if kind == LARGEST_SIZE else found.duals,
            residuals)
        return True

    cdef bint _solve_in_box(self, residuals, row_lower, row_upper) except -1:
        cdef Kind kind = self._loss.kind
        cdef double steep
        cdef InteriorPoint solver
        n, radii = len(self.radii), self.radii
        lower, upper = np.maximum(self.lower / radii, -1), np.minimum(self.upper / radii, 1)
        hessian = self.hessian * radii * radii[:, None]
        tall, offsets, costs, found = self.jacobian, residuals, np.zeros(n), None
        if self._loss.is_smooth:
            slopes = self._loss(self.base)[1] + self.weights * (residuals - self.base)
            self.gram = tall.T @ (tall if kind == SQUARES else tall * self.weights[:, None])
            hessian = hessian + self.gram * radii * radii[:, None]
            kind, tall, costs = SQUARES, tall[:0], slopes @ tall * radii
        elif kind == CUSTOM:
            found, slopes, offsets = explore(
                self._loss.minimize, self._loss, self._budget, residuals, self.jacobian, radii,
                hessian, (lower, upper), (self.rows * radii, row_lower, row_upper))
            kind, tall = LARGEST, slopes @ tall
        unit = self.variation + np.trace(hessian) or 1
        widths = np.abs(self.rows) @ radii
        widths[widths == 0] = 1
        rows = self.rows * radii / widths[:, None]
        row_lower, row_upper = row_lower / widths, row_upper / widths
        for steep in (STEEP, STEEP ** 2):
            solver = InteriorPoint(
                self._budget, tall, radii / unit, rows, hessian / unit, costs / unit,
                len(tall) * (1 + (kind == LARGEST_SIZE)) + 2 * (len(rows) + n))
            self._add_loss(solver, kind, offsets / unit)
            self._add_limits(solver, len(tall), row_lower, row_upper, steep)
            self._add_limits(solver, len(tall) + len(rows), lower, upper,
                             10 * steep * (1 + len(rows)))
            if not self._run(solver, self.accuracy / unit):
                return False
            u = to_array(n, solver.u)
            self.is_elastic = np.maximum(row_lower - rows @ u, rows @ u - row_upper).max(
                initial=0) > ROW_ERROR
            # Where no step can meet the rows, a steeper penalty would only cost digits.
            if not self.is_elastic or np.maximum(row_lower, -row_upper).max() > ROW_ERROR:
                break
        duals = to_array(len(tall) + len(rows) + n, solver.duals)
        self.is_vertex, self.row_prices = solver.least_pivot > VERTEX, unit / widths
        self._take_step(u, duals[len(duals) - n:], unit)
        forces, levels = duals[len(tall):len(duals) - n], rows @ u
        forces[np.where(forces > 0, row_upper - levels, levels - row_lower) > np.abs(forces)] = 0
        self.multipliers = np.r_[self.multipliers, forces * self.row_prices]
        self._take_duals(kind, duals[:len(tall)], offsets)
        if found is not None:
            self.duals = self.duals @ slopes
            if np.isfinite(found).all() and not self.is_elastic:
                self.step = np.clip(found * radii, self.lower, self.upper)
        return True

    cdef bint _run(self, InteriorPoint solver, double gap) except -1:
        cdef bint finite
        with nogil:
            finite = solver.solve(gap)
        self._budget.check_clock()
        return finite

    cdef int _add_loss(self, InteriorPoint solver, Kind kind, offsets) except -1:
        cdef const double* values = data(offsets)
        cdef Py_ssize_t k, count = 0 if kind == SQUARES else len(offsets)
        cdef double product = 1.0 / max(count, 1), level = 0
        if kind in (LARGEST, LARGEST_SIZE):
            level = 1 + (offsets if kind == LARGEST else np.abs(offsets)).max()
        for k in range(count):
            if kind == PINBALL:
                solver.add(k, 1, values[k], self._loss.low, self._loss.high, product)
                continue
            # The duals of capped terms sum to 1, so a slope of 2 makes an inequality.
            solver.add(k, 1, values[k] - level, 0, 2, product, True)
            if kind == LARGEST_SIZE:
                solver.add(k, -1, -values[k] - level, 0, 2, product, True)
        return 0

    cdef void _add_limits(self, InteriorPoint solver, Py_ssize_t first, lower, upper, double steep):
        cdef Py_ssize_t k
        cdef double product = 1.0 / len(self.radii)
        for k in range(len(lower)):
            if data(upper)[k] < INFINITY:
                solver.add(first + k, 1, -data(upper)[k], 0, steep, product)
            if data(lower)[k] > -INFINITY:
                solver.add(first + k, -1, data(lower)[k], 0, steep, product)

    cdef int _take_step(self, u, forces, double unit) except -1:
        step = np.clip(np.clip(u, -1, 1) * self.radii, self.lower, self.upper)
        bound = np.where(forces > 0, self.upper, self.lower)
        room = np.abs(bound - step) / self.radii
        held = room < np.minimum(np.abs(forces), SNAP)
        self.step = np.where(held, bound, step)
        self.multipliers = np.where(held, forces * unit / self.radii, 0)
        return 0

    cdef int _take_duals(self, Kind kind, duals, offsets) except -1:
        if kind == SQUARES:
            change = self.jacobian @ self.step
            value, self.duals = self._loss(offsets + change)
            self.intercept = value - self.duals @ change
            return 0
        if kind == PINBALL:
            duals = np.clip(duals, self._loss.low, self._loss.high)
        else:
            total = np.abs(duals).sum()
            duals = duals / (total if kind == LARGEST else max(total, 1))
        self.duals, self.intercept = duals, duals @ offsets
        return 0
