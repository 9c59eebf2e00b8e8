"""Random points in a ball, drawn without the GIL."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport log, pow, sqrt

from nscy._linalg.kernels cimport combine, norm

cdef enum:
    REDRAWS = 100  # kinks have measure zero, so only a faulty test uses these up


cdef class Sampler:
    """Uniform points in balls, away from the kinks that `is_differentiable` knows of."""

    def __init__(self, Py_ssize_t n, rng, is_differentiable=None):
        self.n = n
        # A stream of our own needs no lock: the objective or another thread may be using `rng`.
        self._owner = np.random.PCG64(rng.integers(2**63, size=2))
        self._bits = <bitgen_t*>PyCapsule_GetPointer(self._owner.capsule, "BitGenerator")
        self._is_differentiable = is_differentiable
        self.tests_points = is_differentiable is not None

    cdef double _uniform(self) noexcept nogil:
        return self._bits.next_double(self._bits.state)

    cdef void draw(self, const double* center, double radius, double* out) noexcept nogil:
        cdef Py_ssize_t i = 0
        cdef double a, b, square, factor
        while i < self.n:  # normal entries, two at a time, by Marsaglia's polar method
            a = 2 * self._uniform() - 1
            b = 2 * self._uniform() - 1
            square = a * a + b * b
            if square >= 1 or a == 0:
                continue
            factor = sqrt(-2 * log(square) / square)
            out[i] = a * factor
            if i + 1 < self.n:
                out[i + 1] = b * factor
            i += 2
        radius *= pow(self._uniform(), 1.0 / self.n)
        combine(self.n, 1, center, radius / norm(self.n, out), out, out)

    cdef int admits(self, const double* x) except -1 nogil:
        if not self.tests_points:
            return 1
        with gil:
            return bool(self._is_differentiable(to_array(self.n, x)))

    cdef int draw_admitted(self, const double* center, double radius, double* out) except -1 nogil:
        for _ in range(REDRAWS):
            self.draw(center, radius, out)
            if self.admits(out):
                return 1
        return 0
