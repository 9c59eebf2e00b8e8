"""The Jacobian of the residuals, and how far it can be trusted.

Without the user's, differences climb a ladder as doubts arise. Forward ones are the cheapest, sharp
ones show thin valleys and odd units, and the function's own withstand kinks and noise.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport absolute_dot, copy, dot, largest, norm, rows_add_to, zero
from nscy._solve.compiled cimport WRONG_GRADIENT, VectorFunction, halt

from nscy._linalg.matrices import dense
from nscy._methods.residual.layouts import DenseLayout
from nscy._methods.residual.sharp import SharpDifferences

# Misfits, in usual errors of a forward difference.
cdef double STILL_LINEAR = 100  # the last Jacobian serves again
cdef double TRUSTED = 1e4
cdef double WRONG_PATTERN = 1e-2  # a misfit that sharp differences cannot have
cdef double RESOLVED = 1e3  # times the columns' error: a singular value that they show well
cdef double STALE = 100  # a change in a variable's size that outdates a calibration

cdef enum Rung:
    FORWARD_RUNG
    SHARP_RUNG
    OWN_RUNG


cdef class Slopes:
    """`layout` is None or a `SparseLayout`, and `sizes` are the variables' or None.

    With `own_first`, the user has chosen the function's differences or their steps.
    """

    cdef bint is_sparse

    # Of the last `take`.
    cdef object jacobian
    cdef object columns  # their lengths
    cdef object errors  # as shares of those
    cdef object are_moved  # for each residual, 0 if no variable has an effect on it
    cdef object noises  # of the residuals, rounding included
    cdef object excesses  # the part of those that float64 does not explain

    cdef VectorFunction _function
    cdef Py_ssize_t _n, _m
    cdef Rung _rung
    cdef ForwardDifferences _forward
    cdef object _sharp, _layout, _box, _sizes
    cdef object _x, _values, _column
    cdef bint _has_jacobian, _is_tested, _is_calibrated
    cdef double _sharp_until  # sharp differences are not tried again on longer residuals

    def __init__(self, VectorFunction function, start, box, layout, sizes, bint own_first):
        cdef Py_ssize_t n = function.n, m = function.count
        self._function, self._n, self._m, self._box, self._layout = function, n, m, box, layout
        self.jacobian, self.columns, self.errors = np.zeros((m, n)), np.zeros(n), np.zeros(n)
        self.noises, self.excesses, self.are_moved = np.zeros(m), np.zeros(m), np.zeros(m)
        self._x, self._values, self._column = np.empty(n), np.empty(m), np.empty(m)
        self._sizes = start.copy() if sizes is None else sizes
        if sizes is not None:
            function.domain.set_sizes(sizes)
        self._rung, self._sharp_until = OWN_RUNG, -INFINITY
        if function.estimated and not function.domain.fenced:
            self._sharp_until = INFINITY
            if not own_first:
                self._rung = FORWARD_RUNG
                self._forward = ForwardDifferences(function, layout, self._sizes)

    cdef bint take(self, const double* x, const double* values) except -1:
        """Returns whether it is finite."""
        cdef Py_ssize_t i
        cdef bint had_jacobian = self._has_jacobian
        self._has_jacobian = self._is_tested = False
        if self._rung == FORWARD_RUNG:
            self._has_jacobian = had_jacobian and self._serves_again(x, values) or (
                self._forward.take(x, values, data(self.jacobian), data(self.errors)))
        elif self._rung == SHARP_RUNG:
            self._has_jacobian = self._take_sharp(x, values)
        if not self._has_jacobian:
            for i in range(self._n):
                data(self.errors)[i] = self._function.precision ** (
                    0.5 if self._function.estimated else 1)
            if not self._function.jacobian(x, values, data(self.jacobian)):
                self.jacobian.fill(0)
                return False
            self._has_jacobian = True
        self.arrive(x, values)
        return True

    cdef int arrive(self, const double* x, const double* values) except -1:
        """Also for a point that is too close to need a new Jacobian."""
        cdef const double* jacobian = data(self.jacobian)
        cdef double* columns = data(self.columns)
        cdef Py_ssize_t i, k, n = self._n
        copy(n, x, data(self._x))
        copy(self._m, values, data(self._values))
        self._set_noises(x, values)
        zero(n, columns)
        for k in range(self._m):
            data(self.are_moved)[k] = largest(n, jacobian + k * n)
            for i in range(n):
                columns[i] += jacobian[k * n + i] * jacobian[k * n + i]
        for i in range(n):
            if 1e-280 < columns[i] < INFINITY:
                columns[i] = sqrt(columns[i])
            else:  # the squares may have left the range
                for k in range(self._m):
                    data(self._column)[k] = jacobian[k * n + i]
                columns[i] = norm(self._m, data(self._column))
        return 0

    cdef int gradient(self, weights, double* out) except -1:
        """Of the weighted sum of the residuals."""
        zero(self._n, out)
        rows_add_to(self._m, self._n, data(self.jacobian), self._n, data(weights), out)
        return 0

    cdef void _set_noises(self, const double* x, const double* values) noexcept:
        """Residuals are small differences of large terms."""
        cdef const double* jacobian = data(self.jacobian)
        cdef double* noises = data(self.noises)
        cdef double* excesses = data(self.excesses)
        cdef double terms
        cdef Py_ssize_t k
        zero(self._m, noises)
        if self._rung == OWN_RUNG:
            self._function.add_noise(noises)
        for k in range(self._m):
            terms = absolute_dot(self._n, jacobian + k * self._n, x) + fabs(values[k])
            noises[k] += self._function.precision * terms
            excesses[k] = noises[k] if noises[k] > VISIBLE * DBL_EPSILON * terms else 0

    cdef bint _serves_again(self, const double* x, const double* values) except -1:
        """Whether the residuals were linear over the last move, and are over a random one."""
        cdef const double* jacobian = data(self.jacobian)
        cdef Py_ssize_t k, n = self._n
        cdef double miss = 0, size = 0, least = STILL_LINEAR * sqrt(self._function.precision)
        if n < 3 or not largest(n, data(self.errors)) < least:
            return False
        move = to_array(n, x) - self._x
        for k in range(self._m):
            miss += fabs(values[k] - data(self._values)[k] - dot(n, jacobian + k * n, data(move)))
            size += absolute_dot(n, jacobian + k * n, data(move))
        self._is_tested = miss < least * size and self._forward.misfit(x, values, jacobian) < least
        return self._is_tested

    cdef bint _take_sharp(self, const double* x, const double* values) except -1:
        self._set_noises(x, values)  # by the last Jacobian
        self._function.add_noise(data(self.noises))
        sharp = self._sharp(
            to_array(self._n, x), to_array(self._m, values), self.noises, self._function.precision)
        if sharp.is_smooth:
            self.jacobian[:], self.errors[:] = dense(sharp.matrix), sharp.errors
        else:
            self.blunt()
        return sharp.is_smooth

    cdef bint sharpen(self, bint insists=False) except -1:
        """Returns whether later Jacobians will differ."""
        if insists and self._sharp_until > -INFINITY:
            self._sharp_until = INFINITY
        if self._rung == SHARP_RUNG or not norm(self._m, data(self._values)) < self._sharp_until:
            return False
        if self._sharp is None:
            self._box = self._box or (np.full(self._n, -np.inf), np.full(self._n, np.inf))
            self._sharp = SharpDifferences(
                Sampler(self._function), self._box, self._layout or DenseLayout(self._m, self._n))
        self._rung = SHARP_RUNG
        return True

    cdef bint blunt(self) except -1:
        """For residuals that may have kinks or noise. Returns whether later Jacobians differ."""
        if self._rung == OWN_RUNG:
            return False
        self._rung, self._sharp_until = OWN_RUNG, norm(self._m, data(self._values)) / 2
        self._recalibrate()
        return True

    cdef bint refine(self) except -1:
        return self._function.refine() if self._rung == OWN_RUNG else self.sharpen()

    cdef bint mend(self) except -1:
        """Tests the last Jacobian, for one call. Returns whether later ones will be better."""
        cdef double misfit
        if self._is_tested or self._forward is None or self._rung == OWN_RUNG or (
                self._rung == SHARP_RUNG and self._layout is None):
            return False
        self._is_tested = True
        misfit = self._forward.misfit(data(self._x), data(self._values), data(self.jacobian))
        if self._rung == SHARP_RUNG and WRONG_PATTERN < misfit < INFINITY:
            halt(WRONG_GRADIENT, "pattern", misfit, WRONG_PATTERN)
        return misfit > min(TRUSTED * sqrt(self._function.precision), 0.1) and self.sharpen()

    cdef bint improve(self, bint has_stalled, bint is_doubted) except -1:
        """Before a stop. Returns whether later Jacobians, or their noise, will be known better."""
        if not self._function.estimated:
            return False
        if self._rung == OWN_RUNG:
            return (has_stalled or self.excesses.any()) and self._recalibrate() or (
                is_doubted and self.sharpen())
        if is_doubted and self.sharpen() or self.mend():
            return True
        return has_stalled and self.blunt()

    cdef bint _recalibrate(self) except -1:
        """Steps and noise that were measured at other sizes of x do not hold here."""
        before = np.where(self._sizes != 0, np.abs(self._sizes), 1)
        with np.errstate(all="ignore"):
            ways = np.linalg.norm(self._values) / self.columns
            sizes = np.maximum(np.abs(self._x), np.where(ways > 0, np.fmin(ways, before), before))
        if self._is_calibrated and (np.abs(np.log(sizes / before)) < np.log(STALE)).all():
            return False
        self._sizes, self._is_calibrated = sizes, True
        self._function.domain.set_sizes(sizes)
        return True

    cdef bint resolves(self, double least_value) noexcept:
        """Whether errors in the Jacobian leave a direction of this singular value in sight."""
        return self._rung == SHARP_RUNG or not self._function.estimated or (
            least_value > RESOLVED * largest(self._n, data(self.errors)))
