"""How many cuts the dense form keeps: a few, until the run shows that a full bundle would pay.

With the faces it has n + 3 columns. It takes several times fewer calls, and can prove a minimum at
which n + 1 pieces meet. But each call takes ten times as long, unless the QP is large anyway.
"""

cimport cython
from libc.math cimport fabs, frexp

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport dot
from nscy._solve.compiled cimport Oracle, next_draw

cdef Py_ssize_t FEW_CUTS = 20
cdef Py_ssize_t CHEAP_NUMBERS = 1000  # in a bundle; more save fewer calls than they cost time
cdef Py_ssize_t COSTLY_BUNDLE = 150  # cuts; with more, the QP would take longer than n calls
cdef Py_ssize_t LARGEST_FULL = 800  # variables; beyond, a step takes tens of milliseconds
cdef double FULL_BYTES = 200  # times n^2, with constraints
cdef Py_ssize_t MANY_FACES = 20  # and an eighth of n
cdef double LASTING_FACES = 0.9  # the share that stays active, and so takes the place of cuts
cdef Py_ssize_t FIRST_ROUGH_STEPS = 30
# Steps among kinks, for each variable: if lost pieces keep coming back, and in any case.
cdef Py_ssize_t FORGETFUL_RUN = 3, CRAWLING_RUN = 50
cdef double CONVERGING = 0.2  # of the gain of n steps, in the next n; a few cuts will then do
cdef Py_ssize_t MARKS = 8  # for each variable


@cython.final
cdef class BundleSize:
    def __init__(self, Oracle oracle, dict settings):
        cdef Py_ssize_t i, n = oracle.n
        cdef unsigned long long state = 0
        fewest = COSTLY_BUNDLE if oracle.estimated or oracle.dear_gradients else 0
        size = settings["bundle_size"] or max(FEW_CUTS, CHEAP_NUMBERS // n, fewest)
        self._n, self.size = n, min(size, n + 3)
        self._may_grow = (
            not (settings["bundle_size"] or oracle.constraint_count)
            and 2 * self.size <= n <= LARGEST_FULL
            and FULL_BYTES * n * n <= settings["memory_limit"])
        if self._may_grow:
            self._memory = Workspace()
            self._key, self._marks = self._memory.doubles(n), self._memory.doubles(MARKS * n)
            self._last_seen = self._memory.indices(MARKS * n)
            for i in range(n):
                self._key[i] = next_draw(&state)

    cdef bint grows(self, double f, const double* gradient, Py_ssize_t faces) noexcept nogil:
        cdef Py_ssize_t n = self._n
        if not self._may_grow:
            return False
        self._rough_steps += 1
        if self.has_grown:
            if self.size + faces >= n + 3 or self._rough_steps < self.size:
                return False
        else:
            self._note_piece(gradient)
            self._note_value(f)
            if self._rough_steps <= (
                    FIRST_ROUGH_STEPS if faces >= max(MANY_FACES, n // 8)
                    else n * FORGETFUL_RUN if self._returns > n and not self._converging
                    else n * CRAWLING_RUN):
                return False
        self.size = max(n + 3 - <Py_ssize_t>(LASTING_FACES * faces), n // 4, self.size + 1)
        self.has_grown, self._rough_steps = True, 0
        return True

    cdef void _note_value(self, double f) noexcept nogil:
        if (self._rough_steps - 1) % self._n == 0:
            self._converging = 0 < self._window_value - f < CONVERGING * self._window_gain
            self._window_value, self._window_gain = f, self._window_value - f

    cdef void _note_piece(self, const double* gradient) noexcept nogil:
        """A flat piece has the same gradient whenever it is met."""
        cdef double mark = dot(self._n, self._key, gradient)
        cdef int exponent
        cdef double digits = 2.0 ** 30 * fabs(frexp(mark, &exponent))
        if not 0 < digits < 2.0 ** 30:
            return
        cdef Py_ssize_t slot = (<Py_ssize_t>digits + (mark < 0)) % (MARKS * self._n)
        if self._marks[slot] == mark and self._rough_steps - self._last_seen[slot] > self.size:
            self._returns += 1
        self._marks[slot], self._last_seen[slot] = mark, self._rough_steps
