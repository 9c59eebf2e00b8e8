"""Directions in which a run has not looked, and tests of whether f falls along them.

From a start on a line of symmetry, or at a stationary point, no gradient leads off it, and the
run may end at a maximum or a saddle.
"""

cimport cython
from libc.math cimport fabs, sqrt

from nscy._linalg.compiled cimport from_array, to_array
from nscy._linalg.kernels cimport (
    axpy, combine, copy, dot, norm, rows_add_to, rows_dot, scale, squared_distance)
from nscy._solve.compiled cimport next_draw

cdef double EXPLORED = 1e-2  # of the longest step, or of x; errors move x by far less
cdef double NUDGE = 1e-2  # of the size of x; shows a fall of fourth order above rounding
cdef double OVERSHOT = 30  # times the size of f: such a rise may lie beyond a dip
cdef double KINKED = 0.1  # the rise from a kink is the slope at its end, to within this share
cdef double PARABOLIC = 0.2  # a fall that fits the slope at its end this well is no rounding
cdef double LENGTHENING = 30
cdef double RESOLVED = 3e-3  # conjugate directions end once their residual has fallen by this

cdef enum:
    MOST_DIRECTIONS = 24  # beyond these, only variables that never moved count as unexplored
    MOST_FOLLOWED = 4000  # variables; beyond this the directions would take too much memory
    MOST_NUDGES = 12


