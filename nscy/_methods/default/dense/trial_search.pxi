"""Shortens qn-bundle's step until it descends or gives a cut that changes the model."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcmp

from nscy._linalg.kernels cimport norm

cdef double DESCENT = 1e-4  # share of the predicted decrease that makes a step serious
# A trial says little about f nearby if both its rise and its cut's error are this many predicted
# decreases, unless f is quadratic on the way, to within the misfit below.
cdef double WILD = 30
cdef double QUADRATIC = 0.1
cdef double LEAST_CUT = 0.05

cdef enum:
    MOST_TRIALS = 400  # enough to cross the range of a double
    PLATEAU_TRIALS = 6


@cython.final
cdef class TrialSearch:
    def __init__(self, Model model):
        self._model = model
        self.trial.point.x = model.memory.doubles(model.n)
        self.trial.point.g = model.memory.doubles(model.n)

    cdef int run(self, double t, double rounding, bint first) except -1 nogil:
        cdef Trial* trial = &self.trial
        cdef double predicted = self._model.decrease, rise, cut
        cdef double shortest = max(rounding, 1e-30 * predicted)
        cdef Py_ssize_t tried
        trial.serious = False
        trial.t, self.left_domain, self.largest_change = t, False, 0
        for tried in range(MOST_TRIALS):
            if tried and trial.t * predicted <= shortest:
                break
            if not self._evaluate():
                if not memcmp(trial.point.x, self._model.iterate.x, self._model.n * sizeof(double)):
                    break
                trial.t *= 0.1
                continue
            if trial.gain > DESCENT * trial.t * predicted:
                if first and tried < PLATEAU_TRIALS and self._is_on_plateau():
                    trial.t *= 0.3
                    continue
                trial.serious = True
                return 1
            rise = -trial.gain
            if rise > rounding:  # f turns up before the edge of its domain
                self.left_domain = False
            if (min(rise, fabs(trial.error)) < WILD * predicted or trial.misfit < QUADRATIC) and (
                    self._model.revised_decrease(trial) < predicted / 2):
                return 1
            cut = min(max(trial.t * predicted / (2 * (rise + trial.t * predicted)), LEAST_CUT), 0.5)
            if cut * trial.t * predicted <= shortest and rise > 0 and trial.slope > 0:
                self.met_cusp = True  # its cut is of no use, but its pair shrinks the metric
                return 1
            if trial.t == 1 and self._model.bend(trial):
                if self._evaluate() and trial.gain > DESCENT * predicted:
                    trial.serious = True
                    return 1
                self._model.unbend()
            trial.t *= cut
        return 0

    cdef int _evaluate(self) except -1 nogil:
        cdef Trial* trial = &self.trial
        if not self._model.place(trial) or not memcmp(
                trial.point.x, self._model.iterate.x, self._model.n * sizeof(double)):
            return 0
        if not self._model.oracle.evaluate(trial.point.x, &trial.point.f, trial.point.g):
            self.left_domain = True
            return 0
        self._model.assess(trial)
        self.largest_change = max(self.largest_change, fabs(trial.gain))
        return 1

    cdef bint _is_on_plateau(self) noexcept nogil:
        """A blind first step may overshoot a valley and land where f is flat, if a little lower."""
        cdef Py_ssize_t n = self._model.n
        return (self.trial.gain < 0.1 * self.trial.t * self._model.decrease
                and fabs(self.trial.t * self.trial.slope) < 1e-3 * self.trial.gain
                and norm(n, self.trial.point.g) < 1e-3 * norm(n, self._model.iterate.g))
