"""The model with nonlinear constraints: f + weight * (largest scaled violation).

Each constraint is linearized at the iterate, as in SQP. Where one shows a kink, cuts from its other
pieces join in, in a bundle apart from the objective's, so the weight can change at no cost. It is
steered by the violation that the model predicts, after Curtis, Mitchell and Overton (2017).
"""

from libc.math cimport INFINITY, fabs

from nscy._linalg.kernels cimport axpy, combine, dot, norm, zero
from nscy._solve.compiled cimport Oracle

cdef double KINK = 0.1  # the misfit along a step from which a constraint gives cuts
cdef double KINK_LOCALITY = 0.01  # unless the constraints have looked convex
# Steps beyond n for which cuts outlast the last kink. One from a smooth constraint is no kink,
# and with a cut from the other side of an equality it would cancel any gradient.
cdef Py_ssize_t KINK_LIFE = 10
cdef double AMBITION = 0.9  # most of the violation that the weight makes a step remove
cdef double RAISE = 4
cdef Py_ssize_t MOST_RAISES = 30  # of the weight, in one solve
cdef double WEIGHT_RANGE = 1e12
cdef double SCALE_DRIFT = 10  # from unit length, at which a constraint's gradient is scaled again


cdef class PenaltyModel(PolyhedralModel):
    """Sides are numbered as in Faces, but from the first nonlinear constraint."""

    def __init__(self, Oracle oracle, Py_ssize_t bundle_size, constraints):
        cdef Py_ssize_t count = oracle.constraint_count
        PolyhedralModel.__init__(self, oracle, bundle_size, constraints, 2 * bundle_size + 1)
        self._kinks = Bundle(self.frame, bundle_size + 1, 2 * bundle_size, 1)
        self._count, self._slack = count, bundle_size
        self._owners = self.memory.indices(2 * bundle_size)
        self._lower = self.memory.copy_of(constraints.nonlinear_lower, count)
        self._upper = self.memory.copy_of(constraints.nonlinear_upper, count)
        self._values = self.memory.doubles(count)
        self._allowances = self.memory.doubles(count)
        self._scales = self.memory.doubles(count)
        self._misfits = self.memory.doubles(count)
        self._work = self.memory.doubles(2 * self.n)

    def report(self) -> dict:
        fields = PolyhedralModel.report(self)
        for k in range(self._count):
            fields["multipliers"][self.faces.first_soft - self.n + k] *= self._scales[k]
        return fields

    cdef void begin(self, double length) noexcept nogil:
        cdef double weight = norm(self.n, self.iterate.g) or 1
        self._length, self._ambition = length, AMBITION
        self._least_weight, self._most_weight = weight / WEIGHT_RANGE, weight * WEIGHT_RANGE
        self.frame.qp.totals[1] = weight
        PolyhedralModel.begin(self, length)
        self.relinearize()

    cdef double steepness(self) noexcept nogil:
        return norm(self.n, self.iterate.g) or self.frame.qp.totals[1]

    cdef void relinearize(self) noexcept nogil:
        """Linearize at the oracle's last point, scaled so that violations are like distances."""
        cdef Py_ssize_t k, place, n = self.n
        cdef const double* gradient
        cdef double value, size
        for k in range(self._count):
            place, gradient = self.faces.first_soft + k, self.oracle.constraint_jacobian + k * n
            value = self._values[k] = self.oracle.constraint_values[k]
            self._allowances[k] = self.oracle.constraint_allowances[k]
            size = min(fabs(value - self._lower[k]), fabs(value - self._upper[k])) / self._length
            size = max(norm(n, gradient), size if size < INFINITY else 0)
            if not 1 / SCALE_DRIFT < size * self._scales[k] < SCALE_DRIFT and (
                    size > 1e-150 or self._scales[k] == 0):
                self._scales[k] = 1 / size if size > 1e-150 else 1
                self.faces.lower[place] = self._scales[k] * self._lower[k]
                self.faces.upper[place] = self._scales[k] * self._upper[k]
                self._kinks.clear()
            self.faces.values[place] = self._scales[k] * value
            combine(n, self._scales[k], gradient, 0, gradient, self.faces.soft_rows + k * n)
        self.faces.excess = self._excess_of(self._values)
        self.faces.renew_soft_rows()
        self._most_weight = max(self._most_weight, WEIGHT_RANGE * norm(n, self.iterate.g))

    cdef double _kink_locality(self) noexcept nogil:
        return max(self.locality, min(3 * self._concavity, KINK_LOCALITY)) / self.frame.qp.totals[1]

    cdef double _passing(self, Py_ssize_t side, const double* values) noexcept nogil:
        cdef Py_ssize_t k = side // 2
        return self._scales[k] * (
            self._lower[k] - values[k] if side % 2 else values[k] - self._upper[k])

    cdef double _excess_of(self, const double* values) noexcept nogil:
        cdef Py_ssize_t side
        cdef double excess = 0
        for side in range(2 * self._count):
            excess = max(excess, self._passing(side, values))
        return excess

    cdef void forget(self) noexcept nogil:
        PolyhedralModel.forget(self)
        self._kinks.clear()
        self.frame.qp.count = self._slack + 1
        self.frame.qp.groups[self._slack] = 1
        self.frame.qp.weights[self._slack] = self.frame.qp.totals[1]

    cdef void _set_weight(self, double weight) noexcept nogil:
        cdef double* weights = self.frame.qp.weights
        weight = min(max(weight, self._least_weight), self._most_weight)
        weights[self._slack] = max(weights[self._slack] + weight - self.frame.qp.totals[1], 0)
        self.frame.qp.totals[1] = weight

    cdef bint solve_qp(self) noexcept nogil:
        cdef double weight = self.frame.qp.totals[1], left, before = INFINITY
        cdef double used = weight - self.frame.qp.weights[self._slack]
        cdef bint negligible
        if 0 < used < weight / 10:  # too much weight shortens steps along curved constraints
            self._set_weight(max(weight / 10, 5 * used))
        self.frame.qp.costs[self._slack] = self.faces.excess
        self.faces.prepare()
        for attempt in range(MOST_RAISES + 1):
            weight = self.frame.qp.totals[1]
            self._kinks.set_shifts(self._kink_locality())
            if not self.solve_within_faces():
                return False
            left = self.excess_left()
            negligible = weight * left <= 1e-3 * self.decrease and (
                left <= 1e-6 * norm(self.n, self.direction))
            if attempt == 0 and self._shed_opposed_weight():
                continue
            if negligible or left <= (1 - self._ambition) * self.faces.excess:
                break
            if attempt == MOST_RAISES or weight == self._most_weight or (
                    0.9 * before < left < self.faces.excess):  # the linearizations contradict
                break
            before = left
            self._set_weight(RAISE * weight)
        return True

    cdef bint _shed_opposed_weight(self) noexcept nogil:
        """With weight enough on both sides of an equality, its cuts would cancel any gradient."""
        cdef double weight = self.frame.qp.totals[1], net = norm(self.n, self.iterate.g)
        cdef Py_ssize_t k
        if self._kinks.count == 0:
            return False
        self.set_multipliers()
        for k in range(self.faces.first_soft, self.faces.size):
            net += fabs(self.multipliers[k])
        if not weight - self.frame.qp.weights[self._slack] > 100 * net > 0:
            return False
        self._set_weight(10 * net)
        return True

    cdef double excess_left(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double fall = 0
        if self.frame.qp.weights[self._slack] > 0:
            return 0
        for j in range(self._slack + 1, self.frame.qp.count):
            if self.frame.qp.groups[j] == 1 and self.frame.qp.weights[j] > 0:
                fall += self.frame.qp.weights[j] * (self.frame.qp.costs[j] + dot(
                    self.n, self.frame.slope(j), self.frame.aggregate))
        return max(self.faces.excess - fall / self.frame.qp.totals[1], 0)

    cdef void set_multipliers(self) noexcept nogil:
        cdef Py_ssize_t j, side
        PolyhedralModel.set_multipliers(self)
        for j in range(self._kinks.count):
            side = self._owners[j]
            self.multipliers[self.faces.first_soft + side // 2] += (
                -self._kinks.weights[j] if side % 2 else self._kinks.weights[j])

    cdef void assess(self, Trial* trial) noexcept nogil:
        """The misfit is that of the Lagrangian, which the metric follows."""
        cdef Py_ssize_t k, place, n = self.n
        cdef double t = trial.t, weight = self.frame.qp.totals[1], small = 1e-3 * t * self.decrease
        cdef double change, first, last, total_change, total_first, total_last
        cdef double foreseen = t * dot(n, self.iterate.g, self.direction)
        # A slighter turn of a constraint's gradient is no kink, but an error of differences.
        cdef double unseen = 1e-5 * t * norm(n, self.direction) + 1e-13 * norm(n, self.iterate.x)
        PolyhedralModel.assess(self, trial)
        self.set_multipliers()
        total_change, total_last = -trial.gain, t * trial.slope
        total_first = foreseen
        for k in range(self._count):
            place = self.faces.first_soft + k
            change = self._scales[k] * (self.oracle.constraint_values[k] - self._values[k])
            first = t * self.faces.moves[place]
            last = t * self._scales[k] * dot(
                n, self.oracle.constraint_jacobian + k * n, self.direction)
            self._misfits[k] = misfit_of(change, first, last, small / weight + unseen)
            total_change += self.multipliers[place] * change
            total_first += self.multipliers[place] * first
            total_last += self.multipliers[place] * last
        self._curvature = (total_last - total_first) / (t * t * self.frame.squared_length)
        trial.misfit = misfit_of(total_change, total_first, total_last, small)
        change = weight * (self.faces.excess - self._excess_of(self.oracle.constraint_values))
        if change < 0:  # outside, f may fall faster than any weight makes up for
            trial.gain = min(trial.gain, 2 * max(t * self.decrease, -foreseen))
        trial.gain += change

    cdef void _trial_normal(self, Py_ssize_t side, double* out) noexcept nogil:
        cdef const double* gradient = self.oracle.constraint_jacobian + side // 2 * self.n
        cdef double factor = -self._scales[side // 2] if side % 2 else self._scales[side // 2]
        combine(self.n, factor, gradient, 0, gradient, out)

    cdef bint _is_kinked(self, Py_ssize_t side, const Trial* trial) noexcept nogil:
        """Whether the step crossed a kink of a side that matters."""
        return self._misfits[side // 2] > KINK and (
            self._passing(side, self.oracle.constraint_values) > 0
            or trial.serious and self.faces.weight(2 * self.faces.first_soft + side) > 0)

    cdef double revised_decrease(self, const Trial* trial) noexcept nogil:
        cdef Py_ssize_t side
        cdef double weight = self.frame.qp.totals[1], excess = self.faces.excess
        cdef double left = self.excess_left(), revised = left, slope, error
        cdef double distance = trial.t ** 2 * self.frame.squared_length
        cdef double objective = min(PolyhedralModel.revised_decrease(self, trial),
                                    self.decrease - weight * (excess - left))
        for side in range(2 * self._count):
            if self._is_kinked(side, trial):
                self._trial_normal(side, self._work)
                slope = dot(self.n, self._work, self.direction)
                error = excess - self._passing(side, self.oracle.constraint_values)
                revised = max(revised, excess + slope - shift_of(
                    error + trial.t * slope, distance, self._kink_locality()))
        if self._curvature > 2 and trial.misfit < KINK:  # no cut shows it, but the metric will
            return 0
        return objective + weight * (excess - revised)

    cdef bint bend(self, const Trial* trial) noexcept nogil:
        """The second-order correction: move each linearization to meet its value at the trial."""
        cdef Py_ssize_t k, place
        cdef double predicted = self.decrease
        cdef double surprise = self._excess_of(self.oracle.constraint_values) - self.excess_left()
        if not self.frame.qp.totals[1] * surprise > -trial.gain:
            return False
        for k in range(self._count):
            place = self.faces.first_soft + k
            self.faces.values[place] = (
                self._scales[k] * self.oracle.constraint_values[k] - self.faces.moves[place])
        self.faces.set_costs()
        cdef bint solved = self.solve_within_faces()
        for k in range(self._count):
            self.faces.values[self.faces.first_soft + k] = self._scales[k] * self._values[k]
        self.decrease = predicted
        if not solved:
            self.unbend()
        return solved

    cdef void unbend(self) noexcept nogil:
        self.faces.set_costs()
        self.solve_within_faces()

    cdef void _add_kink(self, Py_ssize_t side, const double* point, const double* offset,
                        const double* normal, double error) noexcept nogil:
        self._owners[self._kinks.add(point, offset, normal, error)] = side
        if self._lower[side // 2] == self._upper[side // 2]:  # one of its sides is concave
            self._concavity = KINK_LOCALITY

    cdef void learn(self, const Trial* trial) noexcept nogil:
        cdef Py_ssize_t k, side, n = self.n, room = self._kinks.capacity // 2
        cdef const double* row
        cdef double* turn = self._work + n  # in the constraints' part of the Lagrangian's gradient
        cdef double multiplier, excess = self.faces.excess
        # Asking for more than steps deliver raises the multipliers, which shrinks the metric, which
        # calls for more weight, without end.
        self._ambition *= 2 if trial.serious and trial.t == 1 else 0.1
        self._ambition = min(max(self._ambition, 1e-3), AMBITION)
        if trial.serious and self.is_feasible():  # what `insist` asked for has been had
            self._least_weight = min(self._least_weight, self._most_weight / WEIGHT_RANGE ** 2)
        self._concavity = max(
            FORGETTING * self._concavity, self.frame.qp.totals[1] * self._kinks.concavity(
                self.tolerance / self.frame.qp.totals[1]))
        self._smooth_steps += 1
        if self._smooth_steps > KINK_LIFE + n:
            self._kinks.clear()
        zero(n, turn)
        for k in range(self._count):
            multiplier = self.multipliers[self.faces.first_soft + k]
            if multiplier != 0:
                row = self.faces.soft_rows + k * n
                self._trial_normal(2 * k, self._work)
                axpy(n, -1, row, self._work)
                axpy(n, multiplier, self._work, turn)

        combine(n, -trial.t, self.frame.aggregate, 0, self.frame.aggregate, self.whitened)
        combine(n, 1, trial.point.x, -1, self.iterate.x, self.plain)
        for side in range(2 * self._count):
            if room == 0 or not self._is_kinked(side, trial):
                continue
            room, self._smooth_steps = room - 1, 0
            if trial.serious:  # the piece left behind; the new one is about to be linearized
                row = self.faces.soft_rows + side // 2 * n
                combine(n, -1 if side % 2 else 1, row, 0, row, self._work)
                self._add_kink(side, self.iterate.x, NULL, self._work,
                               excess - self._passing(side, self._values))
            else:
                self._trial_normal(side, self._work)
                self._add_kink(side, trial.point.x, self.whitened, self._work,
                               excess - self._passing(side, self.oracle.constraint_values)
                               + dot(n, self._work, self.plain))
        if trial.serious:
            self._kinks.move(
                self.plain, self.whitened, self._excess_of(self.oracle.constraint_values) - excess)

        PolyhedralModel.learn(self, trial)
        self.frame.factor.whiten(turn, self._work)
        axpy(n, 1, self._work, self.q)
        if trial.serious:
            self.relinearize()

    cdef void transform(self, const double* v, double ratio, double factor) noexcept nogil:
        PolyhedralModel.transform(self, v, ratio, factor)
        self._kinks.follow_update(v, self.frame.turn, ratio, factor)

    cdef void stretch(self, double factor) noexcept nogil:
        PolyhedralModel.stretch(self, factor)
        self._kinks.follow_stretch(factor)

    cdef double aggregate(self, double* gradient, double* error) noexcept nogil:
        cdef double radius = PolyhedralModel.aggregate(self, gradient, error)
        return max(radius, self._kinks.aggregate(self.iterate.x, gradient, error))

    cdef bint discredit(self, double length, double error) noexcept nogil:
        return (self._kinks.discredit(self.iterate.x, length, error)
                | PolyhedralModel.discredit(self, length, error))

    cdef bint has_room_for_kinks(self) noexcept nogil:
        return self.cuts.capacity > self.n or self._kinks.count > 0

    cdef bint is_feasible(self) noexcept nogil:
        cdef Py_ssize_t side
        for side in range(2 * self._count):
            if self._passing(side, self._values) > (
                    self._allowances[side // 2] * self._scales[side // 2]):
                return False
        return True

    cdef bint insist(self) noexcept nogil:
        if self.frame.qp.totals[1] == self._most_weight:
            return False
        self._set_weight(10 * self.frame.qp.totals[1])
        self._least_weight = self.frame.qp.totals[1]
        return True

    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil:
        cdef double multiplier, rise = PolyhedralModel.lagrangian(self, point, evaluated)
        cdef Py_ssize_t k
        for k in range(self._count if evaluated else 0):
            multiplier = self._scales[k] * self.multipliers[self.faces.first_soft + k]
            rise += multiplier * (self.oracle.constraint_values[k] - self._values[k])
            axpy(self.n, multiplier, self.oracle.constraint_jacobian + k * self.n, point.g)
        return rise
