from nscy._linalg.compiled cimport Sampler, Workspace
from nscy._solve.compiled cimport Oracle


cdef enum:
    NO_LIMIT = -1


cdef class WeakWolfeSearch:
    cdef Oracle oracle
    cdef Sampler sampler  # None, or the one that knows the kinks
    cdef Workspace memory
    cdef Py_ssize_t n
    cdef double armijo
    cdef double curvature
    cdef double factor
    cdef double first_step
    cdef double smallest_step
    cdef double largest_step
    cdef Py_ssize_t curvature_trials
    cdef Py_ssize_t perturbation_trials
    cdef bint accepts_ties  # an equal value passes where the decrease asked for is below rounding
    cdef bint quadratic  # the decrease asked for goes with the square of the step

    # What `run` leaves. The point is meaningful only if the step is positive.
    cdef readonly double step
    cdef readonly bint exhausted  # the step is zero because no shorter one can be told from zero
    cdef double* x
    cdef double* g
    cdef double f
    cdef double* s  # the change of x
    cdef double* y  # the change of g

    cdef double* _target

    # Searches from (x, f, g) along d for a decrease of armijo * step * rate, and returns whether
    # it found one. It gives up if it has seen no decrease by trial number `limit`. `first_value`
    # is f at the first step if the oracle has just given it, otherwise NaN. `radius` bounds a
    # perturbation.
    cdef int run(self, const double* x, double f, const double* g, const double* d, double rate,
                 Py_ssize_t limit, double radius, double first_value) except -1 nogil
    # Moves (x, f, g) to the point found, and sets s and y.
    cdef void advance(self, double* x, double* f, double* g) noexcept nogil
    cdef bint _falls(self, double f, double decrease) noexcept nogil
    cdef int _perturb(self, double f, double decrease, const double* d, double least_slope,
                      double radius) except -1 nogil
