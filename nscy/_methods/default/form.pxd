from nscy._solve.compiled cimport Method


cdef struct Point:
    double* x
    double* g
    double f


cdef struct Trial:
    Point point
    double t  # the share of the direction taken
    double gain  # the fall in f, with the penalty if there is one
    double slope  # of f there, along the direction
    double error  # of its cut, at the iterate
    double misfit  # 0 if f is quadratic along the step, up to 1 across a kink
    bint serious  # the iterate moves there


cdef class Form(Method):
    # Form(oracle, settings, accuracy). A status that its `step` returns is only a proposal.
    cdef Accuracy accuracy
    cdef Trial trial
    cdef double* scratch  # a vector that is free between steps
    cdef double first_length  # of a step from the start

    # What spares the audit some of its checks.
    cdef bint is_unit_free  # its steps do not depend on the units of x
    cdef bint is_vertex  # f rises at once in every direction from its proposal
    cdef bint trusts_differences  # their errors cannot matter to its proposal

    # What the last search met.
    cdef bint left_domain  # a value that is not finite limited the step
    cdef bint met_cusp  # in any search
    cdef double largest_change  # in f

    # The size of x, unless that is too small to matter.
    cdef double size_at_start(self) noexcept nogil
    # Of the variables, before `start`, if `is_unit_free`; 0 where none is known.
    cdef object natural_sizes(self)
    # In place of `start`, at a later point, with a metric that predicts about this decrease.
    cdef int resume(self, double decrease) except -1 nogil
    # The oracle's gradients have become more accurate, and f and g have been taken again.
    cdef int relearn(self) except -1 nogil

    # For `search`. `place` sets the trial's x from its t, and returns False if that is no new,
    # feasible point. `assess` fills in the rest once it has been evaluated, but for `serious`.
    cdef bint place(self) noexcept nogil
    cdef void assess(self) noexcept nogil
    # What the model would predict for the whole direction once it knew the trial.
    cdef double revised_decrease(self) noexcept nogil
    # May bend the direction after a failed full step; `unbend` takes that back.
    cdef bint bend(self) noexcept nogil
    cdef void unbend(self) noexcept nogil

    # For the audit. The plane of the last solve, for a Certificate; returns its radius.
    cdef double aggregate(self, double* gradient, double* error) noexcept nogil
    cdef double gap(self) noexcept nogil
    # The decrease that is likely to be left after a convergence; `gap` is on the safe side.
    cdef double shortfall(self) noexcept nogil
    cdef bint is_feasible(self) noexcept nogil
    # Whether a point inside the bounds also meets the linear constraints.
    cdef bint admits(self, const double* x) noexcept nogil
    # Whether a multiplier holds variable i on a bound.
    cdef bint is_held(self, Py_ssize_t i) noexcept nogil
    # The gradient at the iterate of constraint k, rows first, or NULL if there is no such one.
    cdef const double* normal(self, Py_ssize_t k, double* multiplier) noexcept nogil
    # The Lagrangian's rise from the iterate to a point. Makes the point's g its gradient, from the
    # oracle's last constraints if `evaluated`, and otherwise from the iterate's.
    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil


cdef inline double misfit_of(double change, double first_slope, double last_slope,
                             double small) noexcept nogil:
    """How far the trapezoid rule misses a change, relative to the most a convex function can."""
    cdef double miss = abs(change - (first_slope + last_slope) / 2)
    return miss / (abs(last_slope - first_slope) / 2 + small)


cdef inline double kept_share(double curvature, double foreseen, double most_growth) noexcept nogil:
    """Powell's damping: the share of a pair's change in gradient with which W grows no more.

    The rest is the change that the metric foresaw.
    """
    if not curvature < foreseen / most_growth:
        return 1
    return (1 - 1 / most_growth) * foreseen / (foreseen - curvature)
