"""The model with bounds and linear constraints, which every step meets."""

import numpy as np

from libc.math cimport fabs, isfinite

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport axpy, combine, dot, rows_add_to, zero
from nscy._solve.compiled cimport Oracle


cdef class PolyhedralModel(Model):
    def __init__(self, Oracle oracle, Py_ssize_t bundle_size, constraints, Py_ssize_t reserved=0):
        """`reserved` columns lie between the cuts and the faces."""
        cdef Py_ssize_t n = oracle.n
        lower, upper, matrix = np.full(n, -np.inf), np.full(n, np.inf), np.empty((0, n))
        if oracle.lower != NULL:
            lower, upper = to_array(n, oracle.lower), to_array(n, oracle.upper)
        if constraints is not None:
            lower = np.concatenate([lower, constraints.row_lower, constraints.nonlinear_lower])
            upper = np.concatenate([upper, constraints.row_upper, constraints.nonlinear_upper])
            matrix = constraints.matrix
        sides = np.count_nonzero(np.isfinite(lower)) + np.count_nonzero(np.isfinite(upper))
        Model.__init__(self, oracle, bundle_size, reserved + 1 + min(sides, n + n // 2 + 20))
        self.faces = Faces(
            self.frame, bundle_size + reserved, lower, upper, matrix, oracle.constraint_count)
        self.multipliers = self.memory.doubles(self.faces.size)
        self._allowance = self.memory.doubles(self.faces.size)
        self._errors = self.memory.doubles(self.frame.qp.capacity)
        self._changes = self.memory.doubles(self.frame.qp.capacity)

    def report(self) -> dict:
        self.set_multipliers()
        multipliers = to_array(self.faces.size, self.multipliers)
        return Model.report(self) | {
            "bound_multipliers": multipliers[:self.n], "multipliers": multipliers[self.n:]}

    cdef void begin(self, double length) noexcept nogil:
        cdef Py_ssize_t k
        self.faces.measure(self.iterate.x)
        for k in range(self.n, self.faces.first_soft):
            self._allowance[k] = max(-self.faces.room(2 * k), -self.faces.room(2 * k + 1), 0)

    cdef void forget(self) noexcept nogil:
        self.faces.clear()
        Model.forget(self)

    cdef bint solve_qp(self) noexcept nogil:
        self.faces.prepare()
        return self.solve_within_faces()

    cdef bint solve_within_faces(self) noexcept nogil:
        cdef int added = 2
        cdef Py_ssize_t rounds
        for rounds in range(100 + 2 * self.n):
            if not (self.frame.qp.resume() if added == 1 else self.frame.qp.solve()):
                return False
            self.decrease = self.frame.recover(self.direction)
            self._refine()
            # At a degenerate vertex, rounding crosses more rows than there is room for.
            if rounds and added == 2 and self.frame.qp.iterations == 0:
                break
            added = self.faces.add_crossed(self.direction, self.excess_left())
            if not added or self.frame.qp.interrupter.is_due():
                break
        return isfinite(self.decrease)

    cdef void _refine(self) noexcept nogil:
        """The QP works with squares of the rows, so its direction meets them to half the digits."""
        cdef Py_ssize_t n = self.n
        for _ in range(2):
            if not self.faces.miss(self.direction, self._errors):
                return
            self.frame.qp.correct(self._errors, self._changes)
            zero(n, self.whitened)
            rows_add_to(self.frame.qp.count, n, self.frame.slopes, self.frame.stride,
                        self._changes, self.whitened)
            self.frame.factor.restore(self.whitened, self.plain)
            axpy(n, 1, self.whitened, self.frame.aggregate)
            axpy(n, -1, self.plain, self.direction)

    cdef double excess_left(self) noexcept nogil:
        return 0

    cdef void renew(self, Py_ssize_t column) noexcept nogil:
        if column >= self.faces.first:
            self.faces.renew(column - self.faces.first)
        else:
            Model.renew(self, column)

    cdef bint admits(self, const double* x) noexcept nogil:
        cdef Py_ssize_t k, n = self.n
        cdef double value
        for k in range(n, self.faces.first_soft):
            value = self.faces.linear.product(k - n, x)
            value = max(value - self.faces.upper[k], self.faces.lower[k] - value)
            value -= self._allowance[k]
            if not value <= ROW_ERROR and passes_row(value, self.faces.linear.terms(k - n, x)):
                return False
        return True

    cdef bint place(self, Trial* trial) noexcept nogil:
        cdef double* x = trial.point.x
        cdef const double* lower = self.faces.lower
        cdef const double* upper = self.faces.upper
        cdef double near
        cdef Py_ssize_t i
        Model.place(self, trial)
        for i in range(self.n):  # what the QP put on a bound goes there exactly
            near = 1e-10 * fabs(x[i] - self.iterate.x[i])
            if self.faces.weight(2 * i) > 0:
                x[i] = upper[i] - (1 - trial.t) * self.faces.room(2 * i)
            elif self.faces.weight(2 * i + 1) > 0:
                x[i] = lower[i] + (1 - trial.t) * self.faces.room(2 * i + 1)
            if x[i] >= upper[i] - near:
                x[i] = upper[i]
            elif x[i] <= lower[i] + near:
                x[i] = lower[i]
        return self.admits(x)

    cdef void learn(self, const Trial* trial) noexcept nogil:
        Model.learn(self, trial)
        if trial.serious:
            self.faces.measure(self.iterate.x)

    cdef void set_multipliers(self) noexcept nogil:
        zero(self.faces.size, self.multipliers)
        self.faces.add_multipliers(self.multipliers)

    cdef void _add_normals(self, bint with_soft, double* out) noexcept nogil:
        cdef Py_ssize_t n = self.n, first_soft = self.faces.first_soft
        axpy(n, 1, self.multipliers, out)
        self.faces.linear.add_to(self.multipliers + n, out)
        if with_soft:
            rows_add_to(self.faces.size - first_soft, n, self.faces.soft_rows, n,
                        self.multipliers + first_soft, out)

    cdef double aggregate(self, double* gradient, double* error) noexcept nogil:
        cdef Py_ssize_t j, side
        cdef double radius = Model.aggregate(self, gradient, error)
        PolyhedralModel.set_multipliers(self)
        self._add_normals(True, gradient)
        for j in range(self.faces.count):
            side = self.faces.sides[j]
            error[0] += self.faces.weight(side) * fabs(self.faces.room(side))
        return radius

    cdef Py_ssize_t face_count(self) noexcept nogil:
        return self.faces.count

    cdef bint reaches_bound(self) noexcept nogil:
        cdef Py_ssize_t side
        for side in range(2 * self.n):
            if self.faces.weight(side) > 0 and self.faces.room(side) > 0:
                return True
        return False

    cdef bint is_held(self, Py_ssize_t i) noexcept nogil:
        return self.faces.weight(2 * i) > 0 or self.faces.weight(2 * i + 1) > 0

    cdef const double* normal(self, Py_ssize_t k, double* multiplier) noexcept nogil:
        if self.n + k >= self.faces.size:
            return NULL
        if k == 0:
            self.set_multipliers()
        multiplier[0] = self.multipliers[self.n + k]
        return self.faces.row(self.n + k)

    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil:
        cdef Py_ssize_t n = self.n
        self.set_multipliers()
        zero(n, self.whitened)
        self._add_normals(not evaluated, self.whitened)
        axpy(n, 1, self.whitened, point.g)
        combine(n, 1, point.x, -1, self.iterate.x, self.plain)
        return point.f - self.iterate.f + dot(n, self.whitened, self.plain)
