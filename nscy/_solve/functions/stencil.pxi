"""Values of f at points close to x and inside the bounds."""

from libc.math cimport NAN

from nscy._linalg.kernels cimport all_finite, combine, copy

cdef enum:
    CLIFF_HALVINGS = 30
    BATCH_DOUBLES = 1 << 22  # most numbers handed to the workers at once


cdef class Stencil(Source):
    """Calls the objective near a point, through the workers if there are any.

    It may borrow a vector from a method that has `stopped`.
    """

    def __init__(self, Objective objective, Domain domain, Method stopped=None):
        self.objective, self.domain = objective, domain
        self.n, self.count = objective.n, 1
        self._memory = Workspace()
        self.point = self._memory.doubles(self.n)
        self.ray = stopped.spare if stopped is not None and stopped.spare else (
            self._memory.doubles(self.n))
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
        if self.best is not None:
            self.best.glimpse(x, f[0])
        return 0

    cdef int sample(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        cdef Py_ssize_t size, first = 0
        while first < count:
            size = min(count - first, self._batch_rows) if self._batch else 1
            if size == 1:
                self.value(points + first * self.n, out + first)
            else:
                copy(size * self.n, points + first * self.n, self._batch)
                self._call_batch(size, out + first)
            first += size
        return all_finite(count, out)

    cdef int _call_batch(self, Py_ssize_t count, double* out) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(count):
            self.domain.admit(self._batch + j * self.n)
        self.objective.call_many(count, self._batch, out)
        for j in range(count):
            out[j] = NAN if out[j] > self.domain.ceiling else out[j]
            if self.best is not None:
                self.best.glimpse(self._batch + j * self.n, out[j])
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

    cdef int finds_cliff(self, const double* start, double low, const double* end,
                         double high) except -1 nogil:
        """By bisection. A rise that is merely steep melts away."""
        cdef double near = 0, far = 1, t, f, bottom = low, top = high
        for _ in range(CLIFF_HALVINGS):
            t = (near + far) / 2
            combine(self.n, 1 - t, start, t, end, self.point)
            self.domain.clip(self.point)
            self.value(self.point, &f)
            if f - bottom < top - f:
                near, bottom = t, f
            else:
                far, top = t, f if f == f else top
            if top - bottom < (high - low) / 8:
                return False
        self.domain.note_cliff(low, high)
        return True
