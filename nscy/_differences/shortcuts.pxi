"""Jacobians for fewer calls than there are variables, from what earlier ones showed.

Nothing is taken on trust. An earlier plane is used again only if two new values lie on it, at
points a random step apart, and a column is kept only if a step along it changed f as predicted.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log2, sqrt

from nscy._linalg.kernels cimport absolute_dot, copy, dot

cdef double AGREEMENT = 4  # times the error that noise explains
# An old Jacobian may have this many times the error of a new one. That of a plane does not grow.
cdef double BLUNT = 10, BLUNT_PLANE = 300
cdef double FAR = 1e-3  # of a value's size
cdef double CLEAR = 100  # times its error, by which an ordinary curve would have left a plane
cdef double SLIGHT = 1e-2  # a column that changes by a lesser share is curved, not kinked
cdef double CURVED = 0.03  # such changes for each far move; errors make a few
cdef double WORTH_TRYING = 0.9  # share of the columns' calls that a search for changes may cost
cdef double CHANGE_MEMORY = 0.7  # of the number of columns that changed, from one to the next

cdef enum:
    CONFIRMATIONS = 2  # of a function's only plane, after which the value at x alone will do
    REVISITS = 2  # of whole planes from far off, after which slight changes are no curves
    MOST_ROWS = 500  # kept, so that looking through them costs less than a few calls
    MOST_NUMBERS = 1 << 20  # in those rows, and in a batch of points


cdef inline bint _is_far(double rise, double error, double noise) noexcept nogil:
    """A curve leaves its tangent by about the square of the value's relative change."""
    cdef double size = noise / DBL_EPSILON
    return fabs(rise) > FAR * size and rise * rise > CLEAR * error * size


