"""Cuts from shifted differences that are known to lie too high.

With a kink between x and the base of its differences, the gradient belongs to a piece that passes
below f(x), yet the method draws its cut through f(x). If it later stops on that cut, it may be
above the minimum by as much.
"""

from libc.math cimport fabs

from nscy._linalg.kernels cimport copy


cdef class Suspects:
    """The flawed cuts that come closest to being active."""

    def __init__(self, Py_ssize_t n):
        self._n, self._memory = n, Workspace()
        self._points = self._memory.doubles(SUSPECTS * n)
        self._gradients = self._memory.doubles(SUSPECTS * n)

    cdef void add(self, const double* x, double f, const double* g, double flaw,
                  const double* best_x, double best_f) noexcept nogil:
        cdef Py_ssize_t j, slot = self._count
        cdef double misfit, worst = -1
        if slot < SUSPECTS:
            self._count += 1
        else:
            slot = 0
            for j in range(SUSPECTS):
                misfit = self._misfit(j, best_x, best_f)
                if misfit > worst:
                    slot, worst = j, misfit
        copy(self._n, x, self._points + slot * self._n)
        copy(self._n, g, self._gradients + slot * self._n)
        self._values[slot], self._flaws[slot] = f, flaw

    cdef double settle(self, const double* x, double f) noexcept nogil:
        cdef double largest = 0
        cdef Py_ssize_t j
        for j in range(self._count):
            if self._misfit(j, x, f) < 0.5:
                largest = max(largest, self._flaws[j])
        self._count = 0
        return largest

    cdef double _misfit(self, Py_ssize_t j, const double* x, double f) noexcept nogil:
        """The cut's linearization error at x, in units of its flaw."""
        cdef const double* point = self._points + j * self._n
        cdef const double* gradient = self._gradients + j * self._n
        cdef double error = f - self._values[j]
        cdef Py_ssize_t i
        for i in range(self._n):
            error -= gradient[i] * (x[i] - point[i])
        return fabs(error) / self._flaws[j]
