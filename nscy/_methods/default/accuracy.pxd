cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Oracle


@cython.final
cdef class Accuracy:
    # One object serves a whole solve. Its vectors are in the units that the form works in.
    cdef double relative  # the accuracy asked for
    cdef double scale  # what that is relative to
    cdef double tolerance  # a decrease in f this small is not worth a step
    cdef double rounding  # one this small cannot be seen
    cdef double least_fall  # stands in for the decrease so far while that is less
    cdef double least_length  # stands in for the way come so far while that is less
    cdef double first_value
    cdef double* first_x
    cdef double* steepest  # the largest slope seen along each axis

    cdef Py_ssize_t _n
    cdef Oracle _oracle
    cdef Workspace _memory
    cdef double _f
    cdef double _variation
    cdef double _last_digits
    cdef double _x_digits
    cdef double _noise
    cdef double _most_scale

    cdef void begin(self, const double* x0, double f0) noexcept nogil
    # For a new iterate. `reach` is how much f changes over a first step at its present slope.
    cdef void move_to(self, const double* x, double f, const double* g, double reach) noexcept nogil
    # The same where only f has changed much.
    cdef void refresh(self, double f) noexcept nogil
    cdef void observe(self, const double* g, double change) noexcept nogil
    # A search found none of this decrease. Returns True if noise in f may be taken as the reason.
    cdef bint excuse(self, double decrease, double largest_change) noexcept nogil
    cdef void limit_scale(self, double most) noexcept nogil
    cdef void forget_noise(self) noexcept nogil
    # In wrong units, what it did to f says nothing of the size of f.
    cdef void forget_first_step(self) noexcept nogil
    # Whether rounding, as the gradient tells it, exceeds f and all that it has fallen.
    cdef bint is_blind(self) noexcept nogil
    # What an estimated gap is held against: the tolerance, unless that is loose or mostly noise.
    cdef double yardstick(self) noexcept nogil
    cdef double travelled(self, const double* x) noexcept nogil
    # How far along axis i the fall so far would be undone, at the steepest slope seen; 0 if none.
    cdef double reach(self, Py_ssize_t i) noexcept nogil
    # An estimate of f - f* from a plane below f, whatever the metric. Overwrites `gradient`.
    cdef double gap(self, const double* x, double* gradient, double error) noexcept nogil
    cdef double _most_noise(self) noexcept nogil
