"""What qn-bundle falls back on when it stalls: gradient sampling and bounded updates.

These are the safeguards under which Curtis and Que (2015) prove convergence.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, sqrt

from nscy._linalg.kernels cimport dot, norm

cdef double WORTHWHILE = 10  # tolerances gained that count as progress, and refute a convergence
cdef double SKIP = 100  # the bound of their (2.17)

cdef enum:
    MOST_FRUITLESS = 2


@cython.final
cdef class SafetyNet:
    def __init__(self, Model model, rng):
        self._model, self._rng = model, rng
        self.reset_watch()

    cdef void watch(self, const Trial* trial, double tolerance) noexcept nogil:
        self._idle += 1
        self._bounded_steps -= 1
        if trial.serious:
            self._gained += trial.gain
            self._last_length = trial.t * norm(self._model.n, self._model.direction)
        if self._gained > WORTHWHILE * tolerance:
            if self._gained > 100 * WORTHWHILE * tolerance:
                self.fruitless = self._bounded_steps = 0
            self._gained = 0
            self.reset_watch()
        elif self._model.decrease < self._least_decrease / 2:
            self._least_decrease, self._idle = self._model.decrease, 0

    cdef void reset_watch(self) noexcept nogil:
        self._least_decrease, self._idle = INFINITY, 0

    cdef bint sees_stall(self) noexcept nogil:
        return self._idle > 50 + 3 * self._model.n

    cdef int engage(self, Trial* scratch, double tolerance, double length) except -1 nogil:
        cdef Py_ssize_t n = self._model.n
        cdef double slope = self._model.steepness() or 1
        # Wide enough that the new metric, which knows nothing, cannot pass for a converged one.
        cdef double radius = max(10 * self._last_length or 1e-3 * length, 1e6 * tolerance / slope)
        if self.fruitless == MOST_FRUITLESS:
            return 0
        self.fruitless += 1
        self._bounded_steps = 10 + n
        self._size = sqrt(radius) / sqrt(slope)
        self.reset_watch()
        self._model.frame.factor.reset(NULL)
        self._model.frame.factor.stretch(self._size)
        self._model.forget()
        for _ in range(min(n + 1, self._model.cuts.capacity - 2)):
            self.draw(radius, scratch.point.x)
            self._model.sample(scratch, self._size)
        return 1

    cdef bint bounds_metric(self) noexcept nogil:
        return self._bounded_steps > 0

    cdef bint admits_pair(self) noexcept nogil:
        """The test (2.17), on the pair that the model has just learnt."""
        cdef Py_ssize_t n = self._model.n
        cdef const double* p = self._model.p
        cdef const double* q = self._model.q
        return max(dot(n, p, p), dot(n, q, q)) <= SKIP * dot(n, p, q)

    cdef int draw(self, double radius, double* x) except -1 nogil:
        cdef const double* lower = self._model.oracle.lower
        cdef const double* upper = self._model.oracle.upper
        cdef Py_ssize_t i
        if self._sampler is None:  # on first use: a generator costs as much as a small solve
            with gil:
                self._sampler = Sampler(self._model.n, np.random.default_rng(self._rng))
        self._sampler.draw(self._model.iterate.x, radius, x)
        if lower != NULL:
            for i in range(self._model.n):
                x[i] = min(max(x[i], lower[i]), upper[i])
        return 0
