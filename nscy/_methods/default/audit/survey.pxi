"""Measures each variable's size: how far it must move to change f, or a constraint, by theirs.

It uses values alone, and nothing that the run has learnt but a first guess.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, pow, sqrt

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._linalg.kernels cimport copy
from nscy._solve.compiled cimport Gateway, Incumbent, least_fall

from nscy._linalg.matrices import dense, over_rows

cdef double AIMED_RESPONSE = 1e-2
cdef double NEAR_ENOUGH = 30  # to that response, as a ratio
cdef double RESPONSE_POWER = 0.7  # between a straight line's 1 and a parabola's 0.5
cdef double STRIDE = 1e3  # outwards, so that no call is far beyond where something responds
cdef double LEAST_SHARE = 1e-4  # of the fall, as the size of an f that has come down to 0
cdef double CLEAR_OF_ZERO = 1e6  # tolerances
cdef double CLEAR_SHARE = 1e-2  # of the scale of f, which serves where the tolerance is loose
cdef double LARGEST_SIZE = 1e33
cdef Py_ssize_t MOST_LOOKS = 30


cdef double local_size(Incumbent best, Accuracy accuracy) noexcept:
    """A change that is large for f near the best point, whatever it has fallen from."""
    cdef double fall = fabs(best.first_value - best.f), value = fabs(best.f)
    if value <= min(CLEAR_OF_ZERO * accuracy.tolerance, CLEAR_SHARE * accuracy.scale):
        value = max(value, min(LEAST_SHARE * fall, accuracy.scale))
    return max(least_fall(fabs(best.f)), min(fall, value))


cdef bint is_defined(Gateway gateway, const double* x) except -1:
    try:
        return gateway.is_inside(x)
    except OverflowError:  # as from math.exp, at a point that no step would have gone to
        return False


@cython.final
cdef class Survey:
    cdef double* lowest_point  # the best one, unless a look found f lower
    cdef double lowest
    cdef Gateway _gateway
    cdef Workspace _memory
    cdef double* _point
    cdef double _scale
    cdef double* _values
    cdef double* _scales

    def __init__(self, Gateway gateway, Accuracy accuracy):
        cdef Py_ssize_t k, n = gateway.n, count = gateway.constraint_count
        cdef double value
        self._gateway, self._memory, self.lowest = gateway, Workspace(), gateway.best.f
        self._point, self.lowest_point = self._memory.doubles(n), self._memory.doubles(n)
        copy(n, gateway.best.x, self._point)
        copy(n, gateway.best.x, self.lowest_point)
        self._scale = 0 if gateway.best.violation else local_size(gateway.best, accuracy)
        if count:
            self._values = self._memory.copy_of(gateway.best.constraint_values, count)
            self._scales = self._memory.doubles(count)
        for k in range(count):
            value = self._values[k]
            self._scales[k] = max(gateway.constraints.first_sizes[k], min(
                fabs(value - gateway.constraints.lower[k]),
                fabs(value - gateway.constraints.upper[k])))
            if self._scales[k] < gateway.constraints.floors[k]:
                self._scales[k] = 0

    cdef object sizes(self, guesses, constraints):
        """0 for a variable that nothing responds to."""
        cdef Py_ssize_t i, n = self._gateway.n
        sizes = np.array([self._size(i, guesses[i]) for i in range(n)])
        if constraints is not None and len(constraints.row_lower):
            rows, limits = abs(constraints.matrix), np.abs(
                [constraints.row_lower, constraints.row_upper])
            terms = rows @ np.maximum(np.abs(to_array(n, self._point)), sizes)
            terms = np.maximum(terms, np.where(limits < INFINITY, limits, 0).max(axis=0))
            slopes = dense(over_rows(rows, np.where(terms > 0, terms, INFINITY)).max(axis=0))
            slopes = slopes.ravel()
            tied = (sizes == 0) & (slopes > 0)
            sizes[tied] = 1 / slopes[tied]
        return sizes

    cdef double _size(self, Py_ssize_t i, double guess) except -1:
        # Slopes taken in wrong units may suggest a step that is far too short to move x.
        cdef double step = max(AIMED_RESPONSE * guess, DBL_EPSILON * fabs(self._point[i]))
        cdef double brief = 0, far = INFINITY, width = INFINITY, response, factor
        if self._gateway.lower:
            width = self._gateway.upper[i] - self._gateway.lower[i]
        for _ in range(MOST_LOOKS if width else 0):
            step = min(step, width)
            response = self._response(i, step)
            if response == INFINITY and brief:  # on an edge, which says nothing of a size
                break
            factor = pow(AIMED_RESPONSE / response, RESPONSE_POWER)
            if AIMED_RESPONSE / NEAR_ENOUGH < response < AIMED_RESPONSE * NEAR_ENOUGH:
                return min(step * factor / AIMED_RESPONSE, width)
            if factor > 1:
                brief = step
            else:
                far = step
            if brief == width or far < NEAR_ENOUGH * brief:
                return min(far, width) if brief else 0
            if brief > LARGEST_SIZE * max(fabs(self._point[i]), 1):
                break
            step *= min(max(factor, 1 / STRIDE ** 3), STRIDE)
            if not brief < step < far:
                step = sqrt(brief) * sqrt(far)
        return 0

    cdef double _response(self, Py_ssize_t i, double step) except -1:
        """The largest relative change, either way; infinite if both ways leave the domain."""
        cdef Gateway gateway = self._gateway
        cdef double x = self._point[i], largest = -1, sign
        cdef Py_ssize_t k
        for sign in (1, -1):
            if largest > AIMED_RESPONSE / NEAR_ENOUGH:
                break
            copy(gateway.n, gateway.best.x, self._point)
            self._point[i] = x + sign * step
            gateway.domain.clip(self._point)
            if self._point[i] == x:
                largest = max(largest, -(gateway.lower != NULL and x + sign * step != x))
            elif is_defined(gateway, self._point):
                if self._scale:
                    largest = max(largest, fabs(gateway.raw_value - gateway.best.f) / self._scale)
                for k in range(gateway.constraint_count):
                    if self._scales[k]:
                        largest = max(largest, fabs(
                            gateway.constraint_values[k] - self._values[k]) / self._scales[k])
                largest = max(largest, 0)
                if gateway.raw_value < self.lowest:
                    self.lowest = gateway.raw_value
                    copy(gateway.n, self._point, self.lowest_point)
        self._point[i] = x
        return largest if largest >= 0 else INFINITY
