cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Source


@cython.final
cdef class Mixtures:
    cdef Source _source
    cdef Workspace _memory
    cdef double* _point
    cdef double* _heights
    cdef double* _changes  # the largest that a step makes in each value; 0 if it is not in doubt

    # Whether the differences at this site straddled a kink. Costs a call if they may have.
    cdef int is_mixed(self, const Site* site, const double* jacobian) except -1 nogil
    cdef bint _has_doubts(self, const Site* site, const double* jacobian) noexcept nogil
    cdef double _miss(self, const Site* site, const double* jacobian, Py_ssize_t k,
                      const double* point, double value) noexcept nogil
