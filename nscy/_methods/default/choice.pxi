"""Which form runs. It goes by sizes and by gains for each call, so that runs repeat."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

cimport cython
from libc.math cimport INFINITY

from nscy._solve.compiled cimport CONVERGED, RUNNING, STALLED, Gateway, patience

# Multiplications in a dense step. Up to the first it takes no longer than a few limited ones. Up
# to the second, about a millisecond's worth, a solve begins with it. Up to the third it is worth
# having when the limited form crawls.
cdef double CHEAP = 2e5, AFFORDABLE = 2e6, BEARABLE = 2e7
cdef double FACE_PASSES = 10  # over the active bounds and rows, in a dense step
cdef double LEAST_WINDOW = 100  # steps over which progress is measured
cdef double SLOW_WINDOW = 0.1  # one that gains this share of the last one's gain is not converging
cdef double TRIAL_GAIN = 0.1  # of the dense form's last window, that the limited one must gain
cdef double TRIAL_WINDOWS = 2
# A trial is for a solve that has made most of its fall in far fewer than n steps, as on a sum of
# many kinks. On a maximum each step lowers one piece, and only the dense metric remembers them.
cdef double EARLY = 0.5  # steps for each variable, or three windows
cdef double TAIL = 0.01  # of the fall: the most that the last window gained
cdef double BROAD = 0.1  # of the variables: the least that the gradient involves
cdef double LONG_RUN = 2  # gradients for each variable
cdef double VERY_LONG = 10  # long runs
# Of the scale of f: gains that a limited run should be past once it is long, if it has won a trial,
# and in the end.
cdef double FAR_OFF = 1e-3, NEAR = 3e-5
cdef double CRAWL = 30  # times the patience: gradients that no small problem should need
cdef Py_ssize_t FEW_BOUNDS = 230  # a dense step takes under a millisecond with all of them active
FEW_ROWS = 64  # linear ones, up to which a limited step is worth its O(rows^2 n)


cdef double dense_cost(double n, double active) noexcept nogil:
    return n * (n + FACE_PASSES * active)


def dense_bytes(n: int) -> float:
    """J, the updates held back, a copy kept through challenges, and W with its factor."""
    return 36.0 * n * n


@cython.final
cdef class Choice:
    """`name` is "lm-bundle", "auto", or that of a dense method."""

    cdef bint starts_limited
    cdef bint _is_free, _dense_fits, _limited_fits, _on_trial
    cdef Gateway _gateway
    cdef double _steps, _window_start, _window_value, _window_gain

    def __init__(self, str name, Gateway gateway, dict settings):
        cdef Py_ssize_t n = gateway.n
        metric, constraints = settings["hess_inv0"], settings["constraints"]
        self._gateway, self._is_free = gateway, name == "auto"
        self._dense_fits = dense_bytes(n) <= settings["memory_limit"]
        self._window_value = self._window_gain = INFINITY
        if not self._is_free:
            self.starts_limited = name == "lm-bundle"
            self._dense_fits &= n <= FEW
            return
        rows = 0 if constraints is None else len(constraints.row_lower)
        able = not gateway.constraint_count and rows <= FEW_ROWS
        # The limited form takes more gradients, and aims at fewer digits.
        self._limited_fits = able and not (
            gateway.estimated or settings["dear_gradients"] or settings["gtol"] is not None
            or settings["tol"] is not None and settings["tol"] < LIMITED_ACCURACY)
        # Until a run has shown otherwise, every bound may become active.
        is_dear = dense_cost(n, 0) > AFFORDABLE or (
            gateway.lower != NULL and self._limited_fits and n > FEW_BOUNDS)
        self.starts_limited = able and (not self._dense_fits or is_dear and (
            isinstance(metric, LinearOperator) or np.ndim(metric) < 2))

    cdef bint wants_switch(self, Stage stage, int status) noexcept nogil:
        """After each step, whose proposal is `status`."""
        cdef double gain = self._window_value - self._gateway.best.f, last = self._window_gain
        cdef double window = LEAST_WINDOW * (TRIAL_WINDOWS if self._on_trial else 1)
        if not (self._dense_fits if stage.limited else self._limited_fits):
            return False
        if not self._is_free:  # only where it crawls, or cannot prove its answer
            return self._gateway.njev > CRAWL * patience(stage.form.n) if status == RUNNING else (
                stage.form.gap() > PROVEN * stage.accuracy.yardstick())
        if status != RUNNING:
            return stage.limited and (status == STALLED or status == CONVERGED and (
                self._dense_cost() <= (AFFORDABLE if self.starts_limited else CHEAP)))
        self._steps += 1
        if stage.limited and not self._on_trial:
            if (<LmBundle>stage.form).sweep.running:
                return False
            window = max(window, self._steps / 4)
        if self._steps - self._window_start < window:
            return False
        self._window_start, self._window_value = self._steps, self._gateway.best.f
        self._window_gain = gain
        if self._on_trial:
            self._on_trial = self._limited_fits = False
            return gain < TRIAL_GAIN * last
        if not (INFINITY > gain >= SLOW_WINDOW * last and gain > 0):
            return False
        if not stage.limited:
            self._on_trial = (
                self._steps <= max(EARLY * stage.form.n, 3 * LEAST_WINDOW)
                and self._dense_cost() > CHEAP and stage.lens.edge is None
                and LIMITED_ACCURACY * stage.accuracy.scale < gain
                and gain < TAIL * (stage.accuracy.first_value - self._window_value)
                and self._is_gradient_broad())
            return self._on_trial
        self._limited_fits = False
        return self._has_crawled(gain / stage.accuracy.scale)

    cdef bint _has_crawled(self, double gain) noexcept nogil:
        """Whether a limited form that is slow should give way. `gain` is relative."""
        cdef double cost = self._dense_cost()
        cdef double length = self._gateway.njev / (LONG_RUN * self._gateway.n)
        if cost <= CHEAP or length < 1:
            return cost <= CHEAP
        if cost <= AFFORDABLE:
            return gain > (NEAR if self.starts_limited else max(FAR_OFF / length, NEAR))
        return cost <= BEARABLE and length > VERY_LONG and gain > NEAR

    cdef void settle(self, bint limited) noexcept nogil:
        """A proposal led to this form, or it could not be left. It is to end the solve."""
        self._on_trial = self._limited_fits = False
        self._dense_fits &= not limited

    cdef bint _is_gradient_broad(self) noexcept nogil:
        """One that tells of a few variables is that of a single piece."""
        cdef Py_ssize_t i, count = 0
        for i in range(self._gateway.n):
            count += self._gateway.best.g[i] != 0
        return count > BROAD * self._gateway.n

    cdef double _dense_cost(self) noexcept nogil:
        cdef const double* x = self._gateway.best.x
        cdef Py_ssize_t i, active = 0
        for i in range(self._gateway.n if self._gateway.lower else 0):
            active += x[i] == self._gateway.lower[i] or x[i] == self._gateway.upper[i]
        return dense_cost(self._gateway.n, active)
