cimport cython

from nscy._linalg.compiled cimport Rows, Workspace


@cython.final
cdef class Faces:
    # Quantity k is x[k] for k < n, and then the product of x with row k - n. Side 2 k is its upper
    # limit and side 2 k + 1 its lower one. Quantities from `first_soft` on may pass their limits
    # at a price: their columns are in group 1, and the others are rays.
    cdef Py_ssize_t n
    cdef Py_ssize_t size
    cdef Py_ssize_t first_soft
    cdef Rows linear
    cdef double* soft_rows
    cdef double* lower
    cdef double* upper
    cdef double* values
    cdef double* roundings  # of the values
    cdef double* moves  # the change in each quantity along the last direction
    cdef double excess  # by which the soft quantities pass their limits at the iterate

    cdef Py_ssize_t first  # face j is column first + j of the frame
    cdef Py_ssize_t count
    cdef Py_ssize_t capacity
    cdef Py_ssize_t* sides
    cdef Frame _frame
    cdef Workspace _memory
    cdef Py_ssize_t* _slots
    cdef Py_ssize_t* _idle
    cdef double* _row_norms
    cdef double* _crossings

    # Sets the values of all but the soft quantities.
    cdef void measure(self, const double* x) noexcept nogil
    # That of quantity k >= n, which lasts until the next call.
    cdef const double* row(self, Py_ssize_t k) noexcept nogil
    cdef double room(self, Py_ssize_t side) noexcept nogil
    cdef double weight(self, Py_ssize_t side) noexcept nogil
    cdef void clear(self) noexcept nogil
    # Drops faces that have long been idle, and sets the costs of the others.
    cdef void prepare(self) noexcept nogil
    cdef void set_costs(self) noexcept nogil
    cdef void renew(self, Py_ssize_t j) noexcept nogil
    cdef void renew_soft_rows(self) noexcept nogil
    # Adds faces that the direction crosses, soft ones by more than `allowed`. Returns 0 if there
    # is none, 1 after appending some, and 2 if others had to make room.
    cdef int add_crossed(self, const double* direction, double allowed) noexcept nogil
    # Adds each face's weight, signed, to its quantity's entry.
    cdef void add_multipliers(self, double* multipliers) noexcept nogil
    # For each column, by how much the direction stops short of it if it is an active hard face.
    # Returns whether a row is among those, and an error more than rounding.
    cdef bint miss(self, const double* direction, double* errors) noexcept nogil
    cdef double _cost(self, Py_ssize_t side) noexcept nogil
    cdef double _crossing(self, Py_ssize_t k, double allowed) noexcept nogil
    cdef void _drop_idle(self, Py_ssize_t patience) noexcept nogil
