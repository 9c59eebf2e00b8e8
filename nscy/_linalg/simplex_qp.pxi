"""An active-set solver for convex quadratics over simplices and rays, given a Gram matrix.

It follows the appendix of Curtis and Que (2013), with a linear term. Each simplex is eliminated
through its shortest active column, the anchor, so the Cholesky factor is that of differences of
columns and no constant depends on their scale.
"""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from nscy._linalg.kernels cimport (
    absolute_dot, all_finite, axpy, copy, dot, rows_add_to, scale, solve_lower,
    solve_transposed, symmetric_update, zero)

cdef enum:
    IDLE
    BASIC
    ANCHOR
    BARRED  # tried without gain; waits until another column has entered

cdef enum:
    NONE = -1
    LARGE_FACTOR = 64  # rows, from which following a change is cheaper than factoring again
    MOST_REFINEMENTS = 4  # of a Newton move, before the errors of a kept factor count as too large

cdef double OPTIMAL = 8 * DBL_EPSILON  # slopes below this share of their terms are rounding
cdef double DEPENDENT = 8 * DBL_EPSILON  # so are squared pivots below this share
cdef double ANCHOR_SLACK = 30  # how much longer an anchor may be than a column of its group


cdef class Interrupter:
    cdef bint is_due(self) noexcept nogil:
        return False


