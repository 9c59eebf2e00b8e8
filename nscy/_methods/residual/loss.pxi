"""The losses of a vector of residuals."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport atan, fabs, hypot, log, log1p

from nscy._linalg.compiled cimport from_array, to_array
from nscy._linalg.kernels cimport copy, dot, zero

from nscy._solve.functions.returns import as_value, real_array

cnp.import_array()


cdef inline double* data(array) noexcept:
    """Of a contiguous float64 array."""
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef enum Kind:
    PINBALL  # the sum of max(low r, high r)
    LARGEST
    LARGEST_SIZE
    CUSTOM
    SQUARES  # this and the rest are smooth
    HUBER
    SOFT_L1
    CAUCHY
    ARCTAN


KINDS = {
    "l1": PINBALL, "quantile": PINBALL, "max": LARGEST, "linf": LARGEST_SIZE, "l2": SQUARES,
    "linear": SQUARES, "huber": HUBER, "soft_l1": SOFT_L1, "cauchy": CAUCHY, "arctan": ARCTAN}


cdef struct Robust:  # a term of a robust loss, at r = u f_scale
    double value  # over f_scale^2
    double weight  # its slope over r
    double curvature


cdef inline Robust robust_term(Kind kind, double u) noexcept nogil:
    """The losses of `scipy.optimize.least_squares`, written so that no square overflows."""
    cdef double size = fabs(u), z = min(u * u, 1e150), weight
    if kind == HUBER:
        return Robust(z / 2, 1, 1) if size <= 1 else Robust(size - 0.5, 1 / size, 0)
    if kind == SOFT_L1:
        weight = 1 / hypot(1, u)
        return Robust(size * (size * weight / (1 + weight)), weight, weight * weight * weight)
    if kind == CAUCHY:
        weight = 1 / (1 + u * u)
        return Robust(
            log1p(z) / 2 if size < 1e10 else log(size), weight, (1 - z) * weight * weight)
    weight = 1 / (1 + z * z)
    return Robust(atan(z) / 2, weight, (1 - 3 * z * z) * weight * weight)


@cython.final
cdef class Loss:
    """`loss` is a key of KINDS or a callable, whose models `minimize` is to solve."""

    cdef readonly str name  # None for a callable
    cdef readonly bint is_smooth
    cdef readonly double low, high  # the slopes of a pinball
    cdef readonly double scale
    cdef Kind kind
    cdef object function, minimize

    def __init__(self, loss, quantile, double scale, minimize):
        self.kind, self.function = CUSTOM if callable(loss) else KINDS[loss], loss
        self.name, self.is_smooth = None if callable(loss) else str(loss), self.kind >= SQUARES
        self.low, self.high = (-1, 1) if quantile is None else (quantile - 1, quantile)
        self.scale, self.minimize = scale, minimize

    def curvatures(self, residuals):
        """The second derivatives of a smooth loss."""
        residuals, out = np.ascontiguousarray(residuals, dtype=float), np.ones(len(residuals))
        cdef Py_ssize_t k
        for k in range(len(residuals) if self.kind != SQUARES else 0):
            data(out)[k] = robust_term(self.kind, data(residuals)[k] / self.scale).curvature
        return out

    cdef void weigh(self, Py_ssize_t m, const double* r, double blend, double* out) noexcept:
        """A positive curvature for each term of a smooth loss.

        With a blend of 1 the parabola lies above the term, as in reweighted least squares, which
        is safe but slow. With less it comes closer to Newton's.
        """
        cdef Py_ssize_t k
        cdef Robust term = Robust(0, 1, 1)
        for k in range(m):
            if self.kind != SQUARES:
                term = robust_term(self.kind, r[k] / self.scale)
            out[k] = max(term.curvature, blend * term.weight)

    def __call__(self, residuals) -> tuple:
        """The value and a subgradient."""
        residuals = np.ascontiguousarray(residuals, dtype=float)
        slopes = np.empty(len(residuals))
        return self.at(len(residuals), data(residuals), data(slopes)), slopes

    cdef double at(self, Py_ssize_t m, const double* r, double* slopes) except? -1:
        cdef Py_ssize_t k, top = 0
        cdef bint has_sign = self.kind == LARGEST
        if self.kind == CUSTOM:
            return self._call(m, r, slopes)
        if self.kind == SQUARES:
            copy(m, r, slopes)
            return dot(m, r, r) / 2
        if self.is_smooth:
            return self._robust(m, r, slopes)
        if self.kind == PINBALL:
            for k in range(m):
                slopes[k] = self.high if r[k] > 0 else self.low if r[k] < 0 else 0
            return dot(m, r, slopes)
        for k in range(m):
            if r[k] > r[top] if has_sign else fabs(r[k]) > fabs(r[top]):
                top = k
        zero(m, slopes)
        slopes[top] = 1 if has_sign else (r[top] > 0) - (r[top] < 0)
        return slopes[top] * r[top]

    cdef double _robust(self, Py_ssize_t m, const double* r, double* slopes) noexcept:
        cdef Py_ssize_t k
        cdef Robust term
        cdef double total = 0
        for k in range(m):
            term = robust_term(self.kind, r[k] / self.scale)
            total, slopes[k] = total + term.value, term.weight * r[k]
        return total * self.scale * self.scale

    cdef double _call(self, Py_ssize_t m, const double* r, double* slopes) except? -1:
        returned = self.function(to_array(m, r))
        if not (isinstance(returned, (tuple, list)) and len(returned) == 2):
            raise TypeError(f"loss must return (value, subgradient), not {type(returned).__name__}")
        subgradient = real_array(returned[1], "the subgradient of loss")
        if np.size(returned[0]) != 1 or subgradient.size != m:
            raise ValueError(
                f"loss must return a number and {m} slopes, not shapes {np.shape(returned[0])} "
                f"and {subgradient.shape}")
        from_array(subgradient, m, slopes)
        return as_value(returned[0])[0]
