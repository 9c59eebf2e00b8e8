"""An even sample of the gradients that a solve has met, in the user's units."""

cimport cython

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._linalg.kernels cimport copy

cdef Py_ssize_t MOST_TURNED = 100  # variables; new axes for them cost a few n gradients


@cython.final
cdef class SlopeLog:
    def __init__(self, Py_ssize_t n):
        self._n, self._stride, self._memory = n, 1, Workspace()
        self._capacity = 6 * n + 20 if n <= MOST_TURNED else 0
        self._rows = self._memory.doubles(self._capacity * (n + 1))

    cdef void add(self, double f, const double* g) noexcept nogil:
        cdef Py_ssize_t j, width = self._n + 1
        self._seen += 1
        if self._seen % self._stride or not self._capacity:
            return
        if self._count == self._capacity:
            self._count, self._stride = self._count // 2, 2 * self._stride
            for j in range(1, self._count):
                copy(width, self._rows + 2 * j * width, self._rows + j * width)
        self._rows[self._count * width] = f
        copy(self._n, g, self._rows + self._count * width + 1)
        self._count += 1

    cdef tuple entries(self):
        table = to_array(self._count * (self._n + 1), self._rows).reshape(-1, self._n + 1)
        return table[:, 0], table[:, 1:]
