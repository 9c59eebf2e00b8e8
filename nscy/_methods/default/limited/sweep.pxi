"""Annealed subgradient steps with momentum, for valleys of more kinks than a bundle can hold.

A method that insists on descent has to shorten its steps to the distance between kinks. These
steps chatter across the kinks instead, at a height above the valley floor that the temperature
sets. The jumps of the gradient then cancel in the velocity, and what is left leads along the floor.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, pow, sqrt

from nscy._linalg.compiled cimport Workspace
from nscy._linalg.kernels cimport axpy, combine, confine, copy, norm, zero
from nscy._methods.default.limited.long_loops cimport (
    record_sizes, rise, walk_diagonal, walk_energy, walk_move)
from nscy._solve.compiled cimport Method, Oracle

# Rates, as multiples of one over the `decade`. Cooling starts slowly, because the walk follows a
# valley while it is hot, and comes down to its floor in far fewer steps.
cdef double FIRST_COOLING = 0.1, COOLING_RAMP = 0.6, MOST_COOLING = 2
cdef double FRICTION = 1.2
cdef double NORMALIZING = 5  # faster, and the step length would pump up the walk's swings
cdef double AVERAGING = 14
cdef double HEATING = 10

cdef double HEATED_DRIFT = 15  # times the mean over the variables
cdef double FLOOR_STRIDE = 0.3  # of the way come along a valley
# Heights above the best value, in temperatures, at which the walk returns to the best point.
cdef double LOST = 100  # of one point
cdef double STRANDED = 5  # of the average point

cdef double MULTIPLIER_RATE = 0.1  # at which those in the gradients follow those of the moves
cdef double RELUCTANCE = 1e-6  # of a variable on a bound to leave it for a row's sake

cdef double CANCELLED = 0.3  # alignment
# The k-th gradient has these weights, over k, in the mean squares of the gradient's entries.
cdef double RECENT = 8
cdef double LASTING = 1.5
cdef double FIRST_SIZE = 1e-3  # of an entry not seen yet; the mean entry has 1


cdef void _offer(Method method, const double* point, double value,
                 const double* gradient) noexcept nogil:
    if value < method.f:
        method.f = value
        copy(method.n, point, method.x)
        copy(method.n, gradient, method.g)


@cython.final
cdef class Sweep:
    def __init__(self, Oracle oracle not None, Projection projection=None):
        cdef Py_ssize_t n = oracle.n
        self._oracle, self._n = oracle, n
        self._memory = Workspace()
        self.origin = self._memory.doubles(n)
        self._gradient = self._memory.doubles(n)
        self._sum = self._memory.doubles(n)
        self._walk.point = self._memory.doubles(n)
        self._walk.velocity = self._memory.doubles(n)
        self._walk.average = self._memory.doubles(n)
        self._walk.heat = self._memory.doubles(n)
        self._walk.recent = self._memory.doubles(n)
        self._walk.lasting = self._memory.doubles(n)
        self._walk.lower, self._walk.upper = oracle.lower, oracle.upper
        self.projection = projection
        if projection is not None:
            self._multipliers = self._memory.doubles(3 * projection.rows.count)
            self._momenta = self._multipliers + projection.rows.count
            self._changes = self._momenta + projection.rows.count

    cdef void set_multipliers(self, const double* multipliers) noexcept nogil:
        copy(self.projection.rows.count, multipliers, self._multipliers)

    cdef void record(self, const double* gradient) noexcept nogil:
        # Each gradient counts by its direction alone, or a steep start would never be forgotten.
        cdef double unit = sqrt(self._n) / norm(self._n, gradient), count = self._recorded
        cdef Py_ssize_t i
        if self._recorded == 0:
            for i in range(self._n):
                self._walk.recent[i] = self._walk.lasting[i] = FIRST_SIZE
        self._recorded += 1
        if isfinite(unit):
            record_sizes(self._walk, self._n, gradient, unit, RECENT / (count + RECENT + 10),
                         LASTING / (count + LASTING + 1))

    cdef void begin(self, Method method, double temperature, double decade) noexcept nogil:
        cdef double unheated
        self.temperature, self._decade = temperature, decade
        self.window = <Py_ssize_t>max(20, decade / 2)
        self.calls = self._moves = self._summed = 0
        self.stranded_at = 0
        self._sum_weight = self._drift = 0
        self.balanced_at = self.alignment = INFINITY
        self.origin_value = method.f
        self._walk.most_heat = self._n
        copy(self._n, method.x, self.origin)
        self._return_to(method)
        self._energy = walk_energy(self._walk, self._n, self._gradient, &unheated)
        self.running = True

    cdef int advance(self, Method method, double enough, double* spare) except -1 nogil:
        cdef double value, energy, unheated, cooling
        cdef double heating = min(0.3, HEATING / self._decade) if self._drift else 0
        self._step = self.temperature / self._energy
        cdef double momentum = 1 - FRICTION / (self._decade + 10)
        cdef bint inside = self.projection is None or self._press_on_rows(momentum, spare)
        self._drift = walk_move(
            self._walk, self._n, self._gradient, self._step, momentum,
            min(1, AVERAGING / self._decade), heating, HEATED_DRIFT * self._drift)
        if self.projection is not None:
            copy(self._n, spare, self._walk.point)
        self._moves += 1
        self.calls += 1
        value = INFINITY
        if inside and self._oracle.evaluate(self._walk.point, &value, self._gradient):
            _offer(method, self._walk.point, value, self._gradient)
            self._add_rows()
            self.record(self._gradient)
        if not value <= method.f + LOST * self.temperature + enough:
            # The step may be too long for the curvature, as it is after a nearly zero gradient.
            self._energy *= min(sqrt((value - method.f) / self.temperature), 1e3)
            self._return_to(method)
            self.temperature /= 2
            value = method.f
        energy = walk_energy(self._walk, self._n, self._gradient, &unheated)
        self._energy = max(energy / 3, self._energy + (energy - self._energy) * min(
            0.1, NORMALIZING / self._decade))
        self._add_to_window(value, unheated)
        if self.temperature > enough / 3:
            cooling = min(FIRST_COOLING + COOLING_RAMP * self._moves / self._decade, MOST_COOLING)
            self.temperature *= pow(0.1, cooling / self._decade)
        # Without a gain, the evidence of a whole window is wanted.
        self.running = self.temperature > enough / 3 or (
            self.origin_value - method.f <= enough and self._summed != 0)
        if not self.running or self._moves % <Py_ssize_t>max(10, self._decade / 10) == 0:
            self._try_average(method, enough, spare)
        return 0 if self.running else self._follow_floor(method, spare)

    cdef int _follow_floor(self, Method method, double* spare) except -1 nogil:
        """Both ends of a sweep are on the valley floor, so the line through them follows it."""
        cdef double* point = self._walk.point
        cdef const double* behind = self.origin if method.f < self.origin_value else (
            self._walk.average)
        cdef double value
        while True:
            combine(self._n, 1 + FLOOR_STRIDE, method.x, -FLOOR_STRIDE, behind, point)
            if self._walk.lower:
                confine(self._n, self._walk.lower, self._walk.upper, point)
            if not ((self.projection is None or self.projection.rows.admits(point))
                    and self._oracle.evaluate(point, &value, spare) and value < method.f):
                return 0
            _offer(method, point, value, spare)

    cdef bint _press_on_rows(self, double momentum, double* spare) noexcept nogil:
        """Adds to the gradient what keeps the move on the rows, and sets `spare` to its end.

        A move is along twice the gradient plus the old velocity. The projection is given these
        without their multiples of the rows, so that it finds the whole force, with its sign.
        """
        cdef Py_ssize_t k, n = self._n, count = self.projection.rows.count
        cdef double wanted
        walk_diagonal(self._walk, n, self._step, self.projection.diagonal)
        combine(n, 2, self._gradient, momentum, self._walk.velocity, self.projection.force)
        combine(count, -2, self._multipliers, -momentum, self._momenta, self._changes)
        self.projection.rows.add_to(self._changes, self.projection.force)
        copy(n, self._walk.point, spare)
        if not self.projection.move(spare, self._walk.lower, self._walk.upper):
            return False
        for k in range(count):
            wanted = (self.projection.rows.multipliers[k] - momentum * self._momenta[k]) / 2
            self._changes[k] = wanted - self._multipliers[k]
            self._momenta[k] = momentum * self._momenta[k] + wanted
            self._multipliers[k] += MULTIPLIER_RATE * self._changes[k]
        self.projection.rows.add_to(self._changes, self._gradient)
        return True

    cdef void _add_rows(self) noexcept nogil:
        if self.projection is not None:
            self.projection.rows.add_to(self._multipliers, self._gradient)

    cdef bint _project_average(self) noexcept nogil:
        """Its variables jump to the bounds that press on them, and the others must make up."""
        cdef double* average = self._walk.average
        cdef double* diagonal = self.projection.diagonal
        cdef Py_ssize_t i
        walk_diagonal(self._walk, self._n, self._step, diagonal)
        for i in range(self._n):
            self.projection.force[i] = 0
            if average[i] == self._walk.lower[i] or average[i] == self._walk.upper[i]:
                diagonal[i] *= RELUCTANCE
        return self.projection.move(average, self._walk.lower, self._walk.upper)

    cdef void last_diagonal(self, double* diagonal) noexcept nogil:
        walk_diagonal(self._walk, self._n, self._step, diagonal)

    cdef Cut aggregate(self, Method method, double* gradient) noexcept nogil:
        cdef double square, error
        # Multipliers that chatter may have the wrong sign, which would make the plane untrue.
        if not self._sum_weight > 0 or self.projection is not None:
            return Cut(INFINITY, 0, 0, 0)
        combine(self._n, 1 / self._sum_weight, self._sum, 0, self._sum, gradient)
        error = (self._sum_error / self._sum_weight + (method.f - self.origin_value)
                 - rise(self._n, gradient, self.origin, method.x, &square))
        return Cut(fabs(error), 0, self._sum_radius + sqrt(square), 0)

    cdef void _return_to(self, Method method) noexcept nogil:
        cdef Py_ssize_t i
        self.clean_from = self.temperature
        for i in range(self._n):
            self._walk.heat[i] = 1
        copy(self._n, method.x, self._walk.point)
        copy(self._n, method.x, self._walk.average)
        copy(self._n, method.g, self._gradient)
        zero(self._n, self._walk.velocity)
        if self.projection is not None:
            zero(self.projection.rows.count, self._momenta)
            self._add_rows()

    cdef void _add_to_window(self, double value, double energy) noexcept nogil:
        # Weights that taper to both ends let far more of the chatter cancel than equal ones.
        cdef double place = (self._summed + 0.5) / self.window, weight = place * (1 - place), square
        if self._summed == 0:
            zero(self._n, self._sum)
            self._sum_weight = self._sum_error = self._sum_energy = self._sum_radius = 0
        axpy(self._n, weight, self._gradient, self._sum)
        self._sum_error += weight * (self.origin_value - value - rise(
            self._n, self._gradient, self._walk.point, self.origin, &square))
        self._sum_radius = max(self._sum_radius, sqrt(square))
        self._sum_weight += weight
        self._sum_energy += weight * weight * energy
        self._summed = (self._summed + 1) % self.window
        if self._summed == 0:
            walk_energy(self._walk, self._n, self._sum, &energy)
            self.alignment = INFINITY
            if 0 < self._sum_energy < INFINITY:
                self.alignment = energy / self._sum_energy
            if self.alignment <= CANCELLED:
                self.balanced_at = self.temperature

    cdef int _try_average(self, Method method, double enough, double* spare) except -1 nogil:
        """The mean of recent points lies much nearer the valley floor than any one of them."""
        cdef double value
        self.calls += 1
        if self.projection is not None and not self._project_average():
            return 0
        if self._oracle.evaluate(self._walk.average, &value, spare):
            _offer(method, self._walk.average, value, spare)
        if self._moves > self._decade / 2 and (
                value > method.f + STRANDED * self.temperature + enough):
            self.stranded_at = max(self.stranded_at, value - method.f)
            self._return_to(method)
        return 0
