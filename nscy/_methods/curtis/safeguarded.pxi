"""BFGS updates along the iterates that keep the metric fit for a convergence proof."""

from libc.math cimport INFINITY, sqrt

from nscy._linalg.compiled cimport DenseMetric, Subproblem, Workspace
from nscy._linalg.kernels cimport combine, copy, dot, largest, norm, zero


cdef class DampedMetric(DenseMetric):
    """Section 2.4 of Curtis and Que (2015)."""

    def __init__(self, Py_ssize_t n, start, double damping, double skip_threshold,
                 Py_ssize_t history):
        DenseMetric.__init__(self, n, start)
        self.damping, self.skip_threshold, self.history = damping, skip_threshold, history
        self._steps = self.memory.doubles(history * n)
        self._changes = self.memory.doubles(history * n)
        self._damped = self.memory.doubles(n)
        self._image = self.memory.doubles(n)

    cdef void remember(self, const double* s, const double* y) noexcept nogil:
        if self.history == 0:
            return
        cdef Py_ssize_t offset = self._stored % self.history * self.n
        self._stored += 1
        if s == NULL:
            zero(self.n, self._changes + offset)
        else:
            copy(self.n, s, self._steps + offset)
            copy(self.n, y, self._changes + offset)

    cdef bint damped_update(self, const double* s, const double* y, bint bounded) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double* r = self._damped
        cdef double sy = dot(n, s, y), ywy, share = 1
        if largest(n, y) == 0:
            return False
        self.apply(y, self._image)
        ywy = dot(n, y, self._image)
        if sy < self.damping * ywy:
            share = (1 - self.damping) * ywy / (ywy - sy)  # (2.12)
        combine(n, share, s, 1 - share, self._image, r)  # (2.11)
        if bounded and not max(dot(n, r, r), dot(n, y, y)) <= self.skip_threshold * dot(n, r, y):
            return False  # (2.17)
        return self.bfgs(r, y, self._image)  # (2.13)

    cdef void rebuild(self, double size) noexcept nogil:
        cdef Py_ssize_t k, offset
        self.reset(size)
        for k in range(max(0, self._stored - self.history), self._stored):
            offset = k % self.history * self.n
            self.damped_update(self._steps + offset, self._changes + offset, True)


cdef class SelfCorrectingMetric(DenseMetric):
    """(2.8) to (2.10) of Curtis, Robinson and Zhou (2020)."""

    def __init__(self, Py_ssize_t n, start, double least, double reference, double greatest):
        DenseMetric.__init__(self, n, start)
        self.least, self.reference, self.greatest = least, reference, greatest
        self._blend = self.memory.doubles(n)

    cdef bint correct(self, const double* s, const double* y, Subproblem follower) noexcept nogil:
        # As beta falls from 1, v = H s + (1 - beta) (y - H s) runs along a line. `reach` is how
        # far it may go, in units of |s|: (2.9) bounds it by a linear and a quadratic inequality.
        cdef Py_ssize_t n = self.n
        cdef double* v = self._blend
        cdef double h = self.reference, reach = INFINITY, length = norm(n, s)
        cdef double distance, cosine, half, root
        combine(n, 1, y, -h, s, v)
        distance = norm(n, v)
        if distance > 0 and length > 0:
            cosine = dot(n, s, v) / length / distance
            if cosine < 0:
                reach = (h - self.least) / -cosine
            if self.greatest < INFINITY:
                half = (self.greatest / 2 - h) * cosine
                root = sqrt(half * half + h * (self.greatest - h))
                reach = min(
                    reach, half + root if half >= 0 else h * (self.greatest - h) / (root - half))
        if reach * length < distance:
            combine(n, h, s, reach * length / distance, v, v)
        else:
            copy(n, y, v)
        if not self.bfgs(s, v, NULL):
            return False
        if follower is not None:
            follower.follow_update(self._u, self._v)
        return True
