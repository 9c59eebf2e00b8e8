cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Gateway


@cython.final
cdef class Edge:
    cdef double* anchor

    cdef Gateway _gateway
    cdef Py_ssize_t _n
    cdef Workspace _memory
    cdef unsigned long long _state
    cdef double _rise
    cdef double* _radii
    cdef double* _ray
    cdef double* _point
    cdef double* _foot
    cdef double* _last_foot
    cdef double* _base
    cdef Py_ssize_t _capacity
    cdef Py_ssize_t _found
    cdef double* _normals
    cdef double* _places
    cdef double* _errors

    # Finds the anchor, within `radii` of the best point. Returns False if there is no room for one.
    cdef bint settle(self, const double* start, radii, constraints) except -1
    # As an Oracle's.
    cdef int evaluate(self, const double* x, double* f, double* g) except -1 nogil
    # How much higher f is just inside of the best point; 0 if that is not on the edge.
    cdef double brink(self) except? -1 nogil

    cdef double _extent(self, const double* end) except -1 nogil
    cdef int _is_inside(self, double t) except -1 nogil
    cdef double _crossing(self, double guess, double width, double grain) except -1 nogil
    cdef double _grain(self) noexcept nogil
    cdef double _distance(self, const double* a, const double* b) noexcept nogil
    cdef const double* _normal_at_foot(self, double grain) except NULL nogil
    cdef void _follow_ray(self, double* slopes, const double* normal, double t) noexcept nogil
