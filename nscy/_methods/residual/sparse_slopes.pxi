"""A Jacobian that stays sparse: the user's, or sharp differences within the user's pattern."""

import numpy as np
from scipy import sparse

cimport cython
from libc.float cimport DBL_EPSILON

from nscy._linalg.compiled cimport from_array, to_array
from nscy._solve.compiled cimport WRONG_GRADIENT, VectorFunction, halt

from nscy._linalg.matrices import with_entries
from nscy._methods.residual.sharp import SharpDifferences

cdef double PATTERN_TEST = 1e-6  # of each variable: the step that tests a pattern


@cython.final
cdef class SparseSlopes(Slopes):
    """`jac(x)` gives a CSR array, or is None if there is a `layout`."""

    cdef object _jac

    def __init__(self, VectorFunction function, jac, box, layout):
        cdef Py_ssize_t n = function.n, m = function.count
        self._function, self._n, self._m, self._jac, self.is_sparse = function, n, m, jac, True
        self.jacobian, self.columns = sparse.csr_array((m, n)), np.zeros(n)
        self.errors, self.excesses = np.full(n, function.precision), np.zeros(m)
        self._rung, self._sharp_until = SHARP_RUNG, -INFINITY
        function.estimated = jac is None
        if jac is None:
            self._sharp = SharpDifferences(Sampler(function), box, layout)

    cdef bint take(self, const double* x, const double* values) except -1:
        if self._jac is not None:
            jacobian = self._jac(to_array(self._n, x))
        else:
            self.arrive(x, values)  # for the noise, by the last Jacobian
            jacobian, self.errors, _ = self._sharp(
                self._x, self._values, self.noises, self._function.precision)
        if not np.isfinite(jacobian.data).all():
            return False
        self.jacobian, self._is_tested = jacobian, False
        self.arrive(x, values)
        return True

    cdef int arrive(self, const double* x, const double* values) except -1:
        self._x, self._values = to_array(self._n, x), to_array(self._m, values)
        sizes = with_entries(self.jacobian, np.abs(self.jacobian.data))
        self.noises = self._function.precision * (sizes @ np.abs(self._x) + np.abs(self._values))
        self.excesses = self.noises * (self._function.precision > DBL_EPSILON)
        self.columns = np.sqrt(np.bincount(sizes.indices, sizes.data ** 2, self._n))
        self.are_moved = sizes @ np.ones(self._n)
        return 0

    cdef int gradient(self, weights, double* out) except -1:
        return from_array(weights @ self.jacobian, self._n, out)

    cdef bint mend(self) except -1:
        if self._jac is not None or self._is_tested:
            return False
        self._is_tested = True
        draws = np.random.default_rng(0).uniform(-PATTERN_TEST, PATTERN_TEST, self._n)
        point = self._function.domain.step_from(
            self._x, draws * np.maximum(np.abs(self._x), np.abs(self._x).mean() or 1))
        step = point - self._x
        change = Sampler(self._function)(point[None])[0] - self._values
        miss = np.abs(change - self.jacobian @ step).sum() - ROUNDINGS * self.noises.sum()
        size = (abs(self.jacobian) @ np.abs(step)).sum()
        if INFINITY > miss > WRONG_PATTERN * size > 0:
            halt(WRONG_GRADIENT, "pattern", miss / size, WRONG_PATTERN)
        return False

    cdef bint improve(self, bint has_stalled, bint is_doubted) except -1:
        return self.mend()

    cdef bint blunt(self) except -1:
        return False
