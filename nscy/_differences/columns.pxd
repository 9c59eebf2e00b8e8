cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Source


@cython.final
cdef class Columns:
    cdef double* bends  # each value's largest second difference, where both sides were taken

    cdef Source _source
    cdef Py_ssize_t _n
    cdef Py_ssize_t _count
    cdef Workspace _memory
    cdef Py_ssize_t _batch
    cdef Py_ssize_t _group_count
    cdef Py_ssize_t* _members  # the columns, group by group
    cdef Py_ssize_t* _starts
    cdef Py_ssize_t* _chosen
    cdef const double* _pattern
    cdef double* _points
    cdef double* _ahead
    cdef double* _behind

    # The Jacobian by a step along each axis. It also steps to `opposites` if `central`, and where
    # the first step left the domain. A column whose target is the base is zero.
    cdef int take(self, const Site* site, const double* opposites, bint central,
                  double* out) except -1 nogil
    cdef int _sample(self, const double* base, const double* ends, Py_ssize_t count,
                     double* out) except -1 nogil
    cdef bint _moves(self, Py_ssize_t group, const double* base, const double* ends) noexcept nogil
