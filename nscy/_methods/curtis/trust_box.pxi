"""A trust region in the infinity norm, with a guess at its active faces for large problems."""

from libc.math cimport copysign, fabs

from nscy._linalg.compiled cimport Subproblem, Workspace
from nscy._linalg.kernels cimport all_finite, axpy, copy, rows_add_to, rows_dot, zero

cdef enum:
    GUESS_FROM = 100  # variables; with fewer, the active-set changes cost less than the guess
    MOST_SWEEPS = 30


cdef class TrustBox:
    """Each face that enters or leaves costs the active-set method O(n^2), and hundreds do between
    two iterates. A sweep of coordinate descent on the dual moves them all at that price.
    """

    def __init__(self, Subproblem problem):
        self._problem, self._memory = problem, Workspace()
        self._lower = self._memory.doubles(problem.n)
        self._upper = self._memory.doubles(problem.n)
        self._costs = self._memory.doubles(problem.capacity)
        self._push = self._memory.doubles(problem.n)
        self._pull = self._memory.doubles(problem.n)
        self._column = self._memory.doubles(problem.n)

    cdef bint solve(self, double radius) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self._problem.n):
            self._lower[i], self._upper[i] = -radius, radius
        if self._problem.n >= GUESS_FROM and not self._problem.face_count:
            self._guess_faces(radius)
        return self._problem.solve(self._lower, self._upper)

    cdef void _guess_faces(self, double radius) noexcept nogil:
        """Minimize the dual by turns over the weights omega and the faces' multipliers gamma."""
        cdef Py_ssize_t n = self._problem.n, m = self._problem.count
        copy(m, self._problem.costs, self._costs)
        self._problem.metric.apply(self._problem.box_multipliers, self._push)
        for _ in range(MOST_SWEEPS):
            rows_dot(m, n, self._problem.gradients, n, self._push, self._problem.costs)
            axpy(m, 1, self._costs, self._problem.costs)
            self._problem.qp.solve()
            zero(n, self._pull)
            rows_add_to(m, n, self._problem.images, n, self._problem.weights, self._pull)
            if self._sweep(radius) == 0:
                break
        copy(m, self._costs, self._problem.costs)
        if not all_finite(n, self._problem.box_multipliers):
            zero(n, self._problem.box_multipliers)

    cdef Py_ssize_t _sweep(self, double radius) noexcept nogil:
        """Minimize over each gamma_i in turn. Returns how many changed their face."""
        cdef Py_ssize_t i, changes = 0, n = self._problem.n
        cdef double* gamma = self._problem.box_multipliers
        cdef double free, new
        for i in range(n):
            if gamma[i] == 0 and fabs(self._pull[i] + self._push[i]) <= radius:
                continue
            self._problem.metric.column(i, self._column)
            free = gamma[i] * self._column[i] - self._pull[i] - self._push[i]  # d_i, unheld
            new = copysign(max(fabs(free) - radius, 0.0), free) / self._column[i]
            changes += (new > 0) != (gamma[i] > 0) or (new < 0) != (gamma[i] < 0)
            axpy(n, new - gamma[i], self._column, self._push)
            gamma[i] = new
        return changes
