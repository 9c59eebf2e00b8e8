"""Linear limits on the step. One becomes a column of the QP only when a direction crosses it."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from nscy._linalg.compiled cimport RAY, Rows
from nscy._linalg.kernels cimport copy, norm, rows_dot, zero

cdef enum:
    ABSENT = -1

cdef Py_ssize_t PATIENCE = 3  # solves that a face may sit idle, and one more for each 40 in use
cdef double WORTH_ADDING = 0.01  # of the deepest crossing


@cython.final
cdef class Faces:
    def __init__(self, Frame frame, Py_ssize_t first, lower, upper, matrix, Py_ssize_t soft_count):
        """`lower` and `upper` cover x, the rows of `matrix`, and the soft rows."""
        cdef Py_ssize_t k, n = frame.n, size = len(lower)
        self.n, self.size, self.first_soft = n, size, size - soft_count
        self._frame, self.first, self.capacity = frame, first, frame.qp.capacity - first
        self._memory = Workspace()
        self.lower = self._memory.copy_of(lower, size)
        self.upper = self._memory.copy_of(upper, size)
        self.values = self._memory.doubles(size)
        self.roundings = self._memory.doubles(size)
        self.moves = self._memory.doubles(size)
        self.linear, self.soft_rows = Rows(matrix), self._memory.doubles(soft_count * n)
        self.sides = self._memory.indices(self.capacity)
        self._slots = self._memory.indices(2 * size)
        self._idle = self._memory.indices(self.capacity)
        self._row_norms = self._memory.doubles(size)
        self._crossings = self._memory.doubles(size)
        for k in range(size):
            self._slots[2 * k] = self._slots[2 * k + 1] = ABSENT
        for k in range(self.first_soft):
            self._row_norms[k] = 1 if k < n else self.linear.length(k - n)

    cdef const double* row(self, Py_ssize_t k) noexcept nogil:
        if k < self.first_soft:
            return self.linear.row(k - self.n)
        return self.soft_rows + (k - self.first_soft) * self.n

    cdef double room(self, Py_ssize_t side) noexcept nogil:
        cdef Py_ssize_t k = side // 2
        return self.values[k] - self.lower[k] if side % 2 else self.upper[k] - self.values[k]

    cdef double weight(self, Py_ssize_t side) noexcept nogil:
        cdef Py_ssize_t j = self._slots[side]
        return 0 if j == ABSENT else self._frame.qp.weights[self.first + j]

    cdef void clear(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self._slots[self.sides[j]] = ABSENT
        self.count = 0

    cdef void prepare(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self._idle[j] = 0 if self.weight(self.sides[j]) > 0 else self._idle[j] + 1
        self._drop_idle(PATIENCE + self.count // 40)
        self.set_costs()

    cdef void set_costs(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.count):
            self._frame.qp.costs[self.first + j] = self._cost(self.sides[j])

    cdef double _cost(self, Py_ssize_t side) noexcept nogil:
        """A row's room within rounding of zero is zero, or redundant rows would contradict."""
        cdef double room = self.room(side)
        if side // 2 >= self.first_soft:
            return room + self.excess
        return room if room > self.roundings[side // 2] else 0

    cdef void measure(self, const double* x) noexcept nogil:
        cdef Py_ssize_t k, n = self.n
        copy(n, x, self.values)
        for k in range(n, self.first_soft):
            self.values[k] = self.linear.product(k - n, x)
            self.roundings[k] = 16 * DBL_EPSILON * self.linear.terms(k - n, x)

    cdef bint miss(self, const double* direction, double* errors) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n
        cdef double move, size = norm(n, direction)
        cdef bint any_row = False, matters = False
        zero(self._frame.qp.count, errors)
        for j in range(self.count):
            k = self.sides[j] // 2
            if self.weight(self.sides[j]) > 0 and k < self.first_soft:
                move = direction[k] if k < n else self.linear.product(k - n, direction)
                errors[self.first + j] = self._cost(self.sides[j]) + (
                    move if self.sides[j] % 2 else -move)
                any_row |= k >= n
                matters |= fabs(errors[self.first + j]) > (
                    self.roundings[k] / 4 if k >= n else 16 * DBL_EPSILON * size)
        return any_row and matters

    cdef void _drop_idle(self, Py_ssize_t patience) noexcept nogil:
        cdef Py_ssize_t j, last
        for j in range(self.count - 1, -1, -1):
            if self._idle[j] >= patience and self.weight(self.sides[j]) == 0:
                self._slots[self.sides[j]] = ABSENT
                last = self.count = self.count - 1
                if j != last:
                    self._frame.move(self.first + last, self.first + j)
                    self.sides[j], self._idle[j] = self.sides[last], self._idle[last]
                    self._slots[self.sides[j]] = j
                self._frame.qp.count = self.first + last

    cdef void renew(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k = self.sides[j] // 2
        cdef double sign = -1 if self.sides[j] % 2 else 1
        if k < self.n:
            self._frame.place_axis(self.first + j, k, sign)
        else:
            self._frame.place(self.first + j, self.row(k), sign)

    cdef void renew_soft_rows(self) noexcept nogil:
        cdef Py_ssize_t j, k
        for k in range(self.first_soft, self.size):
            self._row_norms[k] = 1
        for j in range(self.count):
            if self.sides[j] // 2 >= self.first_soft:
                self.renew(j)

    cdef double _crossing(self, Py_ssize_t k, double allowed) noexcept nogil:
        """How far the direction passes a limit of quantity k: positive above, negative below."""
        cdef double move = self.moves[k], above = self.room(2 * k), below = self.room(2 * k + 1)
        if k < self.first_soft:
            # With one side active, only rounding takes an equality past the other.
            if self.weight(2 * k) > 0 or self.weight(2 * k + 1) > 0:
                if self.lower[k] == self.upper[k]:
                    return 0
            above, below, allowed = max(above, 0), max(below, 0), self.roundings[k]
        allowed += 4 * DBL_EPSILON * fabs(move)
        above, below = move - above - allowed, -move - below - allowed
        if above > 0 and self._slots[2 * k] == ABSENT:
            return above
        return -below if below > 0 and self._slots[2 * k + 1] == ABSENT else 0

    cdef int add_crossed(self, const double* direction, double allowed) noexcept nogil:
        cdef Py_ssize_t j, k, n = self.n
        cdef double deepest = 0, least, share
        cdef int outcome = 1
        copy(n, direction, self.moves)
        self.linear.products(direction, self.moves + n)
        rows_dot(self.size - self.first_soft, n, self.soft_rows, n, direction,
                 self.moves + self.first_soft)
        for k in range(self.size):
            self._crossings[k] = (
                self._crossing(k, allowed) / self._row_norms[k] if self._row_norms[k] else 0)
            deepest = max(deepest, fabs(self._crossings[k]))
        if deepest == 0:
            return 0
        if self.count == self.capacity:
            self._drop_idle(0)
            outcome = 2
        if self.count == self.capacity:
            return 0
        for share in (1, 0.9, 0.7, 0.4, WORTH_ADDING):  # the deepest first, if room is short
            least = share * deepest
            for k in range(self.size):
                if self.count < self.capacity and fabs(self._crossings[k]) >= least > 0:
                    j, self.count = self.count, self.count + 1
                    self.sides[j], self._idle[j] = 2 * k + (self._crossings[k] < 0), 0
                    self._slots[self.sides[j]], self._crossings[k] = j, 0
                    self._frame.qp.groups[self.first + j] = RAY if k < self.first_soft else 1
                    self._frame.qp.weights[self.first + j] = 0
                    self.renew(j)
                    if self._frame.qp.interrupter.is_due():  # thousands may be crossed at once
                        self.set_costs()
                        return 0
        self.set_costs()
        return outcome

    cdef void add_multipliers(self, double* multipliers) noexcept nogil:
        cdef Py_ssize_t j, side
        for j in range(self.count):
            side = self.sides[j]
            multipliers[side // 2] += -self.weight(side) if side % 2 else self.weight(side)
