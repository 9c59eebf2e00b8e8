"""The line search of Vlcek and Luksan (2001), which ends in a descent step or a null step."""

cimport cython
from libc.math cimport isfinite

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport combine, dot, norm
from nscy._solve.compiled cimport Oracle


@cython.final
cdef class NullStepSearch:
    def __init__(self, Oracle oracle not None, StepModel model not None, dict settings):
        self._oracle, self._model = oracle, model
        self._descent = settings["descent_fraction"]
        self._bracket = settings["bracket_fraction"]
        self._null = settings["null_step_fraction"]
        self._far = settings["locality_fraction"]
        self._margin = settings["interpolation_margin"]
        self._short_step = settings["short_step"]
        self._max_distance = settings["max_direction_norm"]
        self._max_trials = settings["max_trials"]
        if not self._descent < self._bracket < self._null - self._far:
            raise ValueError(
                "options must satisfy descent_fraction < bracket_fraction < null_step_fraction - "
                f"locality_fraction, not {self._descent} < {self._bracket} < {self._null} - "
                f"{self._far}")
        self._memory = Workspace()
        self.x = self._memory.doubles(oracle.n)
        self.g = self._memory.doubles(oracle.n)

    cdef int search(self, const double* x, double f, const double* d, double slope, double w,
                    double first) except -1 nogil:
        cdef Py_ssize_t n = self._oracle.n, _
        cdef double low = 0, high = first, t = first, length = norm(n, d), along, beta, share
        for _ in range(self._max_trials):
            combine(n, 1, x, t, d, self.x)
            if not (self._oracle.evaluate(self.x, &self.f, self.g)
                    and self._model.is_credible(self.g, self.f - f, t * length)):
                high, t = t, low + self._margin * (t - low)
                continue
            along = dot(n, d, self.g)
            self.step, self.remoteness = t, self._model.measure(f - self.f + t * along, t * length)
            beta = self.remoteness.locality
            if self.f - f <= -self._bracket * t * w:  # step (ii)
                low = t
            else:
                high = t
            if isfinite(beta):
                if self.f - f <= -self._descent * t * w and (  # step (iii)
                        t >= self._short_step or beta > self._far * w):
                    return DESCENT
                if along - beta >= -self._null * w and (  # step (iv)
                        (t - low) * length <= self._max_distance):
                    return NULL_POINT
            if low == high:  # nothing is left to search, as after a first step below t_aux
                return DESCENT if isfinite(beta) else FAILED
            # Step (v): a parabola until some step has descended, then bisection.
            share = 0.5 if low > 0 else t * slope / (2 * (t * slope - (self.f - f)))
            share = min(share, 1 - self._margin) if share > self._margin else self._margin
            t = low + share * (high - low)
        return FAILED
