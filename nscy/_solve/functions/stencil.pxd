from nscy._linalg.compiled cimport Workspace


cdef class Stencil(Source):
    cdef Objective objective
    cdef Incumbent best  # None, or what is shown each value
    # Scratch vectors, free between calls.
    cdef double* point
    cdef double* ray
    cdef double* gradient

    cdef unsigned long long _state
    cdef Workspace _memory
    cdef double* _admitted
    cdef double* _batch
    cdef Py_ssize_t _batch_rows

    cdef double draw(self) noexcept nogil
    # NaN for a value that marks x as outside the domain.
    cdef int value(self, const double* x, double* f) except -1 nogil
    # values[i] = f(x with entry i set to targets[i]); left alone where targets[i] is x[i].
    cdef int along_axes(self, const double* x, const double* targets,
                        double* values) except -1 nogil
    # Whether f, which is `low` at `start` and `high` at `end`, jumps on the way. If so, the domain
    # takes note.
    cdef int finds_cliff(self, const double* start, double low, const double* end,
                         double high) except -1 nogil
    cdef int _call_batch(self, Py_ssize_t count, double* out) except -1 nogil


cdef inline double next_draw(unsigned long long* state) noexcept nogil:
    """Between 0.5 and 1.5 in size, of either sign. The same sequence in every solve."""
    # A linear congruential generator with Knuth's 64-bit constants; the top bits are used.
    state[0] = state[0] * 6364136223846793005ULL + 1442695040888963407ULL
    cdef double uniform = (state[0] >> 11) / 4503599627370496.0 - 1
    return uniform + (0.5 if uniform >= 0 else -0.5)
