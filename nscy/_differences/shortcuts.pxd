cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Source


# Where a Jacobian is wanted, and where its differences would be taken.
cdef struct Site:
    const double* x
    const double* values  # at x
    const double* base
    const double* base_values
    const double* targets  # entry i of the base moves here for column i
    const double* noise  # of each value


@cython.final
cdef class Shortcuts:
    cdef Source _source
    cdef Py_ssize_t _n
    cdef Py_ssize_t _count
    cdef Workspace _memory
    cdef bint _fresh
    cdef Py_ssize_t _confirmations  # -1 once a second plane has been met
    cdef bint _met_plane
    cdef Py_ssize_t _revisits
    cdef Py_ssize_t _slight
    cdef Py_ssize_t _far_moves
    cdef double _changed
    cdef Py_ssize_t _capacity
    cdef Py_ssize_t _stored
    cdef Py_ssize_t _latest
    cdef Py_ssize_t _clock
    cdef Py_ssize_t* _last_used
    cdef double* _bases
    cdef double* _sharpness
    cdef double* _values
    cdef double* _noise
    cdef double* _rows
    cdef Py_ssize_t* _matches
    cdef double* _work
    cdef double* _stairs
    cdef double* _points
    cdef double* _heights
    cdef Py_ssize_t* _spans
    cdef Py_ssize_t* _same
    cdef Py_ssize_t _batch

    # Returns 1 with the Jacobian in `out` if less than a call for each column gave it.
    cdef int find(self, const Site* site, double* out) except -1 nogil
    # A Jacobian that was found column by column.
    cdef void learn(self, const Site* site, const double* jacobian) noexcept nogil
    # The first one, whose base is x. The next `find`, at that x, need only confirm it.
    cdef void seed(self, const Site* site, const double* jacobian) noexcept nogil
    # Sets `out`, for no call at all, if the function has always been one plane and still is at x.
    cdef bint is_still_linear(self, const double* x, const double* values, const double* noise,
                              double* out) noexcept nogil
    cdef void forget(self) noexcept nogil
    # Whether the function has shown itself to be made of linear pieces.
    cdef bint has_planes(self) noexcept nogil

    cdef bint _has_moved_far(self, const Site* site) noexcept nogil
    cdef void _compare(self, const Site* site, const double* jacobian) noexcept nogil
    cdef bint _recall(self, const Site* site, double* out) noexcept nogil
    cdef int _amend(self, const Site* site, double* out) except -1 nogil
    cdef int _climb(self, const Site* site, Py_ssize_t count,
                    const Py_ssize_t* stairs) except -1 nogil
    cdef bint _is_unchanged(self, const Site* site, Py_ssize_t first,
                            Py_ssize_t last) noexcept nogil
    cdef bint _is_sharp(self, const Site* site, Py_ssize_t j) noexcept nogil
    cdef double _steps_between(self, Py_ssize_t j, const double* a, const double* b,
                               double* difference) noexcept nogil
    cdef Py_ssize_t _store(self, const Site* site, const double* jacobian) noexcept nogil