@cython.final
cdef class Shortcuts:
    def __init__(self, Source source):
        cdef Py_ssize_t n = source.n, m = source.count
        cdef Py_ssize_t capacity = max(
            1, min(3 * n + 10, MOST_ROWS // m, MOST_NUMBERS // (m * n)))
        cdef Workspace memory = Workspace()
        self._source, self._n, self._count, self._memory = source, n, m, memory
        self._capacity, self._batch = capacity, max(1, min(n, MOST_NUMBERS // n))
        self._last_used, self._matches = memory.indices(capacity), memory.indices(m)
        self._bases = memory.doubles(capacity * n)
        self._sharpness = memory.doubles(capacity * n)  # one over each column's step
        self._values, self._noise = memory.doubles(capacity * m), memory.doubles(capacity * m)
        self._rows = memory.doubles(capacity * m * n)
        self._work = memory.doubles(2 * n)
        self._stairs = memory.doubles((n + 1) * m)
        self._points, self._heights = memory.doubles(self._batch * n), memory.doubles(n * m)
        self._spans, self._same = memory.indices(5 * n), memory.indices(n)
        self._changed = -1

    cdef void forget(self) noexcept nogil:
        self._stored = 0

    cdef bint has_planes(self) noexcept nogil:
        return self._revisits >= REVISITS or self._met_plane and (
            self._slight <= 2 + CURVED * self._far_moves)

    cdef int find(self, const Site* site, double* out) except -1 nogil:
        cdef double changed = max(self._changed, 1)
        cdef bint fresh = self._fresh
        if self._stored == 0:
            return 0
        if self._recall(site, out):
            return 1
        if fresh:  # the first Jacobian straddled a kink
            self._stored = 0
            return 0
        self._confirmations = -1
        if self._changed < 0 or not self._is_sharp(site, self._latest) or (
                changed * (1 + log2(self._n / changed) / 2) + 2 > WORTH_TRYING * self._n):
            return 0
        # Nearby, the change in a curved column would pass for noise.
        return (self.has_planes() or self._has_moved_far(site)) and self._amend(site, out)

    cdef bint _has_moved_far(self, const Site* site) noexcept nogil:
        cdef Py_ssize_t k, at, n = self._n
        cdef double far = self._steps_between(
            self._latest, site.base, self._bases + self._latest * n, self._work)
        for k in range(self._count):
            at = self._latest * self._count + k
            if _is_far(absolute_dot(n, self._rows + at * n, self._work),
                       site.noise[k] + self._noise[at] * (1 + far), site.noise[k]):
                return True
        return False

    cdef double _steps_between(self, Py_ssize_t j, const double* a, const double* b,
                               double* difference) noexcept nogil:
        """The error of a row of Jacobian j times `difference` = a - b, in units of its noise."""
        cdef const double* sharpness = self._sharpness + j * self._n
        cdef double squares = 0, total = 0
        cdef Py_ssize_t i
        for i in range(self._n):
            difference[i] = a[i] - b[i]
            squares += (difference[i] * sharpness[i]) ** 2
            total += difference[i] * sharpness[i]  # all columns share the error of the base's value
        return sqrt(squares + total * total)

    cdef bint _is_sharp(self, const Site* site, Py_ssize_t j) noexcept nogil:
        cdef double steps = self._steps_between(j, site.targets, site.base, self._work)
        cdef double allowed = (BLUNT_PLANE if self.has_planes() else BLUNT) * sqrt(self._n)
        cdef Py_ssize_t k
        for k in range(self._count):
            if self._noise[j * self._count + k] * steps > allowed * site.noise[k]:
                return False
        return True

    cdef bint _recall(self, const Site* site, double* out) noexcept nogil:
        """Whether every value lies on a plane that was met before."""
        cdef Py_ssize_t j, k, at, n = self._n, m = self._count, missing = m
        cdef double* way = self._work
        cdef double* shift = self._work + n
        cdef double far, near, miss, rise, error
        cdef bint fresh = self._fresh, far_off = False
        self._fresh = False
        for k in range(m):
            self._matches[k] = -1
        for j in range(self._stored):
            far, near = self._steps_between(j, site.base, self._bases + j * n, way), -1
            for k in range(m):
                at = j * m + k
                if self._matches[k] >= 0:
                    continue
                rise = dot(n, self._rows + at * n, way)
                error = AGREEMENT * (site.noise[k] + self._noise[at] * (1 + far))
                if not fabs(site.base_values[k] - self._values[at] - rise) <= error:
                    continue
                if near < 0:
                    if not self._is_sharp(site, j):
                        break
                    self._steps_between(j, site.base, self._bases + j * n, way)
                    near = self._steps_between(j, site.base, site.x, shift)
                miss = site.base_values[k] - site.values[k] - dot(n, self._rows + at * n, shift)
                if fabs(miss) <= AGREEMENT * (site.noise[k] + self._noise[at] * near):
                    self._matches[k], missing = j, missing - 1
                    far_off |= _is_far(rise, error, site.noise[k])
            if missing == 0:
                break
        if far_off and not missing:
            self._met_plane, self._revisits = True, self._revisits + 1
        if missing or not (fresh or self.has_planes()):
            return False
        self._confirmations += self._confirmations >= 0 and not fresh
        self._clock += 1
        for k in range(m):
            self._latest = self._matches[k]
            self._last_used[self._latest] = self._clock
            copy(n, self._rows + (self._latest * m + k) * n, out + k * n)
        return True

    cdef int _amend(self, const Site* site, double* out) except -1 nogil:
        """Find the columns that have changed, by halving.

        Stair i is the base with its first i entries moved. Two stairs that differ as the last
        Jacobian predicts vouch for all columns between them, and neighbours give one column.
        """
        cdef Py_ssize_t i, j, k, first, last, n = self._n, m = self._count
        cdef Py_ssize_t* spans = self._spans
        cdef Py_ssize_t* halves = self._spans + 2 * n
        cdef Py_ssize_t* middles = self._spans + 4 * n
        cdef Py_ssize_t count = 1, split, old = self._latest
        copy(m, site.base_values, self._stairs)
        copy(m * n, self._rows + old * m * n, out)
        spans[0], spans[1], middles[0] = 0, n, n
        if not self._climb(site, 1, middles):
            return 0
        for i in range(n):
            self._same[i] = True
        while count:
            split = 0
            for j in range(count):
                first, last = spans[2 * j], spans[2 * j + 1]
                if self._is_unchanged(site, first, last):
                    continue
                if last - first > 1:
                    middles[split] = (first + last) // 2
                    halves[4 * split], halves[4 * split + 3] = first, last
                    halves[4 * split + 1] = halves[4 * split + 2] = middles[split]
                    split += 1
                elif site.targets[first] != site.base[first]:
                    self._same[first] = False
                    for k in range(m):
                        out[k * n + first] = (
                            self._stairs[last * m + k] - self._stairs[first * m + k]
                        ) / (site.targets[first] - site.base[first])
            if not self._climb(site, split, middles):
                return 0
            spans, halves, count = halves, spans, 2 * split
        self._compare(site, out)

        # The columns that were kept have the errors that they were measured with.
        cdef double ratio = 0
        for k in range(m):
            ratio = max(ratio, self._noise[old * m + k] / site.noise[k])
        copy(n, self._sharpness + old * n, self._work)
        j = self._store(site, out)
        for i in range(n):
            if self._same[i]:
                self._sharpness[j * n + i] = ratio * self._work[i]
        return 1

    cdef int _climb(self, const Site* site, Py_ssize_t count,
                    const Py_ssize_t* stairs) except -1 nogil:
        cdef Py_ssize_t j, size, first = 0, n = self._n, m = self._count
        while first < count:
            size = min(self._batch, count - first)
            for j in range(size):
                copy(n, site.base, self._points + j * n)
                copy(stairs[first + j], site.targets, self._points + j * n)
            if not self._source.sample(size, self._points, self._heights):
                return 0
            for j in range(size):
                copy(m, self._heights + j * m, self._stairs + stairs[first + j] * m)
            first += size
        return 1

    cdef bint _is_unchanged(self, const Site* site, Py_ssize_t first,
                            Py_ssize_t last) noexcept nogil:
        cdef Py_ssize_t i, k, at, n = self._n, m = self._count
        cdef double* step = self._work
        cdef double squares = 0, total = 0, miss
        for i in range(first, last):
            step[i] = site.targets[i] - site.base[i]
            miss = step[i] * self._sharpness[self._latest * n + i]
            squares, total = squares + miss * miss, total + miss
        for k in range(m):
            at = self._latest * m + k
            miss = self._stairs[last * m + k] - self._stairs[first * m + k] - dot(
                last - first, self._rows + at * n + first, step + first)
            if not fabs(miss) <= AGREEMENT * (
                    site.noise[k] + self._noise[at] * sqrt(squares + total * total)):
                return False
        return True

    cdef void seed(self, const Site* site, const double* jacobian) noexcept nogil:
        self._stored = self._confirmations = 0
        self._store(site, jacobian)
        self._fresh = True

    cdef bint is_still_linear(self, const double* x, const double* values, const double* noise,
                              double* out) noexcept nogil:
        cdef Py_ssize_t k, n = self._n
        if self._confirmations < CONFIRMATIONS or self._stored != 1:
            return False
        cdef double far = self._steps_between(0, x, self._bases, self._work)
        for k in range(self._count):
            if not fabs(values[k] - self._values[k] - dot(n, self._rows + k * n, self._work)) <= (
                    AGREEMENT * (noise[k] + self._noise[k] * (1 + far))):
                return False
        copy(self._count * n, self._rows, out)
        return True

    cdef void learn(self, const Site* site, const double* jacobian) noexcept nogil:
        if self._stored:
            self._compare(site, jacobian)
        self._store(site, jacobian)

    cdef void _compare(self, const Site* site, const double* jacobian) noexcept nogil:
        """Note how many columns differ from the last Jacobian's, and in what way."""
        cdef Py_ssize_t i, k, at, n = self._n, m = self._count, old = self._latest, changed = 0
        cdef double step, change
        cdef bint slight = False, far = self._has_moved_far(site)
        for i in range(n):
            step = fabs(site.targets[i] - site.base[i]) or INFINITY
            for k in range(m):
                at = old * m + k
                change = fabs(jacobian[k * n + i] - self._rows[at * n + i])
                if change > AGREEMENT * (site.noise[k] / step
                                         + self._noise[at] * fabs(self._sharpness[old * n + i])):
                    changed += 1
                    slight |= change < SLIGHT * fabs(jacobian[k * n + i])
                    break
        self._slight, self._far_moves = self._slight + slight, self._far_moves + far
        if far or self.has_planes():
            self._met_plane |= 2 * changed < n
            self._changed = changed if self._changed < 0 else (
                self._changed + (1 - CHANGE_MEMORY) * (changed - self._changed))

    cdef Py_ssize_t _store(self, const Site* site, const double* jacobian) noexcept nogil:
        cdef Py_ssize_t i, j = self._stored, n = self._n, m = self._count
        if j < self._capacity:
            self._stored += 1
        else:
            j = 0
            for i in range(self._capacity):
                j = i if self._last_used[i] < self._last_used[j] else j
        self._latest, self._clock = j, self._clock + 1
        self._last_used[j] = self._clock
        copy(n, site.base, self._bases + j * n)
        copy(m, site.base_values, self._values + j * m)
        copy(m, site.noise, self._noise + j * m)
        copy(m * n, jacobian, self._rows + j * m * n)
        for i in range(n):
            self._sharpness[j * n + i] = 1 / (site.targets[i] - site.base[i] or INFINITY)
        return j
