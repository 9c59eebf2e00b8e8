"""Limits on calls and time, and the exception that unwinds a method when one strikes."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.pyport cimport PY_SSIZE_T_MAX
from cpython.time cimport monotonic
from libc.math cimport INFINITY

cdef double SIGNAL_INTERVAL = 0.05  # seconds between looks for Ctrl-C, which need the GIL
cdef double GRACE = 0.1  # of `maxtime`, in which to make a result of the last iterate


class Halt(BaseException):
    """Ends a solve from inside an oracle call: (status, measure name, measure, threshold)."""


cdef int _raise_halt(Status status, const char* measure_name, double measure,
                     double threshold) except -1 with gil:
    raise Halt(<int>status, measure_name.decode(), measure, threshold)


cdef int halt(Status status, const char* measure_name, double measure,
              double threshold) except -1 nogil:
    return _raise_halt(status, measure_name, measure, threshold)


cdef int _check_signals() except -1 with gil:
    return PyErr_CheckSignals()


cdef class Budget(Interrupter):
    """Counts the calls of `fun` and of `jac`; `maxfun` caps each."""

    def __init__(self, maxfun, maxtime):
        self._most_calls = PY_SSIZE_T_MAX if maxfun is None else maxfun
        self._most_seconds = INFINITY if maxtime is None else maxtime
        self._started = monotonic()
        self._next_signal_check = SIGNAL_INTERVAL

    def spend(self) -> None:
        """For a call of `fun` from Python."""
        self.spend_values(1)

    def waive(self) -> None:
        """The last call that was counted was a replay, and did not reach `fun`."""
        self._replays += 1

    @property
    def real_calls(self) -> int:
        return self.value_calls - self._replays

    def renew(self) -> None:
        """Grants the first call of a further run, or raises Halt."""
        self.spend_values(1)
        self.value_calls -= 1
        self._is_granted = True

    def grant(self) -> None:
        """The next call may be made after `maxtime`."""
        self._is_granted = True

    def extend_time(self) -> None:
        """For the last calls of a solve."""
        self._grace = GRACE * self._most_seconds

    def check(self) -> None:
        """For long work in Python."""
        self.check_clock()

    cdef int spend_values(self, Py_ssize_t count) except -1 nogil:
        if self.value_calls and not self._is_granted:
            self.check_clock()
        self._is_granted = False
        if count + self._held_back > self._most_calls - (self.value_calls - self._replays):
            halt(CALL_LIMIT, "calls", self.value_calls - self._replays, self._most_calls)
        self.value_calls += count
        return 0

    cdef int spend_gradients(self, Py_ssize_t count) except -1 nogil:
        if self.gradient_calls:
            self.check_clock()
        if count + self._held_back > self._most_calls - self.gradient_calls:
            halt(CALL_LIMIT, "calls", self.gradient_calls, self._most_calls)
        self.gradient_calls += count
        return 0

    cdef void hold_back(self, Py_ssize_t calls) noexcept:
        self._held_back, self._grace = min(calls, self._most_calls // 10), 0

    cdef void release(self) noexcept:
        if self._held_back:
            self._held_back, self._grace = 0, GRACE * self._most_seconds

    cdef bint is_due(self) noexcept nogil:
        cdef double elapsed = monotonic() - self._started
        if elapsed >= self._next_signal_check and not self._interrupted:
            self._next_signal_check = elapsed + SIGNAL_INTERVAL
            self._catch_signals()
        return self._interrupted or elapsed >= self._most_seconds + self._grace

    cdef void _catch_signals(self) noexcept with gil:
        try:
            PyErr_CheckSignals()
        except BaseException as error:
            self._interrupted, self._interrupt = True, error

    cdef int check_clock(self) except -1 nogil:
        cdef double elapsed = monotonic() - self._started
        if self._interrupted:
            with gil:
                raise self._interrupt
        if elapsed >= self._most_seconds + self._grace:
            halt(TIME_LIMIT, "seconds", elapsed, self._most_seconds)
        if elapsed >= self._next_signal_check:
            self._next_signal_check = elapsed + SIGNAL_INTERVAL
            _check_signals()
        return 0
