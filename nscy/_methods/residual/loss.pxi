"""The convex losses of a vector of residuals."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport fabs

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
    SQUARES
    CUSTOM


KINDS = {"l1": PINBALL, "quantile": PINBALL, "max": LARGEST, "linf": LARGEST_SIZE, "l2": SQUARES}


@cython.final
cdef class Loss:
    """`loss` is a key of KINDS or a callable, whose models `minimize` is to solve."""

    cdef Kind kind
    cdef double low, high
    cdef object function, minimize

    def __init__(self, loss, quantile, minimize):
        self.minimize = minimize
        self.kind, self.function = CUSTOM if callable(loss) else KINDS[loss], loss
        self.low, self.high = (-1, 1) if quantile is None else (quantile - 1, quantile)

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
