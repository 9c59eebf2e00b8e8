"""What both iterations share in judging a step."""

from libc.math cimport INFINITY

# Shares of the predicted decrease that a step gained.
cdef double ACCEPTED = 0.01, POOR = 0.25, GOOD = 0.7
# A radius shrinks to a share of what a poor step used: by a parabola, or blindly after a NaN.
cdef double LEAST_CUT = 0.1, BLIND_CUT = 0.25
cdef double GROWTH = 2.5  # of a radius that held a good step back
cdef double FREE_GROWTH = 30  # the same if the variable hardly matters, or the model was exact
cdef double EXACT = 1e-5  # relative error of the linearization
cdef double ROUNDINGS = 4  # a gain that may be no more than rounding
cdef double VISIBLE = 30  # roundings, or tolerances
cdef double LEAST_BLEND = 1e-4  # of a robust loss's curvature; see `Loss`
cdef double RETREAT = 4  # by which a variable's step shrinks after it led onto a plateau
cdef Py_ssize_t MOST_RETREATS = 12  # in a solve
cdef Py_ssize_t CORRECTIONS = 3
cdef Py_ssize_t SUSPICIOUS = 3  # failures in a row, after which the Jacobian is tested
cdef Py_ssize_t MOST_FAILURES = 25  # in a row
# A loss that is 0 at a multiple root never reaches its rounding. From this share of the first
# residuals, or of 1, it gets only so many more steps.
cdef double NEGLIGIBLE_RESIDUAL = 1e-12
cdef Py_ssize_t LAST_STEPS = 12


cdef inline double cut_after(double ratio) noexcept:
    if ratio == -INFINITY:
        return BLIND_CUT
    return min(max(0.5 / (1 - min(ratio, POOR)), LEAST_CUT), 0.5)
