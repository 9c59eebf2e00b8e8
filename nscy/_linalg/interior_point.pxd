cdef struct Term:
    Py_ssize_t row
    double sign  # v = sign (row . u) + offset, less the level if it is `capped`
    bint capped
    double y
    double over_low, under_high  # y - low and high - y
    double above, below  # v = above - below
    double miss  # by which v still differs from that
    double weight
    double d_y, d_above, d_below


@cython.final
cdef class InteriorPoint:
    # Rows are those of a tall matrix times `scales`, then those of `rows`, then the identity's.
    # If a term is capped there is a further unknown, the level, which is added to the objective.
    cdef double* u
    cdef double* duals  # the sum of sign y for each row
    cdef double least_pivot  # of the last system: it is huge at a vertex

    cdef Interrupter _interrupter
    cdef Workspace _memory
    cdef object _arrays
    cdef Py_ssize_t _n, _size, _tall_count, _row_count, _count
    cdef const double* _tall
    cdef const double* _scales
    cdef const double* _rows
    cdef const double* _hessian
    cdef const double* _costs
    cdef Term* _terms
    cdef double* _system
    cdef double* _block
    cdef double* _move
    cdef double* _work
    cdef double* _sums

    # It starts at u = 0 and a level of 0, with both its complementary products as given.
    cdef void add(self, Py_ssize_t row, double sign, double offset, double low, double high,
                  double product, bint capped=*) noexcept nogil
    # The inequality sign (row . u) + offset <= 0. It need not hold at the start.
    cdef void add_limit(self, Py_ssize_t row, double sign, double offset,
                        double product) noexcept nogil
    # Returns whether the answer is finite. It ends early if the interrupter is due.
    cdef bint solve(self, double gap) noexcept nogil
    cdef double _products_after(self, double t) noexcept nogil
    cdef double _longest_step(self) noexcept nogil
    cdef void _advance(self, double t) noexcept nogil
    cdef void _factor(self) noexcept nogil
    cdef void _add_squares(self, Py_ssize_t count, const double* rows,
                           const double* weights) noexcept nogil
    cdef void _add_rows(self, const double* weights, double* out) noexcept nogil
    cdef void _aim(self, double product, double second_order) noexcept nogil
