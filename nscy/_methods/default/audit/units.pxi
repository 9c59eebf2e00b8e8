"""Guesses at the variables' units. Each is None if they are alike, and else powers of two."""

import numpy as np

from libc.math cimport INFINITY, fabs

cdef double UNLIKE = 1e3  # a metric learns a lesser ratio of units at little cost


cdef bint is_spread(Py_ssize_t n, const double* values, double ratio) noexcept nogil:
    """Whether the entries that are not zero differ in size by more than this."""
    cdef double least = INFINITY, most = 0
    cdef Py_ssize_t i
    for i in range(n):
        most = max(most, fabs(values[i]))
        least = min(least, fabs(values[i]) or INFINITY)
    return most > ratio * least


cdef object joint_slopes(x, gradients):
    """The steepest slope along each axis, among functions that are scaled to vary alike."""
    slopes = np.abs(gradients)
    variations = slopes @ np.abs(x)
    return (slopes[variations > 0] / variations[variations > 0, None]).max(axis=0, initial=0)


cdef object units_at(x, g):
    """As far as the sizes of x and of the gradient agree on them.

    Either alone misleads: an entry of x may be near 0 or far out, and a slope small, by accident.
    """
    sizes, slopes = np.abs(x), np.abs(g)
    known = (sizes > 0) & (slopes > 0)
    if not known.any():
        return None
    by_size, by_slope = np.log2(sizes[known]), -np.log2(slopes[known])
    # A variable whose size and slope are as the others' sets the zero of both.
    effects = by_size - by_slope
    usual = np.argmin(np.abs(effects - np.median(effects)))
    by_size, by_slope = by_size - by_size[usual], by_slope - by_slope[usual]
    logs = np.zeros(len(x))
    logs[known] = np.median([by_size, by_slope, 0 * by_size], axis=0)
    return _rounded(logs)


cdef object units_from(sizes, current):
    """From a size for each variable, in the `current` units, or 0 where none is known."""
    known = (sizes > 0) & np.isfinite(sizes)
    logs = np.zeros(len(sizes))
    if known.any():
        logs[known] = np.log2(sizes[known])
        logs[known] -= np.median(logs[known])
    return _rounded(logs if current is None else logs + np.log2(current), 10)


cdef object _rounded(logs, double unlike=UNLIKE):
    return np.exp2(logs.round().clip(-300, 300)) if np.ptp(logs) > np.log2(unlike) else None
