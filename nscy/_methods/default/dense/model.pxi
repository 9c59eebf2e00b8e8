"""The model of f that qn-bundle minimizes: the largest of some cuts, plus a quadratic."""

from libc.math cimport isfinite, sqrt

from nscy._linalg.kernels cimport combine, copy, dot, norm, zero

# The QP finds the decrease as a difference of its columns' squares, so columns that cancel each
# other must not dwarf it. The metric is thinned along one that passes its share of the first
# multiple of the decrease, down to its share of the second.
cdef double THICK = 1e10
cdef double THIN = 1e7


cdef class Model:
    """The unconstrained model; model.pxd has the contract that constrained ones extend."""

    def __init__(self, Oracle oracle, Py_ssize_t bundle_size, Py_ssize_t further_columns=0):
        cdef Py_ssize_t n = oracle.n
        self.n, self.oracle = n, oracle
        self.frame = Frame(n, bundle_size + further_columns, further_columns == 0)
        self.cuts = Bundle(self.frame, 0, bundle_size, 0)
        self.memory = Workspace()
        self.direction = self.memory.doubles(n)
        self.p = self.memory.doubles(2 * n)
        self.step = self.p + n
        self.q = self.memory.doubles(2 * n)
        self.whitened = self.memory.doubles(2 * n)
        self.plain = self.whitened + n

    def report(self) -> dict:
        return {"hess_inv": self.frame.factor.toarray()}

    cdef void begin(self, double length) noexcept nogil:
        pass

    cdef void relinearize(self) noexcept nogil:
        pass

    cdef double steepness(self) noexcept nogil:
        return norm(self.n, self.iterate.g)

    cdef void forget(self) noexcept nogil:
        self.frame.clear()
        self.cuts.clear()
        self.cuts.center = self.cuts.add(self.iterate.x, NULL, self.iterate.g, 0)
        self.cuts.weights[self.cuts.center] = 1

    cdef bint solve(self) noexcept nogil:
        cdef int attempt
        for attempt in range(6):
            self.cuts.set_shifts(self.locality)
            if not self.solve_qp():
                return False
            if attempt == 5 or not self._thin():
                break
        return True

    cdef bint _thin(self) noexcept nogil:
        """Such a column is normal to the kink or face that the step follows, which is unchanged."""
        cdef Py_ssize_t j, n = self.n, width = self.frame.width
        cdef double term, kept, size = max(self.decrease, self.tolerance) / self.frame.qp.count
        cdef bint thinned = False
        if not self.frame.qp.mass ** 2 > THICK * size > 0:
            return False
        for j in range(self.frame.qp.count):
            term = self.frame.qp.gram[j * self.frame.qp.capacity + j]
            term *= self.frame.qp.weights[j] ** 2
            if not term > THICK * size or self.frame.qp.interrupter.is_due():
                continue
            self.renew(j)
            copy(width, self.frame.slope(j), self.whitened)
            if width == n:
                self.frame.factor.restore(self.whitened, self.plain)
            kept = max(sqrt(THIN * size / term), 1e-4)
            term = dot(n, self.whitened, self.whitened)
            if term > 0:
                combine(width, (kept - 1) / term, self.whitened, 0, self.whitened,
                        self.frame.turn)
                self.transform(self.whitened, 1 / kept, 1)
                thinned = True
        return thinned

    cdef void renew(self, Py_ssize_t column) noexcept nogil:
        if column < self.cuts.count:
            self.frame.place(column, self.cuts.gradient(column), 1)

    cdef bint solve_qp(self) noexcept nogil:
        cdef bint finite = self.frame.qp.solve()
        self.decrease = self.frame.recover(self.direction)
        return finite and isfinite(self.decrease)

    cdef bint admits(self, const double* x) noexcept nogil:
        return True

    cdef bint place(self, Trial* trial) noexcept nogil:
        combine(self.n, 1, self.iterate.x, trial.t, self.direction, trial.point.x)
        return True

    cdef void assess(self, Trial* trial) noexcept nogil:
        cdef double t = trial.t
        trial.gain = self.iterate.f - trial.point.f
        trial.slope = dot(self.n, trial.point.g, self.direction)
        trial.error = trial.gain + t * trial.slope
        trial.misfit = misfit_of(-trial.gain, t * dot(self.n, self.iterate.g, self.direction),
                                 t * trial.slope, 1e-3 * t * self.decrease)

    cdef double revised_decrease(self, const Trial* trial) noexcept nogil:
        cdef double distance = trial.t ** 2 * self.frame.squared_length
        return shift_of(trial.error, distance, self.locality) - trial.slope

    cdef bint bend(self, const Trial* trial) noexcept nogil:
        return False

    cdef void unbend(self) noexcept nogil:
        pass

    cdef void learn(self, const Trial* trial) noexcept nogil:
        cdef Py_ssize_t j, n = self.n
        cdef double change = trial.point.f - self.iterate.f
        combine(n, -trial.t, self.frame.aggregate, 0, self.frame.aggregate, self.p)
        combine(n, 1, trial.point.x, -1, self.iterate.x, self.plain)
        j = self.cuts.add(trial.point.x, self.p, trial.point.g,
                          dot(n, trial.point.g, self.plain) - change)
        self.frame.check_images(j, trial.slope)
        combine(self.frame.width, 1, self.frame.slope(j),
                -1, self.frame.slope(self.cuts.center), self.q)
        if trial.serious:
            self.cuts.move(self.plain, self.p, change)
            self.cuts.center, self.cuts.errors[j] = j, 0
            copy(n, trial.point.x, self.iterate.x)
            copy(n, trial.point.g, self.iterate.g)
            self.iterate.f = trial.point.f
        # The update wants J p itself, free of the rounding of x.
        combine(n, trial.t, self.direction, 0, self.direction, self.step)

    cdef void transform(self, const double* v, double ratio, double factor) noexcept nogil:
        self.frame.update(v + self.n, v, factor)
        self.cuts.follow_update(v, self.frame.turn, ratio, factor)

    cdef void stretch(self, double factor) noexcept nogil:
        self.frame.stretch(factor)
        self.cuts.follow_stretch(factor)

    cdef double aggregate(self, double* gradient, double* error) noexcept nogil:
        zero(self.n, gradient)
        error[0] = 0
        return self.cuts.aggregate(self.iterate.x, gradient, error)

    cdef bint discredit(self, double length, double error) noexcept nogil:
        return self.cuts.discredit(self.iterate.x, length, error)

    cdef bint has_room_for_kinks(self) noexcept nogil:
        return self.cuts.capacity > self.n

    cdef Py_ssize_t face_count(self) noexcept nogil:
        return 0

    cdef bint is_feasible(self) noexcept nogil:
        return True

    cdef bint insist(self) noexcept nogil:
        return False

    cdef bint reaches_bound(self) noexcept nogil:
        return False

    cdef bint is_held(self, Py_ssize_t i) noexcept nogil:
        return False

    cdef const double* normal(self, Py_ssize_t k, double* multiplier) noexcept nogil:
        return NULL

    cdef double lagrangian(self, Point point, bint evaluated) noexcept nogil:
        return point.f - self.iterate.f
