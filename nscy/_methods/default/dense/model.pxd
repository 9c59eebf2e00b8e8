from nscy._linalg.compiled cimport Workspace
from nscy._solve.compiled cimport Oracle


cdef class Model:
    cdef Py_ssize_t n
    cdef Oracle oracle
    cdef Frame frame
    cdef Bundle cuts
    cdef Workspace memory
    cdef Point iterate  # x and g are the method's arrays
    cdef double tolerance  # a decrease below this is of no interest
    cdef double locality

    # What `solve` leaves.
    cdef double* direction
    cdef double decrease

    # What `learn` leaves: p = J^-1 step and q = J' (change in the gradient). Like the frame's
    # columns, each is followed by its image under J; that of p is `step`.
    cdef double* step
    cdef double* p
    cdef double* q

    # Scratch space, free between calls: a vector in the frame's coordinates, then one in x's.
    cdef double* whitened
    cdef double* plain

    # The oracle has just been called at the iterate; `length` is the size of a first step.
    cdef void begin(self, double length) noexcept nogil
    # The same again, later.
    cdef void relinearize(self) noexcept nogil
    # The size of the gradient that drives the first step.
    cdef double steepness(self) noexcept nogil
    # Keeps only what was learnt at the iterate. Needed after the factor was reset.
    cdef void forget(self) noexcept nogil
    # Returns False if the QP overflowed.
    cdef bint solve(self) noexcept nogil
    cdef bint solve_qp(self) noexcept nogil
    cdef bint _thin(self) noexcept nogil
    # Computes a column afresh, free of the rounding of the updates that it has followed.
    cdef void renew(self, Py_ssize_t column) noexcept nogil
    # Whether a point inside the bounds also meets the linear constraints.
    cdef bint admits(self, const double* x) noexcept nogil
    # Sets the trial's x from its t. Returns False if there is no such feasible point.
    cdef bint place(self, Trial* trial) noexcept nogil
    # Fills in the rest of a trial that has just been evaluated, but for `serious`.
    cdef void assess(self, Trial* trial) noexcept nogil
    # What the model would predict for the whole direction once it knew the trial.
    cdef double revised_decrease(self, const Trial* trial) noexcept nogil
    # May bend the direction after a failed full step; `unbend` takes that back.
    cdef bint bend(self, const Trial* trial) noexcept nogil
    cdef void unbend(self) noexcept nogil
    cdef void learn(self, const Trial* trial) noexcept nogil
    # J = factor (J + J v turn'), with `frame.turn` set. J v follows v, and `ratio` is
    # 1 / (1 + turn . v).
    cdef void transform(self, const double* v, double ratio, double factor) noexcept nogil
    cdef void stretch(self, double factor) noexcept nogil
    # Sets the plane of the last solve, for a Certificate, and returns its radius.
    cdef double aggregate(self, double* gradient, double* error) noexcept nogil
    # Bundle.discredit, for every bundle.
    cdef bint discredit(self, double length, double error) noexcept nogil

    # Whether the bundle can hold all the pieces that meet at a point.
    cdef bint has_room_for_kinks(self) noexcept nogil
    # The bounds and rows that are in the QP.
    cdef Py_ssize_t face_count(self) noexcept nogil

    cdef bint is_feasible(self) noexcept nogil
    # Gives feasibility more weight. Returns False if it has all that it can get.
    cdef bint insist(self) noexcept nogil
    # Whether the direction ends on a bound that the iterate is not on.
    cdef bint reaches_bound(self) noexcept nogil

    # As for a Form.
    cdef bint is_held(self, Py_ssize_t i) noexcept nogil
    cdef const double* normal(self, Py_ssize_t k, double* multiplier) noexcept nogil
    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil
