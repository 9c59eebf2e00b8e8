cimport cython

from nscy._linalg.compiled cimport Subproblem, Workspace
from nscy._solve.compiled cimport Certificate


@cython.final
cdef class AggregateCut:
    # AggregateCut(metric, model) is a convex combination of the cuts at the iterate.
    cdef double* gradient  # g-tilde
    cdef Remoteness remoteness  # its locality is alpha-tilde; its distance, the farthest cut's
    cdef double predicted  # the least value of (5) in the last combination; inf on overflow

    cdef Workspace _memory
    cdef StepModel _model
    cdef Subproblem _subproblem
    cdef Remoteness* _parts

    # Step 1: the iterate's gradient alone.
    cdef void restart(self, const double* g) noexcept nogil
    # Step 6: the best combination of itself, the iterate's gradient g and a trial's. Leaves
    # H (trial - g) in `image`.
    cdef void absorb(self, const double* g, const double* trial, Remoteness remoteness,
                     double* image) noexcept nogil
    # The best combination of itself, g and all the model's cuts, for the metric `widening` H.
    cdef void gather(self, const double* g, double widening) noexcept nogil
    cdef void state(self, Certificate certificate) noexcept nogil

    cdef void _begin(self, const double* g) noexcept nogil
    cdef void _offer(self, const double* gradient, Remoteness remoteness) noexcept nogil
    cdef void _combine(self, double widening) noexcept nogil
