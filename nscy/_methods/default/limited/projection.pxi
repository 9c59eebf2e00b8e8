"""A step within the bounds and a few rows in a diagonal metric: the subproblem with one cut."""

cimport cython

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._methods.default.limited.long_loops cimport Box


@cython.final
cdef class Projection:
    def __init__(self, Py_ssize_t n, matrix, row_lower, row_upper):
        cdef LimitedMetric metric = LimitedMetric(n, 0)
        self._bundle, self.rows = LimitedBundle(n, 1), LinearRows(n, matrix, row_lower, row_upper)
        self._bundle.add(0, 0, 0)
        self._subproblem = LimitedSubproblem(metric, self._bundle, True, self.rows)
        self.diagonal, self.force = metric.diagonal, self._bundle.rows[0]

    cdef bint move(self, double* point, const double* lower, const double* upper) noexcept nogil:
        self._subproblem.box = Box(point, lower, upper)
        if not self._subproblem.solve():
            return False
        self._subproblem.trial_point(1, point)
        return True


def nearest_point(x, lower, upper, matrix, row_lower, row_upper):
    """In O(n) time and memory for each row; None if none is found."""
    cdef Py_ssize_t n = len(x)
    cdef Workspace memory = Workspace()
    cdef double* point = memory.copy_of(x, n)
    cdef Projection projection = Projection(n, matrix, row_lower, row_upper)
    projection._subproblem.is_at_rest = True
    if projection.move(point, memory.copy_of(lower, n), memory.copy_of(upper, n)):
        return to_array(n, point)