@cython.final
cdef class SimplexQP:
    def __init__(self, Py_ssize_t capacity):
        self.capacity = capacity
        self.totals[0] = 1
        self._memory = Workspace()
        self.gram = self._memory.doubles(capacity * capacity)
        self.costs = self._memory.doubles(capacity)
        self.weights = self._memory.doubles(capacity)
        self.groups = self._memory.indices(capacity)
        self._factor = self._memory.doubles(capacity * capacity)
        self._inverse_pivots = self._memory.doubles(capacity)
        self._lengths = self._memory.doubles(capacity)
        self._slopes = self._memory.doubles(capacity)
        self._move = self._memory.doubles(2 * capacity + GROUPS)
        self._work = self._memory.doubles(7 * capacity)
        self._basis = self._memory.indices(capacity)
        self._state = self._memory.indices(capacity)
        self._list = self._memory.indices(capacity)

    cdef bint solve(self) noexcept nogil:
        cdef bint finite = self._measure()
        self.iterations = 0
        self._normalize()
        if not finite:
            self._has_factor = False
            return False
        self._factorize()
        return self._iterate()

    cdef bint resume(self) noexcept nogil:
        self.iterations = 0
        self._set_states()
        return self._measure() and self._iterate()

    cdef void _set_states(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self._state[j] = IDLE
        for j in range(self._size):
            self._state[self._basis[j]] = BASIC
        for j in range(GROUPS):
            if self._anchors[j] != NONE:
                self._state[self._anchors[j]] = ANCHOR

    cdef void correct(self, const double* errors, double* change) noexcept nogil:
        cdef Py_ssize_t i
        copy(self.count, errors, self._slopes)
        self._newton()
        zero(self.count, change)
        for i in range(self._size):
            change[self._basis[i]] = self._move[i]
        for i in range(GROUPS):
            if self._anchors[i] != NONE:
                change[self._anchors[i]] = self._move[self._size + i]

    cdef void move_column(self, Py_ssize_t source, Py_ssize_t target) noexcept nogil:
        cdef double* products = self.gram + source * self.capacity
        cdef Py_ssize_t i
        if source == target:
            return
        self._forget(target)
        copy(self.count, products, self._move)
        self._move[target] = products[source]
        self._write_column(target, self._move)
        for i in range(self._size if self._has_factor else 0):
            self._basis[i] = target if self._basis[i] == source else self._basis[i]
        for i in range(GROUPS if self._has_factor else 0):
            self._anchors[i] = target if self._anchors[i] == source else self._anchors[i]
        self.costs[target] = self.costs[source]
        self.groups[target] = self.groups[source]
        self.weights[target] = self.weights[source]

    cdef void set_column(self, Py_ssize_t j, const double* products) noexcept nogil:
        self._forget(j)
        self._write_column(j, products)

    cdef void add_products(self, const double* a, const double* b, double factor) noexcept nogil:
        cdef Py_ssize_t i, j, anchor, size = self._size
        cdef double* up = self._work
        cdef double* down = self._work + size
        cdef double balance
        symmetric_update(self.count, self.gram, self.capacity, factor * factor, a, b)
        self._changes += 1
        if not (self._has_factor and self._changes < size):
            self._has_factor = False
            return
        self._stretch_factor(factor)
        for i in range(size):
            j = self._basis[i]
            anchor = self._anchor_of(j)
            up[i] = a[j] - (0 if anchor == NONE else a[anchor])
            down[i] = b[j] - (0 if anchor == NONE else b[anchor])
        # a b' + b a' is a difference of two squares, which are least for a and b of one size.
        balance = sqrt(absolute_dot(size, down, self._inverse_pivots)
                       / absolute_dot(size, up, self._inverse_pivots))
        if 0 < balance < INFINITY:
            for i in range(size):
                up[i], down[i] = (sqrt(0.5) * (up[i] * balance + down[i] / balance),
                                  sqrt(0.5) * (up[i] * balance - down[i] / balance))
            self._has_factor = change_factor(
                size, self._factor, self.capacity, self._inverse_pivots, up, down, down + size)

    cdef void stretch(self, double factor) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            scale(self.count, factor * factor, self.gram + i * self.capacity)
        self._stretch_factor(factor)

    cdef void _stretch_factor(self, double factor) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._size if self._has_factor and factor != 1 else 0):
            scale(i + 1, factor, self._factor + i * self.capacity)
            self._inverse_pivots[i] /= factor

    cdef void forget_factor(self) noexcept nogil:
        self._has_factor = False

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            zero(self.count, self.gram + j * self.capacity)
        self.count, self._has_factor = 0, False

    cdef void _forget(self, Py_ssize_t j) noexcept nogil:
        """Take a column that is about to change out of a kept factor."""
        cdef Py_ssize_t i
        if not self._has_factor:
            return
        for i in range(GROUPS):
            if self._anchors[i] == j:
                self._drop_group(i)
        for i in range(self._size):
            if self._basis[i] == j:
                self._delete(i)
                return

    cdef void _drop_group(self, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._size - 1, -1, -1):
            if self.groups[self._basis[i]] in (group, UNUSED):
                self._delete(i)
        self._anchors[group] = NONE

    cdef void _mend_factor(self) noexcept nogil:
        """As `_factorize`, but keeping the rows that still hold."""
        cdef Py_ssize_t i, j, group, anchor
        for i in range(self._size - 1, -1, -1):
            if self._basis[i] >= self.count or not self.weights[self._basis[i]] > 0:
                self._delete(i)
        for group in range(GROUPS):
            i, anchor = NONE, self._anchors[group]
            for j in range(self.count):
                if self.groups[j] == group and self.weights[j] > 0 and (
                        i == NONE or self._lengths[j] < self._lengths[i]):
                    i = j
            if i == NONE or not (0 <= anchor < self.count and self.weights[anchor] > 0
                                 and self._lengths[anchor] <= ANCHOR_SLACK * self._lengths[i]):
                if not self._pass_anchor(group, i):
                    self._drop_group(group)
                    self._anchors[group] = i
        self._set_states()
        for j in range(self.count - 1, -1, -1):  # rays first, where the groups' changes spare them
            if self._state[j] == IDLE and self.weights[j] > 0:
                self._take_in(j)

    cdef bint _pass_anchor(self, Py_ssize_t group, Py_ssize_t shortest) noexcept nogil:
        """To the group's first row. Taking that from the later ones keeps the factor triangular."""
        cdef Py_ssize_t i, first = 0
        while first < self._size and self.groups[self._basis[first]] != group:
            first += 1
        if first == self._size or (
                self._lengths[self._basis[first]] > ANCHOR_SLACK * self._lengths[shortest]):
            return False
        for i in range(first + 1, self._size):
            if self.groups[self._basis[i]] == group:
                axpy(first + 1, -1, self._factor + first * self.capacity,
                     self._factor + i * self.capacity)
        self._anchors[group] = self._basis[first]
        self._delete(first)
        return True

    cdef void _take_in(self, Py_ssize_t j) noexcept nogil:
        """A column of positive weight, unless it depends on those in the factor."""
        cdef Py_ssize_t anchor = self._anchor_of(j)
        if not self._append(j):
            self._delete(self._size - 1)
            if anchor != NONE:
                self.weights[anchor] += self.weights[j]
            self.weights[j] = 0

    cdef void _write_column(self, Py_ssize_t j, const double* products) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.count):
            self.gram[i * self.capacity + j] = self.gram[j * self.capacity + i] = products[i]

    cdef bint _iterate(self) noexcept nogil:
        cdef double tolerance = OPTIMAL
        cdef Py_ssize_t j, rounds = 0, unsettled = 0, patience = 4 * self.count + 20
        self._price()
        # No slope passes a tolerance above 1, so raising it bounds the work whatever rounding does.
        while tolerance < 1:
            if self._settled(100 * tolerance):
                j = self._entering(tolerance)
                if j == NONE and self._listed:
                    self._price()
                    continue
                if j == NONE:
                    break
                if self._size >= LARGE_FACTOR:
                    self._shorten_list()
                self._enter(j)
                unsettled = 0
            else:
                unsettled += 1
                if self._has_factor and unsettled > MOST_REFINEMENTS and self._changes:
                    self._has_factor = False
                    self._factorize()
                    self._price()
                self._newton()
                self._descend()
            rounds += 1
            if self._size >= LARGE_FACTOR:
                self._has_factor = self.keeps_factor
                if self.interrupter is not None and self.interrupter.is_due():
                    break
            if rounds % patience == 0:
                tolerance *= 100
        self._has_factor = self.keeps_factor and self._size >= LARGE_FACTOR
        if all_finite(self.count, self.weights) and all_finite(self.count, self._slopes):
            return True
        self._has_factor = False
        self._normalize()
        return False

    cdef Py_ssize_t _anchor_of(self, Py_ssize_t j) noexcept nogil:
        return NONE if self.groups[j] < 0 else self._anchors[self.groups[j]]

    cdef double _reduced_slope(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t anchor = self._anchor_of(j)
        return self._slopes[j] - (0 if anchor == NONE else self._slopes[anchor])

    cdef double _reduced_length(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t anchor = self._anchor_of(j)
        return self._lengths[j] + (0 if anchor == NONE else self._lengths[anchor])

    cdef double _rounding(self, Py_ssize_t j) noexcept nogil:
        """The size of the terms that cancel in a reduced slope."""
        cdef Py_ssize_t anchor = self._anchor_of(j)
        cdef double anchor_cost = 0 if anchor == NONE else fabs(self.costs[anchor])
        return self._reduced_length(j) * self.mass + fabs(self.costs[j]) + anchor_cost

    cdef bint _measure(self) noexcept nogil:
        cdef Py_ssize_t j
        cdef double square
        for j in range(self.count):
            square = self.gram[j * self.capacity + j]
            self._lengths[j] = 0 if square < 0 else sqrt(square)
        return all_finite(self.count, self._lengths) and all_finite(self.count, self.costs)

    cdef void _normalize(self) noexcept nogil:
        """Make the weights feasible; a group with none starts from its best vertex."""
        cdef double* weights = self.weights
        cdef const Py_ssize_t* groups = self.groups
        cdef double factors[GROUPS - UNUSED]  # indexed from UNUSED, like all tables of groups
        cdef Py_ssize_t j, group, count = self.count
        cdef double total
        if not all_finite(count, weights):
            zero(count, weights)
        factors[0], factors[RAY - UNUSED] = 0, 1
        for group in range(GROUPS):
            factors[group - UNUSED] = 0
            if self.totals[group] == 0:
                continue
            total = 0
            for j in range(count):
                total += max(weights[j], 0) * (groups[j] == group)
            if not total > 1e-100 * self.totals[group]:
                self._start_at_vertex(group)
                total = 1
            factors[group - UNUSED] = self.totals[group] / total
        for j in range(count):
            weights[j] = max(weights[j], 0) * factors[groups[j] - UNUSED]

    cdef void _start_at_vertex(self, Py_ssize_t group) noexcept nogil:
        cdef Py_ssize_t j, best = NONE
        cdef double value, least = INFINITY
        for j in range(self.count):
            if self.groups[j] == group:
                self.weights[j] = 0
                value = self.totals[group] * self._lengths[j] ** 2 / 2 + self.costs[j]
                if value < least or best == NONE:
                    least, best = value if isfinite(value) else INFINITY, j
        if best != NONE:
            self.weights[best] = 1

    cdef void _factorize(self) noexcept nogil:
        """Choose anchors and factor the other columns of positive weight."""
        cdef Py_ssize_t* active = self._basis  # `_append` writes behind the place that is read
        cdef Py_ssize_t i, j, anchor, size = 0
        if self._has_factor:
            self._mend_factor()
            return
        self._changes = 0
        for j in range(self.count):
            self._state[j], active[size] = IDLE, j
            size += self.weights[j] > 0
        for j in range(GROUPS):
            self._anchors[j] = NONE
        for i in range(size):
            j = active[i]
            anchor = self._anchor_of(j)
            if self.groups[j] != RAY and (
                    anchor == NONE or self._lengths[j] < self._lengths[anchor]):
                self._anchors[self.groups[j]] = j
        self._size = 0
        for i in range(size):
            j = active[i]
            anchor = self._anchor_of(j)
            if j == anchor:
                self._state[j] = ANCHOR
            else:
                self._take_in(j)

    cdef bint _append(self, Py_ssize_t j) noexcept nogil:
        """Add a row to the factor. A dependent column gets a tiny pivot, and False."""
        cdef Py_ssize_t i, other, k = self._size, stride = self.capacity
        cdef Py_ssize_t anchor = self._anchor_of(j)
        cdef double* row = self._factor + k * stride
        cdef const double* own = self.gram + j * stride
        cdef const double* base = self.gram + max(anchor, 0) * stride
        cdef double share = anchor != NONE, square, floor
        self._basis[k], self._state[j], self._size = j, BASIC, k + 1
        for i in range(k + 1):
            other = self._basis[i]
            row[i] = own[other] - share * base[other]
            other = self._anchor_of(other)
            if other != NONE:
                row[i] -= own[other] - share * base[other]
        solve_lower(k, self._factor, stride, self._inverse_pivots, row)
        square = row[k] - dot(k, row, row)
        floor = DEPENDENT * self._reduced_length(j) ** 2
        if floor == 0:  # a zero column: any pivot serves that makes its step overshoot
            floor = max(1e-30 * fabs(self._reduced_slope(j)), 1e-300)
        row[k] = sqrt(square if square > floor else floor)
        self._inverse_pivots[k] = 1 / row[k]
        return square > floor

    cdef void _delete(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t i
        self._state[self._basis[position]] = IDLE
        self._size -= 1
        for i in range(position, self._size):
            self._basis[i] = self._basis[i + 1]
        delete_row(self._size, self._factor, self.capacity, self._inverse_pivots, position,
                   self._move, self._move + self.capacity)

    cdef void _shorten_list(self) noexcept nogil:
        """Only columns that descend now are priced, until none of them does."""
        cdef Py_ssize_t j
        self._listed = 0
        for j in range(self.count):
            if self._state[j] == IDLE and self.groups[j] != UNUSED and self._reduced_slope(j) < 0:
                self._list[self._listed] = j
                self._listed += 1

    cdef void _price_list(self) noexcept nogil:
        """Slopes are less their anchors', and 0 off the list."""
        cdef double bases[GROUPS]
        cdef Py_ssize_t i, j
        zero(self.count, self._slopes)
        for i in range(GROUPS):
            bases[i] = 0 if self._anchors[i] == NONE else self._slope(self._anchors[i])
        for i in range(self._listed):
            j = self._list[i]
            if self._state[j] == IDLE:
                self._slopes[j] = self._slope(j) - (
                    0 if self.groups[j] == RAY else bases[self.groups[j]])
        self.mass = dot(self.count, self.weights, self._lengths)

    cdef double _slope(self, Py_ssize_t j) noexcept nogil:
        return self.costs[j] + dot(self.count, self.gram + j * self.capacity, self.weights)

    cdef void _price(self) noexcept nogil:
        self._listed = 0
        copy(self.count, self.costs, self._slopes)
        rows_add_to(self.count, self.count, self.gram, self.capacity, self.weights, self._slopes)
        self.mass = dot(self.count, self.weights, self._lengths)

    cdef bint _settled(self, double tolerance) noexcept nogil:
        """Whether the weights minimize over the active columns."""
        cdef Py_ssize_t i, j
        for i in range(self._size):
            j = self._basis[i]
            if fabs(self._reduced_slope(j)) > tolerance * self._rounding(j):
                return False
        return True

    cdef Py_ssize_t _entering(self, double tolerance) noexcept nogil:
        """The idle column of steepest descent, among those whose slope is more than rounding."""
        cdef double slopes[GROUPS - UNUSED]
        cdef double lengths[GROUPS - UNUSED]
        cdef double costs[GROUPS - UNUSED]
        cdef Py_ssize_t j, group, anchor, chosen = NONE
        cdef double slope, length, steepest = 0
        for group in range(GROUPS - UNUSED):
            anchor = NONE if group + UNUSED < 0 else self._anchors[group + UNUSED]
            slopes[group] = 0 if group + UNUSED == RAY else -INFINITY
            lengths[group] = costs[group] = 0
            if anchor != NONE:
                slopes[group], lengths[group] = self._slopes[anchor], self._lengths[anchor]
                costs[group] = fabs(self.costs[anchor])
        for j in range(self.count):
            group = self.groups[j] - UNUSED
            slope, length = self._slopes[j] - slopes[group], self._lengths[j] + lengths[group]
            if slope < min(steepest * length, -tolerance * (
                    length * self.mass + fabs(self.costs[j]) + costs[group])):
                if self._state[j] == IDLE:
                    steepest, chosen = slope / max(length, 1e-150), j
        return chosen

    cdef void _newton(self) noexcept nogil:
        """The change in the basic weights, then in the anchors', that minimizes over them all."""
        cdef Py_ssize_t i, k = self._size
        cdef double* move = self._move
        for i in range(k):
            move[i] = -self._reduced_slope(self._basis[i])
        solve_lower(k, self._factor, self.capacity, self._inverse_pivots, move)
        solve_transposed(k, self._factor, self.capacity, self._inverse_pivots, move)
        for i in range(GROUPS):
            move[k + i] = 0
        for i in range(k):
            if self.groups[self._basis[i]] != RAY:
                move[k + self.groups[self._basis[i]]] -= move[i]

    cdef Py_ssize_t _ratio_test(self, double* step) noexcept nogil:
        """The place in the move of the first weight to reach zero within a unit step."""
        cdef Py_ssize_t i, j, blocking = NONE
        step[0] = 1
        for i in range(self._size + GROUPS):
            j = self._basis[i] if i < self._size else self._anchors[i - self._size]
            if j != NONE and self.weights[j] + step[0] * self._move[i] <= 0 and self._move[i] < 0:
                step[0], blocking = -self.weights[j] / self._move[i], i
        return blocking

    cdef void _descend(self) noexcept nogil:
        """Follow Newton moves, dropping each column that blocks one, until one is completed."""
        cdef Py_ssize_t i, j, blocking
        cdef double step
        while True:
            blocking = self._ratio_test(&step)
            for i in range(self._size + GROUPS):
                j = self._basis[i] if i < self._size else self._anchors[i - self._size]
                if j != NONE:
                    self.weights[j] = 0 if i == blocking else max(
                        self.weights[j] + step * self._move[i], 0)
            if blocking >= self._size:
                self._normalize()
                self._factorize()
                self._price()
            elif blocking != NONE:
                self._delete(blocking)
                scale(self.count, 1 - step, self._slopes)  # right for the active columns
            elif self._listed:
                self._price_list()
                return
            else:
                self._price()
                return
            self.iterations += 1
            self._newton()

    cdef void _enter(self, Py_ssize_t j) noexcept nogil:
        """Bring in a column. A dependent one has a huge move, which exchanges it for another."""
        cdef bint independent = self._append(j)
        cdef Py_ssize_t i, anchor
        cdef double step
        self.iterations += 1
        self._newton()
        if not self._move[self._size - 1] > 0 or (
                not independent and self._ratio_test(&step) == NONE):
            self._delete(self._size - 1)
            self._state[j] = BARRED
            return
        self._descend()
        for i in range(self.count):
            if self._state[i] == BARRED:
                self._state[i] = IDLE
        anchor = self._anchor_of(j)
        if self._state[j] == BASIC and anchor != NONE and (
                self._lengths[anchor] > ANCHOR_SLACK * self._lengths[j]):
            self._factorize()
            self._price()
