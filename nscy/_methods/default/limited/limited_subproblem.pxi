"""The bundle subproblem in a limited-memory metric, with bounds.

With the pairs as columns of S and Y, the compact form of BFGS is W^-1 = D^-1 - U M^-1 U', where
U = [D^-1 S, Y], M = [[S' D^-1 S, L], [L', -diag(S' Y)]] and L is the strict lower part of S' Y.
Let z weigh the cuts G, and M p = U' d. The solution d is the wish D (U p - G z), cut back to the
box. Once it is known which variables the box holds (A) and leaves free (F),

    K p = r - C z,  with  K = M - U_F' D U_F,  C = U_F' D G_F,  r = U_A' d_A,

and z solves a QP with the Gram matrix G_F' D G_F + C' K^-1 C. Its wish gives the next guess at A.
That is Newton's method on a piecewise linear system, and it moves any number of bounds at once.
Linear rows are further columns of G, with weights that need not sum to one.
"""

cimport cython
from libc.math cimport fabs, isfinite, sqrt

from nscy._linalg.compiled cimport RAY, UNUSED, SimplexQP, Workspace, from_array, to_array
from nscy._linalg.kernels cimport axpy, combine, confine, copy, dot, multiply, padded, scale, zero
from nscy._methods.default.limited.long_loops cimport (
    BLOCK, FACE_BLOCK, Face, add_pressure, cross, dual_slope, fit_step, gather, mix, split_face)

cdef enum:  # the tables of inner products; R is G and Y side by side
    FREE_RDR
    FREE_SR
    HELD_SS  # in D^-1, with d_A as a last step
    HELD_SR  # the same
    TABLES

cdef double FACE_FOUND = 1e-10  # relative squared misfit of the step
cdef Py_ssize_t FACES_WITH_PAIRS = 12
cdef Py_ssize_t FACES_WITHOUT = 30
# What holds a row's multiplier to its last value, as a share of the row's squared length on the
# free variables, or on all if none is free.
cdef double ROW_STIFFNESS = 1e-12, HELD_STIFFNESS = 1e-6


cdef void _eliminate(Py_ssize_t size, Py_ssize_t width, double* system,
                     Py_ssize_t stride) noexcept nogil:
    """Gaussian elimination with row exchanges; the columns past `size` become the solutions."""
    cdef Py_ssize_t i, j, k, best
    cdef double* pivot
    cdef double* row
    cdef double factor
    for k in range(size):
        best, pivot = k, system + k * stride
        for i in range(k + 1, size):
            if fabs(system[i * stride + k]) > fabs(system[best * stride + k]):
                best = i
        row = system + best * stride
        factor = 1 / row[k]
        for j in range(k, width):
            row[j], pivot[j] = pivot[j], row[j] * factor
        for i in range(k + 1, size):
            row = system + i * stride
            if row[k] != 0:
                axpy(width - k - 1, -row[k], pivot + k + 1, row + k + 1)
    for k in range(size - 1, 0, -1):
        for i in range(k):
            row = system + i * stride
            if row[k] != 0:
                axpy(width - size, -row[k], system + k * stride + size, row + size)


