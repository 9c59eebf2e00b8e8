"""The problem about its best point as one function, which may be looked at in any direction."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, pow, sqrt

from nscy._linalg.compiled cimport Workspace, from_array, to_array
from nscy._solve.compiled cimport Gateway

from nscy._linalg.matrices import dense, stacked


@cython.final
cdef class Terrain:
    """The height is f above its best value, in units of `rise`, plus exact penalties.

    A point beyond a bound is evaluated on that bound.
    """

    cdef object origin
    cdef object sizes  # the moves along the axes that change the height by 1; infinite until known
    cdef object below, above  # the ways to the bounds
    cdef double level, rise
    cdef bint has_slopes  # that are exact, and cost one call
    cdef object lowest_point
    cdef double lowest

    cdef Gateway _gateway
    cdef object _limits, _lower, _upper, _prices
    cdef Workspace _memory
    cdef double* _x
    cdef double* _g

    def __init__(self, Stage stage, double rise):
        cdef Gateway gateway = stage.gateway
        cdef Py_ssize_t n = gateway.n
        self._gateway, self._limits, self._memory = gateway, stage.user_constraints, Workspace()
        self._x, self._g = self._memory.copy_of(gateway.best.point, n), self._memory.doubles(n)
        self.origin = self.lowest_point = to_array(n, self._x)
        self.rise, self.level, self.sizes = rise, gateway.best.f, np.full(n, np.inf)
        self.below = self.above = self.sizes
        if gateway.lower:
            self.below = self.origin - to_array(n, gateway.lower)
            self.above = to_array(n, gateway.upper) - self.origin
        self.has_slopes = not (
            gateway.differenced or gateway.objective.estimated or gateway.constraint_count)
        if self._limits is None:
            return
        self._lower = np.r_[self._limits.row_lower, self._limits.nonlinear_lower]
        self._upper = np.r_[self._limits.row_upper, self._limits.nonlinear_upper]
        units, normals = stage.lens.all_units(), normals_at(gateway, self._x)
        lengths = np.linalg.norm(dense(normals) * units, axis=1)
        multipliers = np.abs(stage.form.report().get("multipliers", 0 * lengths))
        force = max(np.linalg.norm(gateway.best.gradient * units), rise / stage.travelled())
        self._prices = 2 * multipliers + force / np.where(lengths > 0, lengths, np.inf)

    cpdef double height(self, x) except? -1:
        """Infinite outside the domain."""
        cdef Gateway gateway = self._gateway
        cdef double height
        inside = self._place(x)
        if not is_defined(gateway, self._x):
            return INFINITY
        height = gateway.raw_value - self.level
        if self._limits is not None:
            height += self._prices @ np.abs(self._excess(inside))
        height /= self.rise
        if gateway.lower:
            height += np.abs((x - inside) / self.sizes).sum()
        if height < self.lowest:
            self.lowest, self.lowest_point = height, inside
        return height

    def slope(self, x):
        """Only if it `has_slopes`."""
        inside = self._place(x)
        if not self._gateway.slope(self._x, self._g):
            return np.full(len(x), np.nan)
        slope = to_array(len(x), self._g)
        if self._limits is not None:
            slope += (self._prices * np.sign(self._excess(inside))) @ self._limits.matrix
        return np.where(x == inside, slope / self.rise, np.sign(x - inside) / self.sizes)

    cdef object _place(self, x):
        from_array(x, self._gateway.n, self._x)
        self._gateway.domain.clip(self._x)
        return to_array(self._gateway.n, self._x)

    cdef object _excess(self, x):
        values = np.r_[self._limits.matrix @ x, to_array(
            self._gateway.constraint_count, self._gateway.constraint_values)]
        return values - values.clip(self._lower, self._upper)

    def _has_room(self, move) -> bool:
        return bool(((-self.below <= move) & (move <= self.above)).all())

    cdef double length_along(self, direction, double longest, tuple sides=(1, -1)) except? -1:
        """The multiple of `direction` that changes the height by about 1, on the steeper side.

        Its sign tells that side, which keeps to the bounds if it can.
        It is 0 if none up to `longest` does.
        """
        cdef double t = min(1, longest), brief = 0, far = INFINITY, change, other, side, found = 0
        for _ in range(MOST_LOOKS):
            change, side = INFINITY, 1
            for sign in [sign for sign in sides if self._has_room(sign * t * direction)] or sides:
                other = fabs(self.height(self.origin + sign * t * direction))
                if change == INFINITY or change < other < INFINITY:
                    change, side = other, sign
                if 0.3 < change < INFINITY:
                    break
            if 0.3 < change < 3 or far < 3 * brief:
                return side * t if change < INFINITY else found
            if change < 1:
                brief, found = t, side * t
            else:
                far = t
            if brief >= longest:
                break
            t = min(t * min(max(pow(change, -RESPONSE_POWER), 1 / STRIDE), STRIDE), longest)
            if not brief < t < far:
                t = sqrt(brief * far)
        return 0


cdef object normals_at(Gateway gateway, const double* x):
    """The linear rows, and below them the nonlinear constraints' Jacobian if that is finite."""
    cdef Py_ssize_t count = gateway.constraint_count
    jacobian = np.zeros((count, gateway.n))
    if count and gateway.constraints.measure(x) and gateway.constraints.linearize(x):
        jacobian = to_array(jacobian.size, gateway.constraint_jacobian).reshape(count, -1)
    return stacked([gateway.limits.matrix, jacobian])