@cython.final
cdef class BlindSpots:
    def __init__(self, Py_ssize_t n):
        self._n, self._memory = n, Workspace()
        self._capacity = min(n, <Py_ssize_t>MOST_DIRECTIONS) if n <= MOST_FOLLOWED else 0
        if self._capacity:
            self._basis = self._memory.doubles(self._capacity * n)
            self._last = self._memory.doubles(n)

    cdef void begin(self, const double* x) noexcept nogil:
        self._rank, self._overflowed = 0, self._capacity == 0
        self._longest = norm(self._n, x) / 10
        if self._capacity:
            copy(self._n, x, self._last)

    cdef void follow(self, const double* x) noexcept nogil:
        if self._overflowed or self._rank == self._n:
            return
        combine(self._n, 1, x, -1, self._last, self._last)
        cdef double length = norm(self._n, self._last)
        self._longest = max(self._longest, length)
        if length > EXPLORED * self._longest:
            self._add(self._last, EXPLORED * self._longest)
        copy(self._n, x, self._last)

    cdef void _add(self, double* direction, double least) noexcept nogil:
        cdef double length = self._project(direction, NULL)
        if length > least and self._rank == self._capacity:
            self._overflowed = True
        elif length > least:
            combine(self._n, 1 / length, direction, 0, direction,
                    self._basis + self._rank * self._n)
            self._rank += 1

    cdef double _project(self, double* direction, const double* free) noexcept nogil:
        """Takes out what has been explored, and returns the length that is left."""
        cdef double[MOST_DIRECTIONS] shares
        cdef Py_ssize_t i, n = self._n
        if not self._overflowed:
            rows_dot(self._rank, n, self._basis, n, direction, shares)
            scale(self._rank, -1, shares)
            rows_add_to(self._rank, n, self._basis, n, shares, direction)
        for i in range(n if free else 0):
            direction[i] *= free[i]
        return norm(n, direction)

    cdef bint find_saddle(self, Form form, constraints) except -1:
        """Conjugate directions meet a negative curvature of the Lagrangian, if there is one."""
        cdef Py_ssize_t i, tried, k = 0, n = self._n
        cdef bint was_resolved = False, was_curved = False, is_straight
        cdef double* free = form.scratch
        cdef double multiplier, squares, first, length, rise, curvature
        cdef const double* normal = form.normal(0, &multiplier)
        cdef Point probe
        self.met_kink = False
        if form.oracle.constraint_count and not self._overflowed:
            self._rank = 0  # steps that restore feasibility say nothing of the curvature
        while normal and not (self._overflowed or self._rank == n):
            if multiplier:
                copy(n, normal, free)
                self._add(free, EXPLORED ** 2 * norm(n, normal))
            k += 1
            normal = form.normal(k, &multiplier)
        if self._rank == n:
            return False
        for i in range(n):
            free[i] = not (form.is_held(i) or self._overflowed and (
                form.x[i] != form.accuracy.first_x[i]))
        if not norm(n, free):
            return False
        cdef Workspace memory = Workspace()
        cdef double* residual = memory.doubles(n)
        cdef double* direction = memory.doubles(n)
        self.point = probe.x = form.trial.point.x
        probe.g = memory.doubles(n)
        for i in range(n):
            residual[i] = free[i] * next_draw(&self._state)
        self._project(residual, free)
        squares = first = self._project(residual, free) ** 2
        if squares < EXPLORED ** 4:
            return False
        copy(n, residual, direction)
        cdef double size = max(fabs(form.f), fabs(form.accuracy.first_value - form.f))
        self._length = NUDGE * form.accuracy.travelled(form.x)
        for tried in range(MOST_NUDGES):
            if not (self._place(form, direction, constraints)
                    and form.oracle.evaluate(probe.x, &probe.f, probe.g)):
                break
            if probe.f - form.f > OVERSHOT * size > 0:  # a slope near 0 made the way seem long
                self._length *= sqrt(sqrt(size / (probe.f - form.f))) / OVERSHOT
                continue
            form.accuracy.observe(probe.g, 0)
            rise = form.lagrangian(probe, True)
            if rise < -form.accuracy.tolerance:
                return True
            self._project(probe.g, free)
            length = sqrt(squared_distance(n, probe.x, form.x) / dot(n, direction, direction))
            curvature = dot(n, probe.g, direction)
            # One straight rise may be the slope at x, in a direction where curvatures cancel.
            is_straight = fabs(rise - length * curvature) < KINKED * rise
            if not norm(n, probe.g) > 0 or is_straight and self.met_kink and not was_curved:
                break
            self.met_kink |= is_straight
            was_curved |= not is_straight
            if fabs(2 * rise - length * curvature) < -PARABOLIC * rise:  # the nudge was too short
                self._length *= min(sqrt(-WORTHWHILE * form.accuracy.tolerance / rise), LENGTHENING)
                continue
            if curvature <= 0:  # but too little to show, so turn against the gradient
                combine(n, 1, direction, -norm(n, direction) / norm(n, probe.g), probe.g, direction)
                copy(n, direction, residual)
                squares = first = dot(n, residual, residual)
                continue
            axpy(n, -squares / curvature, probe.g, residual)
            length, squares = squares, dot(n, residual, residual)
            # Once may be luck: the first direction can all but miss the one that leads down.
            if squares < RESOLVED ** 2 * first:
                if was_resolved or tried + 1 >= n - self._rank or squares < RESOLVED ** 6 * first:
                    break
                was_resolved = True
            combine(n, 1, residual, squares / length, direction, direction)
        return False

    cdef bint _place(self, Form form, const double* direction, constraints) except -1:
        cdef Py_ssize_t i, n = self._n
        cdef double step, size = self._length / norm(n, direction)
        for i in range(n):
            step = size * direction[i]
            if form.oracle.lower:  # a variable on a bound goes the way that it can
                if form.x[i] == (form.oracle.upper[i] if step > 0 else form.oracle.lower[i]):
                    step = -step
                step = min(max(form.x[i] + step, form.oracle.lower[i]), form.oracle.upper[i])
                self.point[i] = step
            else:
                self.point[i] = form.x[i] + step
        if not form.admits(self.point):
            point = constraints.nearest(to_array(n, self.point))
            if point is None:
                return False
            from_array(point, n, self.point)
        return True

    cdef bint is_numb(self, Form form, Py_ssize_t i) noexcept nogil:
        return not (form.accuracy.steepest[i] or is_constrained(form, i) or form.oracle.lower and (
            form.oracle.lower[i] == form.oracle.upper[i]))


cdef bint is_constrained(Form form, Py_ssize_t i) noexcept nogil:
    cdef double multiplier
    cdef Py_ssize_t k = 0
    cdef const double* normal = form.normal(0, &multiplier)
    while normal and not normal[i]:
        k += 1
        normal = form.normal(k, &multiplier)
    return normal != NULL
