"""The Jacobian of a function with several values, from its values.

As for the objective, differences are taken at a base point that is shifted off any kink.
"""

cimport cython
from libc.math cimport fabs, sqrt

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport all_finite, copy
from nscy._solve.compiled cimport Budget, Domain, Source, VectorFunction, next_draw

cdef double IDLE_ROOM = 4  # last moves by which a value must clear its limits to need no Jacobian


cdef class VectorSource(Source):
    cdef void* _function  # borrowed: the function owns this object

    def __init__(self, VectorFunction function):
        self._function, self.n, self.count = <void*>function, function.n, function.count
        self.domain = function.domain

    cdef int sample(self, Py_ssize_t points, const double* rows, double* out) except -1 nogil:
        with gil:
            return (<VectorFunction>self._function).values_at(points, rows, out)


@cython.final
cdef class DifferencedFunction(VectorFunction):
    """`jac` is None, "2-point" or "3-point"."""

    cdef bint _central
    cdef bint _precise
    cdef object _given_steps
    cdef bint _relative
    cdef unsigned long long _state
    cdef VectorSteps _rule
    cdef Shortcuts _shortcuts
    cdef Mixtures _mixtures
    cdef Workspace _memory
    cdef Site _site
    cdef double* _lower  # of the values; NULL if they all matter everywhere
    cdef double* _upper
    cdef double* _last
    cdef double* _last_x
    cdef double* _last_values
    cdef double* _base
    cdef double* _base_values
    cdef double* _targets
    cdef double* _opposites

    def __init__(self, fun, jac, tuple args, str name, start, Domain domain,
                 Budget budget=None):
        VectorFunction.__init__(self, fun, jac, args, name, start, domain, budget)
        cdef Py_ssize_t n = self.n, m = max(self.count, 1)
        cdef Workspace memory = Workspace()
        self.estimated, self._central, self._memory = True, jac == "3-point", memory
        source = VectorSource(self)
        self._rule = VectorSteps(source)
        if self.count:
            self._shortcuts, self._mixtures = Shortcuts(source), Mixtures(source)
        self._last, self._last_x = memory.doubles(m * n), memory.doubles(n)
        self._last_values, self._base_values = memory.doubles(m), memory.doubles(m)
        self._base, self._targets = memory.doubles(n), memory.doubles(n)
        self._opposites = memory.doubles(n)
        self._site = Site(
            NULL, NULL, self._base, self._base_values, self._targets, self._rule.noise)

    def limit(self, lower, upper) -> None:
        """The values matter only near these limits."""
        self._lower = self._memory.copy_of(lower, self.count)
        self._upper = self._memory.copy_of(upper, self.count)

    def use_steps(self, steps, bint relative) -> None:
        """The user's steps, or None. They hold until the first stop."""
        self._given_steps, self._relative = steps, relative

    def group(self, pattern, groups) -> None:
        """Columns of one group share no row of `pattern`, so one call gives them all."""
        self._rule.columns.group(pattern, groups)
        self.claimed = True

    cdef int jacobian(self, const double* x, const double* values, double* out) except -1:
        cdef Py_ssize_t size = self.count * self.n
        self._site.x, self._site.values = x, values
        # A constraint's values shrink as it becomes active, and its tolerance is not theirs.
        if not self._rule.is_calibrated() or self._lower == NULL and self._rule.has_shrunk(
                x, values, self._last):
            self._calibrate(x, values)
        elif self._is_idle(x, values):
            copy(size, self._last, out)
            return 1
        self._rule.arrive(x, values, self._last, self.precision)
        self._rule.kinked = max(self._rule.kinked - 1, 0)
        if not (self._shortcuts.is_still_linear(x, values, self._rule.noise, out)
                or self._precise and not self._rule.kinked and self._take_precisely(out)):
            self._take(out)
            if self._is_bent(out):
                if not self._rule.kinked:
                    self._rule.kinked = 1
                    self._take(out)
                self._rule.kinked = KINK_MEMORY
                for _ in range(MOST_DRAWS - 1):
                    if not self._mixtures.is_mixed(&self._site, out):
                        break
                    self._take(out)
        if not all_finite(size, out):
            return 0
        copy(size, out, self._last)
        copy(self.n, x, self._last_x)
        copy(self.count, values, self._last_values)
        return 1

    cdef void add_noise(self, double* out) noexcept:
        cdef Py_ssize_t k
        for k in range(self.count):
            out[k] += self._rule.relative_noise[k] * self._rule.sizes[k]

    cdef bint refine(self) noexcept:
        cdef bint before = self._precise
        self._given_steps = None
        self._precise = not (self._shortcuts.has_planes() or self._rule.kinked)
        return self._precise and not before

    cdef bint _is_idle(self, const double* x, const double* values) noexcept:
        """Whether every value is so far from its limits that the last Jacobian will do."""
        cdef Py_ssize_t i, k
        cdef double change
        if self._lower == NULL:
            return False
        for k in range(self.count):
            change = 0
            for i in range(self.n):
                change += self._last[k * self.n + i] * (x[i] - self._last_x[i])
            change = fabs(change) + fabs(values[k] - self._last_values[k])
            if not min(values[k] - self._lower[k], self._upper[k] - values[k]) > (
                    IDLE_ROOM * change + 1e-4 * self._rule.sizes[k]):
                return False
        return True

    cdef int _take(self, double* out) except -1:
        cdef double* steps = self._rule.steps
        cdef double shift = self._rule.fit(self._site.x, 2), size
        cdef Py_ssize_t i
        shift = min(shift, SHIFT if self._rule.kinked else CALM_SHIFT)
        for i in range(self.n):
            steps[i] *= next_draw(&self._state)
            if self._given_steps is not None:
                size = max(1.0, fabs(self._site.x[i])) if self._relative else 1
                steps[i], shift = size * self._given_steps[i], 0
            size = fabs(next_draw(&self._state))
            self._base[i] = self.domain.moved(i, self._site.x[i], shift * steps[i] * size)
        self.domain.make_room(self._base, steps)
        if not self.values(self._base, self._base_values):
            copy(self.n, self._site.x, self._base)
            if not (self.domain.retreat(self._base, steps, 3 * shift)
                    and self.values(self._base, self._base_values)):
                copy(self.n, self._site.x, self._base)
                copy(self.count, self._site.values, self._base_values)
                shift = 0
        aim(self.domain, self._base, self._rule.steps, self._targets, self._opposites)
        if shift >= 2 and self._shortcuts.find(&self._site, out):
            return 0
        self._rule.columns.take(&self._site, self._opposites, self._central, out)
        if all_finite(self.count * self.n, out):
            self._shortcuts.learn(&self._site, out)
        return 0

    cdef bint _take_precisely(self, double* out) except -1:
        """Central differences at x itself, with long steps. Returns False if they met a kink."""
        cdef Py_ssize_t i, k
        if self.domain.fenced:
            return False
        self._rule.fit(self._site.x, 3)
        copy(self.n, self._site.x, self._base)
        copy(self.count, self._site.values, self._base_values)
        aim(self.domain, self._base, self._rule.steps, self._targets, self._opposites)
        for i in range(self.n):
            if self._opposites[i] == self._base[i]:  # one-sided, so it must be short
                self._targets[i] = self.domain.moved(i, self._base[i], 1e-2 * self._rule.steps[i])
        self._rule.columns.take(&self._site, self._opposites, True, out)
        for k in range(self.count):
            if not self._rule.columns.bends[k] <= BENT * self._variation(out, k, self._targets):
                self._precise = False
        return self._precise

    cdef double _variation(self, const double* jacobian, Py_ssize_t k,
                           const double* end) noexcept:
        """How much value k can change between the base and `end`, noise included."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            total += fabs(jacobian[k * self.n + i] * (end[i] - self._base[i]))
        return total / sqrt(self.n) + 10 * self.n * self._rule.noise[k] / BENT

    cdef bint _is_bent(self, const double* jacobian) noexcept:
        """Whether a kink lies between x and the base, or within the steps."""
        cdef Py_ssize_t i, k
        cdef double flaw, error, steps
        for k in range(self.count):
            flaw, error = self._base_values[k] - self._site.values[k], 0
            for i in range(self.n):
                flaw -= jacobian[k * self.n + i] * (self._base[i] - self._site.x[i])
                steps = (self._base[i] - self._site.x[i]) / self._rule.steps[i]
                error += fabs(steps) * self._rule.noise[k]
            if fabs(flaw) > BENT * self._variation(jacobian, k, self._site.x) + 2 * error:
                return True
        return False

    cdef int _calibrate(self, const double* x, const double* values) except -1:
        cdef VectorSteps rule = self._rule
        cdef Site site = Site(x, values, x, values, rule.first_targets, rule.noise)
        rule.begin(x, values, self.precision)
        self.blur = rule.blur
        rule.arrive(x, values, rule.first_slopes, self.precision)
        copy(self.count * self.n, rule.first_slopes, self._last)
        self._shortcuts.seed(&site, self._last)
        return 0
