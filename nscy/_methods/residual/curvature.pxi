"""What the linearization leaves out: the Hessian of the Lagrangian (Han, 1981).

It is learnt by symmetric rank-one updates, since it is often indefinite, singular or zero.
"""

import numpy as np
from scipy import sparse

cimport cython
from libc.math cimport INFINITY

cdef double ORTHOGONAL = 1e-6  # below this cosine of a step and its miss, an update is all error
cdef double SHARED = 1e-2  # of the mean square of a step's entries: one that says little of its own


cdef class Curvature:
    cdef object matrix

    def __init__(self, Py_ssize_t n):
        self.matrix = np.zeros((n, n))

    cdef int learn(self, step, turn, sizes) except -1:
        """`turn` is the change in the Lagrangian's gradient, and `sizes` are the variables'."""
        image = self.matrix @ step
        bend, foreseen = step @ turn, step @ image
        if abs(bend) < abs(foreseen) / 2:  # all curvature shrinks with the multipliers
            share = max(2 * abs(bend / foreseen), 0.1)
            self.matrix, image = share * self.matrix, share * image
        miss = turn - image
        along = step @ miss
        if abs(along) > ORTHOGONAL * np.linalg.norm(step / sizes) * np.linalg.norm(miss * sizes):
            updated = self.matrix + np.outer(miss, miss / along)
            self.matrix = updated if np.isfinite(updated).all() else 0 * self.matrix
        return 0

    cdef object convex_part(self, sizes):
        if not self.matrix.any():
            return self.matrix
        values, vectors = np.linalg.eigh(self.matrix * sizes * sizes[:, None])
        root = vectors * np.sqrt(np.maximum(values, 0)) / sizes[:, None]
        return root @ root.T


@cython.final
cdef class DiagonalCurvature(Curvature):
    """For many variables: each has the secant of its own gradient, if the whole step curves up."""

    def __init__(self, Py_ssize_t n):
        self.matrix = sparse.csr_array((n, n))

    cdef int learn(self, step, turn, sizes) except -1:
        squares = (step / sizes) ** 2
        mean = max(step @ turn, 0) / squares.sum()
        # A variable that hardly moved takes the mean.
        own = (np.maximum(step * turn, 0) + SHARED * squares.mean() * mean) / (
            squares + SHARED * squares.mean())
        self.matrix = sparse.diags_array(np.nan_to_num(own / sizes / sizes, posinf=0), format="csr")
        return 0

    cdef int raise_to(self, step, sizes, double bend) except -1:
        """`bend` is the Lagrangian's second derivative along a step, which need not be taken."""
        cdef double more = (bend - step @ self.matrix @ step) / (((step / sizes) ** 2).sum() or 1)
        if 0 < more < INFINITY:
            self.matrix = self.matrix + sparse.diags_array(more / sizes / sizes, format="csr")
        return 0

    cdef object convex_part(self, sizes):
        return self.matrix
