"""All the nonlinear constraints as one function, and what counts as meeting them."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from nscy._linalg.kernels cimport absolute_dot, largest, zero

# Of a value's terms: no x may do better, so a constraint in large units is met by this much.
cdef double UNAVOIDABLE = 8 * DBL_EPSILON
cdef double RESIDUE = 1e-12  # of what a value varies by: what steps leave where its terms vanish


@cython.final
cdef class ConstraintStack:
    def __init__(self, list functions, lower, upper, double tolerance):
        cdef Workspace memory = Workspace()
        cdef Py_ssize_t count = len(lower)
        self.functions, self.n, self.count = functions, (<VectorFunction>functions[0]).n, count
        self._memory, self._tolerance = memory, tolerance
        self.lower, self.upper = memory.copy_of(lower, count), memory.copy_of(upper, count)
        self.values, self.allowances = memory.doubles(count), memory.doubles(count)
        self.first_sizes, self._noise = memory.doubles(count), memory.doubles(count)
        self.floors = memory.doubles(count)
        self.jacobian = memory.doubles(count * self.n)

    cdef int measure(self, const double* x) except -1 with gil:
        cdef VectorFunction function
        cdef Py_ssize_t first = 0
        for function in self.functions:
            if not function.values(x, self.values + first):
                return 0
            first += function.count
        return 1

    cdef int linearize(self, const double* x) except -1 with gil:
        cdef VectorFunction function
        cdef Py_ssize_t i, k, first = 0, n = self.n
        cdef double terms, off
        cdef const double* sizes = (<VectorFunction>self.functions[0]).domain.sizes
        self._largest_entry = max(self._largest_entry, largest(n, x))
        zero(self.count, self._noise)
        for function in self.functions:
            if not function.jacobian(x, self.values + first, self.jacobian + first * n):
                return 0
            function.add_noise(self._noise + first)
            first += function.count
        for k in range(self.count):
            terms = absolute_dot(n, self.jacobian + k * n, x)
            off = min(fabs(self.values[k] - self.lower[k]), fabs(self.values[k] - self.upper[k]))
            if not self.first_sizes[k]:
                self.first_sizes[k] = max(terms, off if off < INFINITY else 0)
            self.floors[k] = 0
            for i in range(n):
                self.floors[k] += fabs(self.jacobian[k * n + i]) * (
                    sizes[i] if sizes else self._largest_entry)
            self.floors[k] = min(
                RESIDUE * max(self.floors[k], self.first_sizes[k]), self._tolerance)
            # A constraint in units far below 1 would otherwise hold everywhere.
            self.allowances[k] = max(UNAVOIDABLE * terms, min(self._tolerance, max(
                10 * self._tolerance * terms, 10 * self._noise[k], self.floors[k])))
        return 1

    cdef double violation(self) noexcept nogil:
        cdef Py_ssize_t k
        cdef double worst = 0
        for k in range(self.count):
            worst = max(worst, self._miss(k))
        return worst

    cdef bint is_blind(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            if self._miss(k) and largest(self.n, self.jacobian + k * self.n) == 0:
                return True
        return False

    cdef inline double _miss(self, Py_ssize_t k) noexcept nogil:
        cdef double passing = max(self.lower[k] - self.values[k], self.values[k] - self.upper[k])
        return passing if passing > self.allowances[k] else 0

    cdef bint refine(self) noexcept:
        cdef VectorFunction function
        cdef bint changed = False
        for function in self.functions:
            changed |= function.refine()
        return changed
