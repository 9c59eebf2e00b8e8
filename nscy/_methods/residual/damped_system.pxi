"""Linear least squares within a ball and a box, by orthogonal factors (Moré, 1978).

The normal equations would square the condition number, and lose the floor of a thin valley.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, sqrt
from scipy.linalg.cython_lapack cimport dgeqrf, dgesdd, dorm2r

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport axpy, copy, dot, norm, rows_add_to, rows_dot, zero

cdef double LOST = 10  # times its error: a lesser singular value may be 0
cdef double RADIUS_SLACK = 1.1
cdef Py_ssize_t MOST_DAMPINGS = 60  # Newton's steps towards the radius; about five are taken

cdef enum Hold:
    FREE
    HELD
    RELEASED  # was held, and is free again
    HELD_FOR_GOOD


@cython.final
cdef class DampedSystem:
    """The model slopes . J d + sum(weights (J d)^2) / 2, written as |R d + c|^2 / 2."""

    # What the caller sets before `solve`. The ball is |scales d| <= radius.
    cdef double* scales
    cdef double* low
    cdef double* high
    cdef double* errors  # of J's columns, as shares of their lengths

    cdef double* columns  # their weighted lengths
    # Of the last solve, over the variables that it left free.
    cdef Py_ssize_t free_count, rank
    cdef double least_value  # the least singular value that is not lost, over the largest

    cdef Workspace _memory
    cdef blas_int _m, _n, _height, _work_size
    cdef double _damping
    cdef double* _factors  # Householder's, by columns
    cdef double* _tau
    cdef double* _roots  # of the weights
    cdef double* _r  # by columns
    cdef double* _c
    cdef double* _tall
    cdef double* _square
    cdef double* _u
    cdef double* _values
    cdef double* _vt
    cdef double* _image
    cdef double* _shares
    cdef double* _work
    cdef Py_ssize_t* _integers
    cdef Py_ssize_t* _free
    cdef Py_ssize_t* _holds

    def __init__(self, Py_ssize_t m, Py_ssize_t n):
        cdef Workspace memory = Workspace()
        self._memory, self._m, self._n, self._height = memory, m, n, max(m, n)
        self._work_size = 4 * n * n + 80 * n
        self.scales, self.columns = memory.doubles(n), memory.doubles(n)
        self.errors = memory.doubles(n)
        self.low, self.high = memory.doubles(n), memory.doubles(n)
        self._factors, self._tau = memory.doubles(max(m, n) * n), memory.doubles(n)
        self._roots, self._tall = memory.doubles(m), memory.doubles(self._height)
        self._r, self._square = memory.doubles(n * n), memory.doubles(n * n)
        self._u, self._vt = memory.doubles(n * n), memory.doubles(n * n)
        self._c, self._values = memory.doubles(n), memory.doubles(n)
        self._image, self._shares = memory.doubles(n), memory.doubles(n)
        self._work, self._integers = memory.doubles(self._work_size), memory.indices(8 * n)
        self._free, self._holds = memory.indices(n), memory.indices(n)

    cdef void load(self, const double* jacobian, const double* slopes,
                   const double* weights) noexcept nogil:
        cdef Py_ssize_t i, k, n = self._n, height = self._height
        cdef blas_int info
        cdef double root
        if height > self._m:
            zero(height * n, self._factors)
        for k in range(self._m):
            self._roots[k] = root = sqrt(weights[k])
            self._tall[k] = slopes[k] / root if root else 0
            for i in range(n):
                self._factors[i * height + k] = root * jacobian[k * n + i]
        dgeqrf(&self._height, &self._n, self._factors, &self._height, self._tau, self._work,
               &self._work_size, &info)
        for i in range(n):
            copy(i + 1, self._factors + i * height, self._r + i * n)
            self.columns[i] = norm(i + 1, self._r + i * n)
        self._rotate()
        copy(n, self._tall, self._c)

    cdef void _rotate(self) noexcept nogil:
        cdef blas_int one = 1, info
        zero(self._height - self._m, self._tall + self._m)
        dorm2r("L", "T", &self._height, &one, &self._n, self._factors, &self._height, self._tau,
               self._tall, &self._height, self._work, &info)

    cdef double gain(self, const double* step) noexcept nogil:
        """What the model predicts."""
        zero(self._n, self._image)
        rows_add_to(self._n, self._n, self._r, self._n, step, self._image)
        return -dot(self._n, self._c, self._image) - dot(self._n, self._image, self._image) / 2

    cdef double length(self, const double* step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._n):
            self._shares[i] = self.scales[i] * step[i]
        return norm(self._n, self._shares)

    cdef bint is_free(self, Py_ssize_t i) noexcept nogil:
        return self._holds[i] == FREE or self._holds[i] == RELEASED

    cdef double solve(self, double radius, double* step) noexcept nogil:
        """Returns the gain. All variables that leave the box are held at once, and let go once."""
        cdef Py_ssize_t i
        zero(self._n, step)
        for i in range(self._n):
            self._holds[i] = HELD if self._is_pressed(i, 0, self._c) else FREE
            if self.low[i] == self.high[i] or not self.columns[i]:
                self._holds[i] = HELD_FOR_GOOD
        while True:
            if not self._decompose():
                zero(self._n, step)
                return -INFINITY
            for i in range(self.free_count):
                step[self._free[i]] = 0
            self._set_image(step)
            self._damping = self._damping_for(radius)
            self._add_move(step)
            if not (self._hold_strays(step) or self._release(step)):
                return self.gain(step)

    cdef void _set_image(self, const double* step) noexcept nogil:
        copy(self._n, self._c, self._image)
        rows_add_to(self._n, self._n, self._r, self._n, step, self._image)

    cdef bint _is_pressed(self, Py_ssize_t i, double move, const double* image) noexcept nogil:
        """Against a limit that it has reached."""
        cdef double slope = dot(i + 1, self._r + i * self._n, image)
        if move:
            slope += self._damping * self.scales[i] * (self.scales[i] * move)
        return slope > 0 and move == self.low[i] or slope < 0 and move == self.high[i]

    cdef bint _hold_strays(self, double* step) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint found = False
        for i in range(self._n):
            if step[i] < self.low[i] or step[i] > self.high[i]:
                step[i], found = min(max(step[i], self.low[i]), self.high[i]), True
                self._holds[i] = HELD if self._holds[i] == FREE else HELD_FOR_GOOD
        return found

    cdef bint _release(self, const double* step) noexcept nogil:
        cdef Py_ssize_t i
        cdef bint found = False
        self._set_image(step)
        for i in range(self._n):
            if self._holds[i] == HELD and not self._is_pressed(i, step[i], self._image):
                self._holds[i], found = RELEASED, True
        return found

    cdef bint is_optimal(self, const double* step) noexcept nogil:
        """Whether every variable that the last solve held is pressed against its limit."""
        cdef Py_ssize_t i
        self._set_image(step)
        for i in range(self._n):
            if not (self.is_free(i) or self.low[i] == self.high[i]
                    or self._is_pressed(i, step[i], self._image)):
                return False
        return True

    cdef bint _decompose(self) noexcept nogil:
        """The SVD of R's free, scaled columns. Singular values that errors explain become 0."""
        cdef Py_ssize_t i, j, n = self._n
        cdef blas_int count = 0, info = 0
        cdef double top
        for i in range(n):
            if self.is_free(i):
                for j in range(n):
                    self._square[count * n + j] = self._r[i * n + j] / self.scales[i]
                self._free[count], count = i, count + 1
        self.free_count, self.rank, self.least_value = count, 0, 1
        if not count:
            return True
        dgesdd("S", &self._n, &count, self._square, &self._n, self._values, self._u, &self._n,
               self._vt, &count, self._work, &self._work_size, <blas_int*>self._integers, &info)
        top = self._values[0]
        for j in range(count):
            for i in range(count):
                self._shares[i] = self._vt[i * count + j] * self.errors[self._free[i]] * (
                    self.columns[self._free[i]] / self.scales[self._free[i]])
            if self._values[j] > LOST * max(norm(count, self._shares), DBL_EPSILON * top):
                self.rank, self.least_value = self.rank + 1, self._values[j] / top
            else:
                self._values[j] = 0
        return info == 0

    cdef double _damping_for(self, double radius) noexcept nogil:
        """Newton's method on 1 / |step|, which is nearly linear in the damping."""
        cdef Py_ssize_t j, count = self.free_count
        cdef double damping = 0, length, slope, value
        cdef double* move = self._work
        rows_dot(count, self._n, self._u, self._n, self._image, self._shares)
        for _ in range(MOST_DAMPINGS):
            for j in range(count):
                value = self._values[j]
                move[j] = value and self._shares[j] / (value + damping / value)
            length, slope = norm(count, move), 0
            if not length > RADIUS_SLACK * radius:
                break
            for j in range(count):
                slope += move[j] and (move[j] / length) ** 2 / (self._values[j] ** 2 + damping)
            damping += (length / radius - 1) / slope
        return damping

    cdef void _add_move(self, double* step) noexcept nogil:
        """The damped move of the free variables that takes out the image."""
        cdef Py_ssize_t i, j, count = self.free_count
        cdef double value
        rows_dot(count, self._n, self._u, self._n, self._image, self._shares)
        for j in range(count):
            value = self._values[j]
            self._shares[j] = value and self._shares[j] / (value + self._damping / value)
        for j in range(count):
            i = self._free[j]
            step[i] -= dot(count, self._vt + j * count, self._shares) / self.scales[i]

    cdef double correct(self, const double* planned, const double* tried, const double* changes,
                        double* step) noexcept nogil:
        """The planned step, bent to make up for how far the residuals' changes over a tried one
        missed the model (Transtrum and Sethna, 2012). Returns the gain to be hoped for.
        """
        cdef Py_ssize_t i, k, n = self._n
        cdef double* miss = self._tall
        cdef double beyond  # of the part of the miss that no step changes
        for k in range(self._m):
            miss[k] = self._roots[k] * changes[k]
        self._rotate()
        self.gain(tried)
        axpy(n, -1, self._image, miss)
        copy(n, miss, self._image)
        copy(n, planned, step)
        self._add_move(step)
        for i in range(n):
            step[i] = min(max(step[i], self.low[i]), self.high[i])
        self.gain(step)
        axpy(n, 1, miss, self._image)
        beyond = dot(self._height - n, miss + n, miss + n)
        return -dot(n, self._c, self._image) - (dot(n, self._image, self._image) + beyond) / 2

    cdef object inverse(self):
        """Of the model's Hessian, whose lost directions count as all but flat.

        Also sets the rank and the least value, over all variables.
        """
        cdef Py_ssize_t i, j, n = self._n
        cdef double floor
        root = np.zeros((n, n))
        cdef double* entries = data(root)
        for i in range(n):
            self._holds[i], self.scales[i] = FREE, self.columns[i] or 1
        self._decompose()
        floor = sqrt(DBL_EPSILON) * (self._values[0] or 1)
        for i in range(n):
            for j in range(n):
                entries[i * n + j] = self._vt[i * n + j] / self.scales[i] / (
                    self._values[j] or floor)
        with np.errstate(over="ignore", invalid="ignore"):
            return root.dot(root.T)
