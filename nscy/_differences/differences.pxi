"""Gradients from values, also next to kinks.

A difference that straddles a kink mixes two pieces and is no subgradient, and a bundle method puts
its trial points right on the kinks. So the differences are taken at a base point that is shifted
off x at random, by much more than the steps and much less than the method's moves.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, copysign, fabs, isfinite

from nscy._linalg.kernels cimport all_finite, copy
from nscy._solve.compiled cimport Estimator, Incumbent, Stencil

cdef double GIVEN_SHIFT = 3e-7  # relative; with the user's own steps, errors of this size are safe
cdef double CLIFF_NOISES = 1e3  # a smaller jump in f may be noise
cdef Py_ssize_t RETREATS = 5


cdef class Differences(Estimator):
    """Differences of the stencil's objective; `scheme` is "2-point", "3-point" or "cs"."""

    def __init__(self, Stencil stencil, Incumbent best, str scheme, dict settings):
        cdef Py_ssize_t n = stencil.n
        cdef Workspace memory = Workspace()
        self.stencil, self._n, self._memory = stencil, n, memory
        self.exact, self._central = scheme == "cs", scheme == "3-point"
        self._relative = settings["eps"] is None
        steps = settings["finite_diff_rel_step" if self._relative else "eps"]
        if steps is not None:
            self._given_steps = memory.copy_of(steps, n)
        if not self.exact:
            self.rule, self._best = ObjectiveSteps(stencil, best), best
            self._shortcuts, self._mixtures = Shortcuts(stencil), Mixtures(stencil)
            self._smooth = SmoothDifferences(stencil)
        self._steps = memory.doubles(n) if self.rule is None else self.rule.steps
        self._base = memory.doubles(n)
        self._targets, self._values = memory.doubles(n), memory.doubles(n)
        self._opposites, self._opposite_values = memory.doubles(n), memory.doubles(n)

    cdef int gradient(self, const double* x, double f, double* g) except -1 nogil:
        cdef Py_ssize_t i
        if self.exact:
            for i in range(self._n):
                self._steps[i] = 1e-30 * (fabs(x[i]) if fabs(x[i]) > 1e-200 else 1)
            if self._given_steps:
                self._use_given_steps(x)
            return self.stencil.objective.complex_steps(x, self._steps, g)
        if self._given_steps:
            return self._quotients(x, f, self._use_given_steps(x), g)
        if self._surveys != self.stencil.domain.surveys:
            self._surveys, self._smooth.active = self.stencil.domain.surveys, False
            self.resolution = 0
        if self._smooth.active and self._smooth.gradient(x, f, g):
            return 0
        self.rule.arrive(x, f)
        cdef double shift, noise
        cdef Site site = Site(x, &f, x, &f, self.rule.first_targets, &noise)
        for _ in range(2):
            shift = self.rule.fit(x, f)
            noise = max(self.rule.noise, self.stencil.objective.precision * fabs(f))
            if self.rule.calibrated_here:
                self.rule.calibrated_here = False
                self._shortcuts.seed(&site, self.rule.first_slopes)
            self._flaw = 0
            if not self._shortcuts.is_still_linear(x, &f, &noise, g):
                self._quotients(x, f, shift, g)
            if self.rule.learn(x, f, g, self._flaw):
                break
        self.noise = self.rule.noise
        return 0

    cdef bint review(self, const double* x, double f) except -1:
        self._given_steps = NULL  # they may have straddled a kink, anywhere above the minimum
        cdef bint believed = self.rule.review(x, f)
        self.noise, self.resolution = self.rule.noise, self.rule.resolution
        if not believed:
            self._shortcuts.forget()
        return believed

    cdef bint refine(self, const double* x, double f) except -1:
        return not self._smooth.active and self._smooth.engage(
            x, f, self._steps, self.rule.reach(), self.rule.noise, self.rule.accuracy_scale(f))

    cdef bint is_refined(self) except -1:
        return not self.exact and self._smooth.active

    cdef double _use_given_steps(self, const double* x) noexcept nogil:
        """Set the user's steps. Returns the shift, in steps."""
        cdef double longest = 0, size
        cdef Py_ssize_t i
        for i in range(self._n):
            size = max(1.0, fabs(x[i]))
            self._steps[i] = max(self._given_steps[i] * (size if self._relative else 1),
                                 2 * DBL_EPSILON * fabs(x[i]))
            longest = max(longest, self._steps[i] / size)
        return min(100.0, GIVEN_SHIFT / longest)

    cdef int _quotients(self, const double* x, double f, double shift, double* g) except -1 nogil:
        cdef double value, noise = max(self.rule.noise, self.stencil.objective.precision * fabs(f))
        cdef Site site = Site(x, &f, self._base, &value, self._targets, &noise)
        cdef Py_ssize_t i
        for i in range(1, MOST_DRAWS + 1):
            if not (self._measure(&site, shift, &value, g) and i < MOST_DRAWS
                    and self._mixtures.is_mixed(&site, g)):
                break
        self._flaw = f - value
        for i in range(self._n):
            self._flaw += g[i] * (self._base[i] - x[i])
        return 0

    cdef int _measure(self, const Site* site, double shift, double* value,
                      double* g) except -1 nogil:
        """Returns whether the base is a random one, so that another may do better."""
        cdef bint adaptive = self._given_steps == NULL
        cdef bint shifted = self._place_base(site.x, site.values[0], shift, value) and adaptive
        cdef Py_ssize_t i
        if shifted and self._shortcuts.find(site, g):
            return True
        self._along_axes(value[0], g)
        # In a corner of the domain, or on a curved edge, both ways along an axis lead out.
        for i in range(RETREATS):
            if all_finite(self._n, g) or not self.stencil.domain.retreat(
                    self._base, self._steps, 10.0 ** (i + 1)):
                break
            self.stencil.value(self._base, value)
            self._along_axes(value[0], g)
        if not (adaptive and all_finite(self._n, g)):
            return False
        self._shortcuts.learn(site, g)
        return shifted

    cdef int _place_base(self, const double* x, double f, double shift,
                         double* value) except -1 nogil:
        """Set the base, its value and the targets. Returns whether it is a random shift from x."""
        cdef double* base = self._base
        cdef double size
        cdef Py_ssize_t i, n = self._n
        cdef bint shifted = shift >= 2
        for i in range(n):
            size = self.stencil.draw()
            self._steps[i] = copysign(self._steps[i], size)
            base[i] = self.stencil.domain.moved(
                i, x[i], shifted * shift * self._steps[i] * fabs(size))
        self.stencil.domain.make_room(base, self._steps)
        value[0] = f
        if shifted or self.stencil.domain.fenced:
            self.stencil.value(base, value)
            if self._is_cliff(x, f, base, value[0]):
                value[0] = NAN
        if not isfinite(value[0]) and self.stencil.domain.retreat(base, self._steps, 3 * shift):
            self.stencil.value(base, value)
        if not isfinite(value[0]):
            copy(n, x, base)
            value[0], shifted = f, False
        for i in range(n):
            # Uneven, so that changes in two entries of the gradient do not cancel in a sum.
            self._steps[i] *= 1 if self._given_steps else fabs(self.stencil.draw())
            self._targets[i] = self.stencil.domain.moved(i, base[i], self._steps[i])
        return shifted

    cdef int _is_cliff(self, const double* x, double f, const double* end,
                       double value) except -1 nogil:
        """Whether f jumps between x and a point a few steps away."""
        cdef double size = fabs(f)
        if self._best.found:
            size = max(size, fabs(self._best.first_value - self._best.f))
        if not (self.stencil.domain.has_cliffs and value - f > max(
                size / 10, CLIFF_NOISES * self.rule.noise)):
            return False
        return self.stencil.finds_cliff(x, f, end, value)

    cdef int _along_axes(self, double value, double* g) except -1 nogil:
        cdef double* base = self._base
        cdef double* targets = self._targets
        cdef double* opposites = self._opposites
        cdef double* end = self.stencil.ray
        cdef Py_ssize_t i, n = self._n
        aim(self.stencil.domain, base, self._steps, targets, opposites)
        self.stencil.along_axes(base, targets, self._values)
        for i in range(n):
            if targets[i] != base[i] and self._values[i] - value > fabs(value) / 10:
                copy(n, base, end)
                end[i] = targets[i]
                if self._is_cliff(base, value, end, self._values[i]):
                    self._values[i] = NAN

        # The other side: for central differences, and where the first one left the domain.
        for i in range(n):
            self._opposite_values[i] = value
            if not self._central and isfinite(self._values[i]):
                opposites[i] = base[i]
        self.stencil.along_axes(base, opposites, self._opposite_values)

        for i in range(n):
            if targets[i] == base[i]:  # a fixed variable
                g[i] = 0
                continue
            if not isfinite(self._opposite_values[i]):
                opposites[i], self._opposite_values[i] = base[i], value
            elif not isfinite(self._values[i]) and opposites[i] != base[i]:
                targets[i], self._values[i] = base[i], value
            g[i] = (self._values[i] - self._opposite_values[i]) / (targets[i] - opposites[i])
        return 0
