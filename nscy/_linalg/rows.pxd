cimport cython


@cython.final
cdef class Rows:
    # Rows(matrix) reads a float64 array or a csr_array without duplicates, and copies neither.
    cdef Py_ssize_t count

    cdef Py_ssize_t _n
    cdef const double* _entries
    cdef const Py_ssize_t* _starts  # NULL if the matrix is dense
    cdef const Py_ssize_t* _columns
    cdef double* _expanded
    cdef Py_ssize_t _shown  # the row that is expanded
    cdef list _arrays

    cdef double product(self, Py_ssize_t k, const double* x) noexcept nogil
    # The sum of the sizes of that product's terms.
    cdef double terms(self, Py_ssize_t k, const double* x) noexcept nogil
    cdef void products(self, const double* x, double* out) noexcept nogil
    # out += weights' matrix
    cdef void add_to(self, const double* weights, double* out) noexcept nogil
    # All n entries, which last until the next call.
    cdef const double* row(self, Py_ssize_t k) noexcept nogil
    cdef double length(self, Py_ssize_t k) noexcept nogil
    cdef void* _hold(self, values, int type_number) except? NULL
