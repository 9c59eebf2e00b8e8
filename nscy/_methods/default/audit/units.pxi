"""Guesses at the variables' units. They are powers of two, so that no change of units rounds."""

import numpy as np

from libc.math cimport INFINITY, fabs

from nscy._linalg.balance import natural_units

cdef double UNLIKE = 1e3  # a metric learns a lesser ratio of units at little cost


cdef bint is_spread(Py_ssize_t n, const double* values, double ratio) noexcept nogil:
    """Whether the entries that are not zero differ in size by more than this."""
    cdef double least = INFINITY, most = 0
    cdef Py_ssize_t i
    for i in range(n):
        most = max(most, fabs(values[i]))
        least = min(least, fabs(values[i]) or INFINITY)
    return most > ratio * least


cdef object units_at(x, gradients):
    """As far as the sizes of x and of the slopes agree on them; None if they are alike.

    Either alone misleads: an entry of x may be near 0 or far out, and a slope small, by accident.
    """
    known = (x != 0) & ((gradients != 0).sum(axis=0) > 0)
    if not known.any():
        return None
    by_size, by_slope = np.log2(np.abs(x[known])), np.log2(natural_units(gradients)[known])
    # A variable whose size and slope are as the others' sets the zero of both.
    effects = by_size - by_slope
    usual = np.argmin(np.abs(effects - np.median(effects)))
    by_size, by_slope = by_size - by_size[usual], by_slope - by_slope[usual]
    logs = np.zeros(len(x))
    logs[known] = np.median([by_size, by_slope, 0 * by_size], axis=0)
    return _powers_of_two(logs) if np.ptp(logs) > np.log2(UNLIKE) else None


cdef object units_from(sizes, current):
    """From a size for each variable, or 0 where none is known."""
    known = (sizes > 0) & np.isfinite(sizes)
    logs = np.log2(current)
    if known.any():
        logs += np.median(np.log2(sizes[known]) - logs[known])
        logs[known] = np.log2(sizes[known])
    return _powers_of_two(logs)


cdef object _powers_of_two(logs):
    return np.exp2(logs.round().clip(-300, 300))
