"""The aggregate subgradient of Vlcek and Luksan (2001), (5) and (6)."""

cimport cython
from libc.math cimport INFINITY, fabs

from nscy._linalg.compiled cimport Metric, Subproblem, Workspace, to_array
from nscy._linalg.kernels cimport combine, copy
from nscy._solve.compiled cimport Certificate


@cython.final
cdef class AggregateCut:
    def __init__(self, Metric metric not None, StepModel model not None):
        cdef Py_ssize_t capacity = model.capacity + 2
        self._model, self._subproblem = model, Subproblem(metric, capacity)
        self._memory = Workspace()
        self.gradient = self._memory.doubles(model.n)
        self._parts = <Remoteness*>self._memory.doubles(
            capacity * sizeof(Remoteness) // sizeof(double))

    cdef void restart(self, const double* g) noexcept nogil:
        copy(self._model.n, g, self.gradient)
        self.remoteness = Remoteness(0, 0, 0)

    cdef void absorb(self, const double* g, const double* trial, Remoteness remoteness,
                     double* image) noexcept nogil:
        cdef Py_ssize_t n = self._model.n
        self._begin(g)
        self._offer(trial, remoteness)
        combine(n, 1, self._subproblem.images + 2 * n, -1, self._subproblem.images, image)
        self._combine(1)

    cdef void gather(self, const double* g, double widening) noexcept nogil:
        cdef Py_ssize_t j
        self._begin(g)
        for j in range(self._model.count):
            self._offer(self._model.gradients + j * self._model.n, self._model.remoteness[j])
        self._combine(widening)

    cdef void state(self, Certificate certificate) noexcept nogil:
        copy(self._model.n, self.gradient, certificate.gradient)
        certificate.error = fabs(self.remoteness.error)
        certificate.radius = self.remoteness.distance

    cdef void _begin(self, const double* g) noexcept nogil:
        self._subproblem.clear()
        self._offer(g, Remoteness(0, 0, 0))
        self._offer(self.gradient, self.remoteness)

    cdef void _offer(self, const double* gradient, Remoteness remoteness) noexcept nogil:
        self._parts[self._subproblem.add(gradient, 0)] = remoteness

    cdef void _combine(self, double widening) noexcept nogil:
        cdef Py_ssize_t j
        cdef double weight
        for j in range(self._subproblem.count):
            self._subproblem.costs[j] = self._parts[j].locality / widening
        if not self._subproblem.solve(NULL, NULL):
            self.predicted = INFINITY
            return
        self.restart(self._subproblem.aggregate)
        for j in range(self._subproblem.count):
            weight = self._subproblem.weights[j]
            if weight > 0:
                self.remoteness.locality += weight * self._parts[j].locality
                self.remoteness.error += weight * self._parts[j].error
                self.remoteness.distance = max(self.remoteness.distance, self._parts[j].distance)
        self.predicted = widening * self._subproblem.squared_norm + 2 * self.remoteness.locality
