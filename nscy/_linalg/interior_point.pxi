"""Minimizes a quadratic plus a sum of kinks, by Mehrotra's predictor-corrector method (1992).

A term is max(low v, high v) for a linear v, and its dual y lies between low and high. That covers
an absolute value, a pinball and, with a steep side, an inequality. Unlike an active-set method,
this one is not slowed by a hundred thousand terms, nor upset when they all meet at one point.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, hypot, sqrt
from scipy.linalg.cython_blas cimport dsyrk

include "blas_int.pxi"

from nscy._linalg.kernels cimport all_finite, axpy, copy, dot, rows_add_to, rows_dot, zero

cdef double TO_BOUNDARY = 0.995  # share of the longest step that keeps every factor positive
cdef double LOST_PIVOT = 4 * DBL_EPSILON  # of its diagonal entry; that direction is left alone
cdef double LEAST_GAP = 1e-17  # of the model's variation, which is 1
cdef double LEAST_RESIDUAL = 2e-12  # of the dual equations, as a share of the first
cdef double WALL = 1e40  # the slope of an inequality that no step may leave broken
cdef Py_ssize_t MOST_ITERATIONS = 100
cdef Py_ssize_t ROW_BLOCK = 128  # rows that are weighted at a time, in cache


cdef inline double* _data(array) noexcept:
    """Of a contiguous float64 array."""
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


@cython.final
cdef class InteriorPoint:
    def __init__(self, Interrupter interrupter, tall, scales, rows, hessian, costs,
                 Py_ssize_t capacity):
        cdef Workspace memory = Workspace()
        cdef Py_ssize_t n = len(scales), total = len(tall) + len(rows) + n
        self._interrupter, self._memory = interrupter, memory
        self._arrays = tall, scales, rows, hessian, costs
        self._n = self._size = n
        self._tall_count, self._row_count = len(tall), len(rows)
        self._tall, self._scales, self._rows = _data(tall), _data(scales), _data(rows)
        self._hessian, self._costs = _data(hessian), _data(costs)
        self._terms = <Term*>memory._take(capacity * sizeof(Term))
        self.u, self._move = memory.doubles(n + 1), memory.doubles(n + 1)
        self.duals, self._sums = memory.doubles(total), memory.doubles(total)
        self._system, self._work = memory.doubles((n + 1) * (n + 1)), memory.doubles(n + 1)
        self._block = memory.doubles(ROW_BLOCK * n)

    cdef void add(self, Py_ssize_t row, double sign, double offset, double low, double high,
                  double product, bint capped=False) noexcept nogil:
        cdef Term* term = self._terms + self._count
        cdef double width = high - low, z = fabs(offset) * width / (2 * product)
        cdef double less = width / (1 + z + hypot(1, z))
        term.row, term.sign, term.capped, term.miss = row, sign, capped, 0
        term.over_low = width - less if offset > 0 else less
        term.under_high = less if offset > 0 else width - less
        term.y = high - less if offset > 0 else low + less
        term.above, term.below = product / term.under_high, product / term.over_low
        self._count += 1
        if capped:
            self._size = self._n + 1

    cdef void add_limit(self, Py_ssize_t row, double sign, double offset,
                        double product) noexcept nogil:
        cdef Term* term = self._terms + self._count
        cdef double slack = max(fabs(offset), 1)
        term.row, term.sign, term.capped, term.miss = row, sign, False, offset + slack
        term.y = term.over_low = product / slack
        term.under_high, term.above, term.below = WALL, product / WALL, slack
        self._count += 1

    cdef bint solve(self, double gap) noexcept nogil:
        cdef double now, hoped, share, left = 1  # the share of the first dual residual
        cdef Py_ssize_t j
        for _ in range(MOST_ITERATIONS):
            if self._interrupter.is_due():
                break
            now = self._products_after(0)
            if not now > LEAST_GAP * left or now <= max(gap, LEAST_GAP) and left <= LEAST_RESIDUAL:
                break
            self._factor()
            self._aim(0, 0)
            hoped = self._products_after(self._longest_step())
            self._aim((hoped / now) ** 3 * now / (2 * self._count), 1)
            if not all_finite(self._size, self._move):
                break
            share = min(max(TO_BOUNDARY, 1 - 10 * hoped / now) * self._longest_step(), 1 - 1e-6)
            self._advance(share)
            left *= 1 - share
        zero(self._tall_count + self._row_count + self._n, self.duals)
        for j in range(self._count):
            self.duals[self._terms[j].row] += self._terms[j].sign * self._terms[j].y
        return all_finite(self._n, self.u)

    cdef double _products_after(self, double t) noexcept nogil:
        cdef double total = 0
        cdef Term* term
        cdef Py_ssize_t j
        for j in range(self._count):
            term = self._terms + j
            total += (term.over_low + t * term.d_y) * (term.below + t * term.d_below)
            total += (term.under_high - t * term.d_y) * (term.above + t * term.d_above)
        return total

    cdef double _longest_step(self) noexcept nogil:
        cdef double inverse = 1
        cdef Term* term
        cdef Py_ssize_t j
        for j in range(self._count):
            term = self._terms + j
            inverse = max(inverse, -term.d_y / term.over_low, term.d_y / term.under_high,
                          -term.d_above / term.above, -term.d_below / term.below)
        return 1 / inverse

    cdef void _advance(self, double t) noexcept nogil:
        cdef Term* term
        cdef Py_ssize_t j
        axpy(self._size, t, self._move, self.u)
        for j in range(self._count):
            term = self._terms + j
            term.y += t * term.d_y
            term.over_low += t * term.d_y
            term.under_high -= t * term.d_y
            term.above += t * term.d_above
            term.below += t * term.d_below
            term.miss *= 1 - t

    cdef void _factor(self) noexcept nogil:
        """The Cholesky factor of the Hessian plus the weighted squares of the terms' slopes."""
        cdef Py_ssize_t i, j, n = self._n, stride = n + 1, first = self._tall_count
        cdef double* system = self._system
        cdef double* row
        cdef Term* term
        cdef double pivot, level = 0
        zero(first + self._row_count + n, self._sums)
        zero(first + self._row_count + n, self.duals)
        for j in range(self._count):
            term = self._terms + j
            term.weight = 1 / (term.above / term.under_high + term.below / term.over_low)
            self._sums[term.row] += term.weight
            if term.capped:
                self.duals[term.row] -= term.sign * term.weight
                level += term.weight
        zero(stride * stride, system)
        self._add_squares(first, self._tall, self._sums)
        for i in range(n):
            for j in range(i + 1):
                system[i * stride + j] = self._hessian[i * n + j] + (
                    system[i * stride + j] * self._scales[i] * self._scales[j])
            system[i * stride + i] += self._sums[first + self._row_count + i]
        self._add_squares(self._row_count, self._rows, self._sums + first)
        if self._size > n:
            self._add_rows(self.duals, system + n * stride)
            system[n * stride + n] = level
        self.least_pivot = INFINITY
        for i in range(self._size):
            row = system + i * stride
            for j in range(i):
                row[j] = (row[j] - dot(j, row, system + j * stride)) / system[j * stride + j]
            pivot = row[i] - dot(i, row, row)
            pivot = pivot if pivot > LOST_PIVOT * row[i] else 0
            row[i], self.least_pivot = sqrt(pivot) or INFINITY, min(self.least_pivot, pivot)

    cdef void _add_squares(self, Py_ssize_t count, const double* rows,
                           const double* weights) noexcept nogil:
        cdef Py_ssize_t i, k, first = 0
        cdef blas_int n = self._n, stride = n + 1, size
        cdef double one = 1, root
        while first < count:
            size = min(ROW_BLOCK, count - first)
            for k in range(size):
                root = sqrt(weights[first + k])
                for i in range(n):
                    self._block[k * n + i] = root * rows[(first + k) * n + i]
            # Fortran's upper triangle is the lower one here.
            dsyrk("U", "N", &n, &size, &one, self._block, &n, &one, self._system, &stride)
            first += size

    cdef void _add_rows(self, const double* weights, double* out) noexcept nogil:
        cdef Py_ssize_t i, n = self._n, first = self._tall_count
        zero(n, self._work)
        rows_add_to(first, n, self._tall, n, weights, self._work)
        for i in range(n):
            out[i] += self._scales[i] * self._work[i] + weights[first + self._row_count + i]
        rows_add_to(self._row_count, n, self._rows, n, weights + first, out)

    cdef void _aim(self, double product, double second_order) noexcept nogil:
        """Newton's step towards products of this size."""
        cdef Py_ssize_t i, j, n = self._n, stride = n + 1, first = self._tall_count
        cdef double* move = self._move
        cdef Term* term
        cdef double force
        zero(first + self._row_count + n, self._sums)
        move[n] = 1
        for j in range(self._count):
            term = self._terms + j
            term.d_above = (product + second_order * term.d_y * term.d_above) / term.under_high
            term.d_below = (product - second_order * term.d_y * term.d_below) / term.over_low
            term.d_above, term.d_below = term.d_above - term.above, term.d_below - term.below
            force = term.y - term.weight * (term.d_above - term.d_below - term.miss)
            self._sums[term.row] += term.sign * force
            move[n] -= term.capped * force
        rows_dot(n, n, self._hessian, n, self.u, move)
        axpy(n, 1, self._costs, move)
        self._add_rows(self._sums, move)
        for i in range(self._size):
            move[i] = -move[i] - dot(i, self._system + i * stride, move)
            move[i] /= self._system[i * stride + i]
        for i in range(self._size - 1, -1, -1):
            move[i] /= self._system[i * stride + i]
            axpy(i, -move[i], self._system + i * stride, move)

        for i in range(n):
            self._work[i] = self._scales[i] * move[i]
        rows_dot(first, n, self._tall, n, self._work, self._sums)
        rows_dot(self._row_count, n, self._rows, n, move, self._sums + first)
        copy(n, move, self._sums + first + self._row_count)
        for j in range(self._count):
            term = self._terms + j
            term.d_y = term.weight * (term.sign * self._sums[term.row] - term.capped * move[n]
                                      - (term.d_above - term.d_below - term.miss))
            term.d_above += term.above * term.d_y / term.under_high
            term.d_below -= term.below * term.d_y / term.over_low


