"""Central differences with long steps, to finish on a smooth function.

Forward differences are off by half a step times the curvature. In a flat valley that is more than
the slope along the floor, and a method stops where the error cancels it.
"""

cimport cython
from libc.math cimport NAN, cbrt, fabs, isfinite, sqrt

from nscy._linalg.kernels cimport dot

cdef double LONGER = 300  # than forward steps, at first
cdef double LONGEST = 1e-3  # of a variable's size
cdef double MOST_WIDENING = 900  # of those, until the curvature shows
cdef double MISFIT = 1e4  # a second difference this far off its aim is taken again


@cython.final
cdef class SmoothDifferences:
    def __init__(self, Stencil stencil):
        cdef Py_ssize_t n = stencil.n
        self._stencil, self._n, self._memory = stencil, n, Workspace()
        self._steps, self._longest = self._memory.doubles(n), self._memory.doubles(n)
        self._ends, self._values = self._memory.doubles(2 * n), self._memory.doubles(2 * n)

    cdef bint engage(self, const double* x, double f, const double* steps, const double* sizes,
                     double noise, double scale) except -1:
        cdef double near, far, first, t = 1
        cdef Py_ssize_t i
        if self._stencil.domain.fenced:
            return False
        # The second difference at which truncation and noise do equal harm.
        self._noise, self._bend = noise, max(cbrt(noise / scale) ** 2 * scale, 1e3 * noise)
        for i in range(self._n):
            self._longest[i] = LONGEST * sizes[i]
            self._steps[i] = min(LONGER * fabs(steps[i]), self._longest[i])
            self._stencil.ray[i] = self._steps[i] * self._stencil.draw()
            if not self._has_room(i, x[i], 3 * MOST_WIDENING * self._stencil.ray[i]):
                self._stencil.ray[i] = 0
        near = self._second_difference(x, f, t, &first)
        while fabs(near) < 30 * noise and t < MOST_WIDENING:
            t *= 30
            near = self._second_difference(x, f, t, &first)
        if not fabs(near) > 30 * noise:
            return False
        far = self._second_difference(x, f, 3 * t, &first)
        # 9 on a parabola, and 3 at a kink. A kink at 3 t / 4 gives 9 too, but nothing at t / 2.
        self.active = 7 < far / near < 11 and fabs(
            4 * self._second_difference(x, f, t / 2, &first) - near) < fabs(near) / 2 + 40 * noise
        return self.active

    cdef int gradient(self, const double* x, double f, double* g) except -1 nogil:
        cdef double first, bend
        cdef Py_ssize_t i
        if not self._quotients(x, f, g):
            self._quotients(x, f, g)
        for i in range(self._n):
            self._stencil.ray[i] = (self._ends[i] - self._ends[self._n + i]) / 2 * (
                self._stencil.draw() if self._has_room(i, x[i], 2 * self._steps[i]) else 0)
            if not self._has_room(i, x[i], self._stencil.ray[i]):
                self._stencil.ray[i] = 0
        # Quotients that straddle a kink do not add up to the slope along another direction.
        bend = self._second_difference(x, f, 1, &first)
        self.active = fabs(first - dot(self._n, g, self._stencil.ray)) <= (
            0.02 * max(fabs(bend), self._bend) + 10 * self._n * self._noise)
        return self.active

    cdef int _quotients(self, const double* x, double f, double* g) except -1 nogil:
        """Returns whether the steps were about right, and fits them for the next time."""
        cdef Py_ssize_t i, n = self._n
        cdef double ahead, behind, rise, fall, bend, step
        cdef bint fitted = True
        for i in range(n):
            step = self._steps[i]
            if self._has_room(i, x[i], step):
                self._ends[i], self._ends[n + i] = x[i] + step, x[i] - step
            else:  # both on the side that has room
                self._ends[i] = self._stencil.domain.moved(i, x[i], 2 * step)
                self._ends[n + i] = x[i] + (self._ends[i] - x[i]) / 2
            self._values[i] = self._values[n + i] = f
        self._stencil.along_axes(x, self._ends, self._values)
        self._stencil.along_axes(x, self._ends + n, self._values + n)
        for i in range(n):
            ahead, behind = self._ends[i] - x[i], self._ends[n + i] - x[i]
            if ahead == 0 or behind == 0 or ahead == behind:
                g[i] = (self._values[i] - f) / ahead if ahead else 0
                continue
            rise, fall = (self._values[i] - f) / ahead, (self._values[n + i] - f) / behind
            bend = (rise - fall) / (ahead - behind)  # half the curvature
            g[i] = rise - bend * ahead
            if isfinite(bend):
                bend = max(2 * fabs(bend) * self._steps[i] ** 2, self._noise) / self._bend
                step = min(self._steps[i] / sqrt(bend), self._longest[i])
                fitted &= 1 / MISFIT < (step / self._steps[i]) ** 2 < MISFIT
                self._steps[i] = max(step, 1e-15 * fabs(x[i]))
        return fitted

    cdef bint _has_room(self, Py_ssize_t i, double x, double step) noexcept nogil:
        return (self._stencil.domain.moved(i, x, step) == x + step
                and self._stencil.domain.moved(i, x, -step) == x - step)

    cdef double _second_difference(self, const double* x, double f, double t,
                                   double* first) except? -1 nogil:
        """Over t times the stencil's ray, which is rounded so that both ends are exact."""
        cdef double ahead = NAN, behind = NAN
        cdef double* point = self._stencil.point
        cdef Py_ssize_t i
        for i in range(self._n):
            point[i] = x[i] + t * self._stencil.ray[i]
            self._stencil.ray[i] = (point[i] - x[i]) / t
        self._stencil.value(point, &ahead)
        for i in range(self._n):
            point[i] = x[i] - t * self._stencil.ray[i]
        self._stencil.domain.clip(point)
        self._stencil.value(point, &behind)
        first[0] = (ahead - behind) / 2
        return ahead + behind - 2 * f
