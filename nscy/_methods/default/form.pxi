"""What the dense and the limited-memory form have in common; form.pxd has the contract."""

from libc.math cimport INFINITY, fabs

from nscy._linalg.kernels cimport copy, norm
from nscy._solve.compiled cimport Certificate, Oracle

# In tolerances:
cdef double WORTHWHILE = 10  # a gain that counts as progress, and refutes a convergence
cdef double CLEARLY = 1e3  # values this far apart belong to different answers
cdef double PROVEN = 1e4  # an estimated gap that settles it; the estimate is far on the safe side
cdef double DOUBTFUL = 1e6  # one that calls for a second opinion

cdef Py_ssize_t FEW = 30  # variables, for which a bundle should find a certificate
cdef double NEGLIGIBLE_START = 1e-6  # an x that accounts for less of f is near 0 by accident


cdef class Form(Method):
    """The defaults are those of a form that has no constraints."""

    def __init__(self, Oracle oracle, dict settings, Accuracy accuracy):
        Method.__init__(self, oracle, settings)
        self.accuracy = accuracy
        self.trial.point.x = self.memory.doubles(self.n)

    cdef double size_at_start(self) noexcept nogil:
        cdef double slope = norm(self.n, self.g), size = norm(self.n, self.x)
        cdef double way = min(fabs(self.f) / slope, 1e200) if slope else 0  # to f = 0
        size = size or min(way / NEGLIGIBLE_START or 1, 1)
        return max(size, NEGLIGIBLE_START * way)

    cdef object natural_sizes(self):
        return None

    cdef int resume(self, double decrease) except -1 nogil:
        return self.start()

    cdef int relearn(self) except -1 nogil:
        return self.start()

    cdef bint place(self) noexcept nogil:
        return False

    cdef void assess(self) noexcept nogil:
        pass

    cdef double revised_decrease(self) noexcept nogil:
        return INFINITY

    cdef bint bend(self) noexcept nogil:
        return False

    cdef void unbend(self) noexcept nogil:
        pass

    cdef double aggregate(self, double* gradient, double* error) noexcept nogil:
        copy(self.n, self.g, gradient)
        error[0] = 0
        return 0

    cdef int certify(self, Certificate certificate) except -1 nogil:
        certificate.radius = self.aggregate(certificate.gradient, &certificate.error)
        return 0

    cdef double gap(self) noexcept nogil:
        cdef double error
        self.aggregate(self.scratch, &error)
        return self.accuracy.gap(self.x, self.scratch, error)

    cdef double shortfall(self) noexcept nogil:
        return self.measure

    cdef bint is_feasible(self) noexcept nogil:
        return True

    cdef bint admits(self, const double* x) noexcept nogil:
        return True

    cdef bint is_held(self, Py_ssize_t i) noexcept nogil:
        return False

    cdef const double* normal(self, Py_ssize_t k, double* multiplier) noexcept nogil:
        return NULL

    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            point.g[i] *= not self.is_held(i)
        return point.f - self.f
