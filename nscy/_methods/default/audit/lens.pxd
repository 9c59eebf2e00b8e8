cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Gateway, Oracle


@cython.final
cdef class Lens(Oracle):
    cdef Gateway gateway
    cdef object unit_array  # None while the units are the user's
    cdef const double* units  # the form's variables are x / units
    cdef Edge edge  # None, or what extends f beyond its domain
    cdef bint hides_objective  # f is 0, so that only feasibility counts
    cdef bint offers_points  # while it does, the less infeasible ones still go to the incumbent
    cdef SlopeLog slope_log
    cdef Py_ssize_t rejections  # points found outside the domain
    cdef double* _outside  # of the points outside the domain, about the nearest to the best one
    cdef Workspace _memory
    cdef double* _point

    # As `value`, but with the values of the constraints.
    cdef int look(self, const double* z, double* f) except -1 nogil
    # A vector of this number, which lives as long as the lens.
    cdef double* filled(self, double value) except NULL
    cdef object all_units(self)
    cdef void to_user(self, const double* z, double* x) noexcept nogil
    # Also takes a gradient to the user's units.
    cdef void to_form(self, const double* x, double* z) noexcept nogil
    # The largest entry of a form's gradient, in the user's units.
    cdef double largest_slope(self, const double* g) noexcept nogil
    # How far the best point is from one that was found outside the domain.
    cdef double clearance(self) noexcept nogil
    cdef int _evaluate_constraints(self, const double* x, double* f, double* g) except -1 nogil
    cdef double _from_best(self, const double* z) noexcept nogil
    cdef const double* _seen(self, const double* z) noexcept nogil
    cdef int _note_outside(self, const double* z) except -1 nogil
    cdef int _finish(self, int finite) noexcept nogil
