"""The values of matrix decompositions, by LAPACK. Their slopes are recorded beside them.

Matrices come and go by rows, so LAPACK sees their transposes. A failure gives NaN.
"""

from libc.stdlib cimport calloc, free, malloc, realloc
from scipy.linalg.cython_lapack cimport dgeev, dgesdd, dgetrf, dgetri, dpotrf, dsyevd

from nscy._linalg.kernels cimport copy

include "blas_int.pxi"


cdef Py_ssize_t result_count(int kind, Py_ssize_t rows, Py_ssize_t columns) noexcept nogil:
    if kind == SIGN_AND_LOG_DETERMINANT:
        return 2
    elif kind == SYMMETRIC_EIGEN:
        return rows * (rows + 1)
    elif kind == GENERAL_EIGEN:
        return 2 * rows * (rows + 1)
    elif kind == SINGULAR:
        return min(rows, columns) * (1 + rows + columns)
    return rows * rows


cdef void decompose(const List* entries, const double* matrix, double* out) noexcept nogil:
    cdef blas_int n = entries.columns, m = entries.count // n, info = 1
    cdef blas_int room = 4 * min(m, n) ** 2 + 80 * (m + n) + 1  # enough for each routine
    cdef double* work = <double*>malloc((room + entries.count) * sizeof(double))
    cdef blas_int* integers = <blas_int*>malloc(8 * (n + 1) * sizeof(blas_int))
    cdef Py_ssize_t k
    if work and integers and all_finite(entries.count, matrix):
        copy(entries.count, matrix, work + room)
        info = _run_lapack(entries.decomposition, m, n, work + room, out, work, room, integers)
    if info:
        for k in range(result_count(entries.decomposition, m, n)):
            out[k] = NAN
    free(work)
    free(integers)


cdef blas_int _run_lapack(int kind, blas_int m, blas_int n, double* a, double* out, double* work,
                          blas_int room, blas_int* integers) noexcept nogil:
    cdef blas_int info = 0, rank = min(m, n), integer_room = 8 * (n + 1), i, j
    if kind == SINGULAR:
        dgesdd("S", &n, &m, a, &n, out, out + rank + m * rank, &n, out + rank, &rank, work, &room,
               integers, &info)
    elif kind == SYMMETRIC_EIGEN:
        dsyevd("V", "U", &n, a, &n, out, work, &room, integers, &integer_room, &info)
        copy(n * n, a, out + n)
    elif kind == CHOLESKY:
        dpotrf("U", &n, a, &n, &info)
        for i in range(n):
            for j in range(n):
                out[i * n + j] = a[i * n + j] if j <= i else 0
    elif kind == GENERAL_EIGEN:
        for i in range(n):
            for j in range(i):
                a[i * n + j], a[j * n + i] = a[j * n + i], a[i * n + j]
        dgeev("N", "V", &n, a, &n, out, out + n, work, &n, out + 2 * n, &n, work, &room, &info)
        _unpack_pairs(n, out + n, out + 2 * n, out + 2 * n + n * n)
    else:
        dgetrf(&n, &n, a, &n, integers, &info)
        if kind == INVERSE:
            if not info:
                dgetri(&n, a, &n, integers, work, &room, &info)
            copy(n * n, a, out)
        else:
            out[0], out[1], info = 1, 0, 0
            for i in range(n):
                out[0] *= value_of(SIGN, a[i * n + i], 0) * (1 if integers[i] == i + 1 else -1)
                out[1] += log(fabs(a[i * n + i]))
    return info


cdef void _unpack_pairs(Py_ssize_t n, const double* imaginary_values, double* real,
                        double* imaginary) noexcept nogil:
    """dgeev keeps the two parts of a conjugate pair's vector in consecutive places."""
    cdef Py_ssize_t i, j
    memset(imaginary, 0, n * n * sizeof(double))
    for j in range(n - 1):
        if imaginary_values[j] > 0:
            for i in range(j * n, (j + 1) * n):
                imaginary[i], imaginary[i + n], real[i + n] = real[i + n], -real[i + n], real[i]
