"""An inverse Hessian W = J J' kept as J, which stays definite however ill-conditioned it gets."""

import numpy as np

cimport cython
from scipy.linalg.cython_blas cimport dgemm

include "blas_int.pxi"

from nscy._linalg.compiled cimport Workspace, from_array, to_array
from nscy._linalg.kernels cimport (
    combine, copy, largest, multiply, padded, rows_add_to, rows_dot, rows_there_and_back,
    rows_update, scale, zero)

cdef enum:
    CACHED = 150  # up to this n, J stays in cache and an update is cheapest made at once
    HELD_UPDATES = 32
    SPARSE = 64  # a scattered entry of J takes less time than this many in a row
    # OpenBLAS runs a product of up to 64^3 terms on the calling thread.
    TILE_HEIGHT = 128
    TILE_WIDTH = 64
    TILE_DEPTH = 32


cdef inline void gathered_dots(Py_ssize_t m, const double* rows, Py_ssize_t stride,
                               Py_ssize_t count, const Py_ssize_t* nonzeros, const double* x,
                               double* out) noexcept nogil:
    """out[j] = rows[j] . x, where x is zero but for the given entries."""
    cdef Py_ssize_t j, k
    cdef double total
    for j in range(m):
        total = 0
        for k in range(count):
            total += rows[j * stride + nonzeros[k]] * x[nonzeros[k]]
        out[j] = total


