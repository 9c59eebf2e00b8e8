"""A second opinion on a stop that was decided in a metric, which may merely have become small."""

cimport cython
from libc.math cimport INFINITY, fabs

from nscy._linalg.compiled cimport Metric, Workspace
from nscy._linalg.kernels cimport combine, dot, norm
from nscy._solve.compiled cimport Oracle

cdef Py_ssize_t PROBES = 4  # most calls that a check may spend
# Null steps shrink the metric far below any inverse Hessian, so it is widened more after them.
cdef double GATHERING = 30, GATHERING_AFTER_NULL = 300


@cython.final
cdef class StopCheck:
    def __init__(self, Oracle oracle not None, StepModel model not None, double tolerance):
        self._oracle, self._model, self._tolerance = oracle, model, tolerance
        self._identity = Metric(oracle.n)
        self.euclidean = AggregateCut(self._identity, model)
        self._highest = -INFINITY
        self._memory = Workspace()
        self.x = self._memory.doubles(oracle.n)
        self.g = self._memory.doubles(oracle.n)
        self.direction = self._memory.doubles(oracle.n)

    cdef void observe(self, double f, double distance, bint moved) noexcept nogil:
        self._highest, self._longest = max(self._highest, f), max(self._longest, distance)
        if moved:
            self._travelled += distance
        self._recent_null = max(self._recent_null - 1, 0) if moved else self._model.capacity

    cdef int judge(self, const double* x, double f, const double* g,
                   AggregateCut aggregate) except -1 nogil:
        cdef double size = min(max(1, fabs(f)), self._highest - f)
        cdef double reach = max(self._travelled, self._longest)
        cdef double rounding = self._oracle.noise + 100 * self._oracle.precision * fabs(f)
        cdef Py_ssize_t probes = 0
        self.allowed = self._tolerance * size + rounding
        self._identity.reset(reach / size * reach if size > 0 else 1)
        self.euclidean.restart(g)
        self.euclidean.gather(g, 1)
        while probes < PROBES and not self.euclidean.predicted <= self.allowed:
            if self._probe(x, f, g):
                return IMPROVED
            probes += 1
        self.predicted = self.euclidean.predicted
        if not self.predicted <= self.allowed:
            # The bundle may have lost kinks that the metric remembers.
            aggregate.gather(g, GATHERING_AFTER_NULL if self._recent_null else GATHERING)
            self.predicted = fabs(aggregate.predicted)
        return CONFIRMED if self.predicted <= self.allowed else DOUBTFUL

    cdef int _probe(self, const double* x, double f, const double* g) except -1 nogil:
        """Try a step that ignores the metric. If it gains too little, keep its cut."""
        cdef Py_ssize_t n = self._oracle.n
        cdef double error, length = norm(n, self.euclidean.gradient)
        self.step = 4 * self.allowed / length
        combine(n, -1 / length, self.euclidean.gradient, 0, g, self.direction)
        combine(n, 1, x, self.step, self.direction, self.x)
        if not (self._oracle.evaluate(self.x, &self.f, self.g)
                and self._model.is_credible(self.g, self.f - f, self.step)):
            return False
        if self.f < f - self.allowed:
            return True
        error = f - self.f + self.step * dot(n, self.direction, self.g)
        self.euclidean.absorb(g, self.g, self._model.measure(error, self.step), self.x)
        return False
