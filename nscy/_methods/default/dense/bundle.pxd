cimport cython

from nscy._linalg.compiled cimport Workspace


cdef inline double shift_of(double error, double distance, double locality) noexcept nogil:
    """How far below the iterate's value a cut is placed.

    One that lies above it is disproved, so it is moved well below.
    """
    return max(error, -4 * error, locality * distance)


@cython.final
cdef class Bundle:
    cdef Py_ssize_t n
    cdef Py_ssize_t capacity
    cdef Py_ssize_t count
    cdef Py_ssize_t first  # cut j is column first + j of the frame
    cdef Py_ssize_t center  # the cut taken at the iterate
    cdef double* weights
    cdef double* shifts
    cdef double* _gradients
    cdef double* errors  # the value at the iterate less the cut's
    cdef double* distances  # squared, in the metric
    cdef Frame _frame
    cdef Py_ssize_t* _births
    cdef Py_ssize_t _clock
    cdef Py_ssize_t _last_move
    cdef Py_ssize_t _stride
    cdef Py_ssize_t _group
    cdef Workspace _memory
    cdef double* _points
    cdef double* _radii
    cdef double* _offsets
    cdef double* _spreads
    cdef double* _products

    cdef const double* gradient(self, Py_ssize_t j) noexcept nogil
    cdef void clear(self) noexcept nogil
    # `offset` is J^-1 (point - iterate), or NULL at the iterate. Returns the cut's index.
    cdef Py_ssize_t add(self, const double* point, const double* offset, const double* gradient,
                        double error) noexcept nogil
    # The iterate takes `step` = J p, and its value changes by `change`.
    cdef void move(self, const double* step, const double* p, double change) noexcept nogil
    # Follows J = factor (J + J p turn'); `ratio` is 1 / (1 + turn . p).
    cdef void follow_update(self, const double* p, const double* turn, double ratio,
                            double factor) noexcept nogil
    cdef void follow_stretch(self, double factor) noexcept nogil
    cdef void set_shifts(self, double locality) noexcept nogil
    # The most that a cut lies above the function, over its squared distance.
    cdef double concavity(self, double rounding) noexcept nogil
    # Lowers each active cut that is older than the iterate and could be wrong by more than `error`,
    # were its slope to turn over a distance of `length`. Returns whether there was one.
    cdef bint discredit(self, const double* x, double length, double error) noexcept nogil
    # Adds the weighted cuts to `gradient` and `error`; returns how far from x they were taken.
    cdef double aggregate(self, const double* x, double* gradient, double* error) noexcept nogil
    cdef Py_ssize_t _free_slot(self) noexcept nogil
    cdef void _merge(self, Py_ssize_t kept, Py_ssize_t freed) noexcept nogil
