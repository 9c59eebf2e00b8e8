cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class NoiseProbe:
    # For each of the source's values.
    cdef double* expected  # the caller's to set; a first estimate not far above it is accepted
    cdef double* levels  # the typical error; 0 if the value is constant or not finite there
    cdef double* bends  # the first estimate, which kinks and curves are still part of

    cdef Source _source
    cdef Workspace _memory
    cdef unsigned long long _state
    cdef double* _end
    cdef double* _point
    cdef double* _values
    cdef double* _finer
    cdef Py_ssize_t* _plateaus

    # Sets the levels near x, where `scales` are the variables' sizes.
    cdef int measure(self, const double* x, const double* scales) except -1 nogil
    cdef int _scatter(self, const double* x, const double* scales, double spacing,
                      double* out) except -1 nogil
    cdef double _level(self, Py_ssize_t k, Py_ssize_t points) noexcept nogil
