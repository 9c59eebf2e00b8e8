"""How much of the identity a BFGS update needs for bounded curvature: Yang (2026), section 4.1."""

from libc.math cimport fabs, hypot, isfinite, sqrt

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport norm


cdef struct Secant:
    # The parts of y along s and across it, over |s|. The formulas need no more, and in these
    # terms they neither depend on the length of s nor lose (31)'s s.s y.y - (y.s)^2 to rounding.
    double along
    double across


cdef Secant split(Py_ssize_t n, const double* s, const double* y) noexcept nogil:
    cdef double inverse = 1 / norm(n, s), along = 0, square = 0
    cdef Py_ssize_t i
    for i in range(n):
        along += (s[i] * inverse) * (y[i] * inverse)
    for i in range(n):
        square += ((y[i] - along * s[i]) * inverse) ** 2
    return Secant(along, sqrt(square))


cdef inline double for_lower_bound(Secant y, double m) noexcept nogil:
    """Gamma-check of (30)."""
    return (m - y.along) / (1 - y.along)


cdef inline double for_upper_bound(Secant y, double M) noexcept nogil:
    """Gamma-underbar of (31), by the form of the root that does not cancel."""
    cdef double a = (1 - y.along) ** 2 + y.across ** 2
    cdef double b = (1 - y.along) * (M - 2 * y.along) + 2 * y.across ** 2
    cdef double c = y.along * (y.along - M) + y.across ** 2
    cdef double root = hypot(M * fabs(1 - y.along), 2 * sqrt(M - 1) * y.across)
    if a == 0:
        return 0
    return 2 * c / (b + root) if b > 0 else (b - root) / (2 * a)


cdef double least_blend(Py_ssize_t n, const double* s, const double* y,
                        CurvatureBounds bounds) noexcept nogil:
    """Algorithm 4.2, which gives gamma_l of (75)."""
    cdef Secant secant = split(n, s, y)
    cdef bint soft = secant.along < 1
    cdef double m = bounds.lower, M = bounds.upper
    cdef double low = for_lower_bound(secant, m) if soft else 0, high = for_upper_bound(secant, M)
    cdef bint downwards = low > high
    cdef double factor = 0.1 if downwards else 10
    cdef Py_ssize_t _
    if not (isfinite(low) and isfinite(high)):
        return 1
    if low <= 0 and high <= 0:  # step 10 of Algorithm 2.1
        return 0
    for _ in range(bounds.shifts):
        m, M = factor * m, factor * M
        if m >= 1 or M <= 1:
            break
        low, high = for_lower_bound(secant, m) if soft else 0, for_upper_bound(secant, M)
        if (low > high) != downwards:
            break
    return min(max(0, low, high), 1)
