cimport cython

from nscy._linalg.compiled cimport Workspace
from nscy._methods.default.limited.long_loops cimport Walk
from nscy._solve.compiled cimport Method, Oracle


@cython.final
cdef class Sweep:
    # Sweep(oracle) anneals from a method's iterate, and moves that to each better point it meets.
    cdef bint running
    cdef Py_ssize_t calls  # in this sweep
    # The greatest height above the best value at which it cooled faster than it came down, or 0.
    cdef double stranded_at
    cdef double clean_from  # the temperature at which it last left the best point
    cdef double* origin
    cdef double origin_value
    cdef double temperature  # the decrease that the gradient predicts for a step without momentum
    cdef double balanced_at  # the lowest temperature at which the gradients cancelled, or infinity
    # Of the last full window of gradients: 0 if they cancel, 1 if they are orthogonal, and more
    # if they point the same way.
    cdef double alignment
    cdef Py_ssize_t window

    cdef Projection projection  # None without linear rows

    cdef Oracle _oracle
    cdef Workspace _memory
    cdef Py_ssize_t _n
    cdef Walk _walk
    cdef double* _gradient
    cdef Py_ssize_t _recorded
    cdef Py_ssize_t _moves
    cdef double _decade
    cdef double _energy
    cdef double _step
    cdef double _drift
    cdef double* _sum  # of the window's gradients, weighted
    cdef Py_ssize_t _summed
    cdef double _sum_weight
    cdef double _sum_error  # at the origin
    cdef double _sum_energy
    cdef double _sum_radius
    # Multiples of the rows: in the gradient, in the velocity, and to be added.
    cdef double* _multipliers
    cdef double* _momenta
    cdef double* _changes

    # Learns the sizes of the gradient's entries. Every useful gradient should come here.
    cdef void record(self, const double* gradient) noexcept nogil
    # `decade` is about the number of calls in which the temperature falls tenfold, on average.
    cdef void begin(self, Method method, double temperature, double decade) noexcept nogil
    # One move. Stops running once it is too cold to gain `enough`, or much more than it has.
    # `spare` is a vector that it may overwrite.
    cdef int advance(self, Method method, double enough, double* spare) except -1 nogil
    # The metric in which the last step was taken.
    cdef void last_diagonal(self, double* diagonal) noexcept nogil
    # The mean of the window's cuts, stated at the method's iterate. The error is infinite if none.
    cdef Cut aggregate(self, Method method, double* gradient) noexcept nogil

    # With rows: the multipliers that the next sweep begins with.
    cdef void set_multipliers(self, const double* multipliers) noexcept nogil

    cdef bint _press_on_rows(self, double momentum, double* spare) noexcept nogil
    cdef bint _project_average(self) noexcept nogil
    cdef int _follow_floor(self, Method method, double* spare) except -1 nogil
    cdef void _add_rows(self) noexcept nogil
    cdef void _return_to(self, Method method) noexcept nogil
    cdef void _add_to_window(self, double value, double energy) noexcept nogil
    cdef int _try_average(self, Method method, double enough, double* spare) except -1 nogil
