cimport cython

from nscy._linalg.compiled cimport Workspace


cdef struct Remoteness:
    # How far a cut is from describing the iterate.
    double error  # of linearization, with its sign
    double distance
    double locality  # the subgradient locality measure (15)


@cython.final
cdef class StepModel:
    # StepModel(n, capacity, locality_weight, locality_power) keeps the latest trial points' cuts.
    cdef readonly Py_ssize_t n
    cdef readonly Py_ssize_t count
    cdef readonly Py_ssize_t capacity
    cdef double* gradients
    cdef Remoteness* remoteness

    cdef Workspace _memory
    cdef double _locality_weight
    cdef double _locality_power
    cdef Py_ssize_t _next
    cdef double* _points
    cdef double* _slopes
    cdef double _slope
    cdef bint _after_null
    cdef double _steepest

    # Whether the values so far bear out a gradient this long. f has changed by `change` over the
    # `distance` to it.
    cdef bint is_credible(self, const double* gradient, double change,
                          double distance) noexcept nogil
    cdef Remoteness measure(self, double error, double distance) noexcept nogil
    # Replaces the oldest cut once full.
    cdef void add(self, const double* point, const double* gradient,
                  Remoteness remoteness) noexcept nogil
    # Restricts the model to a direction d, where `slope` is the aggregate's product with d.
    cdef void aim(self, const double* d, double slope, bint after_null) noexcept nogil
    # The iterate went t d, to x, and the objective changed by `change`.
    cdef void move(self, const double* x, double t, double change) noexcept nogil
    # The least t in [0, longest] that minimizes psi, or psi-hat after a null step.
    cdef double first_step(self, double longest) noexcept nogil
    # The bundle parameter s: where the first rising cut meets the aggregate's line; inf if none.
    cdef double first_crossing(self) noexcept nogil
