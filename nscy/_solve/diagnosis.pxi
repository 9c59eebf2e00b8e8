"""A few calls after a method has stopped, to find a cause that it cannot see itself."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport dot, norm

cdef double FAR = 1e6  # times the size of the start: beyond this a stop may be a breakdown
cdef double PROBE = 1e-5  # relative length of the gradient test's unit step
cdef double[3] SEGMENTS = [0.3, 3, 12]  # in such steps, from one step away from the best point
cdef double AGREEMENT = 0.3


cdef class Diagnosis:
    """Tests for divergence, a wrong gradient and noise."""

    def __init__(self, Gateway gateway):
        self._gateway = gateway
        self._stencil = Stencil(gateway.objective)
        self._stencil.lower, self._stencil.upper = gateway.lower, gateway.upper

    cdef int check_divergence(self) except -1:
        """Follow the ray through a far point while f falls; the incumbent halts at the end."""
        cdef Incumbent best = self._gateway.best
        cdef double* point = self._stencil.point
        cdef double f, first = best.f, before
        cdef Py_ssize_t i
        if norm(best.n, best.x) < FAR * best.length:
            return 0
        while True:
            before = best.f
            for i in range(best.n):
                point[i] = 4 * best.x[i]
                if self._gateway.lower:
                    point[i] = min(max(point[i], self._gateway.lower[i]), self._gateway.upper[i])
            self._gateway.evaluate(point, &f, self._stencil.gradient)
            if not best.f < before:
                break
        if first - best.f > 1e-6 * (best.first_value - best.f):
            halt(STALLED, "decrease that the method missed", first - best.f, 0)
        return 0

    cdef int check_gradient(self) except -1:
        cdef Py_ssize_t i, zeros = 0
        if not self._check_ray(PROBE, False):
            self._check_ray(30 * PROBE, False)  # farther out, past the kinks that crowd a solution
        for i in range(self._gateway.n):
            zeros += self._gateway.best.g[i] == 0
        if 0 < zeros < self._gateway.n:  # steep components would drown a forgotten one
            self._check_ray(PROBE, True)
        return 0

    cdef int _check_ray(self, double step, bint only_zeros) except -1:
        """Compare f with its slopes along a random ray. Returns 0 if a kink blurred the answer.

        The change over a short segment lies between the slopes at its ends, even across a kink.
        A wrong gradient misses by the same amount on segments of any length; noise does not.
        """
        cdef Incumbent best = self._gateway.best
        cdef double* ray = self._stencil.ray
        cdef double f_near, slope_near, f, slope, rate, miss, first_miss = 0, least
        cdef double longest = 1 + SEGMENTS[2]
        cdef Py_ssize_t i
        for i in range(best.n):
            miss = longest * step * self._scale(i) * self._stencil.draw()
            if only_zeros and best.g[i] != 0:
                miss = 0
            ray[i] = (self._stencil.moved(i, best.x[i], miss) - best.x[i]) / longest
        if not self._sample(1, &f_near, &slope_near):
            return 1
        least = max(1e-3 * step * min(1.0, best.first_value - best.f),
                    30 * self._gateway.precision * fabs(best.f),
                    1e-3 * fabs(slope_near))
        if fabs(f_near - best.f - slope_near) <= least:
            return 1
        for i in range(3):
            if not self._sample(1 + SEGMENTS[i], &f, &slope) or f == f_near:
                return 1
            rate = (f - f_near) / SEGMENTS[i]
            miss = rate - min(max(rate, min(slope, slope_near)), max(slope, slope_near))
            first_miss = first_miss or miss
            if fabs(miss) <= least or fabs(miss - first_miss) > AGREEMENT * fabs(first_miss):
                return fabs(slope - slope_near) <= max(least, 0.1 * fabs(slope))
        if fabs(miss) > fabs(slope - slope_near):  # else it moves the minimizer by under a step
            least = norm(best.n, ray)
            halt(WRONG_GRADIENT, "slope", rate / least, slope / least)
        return 0

    cdef int check_noise(self, double noise) except -1:
        """Halt if the noise is more than rounding, and enough to limit the answer."""
        cdef Incumbent best = self._gateway.best
        cdef double matters = 1e-9 * max(fabs(best.f), min(1.0, best.first_value - best.f))
        cdef double rounding = DBL_EPSILON * norm(best.n, best.g) * max(1.0, norm(best.n, best.x))
        if noise > max(matters, 100 * rounding, 1e-290):  # a constant f has no noise
            halt(NOISE_LIMIT, "noise", noise, matters)
        return 0

    cdef double measure_noise(self) except -1:
        cdef Incumbent best = self._gateway.best
        cdef Workspace memory = Workspace()
        cdef double* scales = memory.doubles(best.n)
        cdef Py_ssize_t i
        for i in range(best.n):
            scales[i] = self._scale(i)
        return self._stencil.noise(best.x, scales, self._gateway.precision * fabs(best.f))

    cdef double _scale(self, Py_ssize_t i) noexcept:
        cdef double typical = self._gateway.best.first_size / sqrt(self._gateway.n)
        return max(fabs(self._gateway.best.x[i]), 0.01 * (typical or 1))

    cdef bint _sample(self, double t, double* f, double* slope) except -1:
        """Value and slope at t steps along the ray. Returns whether they are finite."""
        cdef Py_ssize_t i, n = self._gateway.n
        cdef double* point = self._stencil.point
        cdef double* gradient = self._stencil.gradient
        for i in range(n):
            point[i] = self._gateway.best.x[i] + t * self._stencil.ray[i]
            if self._gateway.lower:
                point[i] = min(max(point[i], self._gateway.lower[i]), self._gateway.upper[i])
        if not self._gateway.probe(point, f, gradient):
            return False
        slope[0] = dot(n, gradient, self._stencil.ray)
        return True