@cython.final
cdef class Factor:
    """J = scale (base + sum of step turn'), where the sum is folded into the base in blocks.

    The base starts as a diagonal, so early calls cost O(n) for each update made, not O(n^2).
    """

    def __init__(self, Py_ssize_t n):
        self.n, self._stride = n, padded(n)
        self._block = 0 if n <= CACHED else HELD_UPDATES
        self._first_block = 0 if n <= CACHED else n // 4
        self._memory = Workspace()
        self._diagonal = self._memory.doubles(n)
        self._columns = self._memory.doubles(n * self._stride)
        self._kept = self._memory.doubles(n * self._stride)
        self._steps = self._memory.doubles(self._first_block * n)
        self._turns = self._memory.doubles(self._first_block * n)
        self._products = self._memory.doubles(n)
        self._nonzeros = self._memory.indices(n // SPARSE)
        self.reset(NULL)

    def toarray(self):
        """W itself."""
        if not (self._keeping or self._dense):
            return self._low_rank_product()
        if not self._keeping:
            self.keep()
            self.release()
        columns = to_array(self.n * self._stride, self._kept).reshape(self.n, -1)[:, :self.n]
        if largest(self.n * self._stride, self._kept) > 1e150:
            columns.clip(-1e150, 1e150, out=columns)
        return columns.T @ columns

    def _low_rank_product(self):
        """In O(n^2) for each update, so that a solve which is cut short early ends at once."""
        cdef Py_ssize_t n = self.n
        diagonal = (self._scale * to_array(n, self._diagonal)).clip(-1e150, 1e150)
        steps = self._scale * to_array(self._held * n, self._steps).reshape(-1, n)
        turns = to_array(self._held * n, self._turns).reshape(-1, n)
        with np.errstate(all="ignore"):
            halves = turns * diagonal + turns @ turns.T @ steps / 2
            product = steps.T @ halves
            product.flat[::n + 1] += diagonal ** 2 / 2
            return product + product.T

    cdef void keep(self) noexcept nogil:
        self._fold()
        combine(self.n * self._stride, self._scale, self._columns, 0, self._columns, self._kept)
        self._keeping = True

    cdef void release(self) noexcept nogil:
        self._keeping = False

    cdef int load(self, object matrix) except -1:
        """Start from a symmetric matrix; eigenvalues that rounding took to zero are raised."""
        cdef Py_ssize_t k
        spread = np.sqrt(np.maximum(np.diag(matrix), np.finfo(float).tiny))
        values, vectors = np.linalg.eigh(matrix / spread / spread[:, None])
        roots = np.sqrt(np.maximum(values, np.finfo(float).eps * values[self.n - 1]))
        for k in range(self.n):
            from_array(roots[k] * vectors[:, k] * spread, self.n, self._columns + k * self._stride)
        self._scale, self._held, self._dense = 1, 0, True
        return 0

    cdef void reset(self, const double* diagonal) noexcept nogil:
        """J = diag(diagonal), or the identity for NULL."""
        cdef Py_ssize_t i
        for i in range(self.n):
            self._diagonal[i] = 1 if diagonal == NULL else diagonal[i]
        self._scale, self._held, self._dense = 1, 0, False
        if self._block == 0:
            self._fold()

    cdef void whiten(self, const double* g, double* out) noexcept nogil:
        if self._whiten_sparse(g, out):
            return
        if self._dense:
            rows_dot(self.n, self.n, self._columns, self._stride, g, out)
        else:
            multiply(self.n, self._diagonal, g, out)
        self._add_held_slope(g, out)
        scale(self.n, self._scale, out)

    cdef bint _whiten_sparse(self, const double* g, double* out) noexcept nogil:
        """`whiten` if g has few nonzeros, as a maximum of local pieces has; False otherwise."""
        cdef Py_ssize_t i, n = self.n, count = 0
        if not (self._dense and self._block):
            return False
        for i in range(n):
            if g[i] != 0:
                if count == n // SPARSE:
                    return False
                self._nonzeros[count] = i
                count += 1
        gathered_dots(n, self._columns, self._stride, count, self._nonzeros, g, out)
        gathered_dots(self._held, self._steps, n, count, self._nonzeros, g, self._products)
        rows_add_to(self._held, n, self._turns, n, self._products, out)
        scale(n, self._scale, out)
        return True

    cdef void row(self, Py_ssize_t i, double* out) noexcept nogil:
        cdef Py_ssize_t k, n = self.n
        if self._dense:
            for k in range(n):
                out[k] = self._columns[k * self._stride + i]
        else:
            zero(n, out)
            out[i] = self._diagonal[i]
        for k in range(self._held):
            self._products[k] = self._steps[k * n + i]
        rows_add_to(self._held, n, self._turns, n, self._products, out)
        scale(n, self._scale, out)

    cdef void restore(self, const double* v, double* out) noexcept nogil:
        if self._dense:
            zero(self.n, out)
            rows_add_to(self.n, self.n, self._columns, self._stride, v, out)
        else:
            multiply(self.n, self._diagonal, v, out)
        self._add_held_image(v, out)
        scale(self.n, self._scale, out)

    cdef void whiten_and_restore(self, const double* g, double* slope,
                                 double* image) noexcept nogil:
        cdef Py_ssize_t n = self.n
        if not self._dense:
            self.whiten(g, slope)
            self.restore(slope, image)
            return
        if self._whiten_sparse(g, slope):
            self.restore(slope, image)
            return
        zero(n, slope)
        zero(n, image)
        self._add_held_slope(g, slope)
        self._backwards = not self._backwards  # begin with the columns still in cache
        rows_there_and_back(n, n, self._columns, self._stride, self._backwards, g, slope, image)
        self._add_held_image(slope, image)
        scale(n, self._scale, slope)
        scale(n, self._scale, image)
        scale(n, self._scale, image)

    cdef void _add_held_slope(self, const double* g, double* out) noexcept nogil:
        if self._held:
            rows_dot(self._held, self.n, self._steps, self.n, g, self._products)
            rows_add_to(self._held, self.n, self._turns, self.n, self._products, out)

    cdef void _add_held_image(self, const double* v, double* out) noexcept nogil:
        if self._held:
            rows_dot(self._held, self.n, self._turns, self.n, v, self._products)
            rows_add_to(self._held, self.n, self._steps, self.n, self._products, out)

    cdef void update(self, const double* step, const double* turn) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double* held_step = self._steps + self._held * n if self._block else self._products
        copy(n, step, held_step)
        scale(n, 1 / self._scale, held_step)
        if self._block == 0:
            rows_update(n, n, self._columns, self._stride, 1, turn, held_step)
            return
        copy(n, turn, self._turns + self._held * n)
        self._held += 1
        if self._held == (self._block if self._dense else self._first_block):
            self._fold()

    cdef void stretch(self, double factor) noexcept nogil:
        self._scale *= factor
        if not 1e-30 < self._scale < 1e30:  # the base drifts the other way, towards underflow
            scale(self._held * self.n, self._scale, self._steps)
            if self._dense:
                scale(self.n * self._stride, self._scale, self._columns)
            else:
                scale(self.n, self._scale, self._diagonal)
            self._scale = 1

    cdef void _fold(self) noexcept nogil:
        cdef Py_ssize_t i, j, k
        if not self._dense:
            zero(self.n * self._stride, self._columns)
            for i in range(self.n):
                self._columns[i * self._stride + i] = self._diagonal[i]
            self._dense = True
        for j in range((self.n + TILE_WIDTH - 1) // TILE_WIDTH):
            for i in range((self.n + TILE_HEIGHT - 1) // TILE_HEIGHT):
                for k in range((self._held + TILE_DEPTH - 1) // TILE_DEPTH):
                    self._fold_tile(i * TILE_HEIGHT, j * TILE_WIDTH, k * TILE_DEPTH)
        self._held = 0

    cdef void _fold_tile(self, Py_ssize_t row, Py_ssize_t column, Py_ssize_t first) noexcept nogil:
        cdef blas_int n = self.n, stride = self._stride, depth = min(TILE_DEPTH, self._held - first)
        cdef blas_int height = min(TILE_HEIGHT, n - row), width = min(TILE_WIDTH, n - column)
        cdef double one = 1
        dgemm("N", "T", &height, &width, &depth, &one,
              self._steps + first * n + row, &n, self._turns + first * n + column, &n,
              &one, self._columns + column * stride + row, &stride)
