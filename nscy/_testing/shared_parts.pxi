"""The parts in _linalg, and the default method's."""


class SimplexQP(Part):
    kind = linalg.SimplexQP

    def minimize(self, gram, costs, groups, totals, weights):
        """Solve one problem given as arrays, from `weights`."""
        cdef linalg.SimplexQP part = self.part
        cdef Py_ssize_t j, count = len(costs)
        if count > part.capacity:
            raise ValueError(f"costs has {count} entries, more than the capacity {part.capacity}")
        part.count = count
        for j in range(count):
            from_array(gram[j], count, part.gram + j * part.capacity)
            part.groups[j] = groups[j]
        from_array(costs, count, part.costs)
        from_array(totals, linalg.GROUPS, part.totals)
        from_array(weights, count, part.weights)
        part.solve()
        return to_array(count, part.weights)


class DenseMetric(Part):
    kind = linalg.DenseMetric

    def update(self, s, y):
        """The BFGS update for arrays; returns whether it was made."""
        cdef linalg.DenseMetric part = self.part
        cdef Workspace scratch = Workspace()
        return part.bfgs(scratch.copy_of(s, part.n), scratch.copy_of(y, part.n), NULL)


class Factor(Part):
    kind = default.Factor

    def update(self, step, turn, double stretch):
        """J = stretch (J + step turn')."""
        cdef default.Factor part = self.part
        cdef Workspace scratch = Workspace()
        part.update(scratch.copy_of(step, part.n), scratch.copy_of(turn, part.n))
        part.stretch(stretch)

    def products(self, g):
        """J'g alone, and then J'g and J J'g together."""
        cdef default.Factor part = self.part
        cdef Workspace scratch = Workspace()
        cdef Py_ssize_t n = part.n
        cdef double* out = scratch.doubles(3 * n)
        part.whiten(scratch.copy_of(g, n), out)
        part.whiten_and_restore(scratch.copy_of(g, n), out + n, out + 2 * n)
        return to_array(3 * n, out).reshape(3, n)


class Subproblem(Part):
    kind = linalg.Subproblem

    def append(self, gradient, double cost=0):
        cdef linalg.Subproblem part = self.part
        cdef Workspace scratch = Workspace()
        if part.count == part.capacity:
            raise ValueError(f"the subproblem already holds {part.capacity} gradients")
        part.add(scratch.copy_of(gradient, part.n), cost)

    def discard(self, Py_ssize_t j):
        cdef linalg.Subproblem part = self.part
        if not 0 <= j < part.count:
            raise IndexError(f"there is no gradient {j}")
        part.remove(j)

    def minimize(self, lower=None, upper=None):
        """Solve, and return the weights, the box's multipliers and the direction."""
        cdef linalg.Subproblem part = self.part
        cdef Workspace scratch = Workspace()
        cdef const double* low = NULL
        cdef const double* high = NULL
        if part.count == 0:
            raise ValueError("the subproblem holds no gradient")
        if lower is not None:
            if part.qp.capacity == part.capacity:
                raise ValueError("lower and upper need boxed=True")
            low, high = scratch.copy_of(lower, part.n), scratch.copy_of(upper, part.n)
        if not part.solve(low, high):
            raise OverflowError("the products of the gradients are not finite")
        return (to_array(part.count, part.weights), to_array(part.n, part.box_multipliers),
                to_array(part.n, part.direction))


class Sampler(Part):
    kind = linalg.Sampler

    def points(self, center, double radius, Py_ssize_t count):
        """`count` points of the ball, as rows."""
        cdef linalg.Sampler part = self.part
        cdef Workspace memory = Workspace()
        cdef double* middle = memory.copy_of(center, part.n)
        cdef double* rows = memory.doubles(count * part.n)
        cdef Py_ssize_t found = 0
        for _ in range(count):
            found += part.draw_admitted(middle, radius, rows + found * part.n)
        return to_array(found * part.n, rows).reshape(found, part.n)


class LimitedSubproblem(Part):
    kind = default.LimitedSubproblem

    def minimize(self, gradients, shifts, lower=None, upper=None):
        """Solve one problem given as arrays, at x = 0. Returns d and the weights."""
        cdef default.LimitedSubproblem part = self.part
        cdef default.LimitedBundle bundle = part._bundle
        cdef Workspace memory = Workspace()
        if not 0 < len(shifts) <= bundle.capacity or (lower is None) != (part._face == NULL):
            raise ValueError("the cuts or the bounds are not those that room was made for")
        part.box.x = memory.doubles(bundle.n)
        if lower is not None:
            part.box.lower = memory.copy_of(lower, bundle.n)
            part.box.upper = memory.copy_of(upper, bundle.n)
        bundle.count = len(shifts)
        for j in range(bundle.count):
            from_array(gradients[j], bundle.n, bundle.rows[j])
        from_array(shifts, bundle.count, bundle.shifts)
        part.solve()
        return to_array(bundle.n, part.direction), to_array(bundle.count, bundle.weights)
