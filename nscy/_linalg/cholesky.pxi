"""Changes of a Cholesky factor in O(k^2)."""

from libc.math cimport sqrt

from nscy._linalg.kernels cimport copy

cdef enum:
    ROWS_AT_ONCE = 8  # each row is a chain of rotations, and several chains keep the processor busy

cdef double LEAST_KEPT = 1e-6  # of a squared pivot; a downdate that leaves less has lost its digits


cdef bint change_factor(Py_ssize_t size, double* factor, Py_ssize_t stride, double* inverse_pivots,
                        double* up, double* down, double* work) noexcept nogil:
    """L L' += up up' - down down', for lower rows `stride` apart. `work` holds 5 `size` numbers.

    Overwrites both vectors. Returns False, with L spoilt, if the result is too nearly singular.
    """
    cdef Py_ssize_t i, j, first = 0, last
    cdef double* rotation
    cdef double pivot, raised
    while first < size:
        last = min(first + ROWS_AT_ONCE, size)
        for j in range(last):
            rotation = work + 5 * j
            if j >= first:
                pivot = factor[j * stride + j]
                raised = sqrt(pivot * pivot + up[j] * up[j])
                rotation[0], rotation[1] = pivot / raised, up[j] / raised
                rotation[3] = down[j] / raised
                if not 1 - rotation[3] * rotation[3] > LEAST_KEPT:
                    return False
                rotation[2] = sqrt(1 - rotation[3] * rotation[3])
                rotation[4] = 1 / rotation[2]
                factor[j * stride + j] = raised * rotation[2]
                inverse_pivots[j] = 1 / factor[j * stride + j]
            i = max(first, j + 1)
            _rotate(last - i, factor + i * stride + j, stride, up + i, down + i, rotation[0],
                    rotation[1], rotation[2], rotation[3], rotation[4])
        first = last
    return True


cdef inline void _rotate(Py_ssize_t count, double* column, Py_ssize_t stride, double* up,
                         double* down, double cosine, double sine, double kept, double lost,
                         double inverse) noexcept nogil:
    """A plane rotation, then a hyperbolic one in its stable, mixed form."""
    cdef Py_ssize_t i
    cdef double entry, u, d
    for i in range(count):
        entry, u, d = column[i * stride], up[i], down[i]
        up[i] = cosine * u - sine * entry
        entry = (cosine * entry + sine * u - lost * d) * inverse
        down[i], column[i * stride] = kept * d - lost * entry, entry


cdef void delete_row(Py_ssize_t size, double* factor, Py_ssize_t stride, double* inverse_pivots,
                     Py_ssize_t position, double* cosines, double* sines) noexcept nogil:
    """Moves the later rows up, and rotates them to triangular form. `size` rows are left."""
    cdef Py_ssize_t i, k, first = position, last, done
    cdef double lefts[4]
    cdef double* row
    cdef double left, right
    while first < size:
        last, row = min(first + 4, size), factor + first * stride
        for i in range(last - first):
            copy(first + i + 2, row + (i + 1) * stride, row + i * stride)
            lefts[i] = row[i * stride + position]
        done = first if last - first == 4 else position
        for k in range(position, done):  # four chains of rotations at once
            for i in range(4):
                right = row[i * stride + k + 1]
                row[i * stride + k] = cosines[k] * lefts[i] + sines[k] * right
                lefts[i] = cosines[k] * right - sines[k] * lefts[i]
        for i in range(first, last):
            row, left = factor + i * stride, lefts[i - first]
            for k in range(done, i):
                right = row[k + 1]
                row[k] = cosines[k] * left + sines[k] * right
                left = cosines[k] * right - sines[k] * left
            row[i] = sqrt(left * left + row[i + 1] * row[i + 1])
            inverse_pivots[i] = 1 / row[i]
            cosines[i], sines[i] = left * inverse_pivots[i], row[i + 1] * inverse_pivots[i]
        first = last
