"""The loss of the user's residuals, as an objective that any form can minimize."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.string cimport memcmp

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport all_finite, copy, largest, norm
from nscy._solve.compiled cimport NOISE_LIMIT, Domain, Incumbent, Objective, VectorFunction, halt

cdef double FADED = 0.03  # of a variable's effect: less is left of it on a plateau
cdef double NUMB = 1e-7  # of the residuals: an effect that no longer matters
# Singular values, over the largest. A valley has some of every size; equal columns leave a gap.
cdef double GRADED = 1e-6, UNRESOLVED = 1e-12
cdef double BLURRED = 1e-3  # of the loss: rounding that makes its minimum a matter of chance
cdef double NO_DATA = 1e-6  # of a residual's terms: what the errors of differences may leave
cdef double DROWNED = 1e10  # a residual this many times the usual one hides the others


@cython.final
cdef class ResidualObjective(Objective):
    cdef VectorFunction function
    cdef Slopes linear
    cdef Loss loss
    cdef Py_ssize_t count
    # At the last call.
    cdef double value
    cdef object residuals
    cdef object slopes  # a subgradient of the loss
    # At the last gradient.
    cdef double size  # of the part of the loss that x can change
    cdef double rounding  # of the loss, noise included
    cdef readonly double excess_noise  # the part of that which rounding does not explain
    cdef double roundings  # that make up the residuals; infinite if the loss can be negative
    cdef bint keeps_jacobian  # the next point is too close to need a new one

    cdef bint is_nonnegative  # the loss, which then grows with the residuals
    cdef double negligible  # a loss so far below the first that it may stand for 0
    cdef list numb  # variables that had no effect at the last stop
    cdef readonly object curvature_inverse  # of a sum of squares, if known to several digits

    cdef public list kept  # None, or the residuals of each call since it was set

    cdef Incumbent _best
    cdef object _x
    cdef bint _is_first
    cdef object _candidate  # x and residuals of the last gradient, which may become the best
    cdef object _best_residuals
    cdef object _first_terms  # the sizes of what made up each residual at the start

    def __init__(self, VectorFunction function, Slopes linear, Loss loss, Incumbent best):
        self.function, self.linear, self.loss, self._best = function, linear, loss, best
        self.n, self.count, self.budget = function.n, function.count, function.budget
        self.has_gradient = self.needs_gil = self._is_first = True
        self.precision, self.estimated = function.precision, function.estimated
        self._x, self._best_residuals = best.point.copy(), function.first_values
        self.residuals, self.slopes = function.first_values.copy(), np.empty(self.count)
        self.is_nonnegative, self.negligible = loss.kind not in (LARGEST, CUSTOM), -INFINITY
        if self.is_nonnegative:
            self.negligible = NEGLIGIBLE_RESIDUAL ** (2 if loss.is_smooth else 1) * min(
                1, loss.at(self.count, data(self.residuals), data(self.slopes)))

    def best_residuals(self):
        if self._candidate is not None and not memcmp(
                data(self._candidate[0]), self._best.x, self.n * sizeof(double)):
            self._best_residuals = self._candidate[1]
        return self._best_residuals

    def best_jacobian(self) -> tuple:
        """At the best point, as accurate as can be; and its columns' relative errors.

        Both are None if it is not finite.
        """
        self.linear.sharpen(True)
        self.budget.spend_gradients(1)
        if not self.linear.take(self._best.x, data(self.best_residuals())):
            return None, None
        return self.linear.jacobian, self.linear.errors

    cdef int peek(self, const double* x, double* f, double* g) except -1:
        return self.call_many(1, x, f)

    cdef bint reads_many(self) noexcept:
        return self.function.batch is not None

    cdef int call_many(self, Py_ssize_t count, const double* points, double* out) except -1 nogil:
        cdef Py_ssize_t j
        with gil:
            rows, slopes = np.empty((count, self.count)), np.empty(self.count)
            self.function.values_at(count, points, data(rows))
            for j in range(count):
                out[j] = self._loss_of(rows[j], slopes)
            if self.kept is not None:
                self.kept.extend(rows[np.isfinite(rows).all(axis=1)])
        return 0

    cdef int call(self, const double* x, double* f, double* g) except -1 nogil:
        with gil:
            f[0] = self._value(x)
        return 0

    cdef int differentiate(self, const double* x, double* g) except -1 nogil:
        with gil:
            return self._differentiate(x, g)

    cdef bint refine(self) except -1:
        return self.linear.refine()

    cdef bint has_faded(self, Py_ssize_t i, double x, double column, double length) noexcept:
        """Whether variable i has lost its effect since it was at `x`, where it had this column
        and the residuals had this length.
        """
        cdef double new_x = data(self._x)[i], new_column = data(self.linear.columns)[i]
        cdef double new_length = norm(self.count, data(self.residuals))
        return (self.is_nonnegative and new_column < FADED * column
                and new_column * max(fabs(x), fabs(new_x)) < FADED * new_length
                and new_column * fabs(new_x) * length < FADED * new_length * column * fabs(x))

    cdef int note_numb(self, columns, unconstrained) except -1:
        """Names the variables that could double, or move by 1, with next to no effect."""
        effects = columns * np.maximum(np.abs(self._x), 1)
        is_numb = unconstrained & (effects < NUMB * norm(self.count, data(self.residuals)))
        cdef Domain domain = self.function.domain
        self.numb = [i for i in np.flatnonzero(is_numb).tolist()
                     if not (domain.lower and domain.lower[i] == domain.upper[i])]
        return 0

    cdef int check_valley(self, double least_value, bint has_lost) except -1:
        """Halts if float64 hides the floor of a valley.

        `least_value` is the Jacobian's least singular value that its errors do not explain.
        """
        if (has_lost and least_value < GRADED) or (
                least_value < UNRESOLVED and self.rounding > BLURRED * fabs(self.value)):
            halt(NOISE_LIMIT, "valley", least_value, NAN)
        return 0

    cdef int check_outlier(self) except -1:
        """Halts if the rounding of one residual hides most others, as a fill value's does."""
        if self.loss.kind in (LARGEST, LARGEST_SIZE, CUSTOM, CAUCHY, ARCTAN):
            return 0
        cdef const double* residuals = data(self.best_residuals())
        cdef double usual, top = largest(self.count, residuals)
        cdef Py_ssize_t k, small = 0, known = 0
        for k in range(self.count):
            usual = data(self._first_terms)[k]
            if self.loss.kind == SQUARES:  # whose minimum rightly follows an outlier
                usual = max(usual, fabs(residuals[k]))
            small, known = small + (0 < DROWNED * usual < top), known + (usual > 0)
        if 2 * small > known:
            k = np.abs(self._best_residuals).argmax()
            if top > fabs(data(self.function.first_values)[k]) / 2:
                halt(NOISE_LIMIT, "outlier", residuals[k], k)
        return 0

    cdef bint _is_at(self, const double* x):
        return memcmp(x, data(self._x), self.n * sizeof(double)) == 0

    cdef double _value(self, const double* x) except? -1:
        if not (self._is_first and self._is_at(x)):
            self.function.values(x, data(self.residuals))
            copy(self.n, x, data(self._x))
        self._is_first, self.precision = False, self.function.precision
        self.value = self._loss_of(self.residuals, self.slopes)
        return self.value

    cdef double _loss_of(self, residuals, slopes) except? -1:
        if not all_finite(self.count, data(residuals)):
            return NAN
        return self.loss.at(self.count, data(residuals), data(slopes))

    cdef int _differentiate(self, const double* x, double* g) except -1:
        if not self._is_at(x):
            self._value(x)
        if self.keeps_jacobian:
            self.linear.arrive(x, data(self.residuals))
        else:
            self.budget.spend_gradients(1)
            if not self.linear.take(x, data(self.residuals)):
                g[0] = NAN
                return 0
        self.linear.gradient(self.slopes, g)
        self.best_residuals()
        self._candidate = to_array(self.n, x), self.residuals.copy()
        if self._first_terms is None:
            self._first_terms = self.linear.noises / self.precision
            # A residual with no data in it, as a penalty's, is only as small as x happens to be.
            constants = self.residuals - self.linear.jacobian @ self._x
            self._first_terms[np.abs(constants) < NO_DATA * self._first_terms] = 0
        self._measure()
        return 0

    cdef void _measure(self) noexcept:
        """The loss adds up the errors of the residuals."""
        cdef const double* slopes = data(self.slopes)
        cdef const double* residuals = data(self.residuals)
        cdef const double* noises = data(self.linear.noises)
        cdef const double* excesses = data(self.linear.excesses)
        cdef double top = 0, squares = 0, excess = 0, left = 0, allowed = 0
        cdef Py_ssize_t k
        self.size = 0
        for k in range(self.count):
            top = max(top, fabs(slopes[k] and slopes[k] * noises[k]))
            left, allowed = left + fabs(residuals[k]), allowed + noises[k] - excesses[k]
            if data(self.linear.are_moved)[k]:
                self.size += slopes[k] * residuals[k]
        for k in range(self.count if top else 0):
            squares += slopes[k] and (slopes[k] * noises[k] / top) ** 2
            excess += slopes[k] and (slopes[k] * excesses[k] / top) ** 2
        self.size = fabs(self.size) / (2 if self.loss.is_smooth else 1)
        self.noise, self.excess_noise = top * sqrt(squares), top * sqrt(excess)
        self.rounding = self.noise + DBL_EPSILON * fabs(self.value)
        self.roundings = (left and left / allowed) if self.is_nonnegative else INFINITY
