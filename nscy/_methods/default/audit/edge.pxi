"""Extends the problem beyond the edge of its domain, so that a minimum on it is a plain kink.

A point x outside takes the values at its foot, where the ray to it from an anchor inside crosses
the edge, and f rises on with the gauge: the length of that ray over the foot's. The minimizers
stay what they were. The foot is found by bisection, and the edge's normal from feet nearby.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.compiled cimport from_array, to_array
from nscy._linalg.kernels cimport axpy, combine, copy, dot, scale
from nscy._solve.compiled cimport next_draw

cdef Py_ssize_t HALVINGS = 14  # in a search for room along an axis
cdef double CORNER_SHIFT = 30  # in offsets; a normal is taken this far from a foot on a corner
cdef double BRINK = 1e-12  # of the way to the anchor


@cython.final
cdef class Edge:
    def __init__(self, Gateway gateway):
        cdef Py_ssize_t n = gateway.n
        cdef Workspace memory = Workspace()
        self._gateway, self._n, self._memory, self._capacity = gateway, n, memory, 2 * n + 10
        self.anchor, self._radii = memory.doubles(n), memory.doubles(n)
        self._ray, self._point = memory.doubles(n), memory.doubles(n)
        self._foot, self._last_foot = memory.doubles(n), memory.doubles(n)
        self._base = memory.doubles(n)
        # Planes normal . (x - anchor) = 1, where they were measured, and their relative errors.
        self._normals = memory.doubles(self._capacity * n)
        self._places = memory.doubles(self._capacity * n)
        self._errors = memory.doubles(self._capacity)

    cdef bint settle(self, const double* start, radii, constraints) except -1:
        """Go some way back to the start, then to the middle of the room along each axis."""
        cdef Py_ssize_t i, n = self._n
        cdef double value, best = self._gateway.best.f
        from_array(radii, n, self._radii)
        copy(n, self._gateway.best.x, self.anchor)
        copy(n, self.anchor, self._last_foot)
        axpy(n, self._extent(start) / 2, self._ray, self.anchor)
        for i in range(2 * n):
            copy(n, self.anchor, self._foot)
            for sign in (1, -1):
                copy(n, self.anchor, self._base)
                self._base[i % n] += sign * self._radii[i % n]
                self._gateway.domain.clip(self._base)
                if constraints is not None:
                    end = constraints.nearest(to_array(n, self._base))
                    if end is None:
                        continue
                    from_array(end, n, self._base)
                axpy(n, self._extent(self._base) / 2, self._ray, self._foot)
            self._gateway.domain.clip(self._foot)
            if self._gateway.is_inside(self._foot):
                copy(n, self._foot, self.anchor)
        if not self._gateway.value(self.anchor, &value):
            return False
        self._rise = 2 * fabs(value - best) or fabs(self._gateway.best.first_value - best) or 1
        return self._distance(self.anchor, self._last_foot) > 0

    cdef double _extent(self, const double* end) except -1 nogil:
        """Aims the ray at `end`. Returns a share of it that is inside, or 0."""
        cdef double t = 1
        combine(self._n, 1, end, -1, self.anchor, self._ray)
        for _ in range(HALVINGS):
            if self._is_inside(t):
                return t
            t /= 2
        return 0

    cdef int _is_inside(self, double t) except -1 nogil:
        combine(self._n, 1, self.anchor, t, self._ray, self._point)
        self._gateway.domain.clip(self._point)
        return self._gateway.is_inside(self._point)

    cdef int evaluate(self, const double* x, double* f, double* g) except -1 nogil:
        cdef Py_ssize_t j, n = self._n
        cdef double gauge = 1, width = 1, along, grain, t, back
        cdef const double* normal = NULL
        if self._gateway.evaluate(x, f, g):
            return 1
        combine(n, 1, x, -1, self.anchor, self._ray)
        if not (self._distance(x, self.anchor) < 1e12 and self._gateway.best.found):
            return 0
        for j in range(min(self._found, self._capacity)):
            along = dot(n, self._normals + j * n, self._ray)
            if along > gauge:
                gauge, width = along, self._errors[j] * self._distance(x, self._places + j * n)
        grain = self._grain()
        t = min(self._crossing(1 / gauge, min(width, 1) / gauge, grain), 1)
        back = grain
        while True:  # on the edge itself a gradient may be infinite
            combine(n, 1, self.anchor, t, self._ray, self._foot)
            self._gateway.domain.clip(self._foot)
            if t <= 0 or back > 1e-3:
                return 0
            normal = self._normal_at_foot(grain) if back == grain else normal
            combine(n, 1, x, -1, self.anchor, self._ray)
            if self._gateway.evaluate(self._foot, f, g):
                break
            back *= 100
            t *= 1 - back
        f[0] += self._rise * (1 / t - 1)
        self._follow_ray(g, normal, t)
        axpy(n, self._rise, normal, g)
        for j in range(self._gateway.constraint_count):
            self._follow_ray(self._gateway.constraint_jacobian + j * n, normal, t)
        return 1

    cdef void _follow_ray(self, double* slopes, const double* normal, double t) noexcept nogil:
        """The chain rule, from the foot at t along the ray to its end."""
        combine(self._n, t, slopes, -t * t * dot(self._n, slopes, self._ray), normal, slopes)

    cdef double _grain(self) noexcept nogil:
        """The relative change in t below which a point on the ray does not move."""
        cdef double farthest = 1
        cdef Py_ssize_t i
        for i in range(self._n):
            farthest = max(farthest, fabs(self.anchor[i]) / self._radii[i])
        return 2 * DBL_EPSILON * farthest

    cdef double _crossing(self, double guess, double width, double grain) except -1 nogil:
        """The last t inside, sought outwards from a guess. At most 2."""
        cdef double inside = 0, outside = 2, t = guess
        width = max(width, grain * guess)
        while outside - inside > grain * outside and outside > 1e-14:
            if self._is_inside(t):
                inside, t = t, t + width
            else:
                outside, t = t, t - width
            width *= 8
            if not inside < t < outside:
                t, width = (inside + outside) / 2, INFINITY
        return inside

    cdef double _distance(self, const double* a, const double* b) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self._n):
            total += ((a[i] - b[i]) / self._radii[i]) ** 2
        return sqrt(total)

    cdef const double* _normal_at_foot(self, double grain) except NULL nogil:
        """That of a known plane through the foot, or else a new one. Leaves the ray changed."""
        cdef Py_ssize_t i, j, n = self._n, nearest = -1
        cdef double move = self._distance(self._foot, self._last_foot), offset, step, miss, t
        cdef double least = INFINITY
        cdef double* normal
        cdef double* place
        copy(n, self._foot, self._last_foot)
        combine(n, 1, self._foot, -1, self.anchor, self._ray)
        for j in range(min(self._found, self._capacity)):
            miss = fabs(dot(n, self._normals + j * n, self._ray) - 1)
            if miss <= 4 * grain + self._errors[j] * self._distance(
                    self._foot, self._places + j * n):
                return self._normals + j * n
            if miss < least:
                least, nearest = miss, j

        # As for differences: the geometric mean of the rounding and the last move.
        offset = sqrt(grain * min(max(move, 1e8 * grain), 1))
        j, self._found = self._found % self._capacity, self._found + 1
        normal, place = self._normals + j * n, self._places + j * n
        for i in range(n):
            step = CORNER_SHIFT * offset * self._radii[i] * next_draw(&self._state)
            place[i] = self._gateway.domain.moved(i, self._foot[i], step)
        combine(n, 1, place, -1, self.anchor, self._ray)
        t = self._crossing(1, CORNER_SHIFT * offset, grain)
        combine(n, 1, self.anchor, t, self._ray, place)
        self._gateway.domain.clip(place)
        for i in range(n):
            combine(n, 1, place, -1, self.anchor, self._ray)
            step = self._gateway.domain.moved(i, place[i], offset * self._radii[i]) - place[i]
            self._ray[i] += step
            t = 1 / (1 + step * self._normals[nearest * n + i]) if nearest >= 0 else 1
            t = self._crossing(t if 0.5 < t < 1.5 else 1, offset * min(move + 1e-4, 1), grain)
            normal[i] = (1 / t - 1) / step if step and t else 0
        combine(n, 1, place, -1, self.anchor, self._ray)
        t = dot(n, normal, self._ray)
        if t > 0.5:  # it is 1, but for errors
            scale(n, 1 / t, normal)
        self._errors[j] = 2 * sqrt(<double>n) * grain / offset
        return normal

    cdef double brink(self) except? -1 nogil:
        cdef double value
        combine(self._n, 1 + BRINK, self._gateway.best.x, -BRINK, self.anchor, self._point)
        self._gateway.domain.clip(self._point)
        if not self._found or self._gateway.is_inside(self._point):
            return 0
        combine(self._n, 1 - BRINK, self._gateway.best.x, BRINK, self.anchor, self._point)
        self._gateway.domain.clip(self._point)
        return value - self._gateway.best.f if self._gateway.value(self._point, &value) else 0
