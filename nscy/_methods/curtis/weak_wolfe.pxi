"""Line search by bisection: Algorithms 2 and 3 of Curtis and Que (2015).

With `curvature_trials=-1` it is plain backtracking. With no largest step it is the weak Wolfe
search of their Lemma 2.4.
"""

from libc.math cimport INFINITY, NAN, isnan

from nscy._linalg.compiled cimport Sampler, Workspace, to_array
from nscy._linalg.kernels cimport all_finite, combine, copy, dot, largest, norm
from nscy._solve.compiled cimport Oracle

cdef enum:
    MORE_PERTURBATIONS = 60  # after the curvature condition is dropped; the paper sets no limit


cdef inline bint differ(Py_ssize_t n, const double* a, const double* b) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        if a[i] != b[i]:
            return True
    return False


cdef class WeakWolfeSearch:
    """Evaluates a gradient only at a trial point that has passed the Armijo test."""

    def __init__(
        self, Oracle oracle, *, double armijo, double factor, double curvature=0.9,
        double first_step=1, double smallest_step=1e-20, double largest_step=INFINITY,
        Py_ssize_t curvature_trials=-1, bint quadratic=False, Sampler sampler=None,
        Py_ssize_t perturbation_trials=-1, bint accepts_ties=False,
    ):
        self.oracle, self.sampler, self.n = oracle, sampler, oracle.n
        self.armijo, self.curvature, self.factor = armijo, curvature, factor
        self.first_step = first_step
        self.smallest_step, self.largest_step = smallest_step, largest_step
        self.curvature_trials, self.perturbation_trials = curvature_trials, perturbation_trials
        self.quadratic, self.accepts_ties = quadratic, accepts_ties
        self.memory = Workspace()
        self.x = self.memory.doubles(self.n)
        self.g = self.memory.doubles(self.n)
        self.s = self.memory.doubles(self.n)
        self.y = self.memory.doubles(self.n)
        self._target = self.memory.doubles(self.n)

    cdef int run(self, const double* x, double f, const double* g, const double* d, double rate,
                 Py_ssize_t limit, double radius, double first_value) except -1 nogil:
        cdef Py_ssize_t n = self.n, trial = 0
        cdef double step = self.first_step, low = 0, high = self.largest_step, decrease
        cdef double least_slope = self.curvature * dot(n, g, d)
        cdef double smallest = self.smallest_step / max(1.0, largest(n, d))
        cdef bint curved
        self.step, self.exhausted = 0, False
        while True:
            if trial > self.curvature_trials:
                low = 0
            if limit != NO_LIMIT and trial > limit and low == 0:
                return 0
            combine(n, 1, x, step, d, self.x)
            if not step > smallest or not differ(n, x, self.x):
                self.exhausted = True
                return 0
            if trial == 0 and not isnan(first_value):
                self.f = first_value
            elif not (all_finite(n, self.x) and self.oracle.value(self.x, &self.f)):
                self.f = INFINITY
            decrease = self.armijo * step * rate * (step if self.quadratic else 1)
            if self._falls(f, decrease) and self.oracle.gradient(self.x, self.g):  # (2.7a)
                curved = dot(n, self.g, d) >= least_slope  # (2.7b)
                if curved or trial > self.curvature_trials or step >= self.largest_step:
                    break
                low = step
            else:
                high = step
            if high < INFINITY:
                step = (1 - self.factor) * low + self.factor * high
            else:
                step = min(step / self.factor, 1e300)
            trial += 1
        if self.sampler is not None and not self.sampler.admits(self.x):
            if not self._perturb(f, decrease, d, least_slope if curved else -INFINITY,
                                 min(step, radius) * norm(n, d)):
                self.exhausted = True
                return 0
        self.step = step
        return 1

    cdef bint _falls(self, double f, double decrease) noexcept nogil:
        return self.f <= f - decrease if self.accepts_ties else f - self.f > decrease

    cdef int _perturb(self, double f, double decrease, const double* d, double least_slope,
                      double radius) except -1 nogil:
        """Algorithm 3: move off a kink, within `radius`, so that (2.8) holds."""
        cdef Py_ssize_t trial
        cdef double reach = radius
        copy(self.n, self.x, self._target)
        for trial in range(1, self.perturbation_trials + MORE_PERTURBATIONS):
            reach = radius / trial if trial <= self.perturbation_trials else reach / 2
            self.sampler.draw(self._target, reach, self.x)
            if (
                self.sampler.admits(self.x)
                and self.oracle.value(self.x, &self.f)
                and self._falls(f, decrease)
                and self.oracle.gradient(self.x, self.g)
                and (trial > self.perturbation_trials or dot(self.n, self.g, d) >= least_slope)
            ):
                return 1
        return 0

    cdef void advance(self, double* x, double* f, double* g) noexcept nogil:
        combine(self.n, 1, self.x, -1, x, self.s)
        combine(self.n, 1, self.g, -1, g, self.y)
        copy(self.n, self.x, x)
        copy(self.n, self.g, g)
        f[0] = self.f
