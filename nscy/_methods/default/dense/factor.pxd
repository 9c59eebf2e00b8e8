cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class Factor:
    cdef readonly Py_ssize_t n
    cdef Workspace _memory
    cdef Py_ssize_t _stride
    cdef double _scale
    cdef double* _diagonal  # the base, until the first block of updates is folded in
    cdef double* _columns
    cdef bint _dense
    cdef double* _steps
    cdef double* _turns
    cdef double* _products
    cdef Py_ssize_t* _nonzeros
    cdef Py_ssize_t _held
    cdef Py_ssize_t _block
    cdef Py_ssize_t _first_block
    cdef bint _backwards
    cdef double* _kept
    cdef bint _keeping

    cdef int load(self, object matrix) except -1
    cdef void reset(self, const double* diagonal) noexcept nogil
    # out = J' g
    cdef void whiten(self, const double* g, double* out) noexcept nogil
    # out = J' e_i
    cdef void row(self, Py_ssize_t i, double* out) noexcept nogil
    # out = J v
    cdef void restore(self, const double* v, double* out) noexcept nogil
    # slope = J' g and image = J slope, in one pass over J
    cdef void whiten_and_restore(self, const double* g, double* slope, double* image) noexcept nogil
    # J += step turn'
    cdef void update(self, const double* step, const double* turn) noexcept nogil
    cdef void stretch(self, double factor) noexcept nogil
    # `toarray` gives W as it is now, until `release`.
    cdef void keep(self) noexcept nogil
    cdef void release(self) noexcept nogil
    cdef bint _whiten_sparse(self, const double* g, double* out) noexcept nogil
    cdef void _fold(self) noexcept nogil
    cdef void _fold_tile(self, Py_ssize_t row, Py_ssize_t column, Py_ssize_t first) noexcept nogil
    cdef void _add_held_slope(self, const double* g, double* out) noexcept nogil
    cdef void _add_held_image(self, const double* v, double* out) noexcept nogil
