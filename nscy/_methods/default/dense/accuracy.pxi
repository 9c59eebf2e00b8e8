"""What counts as a small change in f, in units taken from the run itself."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from nscy._linalg.kernels cimport absolute_dot, copy, largest, norm, squared_distance


@cython.final
cdef class Accuracy:
    def __init__(self, Model model, double relative):
        self._model, self._relative = model, relative
        self._memory = Workspace()
        self._first_x = self._memory.doubles(model.n)
        self._steepest = self._memory.doubles(model.n)  # the largest slope seen along each axis
        self._gradient = self._memory.doubles(model.n)

    cdef void begin(self, const double* x0, double f0, double length) noexcept nogil:
        cdef Py_ssize_t i
        self._length = length
        self._first_value = f0
        copy(self._model.n, x0, self._first_x)
        for i in range(self._model.n):
            self._steepest[i] = fabs(self._model.iterate.g[i])
        self.refresh()

    cdef double _scale(self, double least) noexcept nogil:
        """The decrease so far, which no unit or added constant spoils, but at most max(1, |f|)."""
        cdef double f = self._model.iterate.f
        return min(max(1.0, fabs(f)), max(fabs(self._first_value - f), least))

    cdef void refresh(self) noexcept nogil:
        cdef Point here = self._model.iterate
        # From a start that is already optimal, the only scale is how much f rose nearby.
        cdef double scale = self._scale(1e-6 * self._variation)
        if fabs(here.f) > scale > 1:  # an added constant hides the size that f itself has
            scale = max(scale * scale / fabs(here.f), 1)
        # The last digits of f, what those of x do to it, and a floor for where both are 0.
        self._last_digits = 1e-24 * self._length * self._model.steepness() + (
            self._model.oracle.precision
            * (2 * fabs(here.f) + absolute_dot(self._model.n, here.g, here.x)))
        self._noise = min(self._noise, self._most_noise())  # it may date from a far larger f
        self.rounding = self._last_digits + max(self._noise, self._model.oracle.noise)
        self.tolerance = self._model.tolerance = self._relative * scale + self.rounding

    cdef double _most_noise(self) noexcept nogil:
        # Differences have errors of their own, and the constraints' Jacobian may be such.
        cdef bint rough = self._model.oracle.differenced or self._model.oracle.constraint_count
        cdef double share = max(self._relative, 1e-9) * (1000 if rough else 30)
        return share * self._scale(self._variation) + 100 * (
            self._last_digits + self._model.oracle.noise)

    cdef void observe(self, const Trial* trial) noexcept nogil:
        cdef double* steepest = self._steepest
        cdef const double* g = trial.point.g
        cdef Py_ssize_t i
        for i in range(self._model.n):
            steepest[i] = max(steepest[i], fabs(g[i]))
        if self._variation == 0:
            self._variation = fabs(trial.gain)
        elif not trial.serious:
            return
        self.refresh()

    cdef bint excuse(self, double decrease, double largest_change) noexcept nogil:
        self._variation = self._variation or largest_change
        if decrease > self._most_noise():
            return False
        self._noise = max(self._noise, decrease)
        self.refresh()
        return True

    cdef bint is_blind(self) noexcept nogil:
        cdef double f = self._model.iterate.f
        return not self._last_digits <= max(1.0, fabs(f), self._first_value - f)

    cdef bint fell_steeply(self) noexcept nogil:
        cdef double f = self._model.iterate.f
        return self._first_value - f > 1e8 * max(1.0, fabs(f))

    cdef double travelled(self) noexcept nogil:
        return sqrt(squared_distance(self._model.n, self._model.iterate.x, self._first_x))

    cdef double gap(self) noexcept nogil:
        """The aggregate plane's drop over the distance that the minimizer may still be away.

        Along each axis that is the longest of the way come so far, the size of x, and the way that
        would undo the whole decrease at the steepest slope seen.
        """
        cdef Py_ssize_t i, n = self._model.n
        cdef double drop, travelled = self.travelled()
        cdef double fallen = max(fabs(self._first_value - self._model.iterate.f),
                                 1e8 * self.tolerance)
        self._model.aggregate(self._gradient, &drop)
        for i in range(n):
            self._gradient[i] *= max(
                travelled, fabs(self._model.iterate.x[i]),
                fallen / self._steepest[i] if self._steepest[i] else 0)
        return drop + norm(n, self._gradient)

    cdef double gradient_size(self) noexcept nogil:
        cdef double error
        self._model.aggregate(self._gradient, &error)
        return largest(self._model.n, self._gradient) if error <= self.tolerance else INFINITY
