"""The inside of the feasible set, and the poles that f may have on its edge.

Beyond a pole f comes up from minus infinity, so no penalty keeps a method out, and the slack that
constraints are allowed buys any value.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, isfinite

from nscy._linalg.compiled cimport Workspace, from_array, to_array
from nscy._linalg.kernels cimport norm
from nscy._solve.compiled cimport Gateway, Incumbent, Stencil

cdef Py_ssize_t MOST_CENTRED = 1000  # variables
cdef double STEEP_EDGE = 1e5  # times f: the change that its slope gives over the size of x
cdef double NEAR_EDGE = 1e-3  # of the way to a point inside; its square and cube are nearer still
MARGINS = (1e-1, 1e-3, 1e-6)  # of a constraint's terms, tried in turn


@cython.final
cdef class Interior:
    """Quantities are the variables, the linear rows and the constraints' values, in that order.

    A side is a finite limit of a quantity that is not held to one value. Called with a point, it
    tells whether that is on or beyond a side with a pole.
    """

    cdef object centre  # a point with room on every side, or None
    cdef readonly bint met_pole

    cdef Gateway _gateway
    cdef Stencil _stencil
    cdef Workspace _memory
    cdef double* _x
    cdef object _lower, _upper, _is_side
    cdef object _centre_rooms, _is_harmless, _has_pole

    def __init__(self, Gateway gateway):
        cdef Py_ssize_t n = gateway.n
        self._gateway, self._memory, limits = gateway, Workspace(), gateway.limits
        self._stencil, self._x = Stencil(gateway.objective, gateway.domain), self._memory.doubles(n)
        self._lower, self._upper = np.full(n, -np.inf), np.full(n, np.inf)
        if gateway.lower:
            self._lower, self._upper = to_array(n, gateway.lower), to_array(n, gateway.upper)
        if limits is not None:
            self._lower = np.r_[self._lower, limits.row_lower, limits.nonlinear_lower]
            self._upper = np.r_[self._upper, limits.row_upper, limits.nonlinear_upper]
        self._is_side = np.isfinite([self._lower, self._upper]) & (self._lower < self._upper)
        self._is_harmless, self._has_pole = np.zeros((2, self._is_side.sum()), bool)

    cdef object _quantities(self, x):
        cdef Gateway gateway = self._gateway
        cdef Py_ssize_t count = gateway.constraint_count
        from_array(x, gateway.n, self._x)
        if gateway.limits is None:
            return x
        if count and not gateway.constraints.measure(self._x):
            return np.full(len(self._lower), np.nan)
        return np.r_[x, gateway.limits.matrix @ x, to_array(count, gateway.constraint_values)]

    cdef object _rooms(self, x):
        quantities = self._quantities(x)
        return np.array([quantities - self._lower, self._upper - quantities])[self._is_side]

    def seek_centre(self, x, sizes, dict settings) -> bool:
        """Least squares on the shortfalls from a margin. It never calls f."""
        cdef Gateway gateway = self._gateway
        cdef Py_ssize_t n = gateway.n
        if not self._is_side.any():
            return False
        from_array(x, n, self._x)
        scales = sizes if gateway.limits is None else np.r_[
            sizes, abs(normals_at(gateway, self._x)) @ sizes]
        scales = np.where(scales > 0, scales, 1)
        box = (self._lower[:n] / sizes, self._upper[:n] / sizes) if gateway.lower else None

        def shortfalls(z):
            quantities = self._quantities(z * sizes)
            room = np.minimum(margin * scales, (self._upper - self._lower) / 3)
            return (quantities - quantities.clip(self._lower + room, self._upper - room)) / scales

        def slope(z):
            forces = 2 * shortfalls(z) / scales
            if gateway.limits is None:
                return forces * sizes
            return (forces[:n] + forces[n:] @ normals_at(gateway, self._x)) * sizes

        z, settings = x / sizes, settings | {"tol": LIMITED_ACCURACY}
        for margin in MARGINS:
            z, left, _ = solve_aside(lambda z: np.sum(shortfalls(z) ** 2), slope, z, box, settings,
                                     (margin / 10) ** 2)
            x = z * sizes if gateway.limits is None else gateway.limits.nearest(z * sizes)
            if x is not None and (self._rooms(x) > 0).all():
                self.centre, self._centre_rooms = x, self._rooms(x)
                return True
            if not left < len(scales) * margin ** 2:  # more than the margin explains
                break
        return False

    cdef double _value(self, x, double share) except? -1:
        """f, this share of the way from x to the centre."""
        cdef double f
        from_array(x + share * (self.centre - x), self._gateway.n, self._x)
        self._gateway.domain.clip(self._x)
        self._stencil.value(self._x, &f)
        return f

    cdef bint is_pole(self, x) except -1:
        """Whether f climbs faster and faster on the way out to x, which is about on the edge."""
        cdef double far = self._value(x, NEAR_EDGE ** 0.5), near = self._value(x, NEAR_EDGE), nearer
        for power in (2, 3):  # at first, a steep slope may hide a faint pole
            nearer = self._value(x, NEAR_EDGE ** power)
            if not isfinite(nearer) or fabs(nearer - near) > 10 * fabs(near - far):
                return True
            near = nearer
        return False

    def __call__(self, x) -> bool:
        cdef double inside = 0, outside = 1, t
        least = NEAR_EDGE ** 3 * self._centre_rooms
        met = self._rooms(x) <= least
        if (met & self._has_pole).any() or not (met & ~self._is_harmless).any():
            return bool((met & self._has_pole).any())
        # To where the way from the centre first meets one of those. x may be very far beyond.
        while outside - inside > NEAR_EDGE ** 3 * outside:
            t = (inside + outside) / 2
            found = (self._rooms(self.centre + t * (x - self.centre)) <= least) & ~self._is_harmless
            inside, outside, met = (inside, t, found) if found.any() else (t, outside, met)
        edge = self.centre + inside * (x - self.centre)
        if not self.is_pole(edge):
            self._is_harmless |= met
            return self(x)
        self.met_pole = True
        near = self._rooms(edge) < NEAR_EDGE * self._centre_rooms
        if near.sum() == 1:  # at a corner, there is no telling which side has it
            self._has_pole |= near
        return True


cdef bint is_on_steep_edge(Incumbent best) except -1:
    """The sign of a pole, for no call: f is as large as its fall, and its slope far larger."""
    return fabs(best.f) > NEAR_EDGE * fabs(best.first_value - best.f) and (
        norm(best.n, best.g) * norm(best.n, best.x) > STEEP_EDGE * fabs(best.f))


def seek_interior(Evidence evidence):
    """Where the constraints have brought trouble, go on from inside, and keep clear of poles."""
    cdef Stage stage = evidence.stage
    cdef Gateway gateway = evidence.gateway
    cdef bint is_lost = evidence.best.violation or evidence.claim is None
    if gateway.limits is None or not (is_lost or is_on_steep_edge(evidence.best)):
        return None
    cdef Interior interior = stage.find_interior()
    if interior is None or not stage.is_defined_at(interior.centre):
        return None
    if not evidence.best.violation and interior.is_pole(evidence.point()):
        return Resume(interior.centre, anew=True)
    if not is_lost:
        return stage.dismiss_interior()
    gateway.domain.surveys += 1  # differences may have been fitted to a pole
    return Resume(interior.centre if evidence.best.violation else evidence.point())
