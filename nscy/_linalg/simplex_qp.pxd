cimport cython


cdef enum:
    RAY = -1  # the group of a column whose weight need only be nonnegative
    UNUSED = -2  # the group of a column that is left out
    GROUPS = 2


cdef class Interrupter:
    # Whether long work should end now, with what it has.
    cdef bint is_due(self) noexcept nogil


@cython.final
cdef class SimplexQP:
    # SimplexQP(capacity) minimizes z' gram z / 2 + costs . z over z >= 0, where the weights z of
    # each group sum to its total. The caller fills `count` columns; by default all are in group 0,
    # whose total is 1. `weights` is both the warm start and the answer.
    cdef readonly Py_ssize_t capacity
    cdef Py_ssize_t count
    cdef double* gram  # symmetric, both triangles, rows `capacity` apart
    cdef double* costs
    cdef double* weights
    cdef Py_ssize_t* groups
    cdef double totals[GROUPS]
    cdef readonly Py_ssize_t iterations  # active-set changes in the last solve
    cdef double mass  # the weighted sum of the columns' lengths, which sets the rounding error
    # A caller that changes `gram` only through the methods below may set this. A large factor is
    # then kept from solve to solve, at O(k^2) each.
    cdef bint keeps_factor
    cdef Interrupter interrupter  # None, or what may cut a long solve short

    cdef Workspace _memory
    cdef bint _has_factor
    cdef Py_ssize_t _changes  # that the factor has followed
    cdef double* _work
    cdef double* _factor
    cdef double* _inverse_pivots
    cdef double* _lengths
    cdef double* _slopes
    cdef double* _move
    cdef Py_ssize_t* _basis
    cdef Py_ssize_t* _state
    cdef Py_ssize_t _size
    cdef Py_ssize_t* _list
    cdef Py_ssize_t _listed  # 0 while all the slopes are exact
    cdef Py_ssize_t _anchors[GROUPS]

    # Returns False if the data are not finite; the weights are feasible all the same.
    cdef bint solve(self) noexcept nogil
    # The same after columns were only appended (with weight 0): the factor is kept.
    cdef bint resume(self) noexcept nogil
    # The change in the weights, on the last active set, that cancels these errors in the slopes.
    cdef void correct(self, const double* errors, double* change) noexcept nogil
    # Copies a column, with its cost, group and weight, over another.
    cdef void move_column(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil
    # Sets row and column j of `gram` from its first `count` entries.
    cdef void set_column(self, Py_ssize_t j, const double* products) noexcept nogil
    # gram = factor^2 gram + a b' + b a'
    cdef void add_products(self, const double* a, const double* b, double factor) noexcept nogil
    # gram *= factor^2
    cdef void stretch(self, double factor) noexcept nogil
    cdef void forget_factor(self) noexcept nogil
    cdef void clear(self) noexcept nogil

    cdef void _stretch_factor(self, double factor) noexcept nogil
    cdef void _set_states(self) noexcept nogil
    cdef void _forget(self, Py_ssize_t j) noexcept nogil
    cdef void _drop_group(self, Py_ssize_t group) noexcept nogil
    cdef void _mend_factor(self) noexcept nogil
    cdef bint _pass_anchor(self, Py_ssize_t group, Py_ssize_t shortest) noexcept nogil
    cdef void _take_in(self, Py_ssize_t j) noexcept nogil
    cdef void _write_column(self, Py_ssize_t j, const double* products) noexcept nogil
    cdef Py_ssize_t _anchor_of(self, Py_ssize_t j) noexcept nogil
    cdef double _reduced_slope(self, Py_ssize_t j) noexcept nogil
    cdef double _reduced_length(self, Py_ssize_t j) noexcept nogil
    cdef double _rounding(self, Py_ssize_t j) noexcept nogil
    cdef bint _measure(self) noexcept nogil
    cdef void _normalize(self) noexcept nogil
    cdef void _start_at_vertex(self, Py_ssize_t group) noexcept nogil
    cdef void _factorize(self) noexcept nogil
    cdef bint _append(self, Py_ssize_t j) noexcept nogil
    cdef void _delete(self, Py_ssize_t position) noexcept nogil
    cdef void _shorten_list(self) noexcept nogil
    cdef void _price_list(self) noexcept nogil
    cdef double _slope(self, Py_ssize_t j) noexcept nogil
    cdef void _price(self) noexcept nogil
    cdef void _newton(self) noexcept nogil
    cdef Py_ssize_t _ratio_test(self, double* step) noexcept nogil
    cdef void _descend(self) noexcept nogil
    cdef void _enter(self, Py_ssize_t j) noexcept nogil
    cdef bint _settled(self, double tolerance) noexcept nogil
    cdef Py_ssize_t _entering(self, double tolerance) noexcept nogil
    cdef bint _iterate(self) noexcept nogil
