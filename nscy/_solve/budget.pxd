from nscy._linalg.compiled cimport Interrupter


cdef class Budget(Interrupter):
    # What `is_due` saw is raised by the next check.
    cdef bint _interrupted
    cdef object _interrupt
    cdef readonly Py_ssize_t value_calls
    cdef readonly Py_ssize_t gradient_calls
    cdef Py_ssize_t _replays  # of the `value_calls`: those that a tape served
    cdef Py_ssize_t _most_calls
    cdef Py_ssize_t _held_back
    cdef double _grace
    cdef bint _is_granted
    cdef double _started
    cdef double _most_seconds
    cdef double _next_signal_check

    # Each raises Halt rather than pass a limit. The first call of a solve is always granted.
    cdef int spend_values(self, Py_ssize_t count) except -1 nogil
    cdef int spend_gradients(self, Py_ssize_t count) except -1 nogil
    # Limits strike this many calls early, until `release`, which also grants a little more time.
    cdef void hold_back(self, Py_ssize_t calls) noexcept
    cdef void release(self) noexcept
    cdef void _catch_signals(self) noexcept with gil
    cdef int check_clock(self) except -1 nogil

# Raises Halt.
cdef int halt(Status status, const char* measure_name, double measure,
              double threshold) except -1 nogil
