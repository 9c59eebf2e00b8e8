cimport cython

from nscy._linalg.compiled cimport SimplexQP, Workspace


@cython.final
cdef class Frame:
    cdef Py_ssize_t n
    # n, or 2 n if each slope z is followed by its image J z. The direction is then a sum of images,
    # which saves a second pass over J.
    cdef Py_ssize_t width
    cdef Py_ssize_t stride
    cdef Factor factor
    cdef SimplexQP qp
    cdef double* slopes  # J' g for each column of the QP
    cdef double* aggregate  # their weighted sum v; the step is -J v
    cdef double squared_length  # of v
    cdef double* turn  # of the last update
    cdef Workspace _memory
    cdef bint _keeps_images
    cdef Py_ssize_t _image_age  # steps since they were computed from J
    cdef double* _peaks
    cdef double* _along_step
    cdef double* _along_turn

    cdef double* slope(self, Py_ssize_t j) noexcept nogil
    cdef void place(self, Py_ssize_t j, const double* gradient, double sign) noexcept nogil
    cdef void place_axis(self, Py_ssize_t j, Py_ssize_t axis, double sign) noexcept nogil
    # Column j becomes (1 - share) j + share other.
    cdef void blend(self, Py_ssize_t j, Py_ssize_t other, double share) noexcept nogil
    cdef void move(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil
    # Drops the images if the last direction's slope for column j was not as its own says, and
    # renews dropped ones when that is due. Either changes `width`.
    cdef void check_images(self, Py_ssize_t j, double true_slope) noexcept nogil
    cdef void clear(self) noexcept nogil
    # Sets the aggregate and the direction from the QP's weights; returns the predicted decrease.
    cdef double recover(self, double* direction) noexcept nogil
    # J = factor (J + step turn'), where step = J p. Set `turn` first.
    cdef void update(self, const double* step, const double* p, double factor) noexcept nogil
    cdef void stretch(self, double factor) noexcept nogil
    cdef void _measure(self, Py_ssize_t j) noexcept nogil
