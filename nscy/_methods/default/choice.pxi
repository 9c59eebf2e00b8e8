"""Which form runs. It goes by sizes and by gains for each call, so that runs repeat."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

cimport cython
from libc.math cimport INFINITY, cbrt

from nscy._solve.compiled cimport CONVERGED, RUNNING, STALLED, Gateway, patience

# Multiplications in a dense step. Up to the first it takes no longer than a few limited ones. Up
# to the second, about a millisecond's worth, a solve begins with it. Up to the third it is worth
# having when the limited form crawls.
cdef double CHEAP = 2e5, AFFORDABLE = 2e6, BEARABLE = 2e7
cdef double FACE_PASSES = 10  # over the active bounds and rows, in a dense step
# Steps over which progress is measured. The dense form's are few, so that a trial comes while its
# updates are still in low-rank form.
cdef double DENSE_WINDOW = 50, LEAST_WINDOW = 100, TRIAL_WINDOW = 400
cdef double SLOW_WINDOW = 0.1  # one that gains this share of the last one's gain is not converging
cdef double TRIAL_GAIN = 0.1  # of the dense form's last window, that the limited one must gain
# A trial is for a solve that has made most of its fall in fewer than n steps, as on a sum of
# many kinks. On a maximum each step lowers one piece, and only the dense metric remembers them.
cdef double TAIL = 0.01  # of the fall: the most that the last window gained
cdef double BROAD = 0.1  # of the variables: the least that the gradient involves
# Gradients for each variable: before a limited form is judged, that a dense one takes among kinks,
# and after which a limited one should have come near.
cdef double LONG_RUN = 2, DENSE_RUN = 20, VERY_LONG_RUN = 20
cdef double NEAR = 3e-5  # of the scale of f: a window's gain
cdef double CRAWL = 30  # times the patience: gradients that no small problem should need
cdef Py_ssize_t FEW_BOUNDS = 230  # a dense step takes under a millisecond with all of them active
FEW_ROWS = 64  # linear ones, up to which a limited step is worth its O(rows^2 n)

cdef enum Prospect:
    SETTLED_FORM  # the form at work is to end the solve
    MAY_TRY_LIMITED
    ON_TRIAL
    MAY_YIELD  # to the dense form
    MAY_BE_RESCUED  # the same, but lm-bundle was asked for by name


cdef double dense_cost(double n, double active) noexcept nogil:
    return n * (n + FACE_PASSES * active)


def needs_dense(rows: int, nonlinear: int) -> bool:
    return nonlinear > 0 or rows > FEW_ROWS


def dense_bytes(n: int) -> float:
    """J, the updates held back, a copy kept through challenges, and W with its factor."""
    return 36.0 * n * n


@cython.final
cdef class Choice:
    """`name` is "lm-bundle", "auto", or that of a dense method."""

    cdef bint starts_limited
    cdef Prospect _prospect
    cdef Gateway _gateway
    cdef double _steps, _window_start, _window_value, _window_gain

    def __init__(self, str name, Gateway gateway, dict settings):
        cdef Py_ssize_t n = gateway.n
        metric, constraints = settings["hess_inv0"], gateway.limits
        self._gateway, self._window_value, self._window_gain = gateway, INFINITY, INFINITY
        dense_fits = dense_bytes(n) <= settings["memory_limit"]
        if name != "auto":
            self.starts_limited = name == "lm-bundle"
            if self.starts_limited and dense_fits and n <= FEW:
                self._prospect = MAY_BE_RESCUED
            return
        if constraints is not None and needs_dense(
                len(constraints.row_lower), gateway.constraint_count):
            return
        # The limited form takes more gradients, and aims at fewer digits.
        limited_will_do = not (
            gateway.estimated or gateway.dear_gradients or settings["gtol"] is not None
            or settings["tol"] is not None and settings["tol"] < LIMITED_ACCURACY)
        # Until a run has shown otherwise, every bound may become active.
        is_dear = dense_cost(n, 0) > AFFORDABLE or (
            gateway.lower != NULL and limited_will_do and n > FEW_BOUNDS)
        self.starts_limited = not dense_fits or is_dear and (
            isinstance(metric, LinearOperator) or np.ndim(metric) < 2)
        if self.starts_limited and dense_fits:
            self._prospect = MAY_YIELD
        elif limited_will_do and not self.starts_limited:
            self._prospect = MAY_TRY_LIMITED

    cdef bint wants_switch(self, Stage stage, int status) noexcept nogil:
        """After each step, whose proposal is `status`."""
        cdef double gain = self._window_value - self._gateway.best.f, last = self._window_gain
        if self._prospect == SETTLED_FORM:
            return False
        if self._prospect == MAY_BE_RESCUED:  # only where it crawls, or cannot prove its answer
            return self._gateway.njev > CRAWL * patience(stage.form.n) if status == RUNNING else (
                stage.form.gap() > PROVEN * stage.accuracy.yardstick())
        if status != RUNNING:
            return stage.limited and (
                status == STALLED or status == CONVERGED and self._is_cheap_to_finish(stage))
        if not self._ends_window(stage):
            return False
        if self._prospect == ON_TRIAL:
            self._prospect = MAY_YIELD
            return gain < TRIAL_GAIN * last
        if not (INFINITY > gain >= SLOW_WINDOW * last and gain > 0):
            return False
        if self._prospect == MAY_YIELD:
            return self._has_crawled(gain / stage.accuracy.scale)
        return self._is_worth_a_trial(stage, gain)

    cdef void note_switch(self, bint to_limited) noexcept nogil:
        """Also after one that failed."""
        self._prospect = ON_TRIAL if to_limited else SETTLED_FORM

    cdef bint _ends_window(self, Stage stage) noexcept nogil:
        cdef double window = TRIAL_WINDOW if self._prospect == ON_TRIAL else DENSE_WINDOW
        self._steps += 1
        if stage.limited and (<LmBundle>stage.form).sweep.running:  # its gain comes at its end
            return False
        if self._prospect == MAY_YIELD:
            window = max(LEAST_WINDOW, self._steps / 4)
        if self._steps - self._window_start < window:
            return False
        self._window_gain = self._window_value - self._gateway.best.f
        self._window_start, self._window_value = self._steps, self._gateway.best.f
        return True

    cdef bint _is_worth_a_trial(self, Stage stage, double gain) noexcept nogil:
        return (self._steps <= stage.form.n
                and self._dense_cost() > CHEAP and stage.lens.edge is None
                and LIMITED_ACCURACY * stage.accuracy.scale < gain
                and gain < TAIL * (stage.accuracy.first_value - self._window_value)
                and self._is_gradient_broad())

    cdef bint _has_crawled(self, double gain) noexcept nogil:
        """Whether a limited form that is slow should give way. `gain` is relative."""
        cdef double cost = self._dense_cost(), n = self._gateway.n, calls = self._gateway.njev
        if cost <= CHEAP or cost > BEARABLE or calls < LONG_RUN * n:
            return cost <= CHEAP
        # The gains of sweeps fall about as the cube of the calls made.
        return calls > VERY_LONG_RUN * n and gain > NEAR or (
            calls * cbrt(gain / LIMITED_ACCURACY) > DENSE_RUN * n * (1 + cost / CHEAP))

    cdef bint _is_cheap_to_finish(self, Stage stage) noexcept nogil:
        """Among kinks, the dense form's further digits take it many times n steps."""
        cdef bint smooth = (<LmBundle>stage.form).metric.roughness < 0.5
        return self._dense_cost() <= (AFFORDABLE if self.starts_limited and smooth else CHEAP)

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
