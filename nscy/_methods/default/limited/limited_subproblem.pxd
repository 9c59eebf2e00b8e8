cimport cython

from nscy._linalg.compiled cimport Interrupter, SimplexQP, Workspace
from nscy._methods.default.limited.long_loops cimport Box, Face


@cython.final
cdef class LimitedSubproblem:
    # LimitedSubproblem(metric, bundle, bounded, rows=None) finds, in O(n) time and memory,
    #     min_d  max_j (g_j . d - shift_j) + d' W^-1 d / 2,   lower <= x + d <= upper
    # within the rows, which need a box. It leaves the weights in the bundle and in the rows.
    cdef LinearRows rows
    cdef Box box  # the caller's to set
    cdef Interrupter interrupter  # None, or what may end the search for a face
    cdef bint is_at_rest  # the cuts are 0, so the first wish of 0 is that of the first weights
    cdef double* direction
    cdef double* force  # -W^-1 d: the aggregate gradient plus the bounds' multipliers
    cdef readonly double squared_length  # d' W^-1 d
    cdef readonly double decrease  # what the model predicts for d
    cdef readonly Py_ssize_t faces  # faces of the box tried, summed over all solves

    cdef LimitedMetric _metric
    cdef LimitedBundle _bundle
    cdef SimplexQP _qp
    cdef Workspace _memory
    cdef Py_ssize_t _stride
    cdef double** _rows
    cdef double** _packed
    cdef double* _tables
    cdef double* _system
    cdef double* _coefficients
    cdef double* _last_weights
    cdef double* _wish
    cdef double* _last_wish
    cdef Face* _face
    cdef Py_ssize_t _row_count

    # May drop the metric's pairs. Returns False if the data overflowed, or it was interrupted.
    cdef bint solve(self) noexcept nogil
    # point = x + t d, inside the box, and exactly on the bounds that a full step reaches.
    cdef void trial_point(self, double t, double* point) noexcept nogil
    # After x has moved by `step`: keeps the face as the next solve's first guess.
    cdef void follow_move(self, const double* step) noexcept nogil

    cdef bint _is_due(self) noexcept nogil
    cdef bint _attempt(self) noexcept nogil
    cdef bint _find_face(self) noexcept nogil
    cdef void _shorten_dual_step(self) noexcept nogil
    cdef bint _solve_on_face(self, double* wish) noexcept nogil
    cdef void _tabulate(self) noexcept nogil
    cdef void _add_free(self, double** rows, Py_ssize_t start, Py_ssize_t length,
                        const double* diagonal) noexcept nogil
    cdef void _eliminate_pairs(self) noexcept nogil
    cdef void _add_sides(self) noexcept nogil
    cdef void _form_wish(self, double* wish) noexcept nogil
