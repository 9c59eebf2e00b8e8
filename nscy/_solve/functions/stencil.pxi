"""Values of f at points close to x and inside the bounds: along the axes, and along a ray."""

from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from nscy._linalg.kernels cimport copy

cdef enum:
    RAY_POINTS = 7
    BATCH_DOUBLES = 1 << 22  # most numbers handed to the workers at once

# Uneven and incommensurable, so that rounded values of a linear function do not fall on a line
# again. None is 0, so a kink at x itself does no harm.
cdef double[RAY_POINTS] RAY = [1.0, sqrt(4.5), sqrt(8.6), sqrt(17.7), sqrt(25.7), sqrt(34.7), 7.0]
cdef double FIRST_SPACING = 1e-5  # relative; a thirtieth of it still moves a float32
cdef double SPACING_FACTOR = 30


cdef double third_difference(const double* nodes, const double* values,
                             Py_ssize_t stride) noexcept nogil:
    cdef double weight, total = 0, squares = 0
    cdef Py_ssize_t i, j
    for i in range(4):
        weight = 1
        for j in range(4):
            weight /= nodes[i] - nodes[j] if j != i else 1
        total += weight * (values[i * stride] - values[0])
        squares += weight * weight
    return fabs(total) / sqrt(squares)


cdef class Stencil:
    """Calls the objective near a point, through the workers if there are any."""

    def __init__(self, Objective objective, Domain domain):
        self.objective, self.domain = objective, domain
        self.n = objective.n
        self._memory = Workspace()
        self.point = self._memory.doubles(self.n)
        self.ray = self._memory.doubles(self.n)
        self.gradient = self._memory.doubles(self.n)
        self._admitted = self._memory.doubles(self.n if domain.fenced else 0)
        if objective.batched and not objective.has_gradient:
            self._batch_rows = max(1, min(self.n, BATCH_DOUBLES // self.n))
            self._batch = self._memory.doubles(self._batch_rows * self.n)

    cdef double draw(self) noexcept nogil:
        return next_draw(&self._state)

    cdef int value(self, const double* x, double* f) except -1 nogil:
        if self.domain.fenced:
            copy(self.n, x, self._admitted)
            self.domain.admit(self._admitted)
            x = self._admitted
        self.objective.call(x, f, self.gradient)
        if f[0] > self.domain.ceiling:
            f[0] = NAN
        return 0

    cdef int values(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        cdef Py_ssize_t size, first = 0
        while first < count:
            size = min(count - first, self._batch_rows) if self._batch else 1
            if size == 1:
                self.value(points + first * self.n, out + first)
            else:
                copy(size * self.n, points + first * self.n, self._batch)
                self._call_batch(size, out + first)
            first += size
        return 0

    cdef int _call_batch(self, Py_ssize_t count, double* out) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(count):
            self.domain.admit(self._batch + j * self.n)
        self.objective.call_many(count, self._batch, out)
        for j in range(count):
            out[j] = NAN if out[j] > self.domain.ceiling else out[j]
        return 0

    cdef int along_axes(self, const double* x, const double* targets,
                        double* values) except -1 nogil:
        cdef Py_ssize_t i = 0, first, count, n = self.n
        if not self._batch:
            copy(n, x, self.point)
            for i in range(n):
                if targets[i] != x[i]:
                    self.point[i] = targets[i]
                    self.value(self.point, values + i)
                    self.point[i] = x[i]
            return 0
        while i < n:
            first, count = i, 0
            while i < n and count < self._batch_rows:
                if targets[i] != x[i]:
                    copy(n, x, self._batch + count * n)
                    self._batch[count * n + i] = targets[i]
                    count += 1
                i += 1
            if count:
                self._call_batch(count, self.point)
            count = 0
            while first < i:
                if targets[first] != x[first]:
                    values[first] = self.point[count]
                    count += 1
                first += 1
        return 0

    cdef double noise(self, const double* x, const double* scales, double expected) except -1 nogil:
        # Kinks and curvature look like noise too, but unlike noise they shrink with the spacing.
        cdef double spacing = FIRST_SPACING, finer
        cdef int plateaus = 0
        cdef double level = self._scatter(x, scales, spacing, expected)
        while level == 0 and spacing < 1e-3:
            spacing *= SPACING_FACTOR
            level = self._scatter(x, scales, spacing, expected)
        while level > 100 * expected and 1e-15 < spacing <= FIRST_SPACING:
            spacing /= SPACING_FACTOR
            finer = self._scatter(x, scales, spacing, expected)
            if finer == 0:
                break
            if isfinite(level) and finer > level / 8:
                plateaus += 1
                if plateaus == 2:  # one may be many kinks passing into a few
                    break
            else:
                level, plateaus = finer, 0
        return level if isfinite(level) else 0

    cdef double _scatter(self, const double* x, const double* scales,
                         double spacing, double expected) except -1 nogil:
        """Noise from third differences along a random ray, after More and Wild (2011).

        0 if the values hardly change, and infinite if one is not finite.
        """
        cdef double[RAY_POINTS] values
        cdef double length, difference, least = INFINITY, most = 0, total = 0
        cdef Py_ssize_t i, k, repeats = 0
        for i in range(self.n):
            length = RAY[RAY_POINTS - 1] * spacing * scales[i] * self.draw()
            self.ray[i] = self.domain.moved(i, x[i], length)
        self.domain.admit(self.ray)
        for k in range(RAY_POINTS):
            for i in range(self.n):
                self.point[i] = self.ray[i] if k == RAY_POINTS - 1 else (
                    x[i] + RAY[k] / RAY[RAY_POINTS - 1] * (self.ray[i] - x[i]))
            self.value(self.point, values + k)
            if not isfinite(values[k]):
                return INFINITY
            repeats += k > 0 and values[k] == values[k - 1]
            if repeats > 1:
                return 0
            if k >= 3:
                difference = third_difference(&RAY[k - 3], values + k - 3, 1)
                if k == 3 and not repeats and difference <= 5 * expected:  # rounding, no more
                    return max(difference, expected / 2)
                least, most = min(least, difference), max(most, difference)
                total += difference
        # One kink spoils at most three of the four differences.
        return max(total / 3 if most < 1e3 * least else 10 * least, 1e-300)
