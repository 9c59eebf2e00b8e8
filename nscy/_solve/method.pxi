"""The base class of every method's iteration."""

from libc.math cimport NAN


cdef class Method:
    """An iterate and a way to improve it; method.pxd has the contract."""

    def __init__(self, Oracle oracle not None, dict settings):
        self.oracle = oracle
        self.n = oracle.n
        self.memory = Workspace()
        self.x = self.memory.doubles(self.n)
        self.g = self.memory.doubles(self.n)
        self.step_kind = SERIOUS
        self.measure_name = ""
        self.measure = self.threshold = NAN

    cdef bint mend_start(self, bint finite) except -1:
        return finite

    cdef int secure(self) except -1:
        return 0

    cdef int start(self) except -1 nogil:
        return 0

    cdef int step(self) except -1 nogil:
        with gil:
            raise NotImplementedError("a method must define its step")

    cdef int certify(self, Certificate certificate) except -1 nogil:
        certificate.clear(self.x, self.f, self.g)
        certificate.add(1, self.x, self.f, self.g)
        return 0

    cdef int lose_patience(self, Py_ssize_t idle) except -1 nogil:
        return self.stop(STALLED, "steps without decrease", idle, idle - 1)

    cdef int stop(self, Status status, const char* measure_name, double measure,
                  double threshold) noexcept nogil:
        self.measure_name = measure_name
        self.measure = measure
        self.threshold = threshold
        return status

    def report(self) -> dict:
        """The method's own result fields. Also called when the solve ended before `start`."""
        return {}
