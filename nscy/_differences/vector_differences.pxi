"""The Jacobian of a function with several values, from its values.

As for the objective, differences are taken at a base point that is shifted off any kink.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._linalg.kernels cimport all_finite, copy
from nscy._solve.compiled cimport Budget, Domain, VectorFunction, next_draw, third_difference

cdef double KINKED_SHIFT = 100  # of the base from x, in steps
cdef double IDLE_ROOM = 4  # last moves by which a value must clear its limits to need no Jacobian
cdef double VISIBLE = 1e3  # roundings that a first step must change some value by
cdef double[4] NOISE_NODES = [1.0, 2.13, 2.94, 4.21]  # uneven, so that roundings do not line up


@cython.final
cdef class DifferencedFunction(VectorFunction):
    """`jac` is None, "2-point" or "3-point"."""

    cdef bint _central
    cdef bint _precise
    cdef object _given_steps
    cdef bint _relative
    cdef Py_ssize_t _calibrated  # one more than the domain's surveys at the time
    cdef Py_ssize_t _kinked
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
    cdef Columns _columns

    def __init__(self, fun, jac, tuple args, str name, start, Domain domain,
                 Budget budget=None):
        VectorFunction.__init__(self, fun, jac, args, name, start, domain, budget)
        cdef Py_ssize_t n = self.n, m = max(self.count, 1)
        cdef Workspace memory = Workspace()
        self.estimated, self._central, self._memory = True, jac == "3-point", memory
        self._rule = VectorSteps(n, m)
        if self.count:
            source = VectorSource(self)
            self._shortcuts, self._columns = Shortcuts(source), Columns(source)
            self._mixtures = Mixtures(source)
        self._last, self._last_x = memory.doubles(m * n), memory.doubles(n)
        self._last_values, self._base_values = memory.doubles(m), memory.doubles(4 * m)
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
        self._columns.group(pattern, groups)
        self.claimed = True

    cdef int jacobian(self, const double* x, const double* values, double* out) except -1:
        cdef Py_ssize_t size = self.count * self.n
        self._site.x, self._site.values = x, values
        if self._calibrated <= self.domain.surveys:
            self._calibrate(x, values)
        elif self._is_idle(x, values):
            copy(size, self._last, out)
            return 1
        self._rule.arrive(x, values, self._last, self.precision)
        self._kinked = max(self._kinked - 1, 0)
        if not (self._shortcuts.is_still_linear(x, values, self._rule.noise, out)
                or self._precise and not self._kinked and self._take_precisely(out)):
            self._take(out)
            if self._is_bent(out):
                if not self._kinked:
                    self._kinked = 1
                    self._take(out)
                self._kinked = KINK_MEMORY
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
        self._precise = not (self._shortcuts.has_planes() or self._kinked)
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

    cdef void _aim(self) noexcept:
        cdef Py_ssize_t i
        for i in range(self.n):
            self._targets[i] = self.domain.moved(i, self._base[i], self._rule.steps[i])
            self._opposites[i] = self.domain.moved(
                i, self._base[i], self._base[i] - self._targets[i])
            if (self._opposites[i] > self._base[i]) == (self._targets[i] > self._base[i]):
                self._opposites[i] = self._base[i]

    cdef int _take(self, double* out) except -1:
        cdef double* steps = self._rule.steps
        cdef double shift = self._rule.fit(self._site.x, self._kinked, 2), size
        cdef Py_ssize_t i
        shift = min(shift, KINKED_SHIFT if self._kinked else CALM_SHIFT)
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
        self._aim()
        if shift >= 2 and self._shortcuts.find(&self._site, out):
            return 0
        self._columns.take(&self._site, self._opposites, self._central, out)
        if all_finite(self.count * self.n, out):
            self._shortcuts.learn(&self._site, out)
        return 0

    cdef bint _take_precisely(self, double* out) except -1:
        """Central differences at x itself, with long steps. Returns False if they met a kink."""
        cdef Py_ssize_t i, k
        if self.domain.fenced:
            return False
        self._rule.fit(self._site.x, False, 3)
        copy(self.n, self._site.x, self._base)
        copy(self.count, self._site.values, self._base_values)
        self._aim()
        for i in range(self.n):
            if self._opposites[i] == self._base[i]:  # one-sided, so it must be short
                self._targets[i] = self.domain.moved(i, self._base[i], 1e-2 * self._rule.steps[i])
        self._columns.take(&self._site, self._opposites, True, out)
        for k in range(self.count):
            if not self._columns.bends[k] <= BENT * self._variation(out, k, self._targets):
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
        """Lengthen each step until its effect shows: a start may be tiny by accident."""
        cdef Py_ssize_t i, k, n = self.n, m = self.count
        cdef double* reach = self._rule.reach
        cdef double* jacobian = self._last
        cdef Workspace memory = Workspace()
        cdef double* found = memory.doubles(m * n)
        cdef double* ends = memory.copy_of(to_array(n, x), n)
        cdef double share = sqrt(self.precision)
        cdef bint pending = True, shows
        self._calibrated = self.domain.surveys + 1
        self._rule.begin(x, self.domain.sizes)
        copy(n, x, self._base)
        copy(m, values, self._base_values)
        for i in range(n):
            self._rule.steps[i] = share * reach[i]
        while pending:
            self._aim()
            self._columns.take(&self._site, self._opposites, False, found)
            pending = False
            for i in range(n):
                shows = self._targets[i] == x[i]
                for k in range(m):
                    if self._targets[i] != x[i] and fabs(found[k * n + i]) < INFINITY:
                        jacobian[k * n + i], ends[i] = found[k * n + i], self._targets[i]
                        if fabs(found[k * n + i]) * self._rule.steps[i] > (
                                VISIBLE * self.precision * fabs(values[k])):
                            shows = True
                if shows:
                    self._rule.steps[i] = 0
            for i in range(n):
                if self._rule.steps[i] and reach[i] < 1e-2 and not self.domain.sizes:
                    reach[i] *= 1e3
                    self._rule.steps[i], pending = share * reach[i], True
                else:
                    self._rule.steps[i] = 0
        self._measure_noise(x, values)
        self._rule.arrive(x, values, jacobian, self.precision)
        copy(n, x, self._base)
        copy(m, values, self._base_values)
        copy(n, ends, self._targets)
        self._shortcuts.seed(&self._site, jacobian)
        return 0

    cdef int _measure_noise(self, const double* x, const double* values) except -1:
        """Third differences along a ray. Unlike a kink's, those of noise last as it shortens."""
        cdef Py_ssize_t i, j, k, m = self.count
        cdef double* least = self._rule.relative_noise
        cdef double spacing, level
        cdef bint noisy = True
        self._rule.arrive(x, values, self._last, self.precision)
        for k in range(m):
            least[k] = INFINITY
        for spacing in (1e-6, 1e-8):
            if not noisy:
                break
            for i in range(self.n):
                self._targets[i] = self.domain.moved(
                    i, x[i], 5 * spacing * self._rule.reach[i] * next_draw(&self._state))
            self.domain.admit(self._targets)
            for j in range(4):
                for i in range(self.n):
                    self._base[i] = x[i] + NOISE_NODES[j] / 5 * (self._targets[i] - x[i])
                self.values(self._base, self._base_values + j * m)
            noisy = False
            for k in range(m):
                level = third_difference(NOISE_NODES, self._base_values + k, m)
                level = level / self._rule.sizes[k] if level < 1e-4 * self._rule.sizes[k] else 0
                least[k] = min(least[k], 2 * level)
                noisy |= least[k] > 10 * self.precision
        return 0
