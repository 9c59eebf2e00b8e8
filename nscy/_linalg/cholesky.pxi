"""A rank-two change of a Cholesky factor, in O(k^2)."""

from libc.math cimport sqrt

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
