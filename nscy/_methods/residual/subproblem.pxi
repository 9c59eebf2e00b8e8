"""The step: the least loss of the linearized residuals, plus a quadratic, within a box.

It is posed in u = step / radii, and in units of what the loss can vary by over that box.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from nscy._solve.compiled cimport Budget

from nscy._methods.residual.cuts import explore

cdef double STEEP = 1e4  # the penalty on a row, over what the loss varies by as the row does
cdef double ROW_ERROR = 1e-9  # of a row's variation: a larger violation is no error of the solve
cdef double SNAP = 1e-7  # of a radius: from here a variable with a multiplier goes on its bound
cdef double VERTEX = 1e5  # a pivot that only kinks and limits explain


@cython.final
cdef class Subproblem:
    # What the caller sets. Limits are on the step, and rows are the linear constraints followed by
    # the linearized ones.
    cdef object jacobian, hessian, radii, lower, upper, rows
    cdef double variation  # of the loss over the box, at most
    cdef double accuracy

    # What `solve` leaves.
    cdef object step
    cdef object duals  # a subgradient of the loss
    cdef object multipliers  # of the bounds, then of the rows
    cdef object row_prices  # a multiplier of the usual size, for each row
    cdef double intercept  # the loss is at least this plus duals . (change in the residuals)
    cdef object gram  # of the Jacobian, for a sum of squares
    cdef bint is_elastic  # the step does not meet the rows
    cdef bint is_vertex

    cdef Loss _loss
    cdef Budget _budget

    def __init__(self, Loss loss, Budget budget):
        self._loss, self._budget = loss, budget

    cdef double value(self, residuals, step) except? -1:
        """Of the model, without the rows."""
        return self._loss(residuals + self.jacobian @ step)[0] + step @ self.hessian @ step / 2

    cdef bint solve(self, residuals, row_lower, row_upper) except -1:
        cdef Kind kind = self._loss.kind
        cdef double steep
        cdef InteriorPoint solver
        n, radii = len(self.radii), self.radii
        lower, upper = np.maximum(self.lower / radii, -1), np.minimum(self.upper / radii, 1)
        hessian = self.hessian * radii * radii[:, None]
        tall, offsets, costs, found = self.jacobian, residuals, np.zeros(n), None
        if kind == SQUARES:
            self.gram = tall.T @ tall
            hessian = hessian + self.gram * radii * radii[:, None]
            tall, costs = tall[:0], residuals @ tall * radii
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
            self.duals = offsets + self.jacobian @ self.step
            self.intercept = self.duals @ (offsets - self.duals / 2)
            return 0
        if kind == PINBALL:
            duals = np.clip(duals, self._loss.low, self._loss.high)
        else:
            total = np.abs(duals).sum()
            duals = duals / (total if kind == LARGEST else max(total, 1))
        self.duals, self.intercept = duals, duals @ offsets
        return 0
