"""The noise in a function's values, from third differences along a ray (More and Wild, 2011)."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, sqrt

cdef enum:
    RAY_POINTS = 7
    SETTLED = 2  # finer spacings that left a level as it was; one may be many kinks becoming few
    UNKNOWN = -1

# Uneven and incommensurable, so that rounded values of a linear function do not fall on a line
# again. None is 0, so a kink at x itself does no harm.
cdef double[RAY_POINTS] RAY = [1.0, sqrt(4.5), sqrt(8.6), sqrt(17.7), sqrt(25.7), sqrt(34.7), 7.0]
cdef double FIRST_SPACING = 1e-5  # relative; a thirtieth of it still moves a float32
cdef double SPACING_FACTOR = 30


cdef double _third_difference(const double* nodes, const double* values,
                              Py_ssize_t stride) noexcept nogil:
    """From values at four nodes. Its typical size is that of independent errors in them."""
    cdef double weight, total = 0, squares = 0
    cdef Py_ssize_t i, j
    for i in range(4):
        weight = 1
        for j in range(4):
            weight *= nodes[i] - nodes[j] if j != i else 1
        total += (values[i * stride] - values[0]) / weight
        squares += 1 / (weight * weight)
    return fabs(total) / sqrt(squares)


@cython.final
cdef class NoiseProbe:
    def __init__(self, Source source):
        cdef Py_ssize_t n = source.n, m = source.count
        cdef Workspace memory = Workspace()
        self._source, self._memory = source, memory
        self.expected, self.levels = memory.doubles(m), memory.doubles(m)
        self._end, self._point = memory.doubles(n), memory.doubles(n)
        self._values, self._finer = memory.doubles(RAY_POINTS * m), memory.doubles(m)
        self._plateaus, self.bends = memory.indices(m), memory.doubles(m)

    cdef int measure(self, const double* x, const double* scales) except -1 nogil:
        """Kinks and curvature look like noise too, but unlike noise they shrink with the ray."""
        cdef Py_ssize_t k, m = self._source.count
        cdef double spacing = FIRST_SPACING
        cdef bint pending = False
        while not self._scatter(x, scales, spacing, self.levels) and spacing < 1e-3:
            spacing *= SPACING_FACTOR
        for k in range(m):
            self.bends[k] = self.levels[k]
            self._plateaus[k] = 0 if self.levels[k] > 100 * self.expected[k] else SETTLED
            pending |= self._plateaus[k] < SETTLED
        while pending and 1e-15 < spacing <= FIRST_SPACING:
            spacing, pending = spacing / SPACING_FACTOR, False
            self._scatter(x, scales, spacing, self._finer)
            for k in range(m):
                if self._plateaus[k] == SETTLED or self._finer[k] == 0:
                    self._plateaus[k] = SETTLED
                elif isfinite(self.levels[k]) and self._finer[k] > self.levels[k] / 8:
                    self._plateaus[k] += 1
                else:
                    self.levels[k] = self._finer[k]
                    self._plateaus[k] = 0 if self.levels[k] > 100 * self.expected[k] else SETTLED
                pending |= self._plateaus[k] < SETTLED
        for k in range(m):
            self.levels[k] = self.levels[k] if isfinite(self.levels[k]) else 0
        return 0

    cdef int _scatter(self, const double* x, const double* scales, double spacing,
                      double* out) except -1 nogil:
        """The levels on one random ray; infinite if it leaves the domain. Returns 0 if all are."""
        cdef Py_ssize_t i, j, k, n = self._source.n, m = self._source.count
        cdef double length = RAY[RAY_POINTS - 1]
        cdef bint finite, pending, changes = False
        for i in range(n):
            self._end[i] = self._source.domain.moved(
                i, x[i], length * spacing * scales[i] * next_draw(&self._state))
        self._source.domain.admit(self._end)
        for j in range(RAY_POINTS):
            for i in range(n):
                self._point[i] = self._end[i] if j == RAY_POINTS - 1 else (
                    x[i] + RAY[j] / length * (self._end[i] - x[i]))
            finite, pending = self._source.sample(1, self._point, self._values + j * m), False
            for k in range(m):
                if j == 0 or out[k] == UNKNOWN:
                    out[k] = self._level(k, j + 1) if finite else INFINITY
                pending |= out[k] == UNKNOWN
                changes |= out[k] > 0
            if not pending:
                break
        return changes

    cdef double _level(self, Py_ssize_t k, Py_ssize_t points) noexcept nogil:
        """0 if the values hardly change, and UNKNOWN if it takes more points to tell."""
        cdef Py_ssize_t j, repeats = 0, m = self._source.count
        cdef const double* values = self._values + k
        cdef double difference, least = INFINITY, most = 0, total = 0
        for j in range(1, points):
            repeats += values[j * m] == values[(j - 1) * m]
        if repeats > 1:
            return 0
        if points != 4 and points != RAY_POINTS:
            return UNKNOWN
        for j in range(points - 3):
            difference = _third_difference(&RAY[j], values + j * m, m)
            least, most, total = min(least, difference), max(most, difference), total + difference
        if points == 4:  # enough to show rounding, and no more
            return max(total, self.expected[k] / 2, 1e-300) if (
                not repeats and total <= 5 * self.expected[k]) else UNKNOWN
        # One kink spoils at most three of the four differences.
        return max(total / 3 if most < 1e3 * least else 10 * least, 1e-300)