def minimize_terms(Interrupter interrupter, rows, hessian, costs, terms, double gap) -> tuple:
    """The minimizer, and the dual of each row and then of each variable.

    Each row of `terms` has a row's number, its offset and its two slopes. If one slope is infinite,
    the other must be 0.
    """
    cdef Py_ssize_t k, n = len(costs)
    cdef InteriorPoint solver = InteriorPoint(
        interrupter, rows[:0], np.ones(n), rows, hessian, costs, len(terms))
    cdef const double* term
    cdef double sign, product = 1.0 / max(len(terms), 1)
    for k in range(len(terms)):
        term = _data(terms) + 4 * k
        if term[3] - term[2] < INFINITY:
            solver.add(<Py_ssize_t>term[0], 1, term[1], term[2], term[3], product)
        else:
            sign = 1 if term[3] else -1
            solver.add_limit(<Py_ssize_t>term[0], sign, sign * term[1], product)
    with nogil:
        solver.solve(gap)
    return to_array(n, solver.u), to_array(len(rows) + n, solver.duals)


@cython.final
cdef class Stopper:
    """Clarabel's termination callback: it stops if `is_done(info)`, or the interrupter is due.

    Clarabel swallows a callback's exception, and Ctrl-C would be raised in any Python code. So
    this is compiled, and keeps what `is_done` raises.
    """

    cdef Interrupter _interrupter
    cdef object _is_done
    cdef readonly object error

    def __init__(self, Interrupter interrupter not None, is_done):
        self._interrupter, self._is_done = interrupter, is_done

    def __call__(self, info) -> bool:
        try:
            return bool(self._interrupter.is_due() or self._is_done(info))
        except BaseException as error:
            self.error = error
            return True
