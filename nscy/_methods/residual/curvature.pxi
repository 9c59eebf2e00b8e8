"""What the linearization leaves out: the Hessian of the Lagrangian (Han, 1981).

It is learnt by symmetric rank-one updates, since it is often indefinite, singular or zero.
"""

import numpy as np

cimport cython

cdef double ORTHOGONAL = 1e-6  # below this cosine of a step and its miss, an update is all error


@cython.final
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