@cython.final
cdef class LimitedSubproblem:
    def __init__(self, LimitedMetric metric not None, LimitedBundle bundle not None, bint bounded,
                 LinearRows rows=None):
        self.rows, self._row_count = rows, 0 if rows is None else rows.count
        cdef Py_ssize_t j, n = metric.n, columns = bundle.capacity + 2 * self._row_count
        cdef Py_ssize_t stride = bundle.capacity + self._row_count + 2 * metric.capacity + 1
        self._metric, self._bundle, self._stride = metric, bundle, stride
        self._qp = SimplexQP(columns)
        self._memory = Workspace()
        self.direction = self._memory.doubles(n)
        self.force = self._memory.doubles(n)
        self._rows = <double**>self._memory.indices(stride)
        self._tables = self._memory.doubles(TABLES * stride * stride)
        self._system = self._memory.doubles(stride * stride)
        self._coefficients = self._memory.doubles(2 * stride)
        self._last_weights = self._memory.doubles(columns)
        if bounded:
            self._wish = self._memory.doubles(n)
            self._last_wish = self._memory.doubles(n)
            self._face = <Face*>self._memory._take(sizeof(Face))
            self._packed = <double**>self._memory.indices(stride)
            self._packed[0] = self._memory.doubles(stride * padded(FACE_BLOCK))
            for j in range(1, stride):
                self._packed[j] = self._packed[j - 1] + padded(FACE_BLOCK)

    cdef bint solve(self) noexcept nogil:
        if self._row_count:
            self.rows.measure(self.box.x)
        if self._attempt():
            return True
        if self._is_due():
            return False
        self._metric.count = 0
        if self._face:
            zero(self._bundle.n, self._wish)
        if self._row_count:
            zero(2 * self._row_count, self.rows.weights)
            self.rows.set_multipliers()
        return self._attempt()

    cdef void trial_point(self, double t, double* point) noexcept nogil:
        cdef const double* step = self._wish if t == 1 and self._face else self.direction
        combine(self._bundle.n, 1, self.box.x, t, step, point)
        if self._face:
            confine(self._bundle.n, self.box.lower, self.box.upper, point)

    cdef void follow_move(self, const double* step) noexcept nogil:
        if self._face:
            axpy(self._bundle.n, -1, step, self._wish)

    cdef bint _is_due(self) noexcept nogil:
        return self.interrupter is not None and self.interrupter.is_due()

    cdef bint _attempt(self) noexcept nogil:
        cdef Py_ssize_t n = self._bundle.n
        cdef double descent
        if not (self._find_face() if self._face else self._solve_on_face(self.direction)):
            return False
        descent = self.squared_length = -dot(n, self.force, self.direction)
        if self._face:
            add_pressure(n, self._metric.diagonal, self._wish, self.direction, self.force)
            self.squared_length = -dot(n, self.force, self.direction)
        self.decrease = descent + dot(self._bundle.count, self._bundle.weights, self._bundle.shifts)
        if self._row_count:
            self.decrease += self.rows.cost(self.rows.weights)
        if self._metric.count == 0 and self.squared_length < 0:
            self.squared_length = 0
        return self.squared_length >= 0 and isfinite(self.decrease)

    cdef bint _find_face(self) noexcept nogil:
        """Newton's method can cycle. Without pairs the dual is concave, and a search cures that."""
        cdef Py_ssize_t tried, n = self._bundle.n
        cdef bint diagonal = self._metric.count == 0
        for tried in range(FACES_WITHOUT if diagonal else FACES_WITH_PAIRS):
            self.faces += 1
            copy(self._bundle.count, self._bundle.weights, self._last_weights)
            if self._row_count:
                copy(2 * self._row_count, self.rows.weights,
                     self._last_weights + self._bundle.count)
            if not self._solve_on_face(self._last_wish):
                return False
            self._wish, self._last_wish = self._last_wish, self._wish
            if fit_step(self.box, n, self._metric.diagonal, self._last_wish, self._wish,
                        self.direction) <= FACE_FOUND and (
                    not self._row_count or self.rows.allows(self.direction)):
                return True
            if self._is_due():
                return False
            if diagonal and (tried or self.is_at_rest):
                self._shorten_dual_step()
        if self._row_count:
            return False
        if diagonal:  # any weights give a true aggregate cut, and the best step for it
            self._bundle.aggregate(self.force)
            fit_step(self.box, n, self._metric.diagonal, self._wish, self._wish, self.direction)
        return diagonal

    cdef void _shorten_dual_step(self) noexcept nogil:
        """Go back towards the last weights, to where the dual stops rising (by bisection)."""
        cdef Py_ssize_t _, n = self._bundle.n, count = self._bundle.count
        cdef double* weights = self._bundle.weights
        cdef double low = 0, high = 1, share = 1
        cdef double cost = (dot(count, weights, self._bundle.shifts)
                            - dot(count, self._last_weights, self._bundle.shifts))
        cdef double* last_sides = self._last_weights + count
        if self._row_count:
            cost += self.rows.cost(self.rows.weights) - self.rows.cost(last_sides)
        for _ in range(60):
            if dual_slope(self.box, n, self._metric.diagonal, self._last_wish, self._wish,
                          share) >= cost:
                low = share
            else:
                high = share
            if high - low <= 0.01 * high:
                break
            share = (low + high) / 2
        # Just past the top rather than short of it, so that the face changes.
        combine(n, 1 - high, self._last_wish, high, self._wish, self._wish)
        combine(count, 1 - high, self._last_weights, high, weights, weights)
        if self._row_count:
            combine(2 * self._row_count, 1 - high, last_sides, high, self.rows.weights,
                    self.rows.weights)
            self.rows.set_multipliers()

    cdef bint _solve_on_face(self, double* wish) noexcept nogil:
        cdef Py_ssize_t k, count = self._bundle.count
        self._tabulate()
        self._eliminate_pairs()
        self._qp.count = count
        copy(count, self._bundle.weights, self._qp.weights)
        if self._row_count:
            self._add_sides()
        if not self._qp.solve():
            return False
        copy(count, self._qp.weights, self._bundle.weights)
        for k in range(self._row_count):
            self.rows.weights[2 * k] = self._qp.weights[count + k]
            self.rows.weights[2 * k + 1] = self._qp.weights[count + self._row_count + k]
        if self._row_count:
            self.rows.set_multipliers()
        self._form_wish(wish)
        return True

    cdef void _add_sides(self) noexcept nogil:
        """The QP has each row's upper side as a column. Add their negatives, the lower sides."""
        cdef Py_ssize_t i, j, k, side, rows = self._row_count, cuts = self._bundle.count
        cdef Py_ssize_t stride = self._qp.capacity
        cdef double* gram = self._qp.gram
        cdef double* costs = self._qp.costs
        cdef double stiffness
        self._qp.count = cuts + 2 * rows
        for j in range(cuts):
            self._qp.groups[j] = 0
        for k in range(rows):
            # A face may have too few free variables to meet a row. Its multiplier then leaps.
            j = cuts + k
            stiffness = ROW_STIFFNESS * gram[j * stride + j]
            if not stiffness > 0:
                for i in range(self._bundle.n):
                    stiffness += self._metric.diagonal[i] * self.rows.rows[k][i] ** 2
                stiffness *= HELD_STIFFNESS
            gram[j * stride + j] += stiffness
            costs[j] -= stiffness * self.rows.multipliers[k]
        for j in range(cuts + rows, cuts + 2 * rows):
            for i in range(j + 1):
                gram[j * stride + i] = gram[i * stride + j] = -gram[(j - rows) * stride + i]
            costs[j] = -costs[j - rows]
        for side in range(2 * rows):
            j = cuts + side // 2 + side % 2 * rows
            self._qp.groups[j] = RAY if isfinite(self.rows.rooms[side]) else UNUSED
            costs[j] += self.rows.rooms[side] if self._qp.groups[j] == RAY else 0
            self._qp.weights[j] = self.rows.weights[side]

    cdef void _tabulate(self) noexcept nogil:
        """Every inner product that the face needs, in one pass over the rows."""
        cdef Py_ssize_t j, start = 0, length, stride = self._stride, size = stride * stride
        cdef Py_ssize_t cuts = self._bundle.count + self._row_count, pairs = self._metric.count
        cdef Py_ssize_t both = cuts + pairs
        cdef double** rows = self._rows
        cdef double** steps = rows + both
        cdef double* tables = self._tables
        cdef double* diagonal = self._metric.diagonal
        cdef double** packed = self._packed
        cdef Face* face = self._face
        for j in range(cuts):
            rows[j] = self._bundle.rows[j] if j < self._bundle.count else (
                self.rows.rows[j - self._bundle.count])
        for j in range(pairs):
            rows[cuts + j], steps[j] = self._metric.changes[j], self._metric.steps[j]
        steps[pairs] = self.direction
        zero(both * stride, tables + FREE_RDR * size)
        for j in range(FREE_SR, TABLES):
            zero((pairs + 1) * stride, tables + j * size)
        while start < self._bundle.n:
            length = min(<Py_ssize_t>(FACE_BLOCK if face else BLOCK), self._bundle.n - start)
            if face:  # most variables may rest on their bounds, and add nothing
                split_face(self.box, start, length, diagonal, self._wish, pairs, steps, face)
                gather(&face.held, both + pairs + 1, rows, packed)
                cross(pairs + 1, packed + both, pairs + 1, packed + both, 0, face.held.count,
                      face.held.weights, tables + HELD_SS * size, stride)
                cross(pairs + 1, packed + both, both, packed, 0, face.held.count, NULL,
                      tables + HELD_SR * size, stride)
                gather(&face.free, both + pairs, rows, packed)
                self._add_free(packed, 0, face.free.count, face.free.weights)
            else:
                self._add_free(rows, start, length, diagonal + start)
            start += length

    cdef void _add_free(self, double** rows, Py_ssize_t start, Py_ssize_t length,
                        const double* diagonal) noexcept nogil:
        cdef Py_ssize_t stride = self._stride, size = stride * stride, pairs = self._metric.count
        cdef Py_ssize_t both = self._bundle.count + self._row_count + pairs
        cross(both, rows, both, rows, start, length, diagonal,
              self._tables + FREE_RDR * size, stride)
        cross(pairs, rows + both, both, rows, start, length, NULL,
              self._tables + FREE_SR * size, stride)

    cdef void _eliminate_pairs(self) noexcept nogil:
        """Solve K X = [C, r], with each pair scaled to s . y = 1, and fill in the QP."""
        cdef Py_ssize_t i, j, stride = self._stride, size = stride * stride
        cdef Py_ssize_t cuts = self._bundle.count + self._row_count, pairs = self._metric.count
        cdef Py_ssize_t both = 2 * pairs, capacity = self._qp.capacity
        cdef const double* rdr = self._tables + FREE_RDR * size
        cdef const double* sr = self._tables + FREE_SR * size
        cdef const double* held_ss = self._tables + HELD_SS * size
        cdef const double* held_sr = self._tables + HELD_SR * size
        cdef double* system = self._system
        cdef double* units = self._coefficients
        cdef double* products = self._coefficients + stride
        cdef double* gram = self._qp.gram
        cdef double* s_row
        cdef double* y_row
        cdef double unit
        for i in range(pairs):
            units[i] = 1 / sqrt(self._metric.curvatures[i])
        for i in range(pairs):
            s_row, y_row = system + i * stride, system + (pairs + i) * stride
            for j in range(pairs):
                unit = units[i] * units[j]
                s_row[j] = unit * held_ss[min(i, j) * stride + max(i, j)]
                y_row[pairs + j] = -unit * rdr[(cuts + min(i, j)) * stride + cuts + max(i, j)]
                s_row[pairs + j] = system[(pairs + j) * stride + i] = unit * (
                    held_sr[i * stride + cuts + j] if i > j else -sr[i * stride + cuts + j])
            y_row[pairs + i] -= 1
            for j in range(cuts):
                s_row[both + j] = units[i] * sr[i * stride + j]
                y_row[both + j] = units[i] * rdr[j * stride + cuts + i]
            s_row[both + cuts] = units[i] * held_ss[i * stride + pairs]
            y_row[both + cuts] = units[i] * held_sr[pairs * stride + cuts + i]
        _eliminate(both, both + cuts + 1, system, stride)
        for i in range(pairs):
            scale(cuts + 1, units[i], system + i * stride + both)
            scale(cuts + 1, units[i], system + (pairs + i) * stride + both)
        for j in range(cuts):
            copy(cuts, rdr + j * stride, products)
            products[cuts] = held_sr[pairs * stride + j]
            for i in range(pairs):
                axpy(cuts + 1, sr[i * stride + j], system + i * stride + both, products)
                axpy(cuts + 1, rdr[j * stride + cuts + i], system + (pairs + i) * stride + both,
                     products)
            self._qp.costs[j] = (
                self._bundle.shifts[j] if j < self._bundle.count else 0) - products[cuts]
            for i in range(j, cuts):
                gram[j * capacity + i] = gram[i * capacity + j] = products[i]

    cdef void _form_wish(self, double* wish) noexcept nogil:
        """wish = D (U p - G z), and force = G z."""
        cdef Py_ssize_t i, start = 0, length
        cdef Py_ssize_t cuts = self._bundle.count, pairs = self._metric.count
        cdef const double* diagonal = self._metric.diagonal
        cdef const double* solution
        cdef double* p = self._coefficients
        for i in range(2 * pairs):
            solution = self._system + i * self._stride + 2 * pairs
            p[i] = solution[cuts + self._row_count] - dot(cuts, solution, self._bundle.weights)
            if self._row_count:
                p[i] -= dot(self._row_count, solution + cuts, self.rows.multipliers)
        while start < self._bundle.n:
            length = min(<Py_ssize_t>BLOCK, self._bundle.n - start)
            zero(length, self.force + start)
            mix(cuts, self._bundle.rows, self._bundle.weights, start, length, self.force + start)
            if self._row_count:
                mix(self._row_count, self.rows.rows, self.rows.multipliers, start, length,
                    self.force + start)
            combine(length, -1, self.force + start, 0, self.force + start, wish + start)
            mix(pairs, self._metric.changes, p + pairs, start, length, wish + start)
            multiply(length, wish + start, diagonal + start, wish + start)
            mix(pairs, self._metric.steps, p, start, length, wish + start)
            start += length
