"""The matrix of the linear constraints, dense or sparse."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

from nscy._linalg.kernels cimport absolute_dot, dot, norm, rows_add_to, rows_dot


@cython.final
cdef class Rows:
    def __init__(self, matrix):
        self.count, self._n = matrix.shape
        self._arrays = []
        if not cnp.PyArray_Check(matrix):
            self._starts = <Py_ssize_t*>self._hold(matrix.indptr, cnp.NPY_INTP)
            self._columns = <Py_ssize_t*>self._hold(matrix.indices, cnp.NPY_INTP)
            self._expanded = <double*>self._hold(np.zeros(self._n), cnp.NPY_DOUBLE)
            matrix = matrix.data
        self._entries = <double*>self._hold(matrix, cnp.NPY_DOUBLE)

    cdef void* _hold(self, values, int type_number) except? NULL:
        array = cnp.PyArray_FROM_OTF(values, type_number, cnp.NPY_ARRAY_IN_ARRAY)
        self._arrays.append(array)
        return cnp.PyArray_DATA(array)

    cdef double product(self, Py_ssize_t k, const double* x) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        if self._starts == NULL:
            return dot(self._n, self.row(k), x)
        for j in range(self._starts[k], self._starts[k + 1]):
            total += self._entries[j] * x[self._columns[j]]
        return total

    cdef double terms(self, Py_ssize_t k, const double* x) noexcept nogil:
        cdef Py_ssize_t j
        cdef double total = 0
        if self._starts == NULL:
            return absolute_dot(self._n, self.row(k), x)
        for j in range(self._starts[k], self._starts[k + 1]):
            total += fabs(self._entries[j] * x[self._columns[j]])
        return total

    cdef void products(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t k
        if self._starts == NULL:
            rows_dot(self.count, self._n, self._entries, self._n, x, out)
            return
        for k in range(self.count):
            out[k] = self.product(k, x)

    cdef void add_to(self, const double* weights, double* out) noexcept nogil:
        cdef Py_ssize_t j, k
        if self._starts == NULL:
            rows_add_to(self.count, self._n, self._entries, self._n, weights, out)
            return
        for k in range(self.count):
            for j in range(self._starts[k], self._starts[k + 1]):
                out[self._columns[j]] += weights[k] * self._entries[j]

    cdef const double* row(self, Py_ssize_t k) noexcept nogil:
        cdef Py_ssize_t j
        if self._starts == NULL:
            return self._entries + k * self._n
        for j in range(self._starts[self._shown], self._starts[self._shown + 1]):
            self._expanded[self._columns[j]] = 0
        self._shown = k
        for j in range(self._starts[k], self._starts[k + 1]):
            self._expanded[self._columns[j]] = self._entries[j]
        return self._expanded

    cdef double length(self, Py_ssize_t k) noexcept nogil:
        if self._starts == NULL:
            return norm(self._n, self.row(k))
        return norm(self._starts[k + 1] - self._starts[k], self._entries + self._starts[k])
