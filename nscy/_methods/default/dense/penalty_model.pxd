cdef class PenaltyModel(PolyhedralModel):
    cdef Bundle _kinks
    cdef Py_ssize_t _count
    cdef Py_ssize_t _slack  # the zero column, whose weight is the unused part of the penalty
    cdef Py_ssize_t* _owners  # the side that each cut of `_kinks` came from
    cdef double _curvature  # of the Lagrangian along the last trial, over the metric's
    cdef Py_ssize_t _smooth_steps
    cdef double _concavity  # the most by which cuts of `_kinks` lay too high, as for f
    cdef double _ambition
    cdef double _length
    cdef double _least_weight
    cdef double _most_weight
    cdef double* _lower
    cdef double* _upper
    cdef double* _values
    cdef double* _allowances
    cdef double* _scales
    cdef double* _misfits
    cdef double* _work

    cdef double _kink_locality(self) noexcept nogil
    cdef double _passing(self, Py_ssize_t side, const double* values) noexcept nogil
    cdef double _excess_of(self, const double* values) noexcept nogil
    cdef void _trial_normal(self, Py_ssize_t side, double* out) noexcept nogil
    cdef bint _is_kinked(self, Py_ssize_t side, const Trial* trial) noexcept nogil
    cdef void _add_kink(self, Py_ssize_t side, const double* point, const double* offset,
                        const double* normal, double error) noexcept nogil
    cdef bint _shed_opposed_weight(self) noexcept nogil
    cdef void _set_weight(self, double weight) noexcept nogil
