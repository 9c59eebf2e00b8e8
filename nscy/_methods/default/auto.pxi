"""auto: the dense method, the limited-memory one, or first the second and then the first."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

from libc.math cimport INFINITY

from nscy._linalg.kernels cimport copy
from nscy._solve.compiled cimport CONVERGED, RUNNING, STALLED, Certificate, Method, Oracle

# Multiplications in a dense step, about a millisecond's worth, up to which one is always worth it.
cdef double AFFORDABLE = 2e6
cdef double BEARABLE = 2e7  # the same once the cheap steps have been slow for 50 n steps
cdef double STAGE_WINDOW = 100  # steps over which progress is measured
cdef double STAGE_SLOW = 0.1  # a window that gains this share of the last one's gain is slow


cdef double dense_cost(double n, double active_bounds) noexcept nogil:
    """A dense step makes one pass over J, and factors the active bounds."""
    return n * n + active_bounds ** 3 / 6


def dense_bytes(n: int) -> float:
    """J, the updates held back, a copy kept through challenges, and W with its factor."""
    return 36.0 * n * n


cdef class Auto(Method):
    cdef Method _stage
    cdef dict _settings
    cdef bint _limited
    cdef bint _may_turn_dense
    cdef double* _first_x
    cdef double _first_value
    cdef double _window_value
    cdef double _window_gain
    cdef Py_ssize_t _window_steps

    def __init__(self, Oracle oracle, dict settings):
        # No arrays of its own: x and g are the stage's.
        self.oracle, self.n, self._settings = oracle, oracle.n, settings
        metric, needed = settings["hess_inv0"], dense_bytes(self.n)
        operator = isinstance(metric, LinearOperator)
        self._may_turn_dense = needed <= settings["memory_limit"]
        if settings["constraints"] is not None and not self._may_turn_dense:
            raise MemoryError(
                f"constraints need qn-bundle, whose dense matrices take {needed / 1e9:.3g} GB at "
                f"{self.n} variables, more than memory_limit. Raise that option, or keep to "
                "bounds, which lm-bundle takes.")
        # Until a first stage has shown otherwise, every bound may become active.
        active = 0 if oracle.lower == NULL else self.n
        self._limited = settings["constraints"] is None and not (self._may_turn_dense and (
            dense_cost(self.n, active) <= AFFORDABLE or not operator and np.ndim(metric) == 2))
        if self._limited:
            self._enter(LmBundle(oracle, settings))
            if self._may_turn_dense:
                self._first_x = self._stage.memory.doubles(self.n)
        else:
            if operator:
                settings = settings | {"hess_inv0": metric @ np.eye(self.n)}
            self._enter(QnBundle(oracle, settings))

    def report(self) -> dict:
        return self._stage.report() | {"method": "lm-bundle" if self._limited else "qn-bundle"}

    cdef void _enter(self, Method stage) noexcept:
        self._stage, self.x, self.g = stage, stage.x, stage.g

    cdef int start(self) except -1 nogil:
        self._stage.f = self._first_value = self._window_value = self.f
        self._window_gain = INFINITY
        if self._first_x != NULL:
            copy(self.n, self.x, self._first_x)
        self._stage.start()
        self.f = self._stage.f
        return 0

    cdef int step(self) except -1 nogil:
        cdef int status = self._stage.step()
        self.f, self.step_kind = self._stage.f, self._stage.step_kind
        if self._limited and self._may_turn_dense and self._should_turn_dense(status):
            self._turn_dense()
            return RUNNING
        self.measure_name = self._stage.measure_name
        self.measure, self.threshold = self._stage.measure, self._stage.threshold
        return status

    cdef bint _should_turn_dense(self, int status) noexcept nogil:
        cdef double gain = self._window_value - self.f
        cdef bint slow
        if status != RUNNING:
            return status == STALLED or status == CONVERGED and self._dense_cost() <= AFFORDABLE
        self._window_steps += 1
        if self._window_steps < STAGE_WINDOW or (<LmBundle>self._stage).sweep.running:
            return False
        slow = gain >= STAGE_SLOW * self._window_gain
        self._window_value, self._window_gain, self._window_steps = self.f, gain, 0
        return slow and self._dense_cost() <= (
            BEARABLE if self.oracle.njev > 50 * self.n else AFFORDABLE)

    cdef double _dense_cost(self) noexcept nogil:
        cdef Py_ssize_t i, active = 0
        if self.oracle.lower != NULL:
            for i in range(self.n):
                active += self.x[i] == self.oracle.lower[i] or self.x[i] == self.oracle.upper[i]
        return dense_cost(self.n, active)

    cdef int _turn_dense(self) except -1 with gil:
        """The limited metric is left behind: starting from its diagonal costs calls."""
        cdef QnBundle full = QnBundle(self.oracle, self._settings | {"hess_inv0": None})
        copy(self.n, self.x, full.x)
        copy(self.n, self.g, full.g)
        full.f = self.f
        full.take_over(self._first_x, self._first_value)
        self._limited, self._first_x = False, NULL
        self._enter(full)
        return 0

    cdef int certify(self, Certificate certificate) except -1 nogil:
        return self._stage.certify(certificate)
