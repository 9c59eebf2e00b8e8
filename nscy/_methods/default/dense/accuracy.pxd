cimport cython

from nscy._linalg.compiled cimport Workspace


@cython.final
cdef class Accuracy:
    cdef double tolerance  # a decrease in f this small is not worth a step
    cdef double rounding  # one this small cannot be seen
    cdef double _first_value
    cdef double* _first_x
    cdef Model _model
    cdef Workspace _memory
    cdef double _relative
    cdef double _variation
    cdef double _length
    cdef double _last_digits
    cdef double _noise
    cdef double* _steepest
    cdef double* _gradient

    cdef void begin(self, const double* x0, double f0, double length) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef void observe(self, const Trial* trial) noexcept nogil
    # A search found none of this decrease. Returns True if noise in f may be taken as the reason.
    cdef bint excuse(self, double decrease, double largest_change) noexcept nogil
    # Whether rounding, as the gradient tells it, exceeds f and all that it has fallen.
    cdef bint is_blind(self) noexcept nogil
    # Whether f has come down by many orders of magnitude.
    cdef bint fell_steeply(self) noexcept nogil
    cdef double travelled(self) noexcept nogil
    # An estimate of f - f* from the model's last aggregate, whatever the metric has become.
    cdef double gap(self) noexcept nogil
    # The largest entry of that aggregate, or infinity if its error is above the tolerance.
    cdef double gradient_size(self) noexcept nogil
    cdef double _most_noise(self) noexcept nogil
    cdef double _scale(self, double least) noexcept nogil
