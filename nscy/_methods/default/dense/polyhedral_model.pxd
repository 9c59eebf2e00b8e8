cdef class PolyhedralModel(Model):
    cdef Faces faces
    cdef double* multipliers  # one for each of the faces' quantities
    cdef double* _allowance  # how far each linear row is outside its limits at the start
    cdef double* _errors
    cdef double* _changes

    # Solves the QP, adding faces until the direction crosses none.
    cdef bint solve_within_faces(self) noexcept nogil
    # By how much the soft quantities pass their limits at the end of the direction.
    cdef double excess_left(self) noexcept nogil
    cdef void set_multipliers(self) noexcept nogil
    cdef void _add_normals(self, bint with_soft, double* out) noexcept nogil
    cdef void _refine(self) noexcept nogil
