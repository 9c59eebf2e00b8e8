"""Gradients from values, also next to kinks.

A difference that straddles a kink mixes two pieces and is no subgradient, and a bundle method puts
its trial points right on the kinks. So the differences are taken at a base point that is shifted
off x at random, by much more than the steps and much less than the method's moves.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport NAN, copysign, fabs, isfinite

from nscy._linalg.kernels cimport copy
from nscy._solve.compiled cimport Estimator, Incumbent, Stencil

cdef double GIVEN_SHIFT = 3e-7  # relative; with the user's own steps, errors of this size are safe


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
            self.rule = StepRule(stencil, best)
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
        self.rule.arrive(x, f)
        for _ in range(2):
            self._quotients(x, f, self.rule.fit(x, f), g)
            if self.rule.learn(x, f, g, self._flaw):
                break
        self.noise = self.rule.noise
        return 0

    cdef bint review(self, const double* x, double f) except -1:
        self._given_steps = NULL  # they may have straddled a kink, anywhere above the minimum
        cdef bint believed = self.rule.review(x, f)
        self.noise, self.resolution = self.rule.noise, self.rule.resolution
        return believed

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
        cdef double* base = self._base
        cdef double* targets = self._targets
        cdef double* opposites = self._opposites
        cdef double value = NAN, size
        cdef Py_ssize_t i, n = self._n
        for i in range(n):
            size = self.stencil.draw()
            self._steps[i] = copysign(self._steps[i], size)
            base[i] = self.stencil.moved(i, x[i], shift * self._steps[i] * fabs(size))
        if shift >= 2:
            self.stencil.value(base, &value)
        if not isfinite(value):
            copy(n, x, base)
            value = f
        for i in range(n):
            targets[i] = self.stencil.moved(i, base[i], self._steps[i])
        self.stencil.along_axes(base, targets, self._values)

        # The other side: for central differences, and where the first one left the domain.
        for i in range(n):
            opposites[i], self._opposite_values[i] = base[i], value
            if targets[i] != base[i] and (self._central or not isfinite(self._values[i])):
                opposites[i] = self.stencil.moved(i, base[i], base[i] - targets[i])
                if (opposites[i] > base[i]) == (targets[i] > base[i]):  # a bound is in the way
                    opposites[i] = base[i]
        self.stencil.along_axes(base, opposites, self._opposite_values)

        self._flaw = f - value
        for i in range(n):
            if targets[i] == base[i]:  # a fixed variable
                g[i] = 0
                continue
            if not isfinite(self._opposite_values[i]):
                opposites[i], self._opposite_values[i] = base[i], value
            elif not isfinite(self._values[i]) and opposites[i] != base[i]:
                targets[i], self._values[i] = base[i], value
            g[i] = (self._values[i] - self._opposite_values[i]) / (targets[i] - opposites[i])
            self._flaw += g[i] * (base[i] - x[i])
        return 0
