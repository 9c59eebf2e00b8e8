cimport cython

from nscy._linalg.compiled cimport Workspace


cdef struct Cut:
    double error  # f at the iterate less the cut's value there
    double distance  # from the iterate, at most, each leg measured in the metric of its day
    double radius  # the same in the user's units
    Py_ssize_t idle  # subproblems since it last had weight


@cython.final
cdef class LimitedBundle:
    # LimitedBundle(n, capacity) keeps one row a cut, oldest first, and none of the cuts' points.
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t capacity
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t center  # the iterate's own cut
    cdef double** rows
    cdef Cut* cuts
    cdef double* shifts  # how far below f each cut enters the subproblem
    cdef double* weights  # always on the simplex
    cdef Workspace _memory
    cdef double* _sums

    # Leaves only the iterate's cut.
    cdef void restart(self, const double* gradient) noexcept nogil
    cdef void set_shifts(self, double locality) noexcept nogil
    # Drops idle cuts, and merges two if need be, so that rows[count] can be written.
    cdef void make_room(self) noexcept nogil
    # Takes that row in.
    cdef void add(self, double error, double distance, double radius) noexcept nogil
    # The iterate has moved by `step` to the newest cut's point, and f by `change`.
    cdef void move_to_newest(self, const double* step, double change) noexcept nogil
    # Follows W *= factor.
    cdef void stretch(self, double factor) noexcept nogil
    cdef double least_error(self) noexcept nogil
    # The weighted mean of the cuts.
    cdef Cut aggregate(self, double* gradient) noexcept nogil

    cdef void _remove(self, Py_ssize_t j) noexcept nogil
    cdef void _merge_oldest(self) noexcept nogil
