"""A few calls after a method has stopped, to find a cause that it cannot see itself."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport absolute_dot, combine, dot, norm

cdef double PROBE = 1e-5  # relative length of the gradient test's unit step
cdef double[3] SEGMENTS = [0.3, 3, 12]  # in such steps, from one step away from the best point
cdef double AGREEMENT = 0.3
cdef double JUMP = 30  # a first step that changes f this much more than later ones fell off a cliff
cdef double SMALL_SHARE = 0.1  # of the largest variable's size


cdef inline double _outside(double rate, double slope, double other) noexcept:
    """By how much a rate of change lies outside the slopes at the ends of its segment."""
    return rate - min(max(rate, min(slope, other)), max(slope, other))


cdef class Diagnosis:
    """Tests for divergence, a wrong gradient and noise."""

    def __init__(self, Gateway gateway, Method stopped=None):
        self._gateway = gateway
        self._stencil = Stencil(gateway.objective, gateway.domain, stopped)

    cdef bint follow_ray(self) except -1:
        cdef Incumbent best = self._gateway.best
        cdef double* point = self._stencil.point
        cdef double f, first = best.f, before = INFINITY, factor = 4
        while best.f < before:  # the incumbent halts at the end
            before = best.f
            combine(best.n, factor, best.x, 0, best.x, point)
            self._gateway.domain.clip(point)
            self._gateway.evaluate(point, &f, self._stencil.gradient)
            factor *= 2
        return first - best.f > 1e-6 * fabs(best.first_value - best.f)

    cdef int check_gradient(self) except -1:
        cdef Domain domain = self._gateway.domain
        cdef double ceiling = domain.ceiling
        cdef Py_ssize_t i, zeros = 0
        for i in range(self._gateway.n):
            zeros += self._gateway.best.g[i] == 0
        domain.ceiling = INFINITY  # slopes that are too small make any rise look like a cliff
        try:
            if zeros < self._gateway.n and not self._check_ray(PROBE, EVERY_VARIABLE):
                # Farther out, past the kinks that crowd a solution.
                self._check_ray(30 * PROBE, EVERY_VARIABLE)
            if zeros:  # steep components would drown a forgotten one
                self._check_ray(PROBE, FLAT_VARIABLES)
        finally:
            domain.ceiling = ceiling
        return 0

    cdef int _check_ray(self, double step, Movers movers) except -1:
        """Compare f with its slopes along a random ray. Returns 0 if a kink blurred the answer.

        The change over a short segment lies between the slopes at its ends, even across a kink.
        A wrong gradient misses by the same amount on segments of any length; noise does not.
        """
        cdef Incumbent best = self._gateway.best
        cdef double* ray = self._stencil.ray
        cdef double f_near, slope_near, f, slope, rate, miss, first_miss = 0, least
        cdef Py_ssize_t i
        # Where the slope is said to be exactly 0, a far smaller one gives it the lie.
        cdef double share = 1e-6 if movers == FLAT_VARIABLES else 1e-3
        self._aim(step, movers)
        if not self._sample(1, &f_near, &slope_near):
            return 1
        least = max(share * step * scale_of(0, best.first_value - best.f),
                    30 * self._gateway.precision * fabs(best.f),
                    1e-3 * fabs(slope_near))
        if fabs(f_near - best.f - slope_near) <= least:
            return 1
        for i in range(3):
            if not self._sample(1 + SEGMENTS[i], &f, &slope) or f == f_near:
                return 1
            rate = (f - f_near) / SEGMENTS[i]
            if fabs(f_near - best.f) > JUMP * max(fabs(rate), fabs(slope_near)):
                return 0
            miss = _outside(rate, slope, slope_near)
            first_miss = first_miss or miss
            if fabs(miss) <= least or fabs(miss - first_miss) > AGREEMENT * fabs(first_miss):
                return fabs(slope - slope_near) <= max(least, 0.1 * fabs(slope))
        if fabs(miss) > fabs(slope - slope_near):  # else it moves the minimizer by under a step
            least = norm(best.n, ray)
            halt(WRONG_GRADIENT, "slope", rate / least, slope / least)
        return 0

    cdef int check_jacobians(self) except -1:
        cdef VectorFunction function
        if self._gateway.constraint_count:
            for function in self._gateway.constraints.functions:
                if not function.claimed:
                    continue
                if not self._check_constraint(function, PROBE, EVERY_VARIABLE):
                    self._check_constraint(function, 30 * PROBE, EVERY_VARIABLE)
                # These barely move on a ray of all, and a wrong slope of theirs is drowned.
                self._check_constraint(function, PROBE, SMALL_VARIABLES)
        return 0

    cdef int _check_constraint(self, VectorFunction function, double step,
                               Movers movers) except -1:
        """`_check_ray`, for each of a constraint's values."""
        cdef Py_ssize_t i, k, n = function.n, m = function.count
        cdef Workspace memory = Workspace()
        cdef double* values = memory.doubles(2 * m)  # at the first point, then the latest
        cdef double* slopes = memory.doubles(2 * m)
        cdef double* first_misses = memory.doubles(m)  # NaN once a value has passed
        cdef double* jacobian = memory.doubles(m * n)
        cdef double* point = self._stencil.point
        cdef double* ray = self._stencil.ray
        cdef double rate, miss, least, turn
        cdef bint clear = True, suspect
        if not self._aim(step, movers):
            return 1
        for i in range(4):
            self._place(1 + (SEGMENTS[i - 1] if i else 0))
            if not (function.values(point, values + m)
                    and function.jacobian(point, values + m, jacobian)):
                return 1
            suspect = i == 0
            for k in range(m):
                slopes[m + k] = dot(n, jacobian + k * n, ray)
                if i == 0:
                    values[k], slopes[k] = values[m + k], slopes[m + k]
                if i == 0 or first_misses[k] != first_misses[k]:
                    continue
                least = 1e-3 * absolute_dot(n, jacobian + k * n, ray) + 100 * function.precision * (
                    fabs(values[k]) + absolute_dot(n, jacobian + k * n, point))
                rate = (values[m + k] - values[k]) / SEGMENTS[i - 1]
                turn = slopes[m + k] - slopes[k]
                miss = _outside(rate, slopes[k], slopes[m + k])
                first_misses[k] = first_misses[k] or miss
                if rate == 0 or fabs(miss) <= least or (
                        fabs(miss - first_misses[k]) > AGREEMENT * fabs(first_misses[k])):
                    first_misses[k] = NAN
                    clear &= fabs(turn) <= max(least, 0.1 * fabs(slopes[k]))
                elif i == 3 and fabs(miss) > fabs(turn):
                    name = function.name.encode()
                    halt(WRONG_GRADIENT, name, rate / norm(n, ray), slopes[m + k] / norm(n, ray))
                else:
                    suspect = True
            if not suspect:
                return clear
        return 0

    cdef int check_noise(self, double noise) except -1:
        if self.is_noisy(noise):
            halt(NOISE_LIMIT, "noise", noise, self._least_noise())
        return 0

    cdef double _least_noise(self) noexcept:
        cdef Incumbent best = self._gateway.best
        return (1e-8 if self._gateway.differenced else 1e-9) * max(
            fabs(best.f), scale_of(best.f, best.first_value - best.f))

    cdef bint is_noisy(self, double noise) noexcept:
        cdef Incumbent best = self._gateway.best
        cdef double fall = best.first_value - best.f
        cdef double matters = self._least_noise()
        cdef double rounding = max(DBL_EPSILON * absolute_dot(best.n, best.g, best.x),
                                   self._gateway.cancellation)
        if fabs(best.f) < 100 * noise:  # f has come down to the rounding of the terms it began with
            rounding = max(rounding, 100 * DBL_EPSILON * fall)
        # A constant f has no noise, and one that has been 0 throughout no size to hold it against.
        return matters > 0 and noise > max(matters, 100 * rounding, 1e-290)

    cdef double measure_noise(self) except -1:
        cdef Incumbent best = self._gateway.best
        cdef Workspace memory = Workspace()
        cdef NoiseProbe probe = NoiseProbe(self._stencil)
        cdef double* scales = memory.doubles(best.n)
        cdef Py_ssize_t i
        for i in range(best.n):
            scales[i] = self._scale(i)
        probe.expected[0] = self._gateway.precision * fabs(best.f)
        probe.measure(best.x, scales)
        return probe.levels[0]

    cdef double _scale(self, Py_ssize_t i) noexcept:
        cdef double typical = self._gateway.best.first_size / sqrt(self._gateway.n)
        if self._gateway.domain.sizes:
            typical = self._gateway.domain.sizes[i]
        return max(fabs(self._gateway.best.x[i]), 0.01 * (typical or 1))

    cdef bint _aim(self, double step, Movers movers) noexcept:
        """Set the ray to a random step from the best point, with room for all the segments.

        Returns whether any variable moves.
        """
        cdef Incumbent best = self._gateway.best
        cdef double* ray = self._stencil.ray
        cdef double move, largest = 0, longest = 1 + SEGMENTS[2]
        cdef Py_ssize_t i
        for i in range(best.n if movers == SMALL_VARIABLES else 0):
            largest = max(largest, self._scale(i))
        for i in range(best.n):
            move = longest * step * self._scale(i) * self._stencil.draw()
            if movers == FLAT_VARIABLES and best.g[i] != 0 or (
                    movers == SMALL_VARIABLES and self._scale(i) > SMALL_SHARE * largest):
                move = 0
            ray[i] = self._gateway.domain.moved(i, best.x[i], move)
        self._gateway.domain.admit(ray)
        for i in range(best.n):
            ray[i] = (ray[i] - best.x[i]) / longest
        return norm(best.n, ray) > 0

    cdef void _place(self, double t) noexcept:
        combine(self._gateway.n, 1, self._gateway.best.x, t, self._stencil.ray, self._stencil.point)
        self._gateway.domain.clip(self._stencil.point)

    cdef bint _sample(self, double t, double* f, double* slope) except -1:
        """Value and slope at t steps along the ray. Returns whether they are finite."""
        self._place(t)
        if not self._gateway.probe(self._stencil.point, f, self._stencil.gradient):
            return False
        slope[0] = dot(self._gateway.n, self._stencil.gradient, self._stencil.ray)
        return True
