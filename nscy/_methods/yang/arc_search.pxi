"""A search for the Wolfe conditions (33) of Yang (2026), on an arc of an ellipse or on a line."""

cimport cython
from libc.math cimport INFINITY, M_PI_2, cos, fabs, isfinite, sin, sqrt
from libc.string cimport memcmp

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._linalg.kernels cimport axpy, combine, dot, norm
from nscy._solve.compiled cimport Oracle

cdef double MARGIN = 0.1  # the share of a bracket, at each end, where no trial is made
cdef double GROWTH = 4  # of a step that is too short, until one is too long
cdef double FLAT = 1e-11  # values this close, relatively, may differ by rounding alone
cdef Py_ssize_t ARC_TRIALS = 10  # an arc need not hold a Wolfe point, so it gets few trials


cdef double interpolate(ArcSample low, ArcSample high) noexcept nogil:
    """A step inside the bracket, near the minimum of the cubic that fits its ends."""
    cdef double width = high.step - low.step
    cdef double mean = (high.f - low.f) / width
    cdef double a = low.slope + high.slope - 3 * mean
    cdef double root = sqrt(a * a - low.slope * high.slope)
    cdef double share = 1 - (high.slope + root - a) / (high.slope - low.slope + 2 * root)
    cdef double quadratic = low.slope / (2 * (low.slope - mean))
    if 0 < share < MARGIN and fabs(share - quadratic) < MARGIN * share:
        return low.step + width * share  # f is a parabola here, so its minimum can be trusted
    if not isfinite(share):
        share = quadratic
    elif 0 < quadratic < share:  # a cubic shrinks too slowly below a steep wall
        share = (share + quadratic) / 2
    return low.step + width * (min(share, 1 - MARGIN) if share > MARGIN else MARGIN)


@cython.final
cdef class ArcSearch:
    def __init__(self, Oracle oracle not None, double armijo, double curvature,
                 Py_ssize_t max_trials):
        self._oracle, self._n = oracle, oracle.n
        self._armijo, self._curvature, self._max_trials = armijo, curvature, max_trials
        self._memory = Workspace()
        self.x = self._memory.doubles(self._n)
        self.g = self._memory.doubles(self._n)
        self._trial_x = self._memory.doubles(self._n)
        self._trial_g = self._memory.doubles(self._n)

    cdef int search(self, const double* x, double f, const double* g, const double* d,
                    const double* bend, double first) except -1 nogil:
        cdef Py_ssize_t n = self._n, trials = self._max_trials, _
        cdef double slope = dot(n, g, d), longest = INFINITY, along
        cdef double rounding = max(FLAT, 4 * self._oracle.precision) * fabs(f) + self._oracle.noise
        cdef ArcSample trial, low = ArcSample(0, f, slope), high = ArcSample(INFINITY, INFINITY, 0)
        cdef const double* last = x  # the point at `low`
        cdef bint decreased
        if bend:
            longest = min(M_PI_2, norm(n, d) / norm(n, bend))  # as Theorem 3.2 assumes
            trials = min(trials, ARC_TRIALS)
        self.step, trial.step = 0, min(first, longest)
        for _ in range(trials):
            combine(n, 1, x, sin(trial.step) if bend else trial.step, d, self._trial_x)
            if bend:
                axpy(n, -2 * sin(trial.step / 2) ** 2, bend, self._trial_x)  # (23)
            if memcmp(self._trial_x, last, n * sizeof(double)) == 0:
                if high.step < INFINITY or trial.step == longest:
                    break
                trial.step = min(GROWTH * trial.step, longest)  # too short to change x
                continue
            if not self._oracle.evaluate(self._trial_x, &trial.f, self._trial_g):
                high = ArcSample(trial.step, INFINITY, 0)
                trial.step = low.step + MARGIN * (high.step - low.step)
                continue
            trial.slope = along = dot(n, self._trial_g, d)
            if bend:
                trial.slope *= cos(trial.step)
                trial.slope -= sin(trial.step) * dot(n, self._trial_g, bend)
            # (33a), or where rounding hides the change in f, what it means for a parabola.
            decreased = trial.f - f <= self._armijo * trial.step * slope or (
                fabs(trial.f - f) <= rounding and trial.slope <= (2 * self._armijo - 1) * slope)
            if decreased:
                self._keep(trial)
                if along >= self._curvature * slope:  # (33b)
                    return True
                low, last = trial, self.x
            else:
                high = trial
            if low.step == longest:
                break
            if high.step == INFINITY:
                trial.step = min(GROWTH * trial.step, longest)
            else:
                trial.step = interpolate(low, high)
        return False

    cdef void _keep(self, ArcSample trial) noexcept nogil:
        self.x, self._trial_x = self._trial_x, self.x
        self.g, self._trial_g = self._trial_g, self.g
        self.f, self.step = trial.f, trial.step
