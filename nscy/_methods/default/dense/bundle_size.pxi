"""How many cuts the dense form keeps: a few, until the run shows that a full bundle would pay.

With the faces it has n + 3 columns. It takes several times fewer calls, and can prove a minimum at
which n + 1 pieces meet. But each call takes ten times as long, unless the QP is large anyway.
"""

cimport cython

from nscy._solve.compiled cimport Oracle

cdef Py_ssize_t FEW_CUTS = 20
cdef Py_ssize_t CHEAP_NUMBERS = 1000  # in a bundle; more save fewer calls than they cost time
cdef Py_ssize_t COSTLY_BUNDLE = 150  # cuts; with more, the QP would take longer than n calls
cdef Py_ssize_t LARGEST_FULL = 800  # variables; beyond, a step takes tens of milliseconds
cdef double FULL_BYTES = 200  # times n^2, with constraints
cdef double LASTING_FACES = 0.9  # the share that stays active, and so takes the place of cuts
cdef Py_ssize_t PATIENT_WINDOWS = 3  # of n steps among kinks, before the bundle may grow
cdef double CONVERGING = 0.2  # of the gain of one window, in the next; a few cuts will then do


@cython.final
cdef class BundleSize:
    def __init__(self, Oracle oracle, dict settings):
        cdef Py_ssize_t n = oracle.n
        fewest = COSTLY_BUNDLE if oracle.estimated or oracle.dear_gradients else 0
        size = settings["bundle_size"] or max(FEW_CUTS, CHEAP_NUMBERS // n, fewest)
        self._n, self.size = n, min(size, n + 3)
        self._may_grow = (
            not (settings["bundle_size"] or oracle.constraint_count)
            and 2 * self.size <= n <= LARGEST_FULL
            and FULL_BYTES * n * n <= settings["memory_limit"])

    cdef bint grows(self, double f, Py_ssize_t faces) noexcept nogil:
        cdef Py_ssize_t n = self._n
        self._rough_steps += 1
        if not self._may_grow or self._rough_steps < self.size:
            return False
        if not (self.size + faces < n + 3 if self.has_grown else (
                faces >= max(FEW_CUTS, n // 8) or self._has_slowed(f))):
            return False
        self.size = max(n + 3 - <Py_ssize_t>(LASTING_FACES * faces), n // 4, self.size + 1)
        self.has_grown, self._rough_steps = True, 0
        return True

    cdef bint _has_slowed(self, double f) noexcept nogil:
        cdef double last_gain = self._window_gain
        if self._rough_steps % self._n:
            return False
        self._window_value, self._window_gain = f, self._window_value - f
        return self._rough_steps >= PATIENT_WINDOWS * self._n and not (
            0 < self._window_gain < CONVERGING * last_gain)
