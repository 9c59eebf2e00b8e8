cdef class Objective:
    cdef Py_ssize_t n
    cdef Budget budget
    cdef bint has_gradient
    cdef bint joint  # `call` gives the gradient too
    cdef bint needs_gil
    cdef bint batched  # `call_many` and `differentiate_many` go through the user's workers
    cdef double precision  # relative rounding error of the type that the last value came in
    cdef bint estimated  # its own gradient rests on differences
    cdef double noise  # the error of a value, if it knows that; otherwise 0

    # g is written only if `joint`, and must then not be NULL.
    cdef int call(self, const double* x, double* f, double* g) except -1 nogil
    # As `call`, but what a method may read of the last call stays as it was.
    cdef int peek(self, const double* x, double* f, double* g) except -1
    # The separate `jac`.
    cdef int differentiate(self, const double* x, double* g) except -1 nogil
    cdef bint reads_many(self) noexcept  # `call_many` may be used, if no gradient is wanted
    # Only if `batched`; rows in, values or rows out.
    cdef int call_many(self, Py_ssize_t count, const double* points, double* out) except -1 nogil
    # `values` is NULL, or is filled too.
    cdef int differentiate_many(self, Py_ssize_t count, const double* points, double* values,
                                double* out) except -1 nogil
    # out[i] = Im f(x + 1j steps[i] e_i) / steps[i]
    cdef int complex_steps(self, const double* x, const double* steps, double* out) except -1 nogil
    # If `estimated`: later gradients are to be as accurate as can be. Returns whether they differ.
    cdef bint refine(self) except -1
