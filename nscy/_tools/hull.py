"""The shortest vector in a growing convex hull plus a cone, accurate to rounding.

The solvers' QP works on a Gram matrix and so resolves half the digits. This one keeps a QR
factorization, and shares no code with the solvers whose answers it checks.
"""

import numpy as np
from scipy.linalg import qr_delete, solve_triangular

from nscy._typing import Array

EPS = float(np.finfo(float).eps)


class Hull:
    """Nonnegative least squares, min |A u - e| with u >= 0, one column at a time.

    A vertex v is the column (v, 1), a ray r is (r, 0), and e is the last unit vector. Dividing u
    by the vertices' share of it gives the shortest combination. Columns that lose their weight
    are dropped, so at most n + 1 remain. All vectors should have length near one.
    """

    def __init__(self, n: int) -> None:
        self._q = np.empty((n + 1, 0), order="F")
        self._r = np.empty((0, 0))
        self._u = np.empty(0)
        self._is_vertex = np.empty(0, bool)
        self.labels = np.empty(0, int)

    def add(self, vector: Array, label: int, *, ray: bool = False) -> bool:
        """Take a vertex or ray, and say whether it made the shortest vector shorter."""
        rest, along = self._split(np.append(vector, 0.0 if ray else 1.0))
        length = np.linalg.norm(rest)
        if length <= 8 * EPS or rest[-1] <= 0:
            return False
        k = len(self._u)
        q = np.empty((len(rest), k + 1), order="F")
        q[:, :k], q[:, k] = self._q, rest / length
        r = np.zeros((k + 1, k + 1), order="F")
        r[:k, :k], r[:k, k], r[k, k] = self._r, along, length
        self._q, self._r = q, r
        self._u = np.append(self._u, 0.0)
        self._is_vertex = np.append(self._is_vertex, not ray)
        self.labels = np.append(self.labels, label)
        self._settle()
        return True

    def coefficients(self) -> Array:
        """One for each of `labels`; those of the vertices sum to one."""
        return self._u / self._u[self._is_vertex].sum()

    def shortest(self) -> Array:
        """Found by projection: summing the combination would leave its direction to rounding."""
        target = np.zeros(len(self._q))
        target[-1] = 1.0
        return -self._split(target)[0][:-1] / self._u[self._is_vertex].sum()

    def _split(self, column: Array) -> tuple[Array, Array]:
        """The part orthogonal to the columns and the coordinates of the other; two passes."""
        first = column @ self._q
        rest = column - self._q @ first
        second = rest @ self._q
        return rest - self._q @ second, first + second

    def _settle(self) -> None:
        """Move u towards the unconstrained solution, dropping each column that reaches zero."""
        while True:
            free = solve_triangular(self._r, self._q[-1], check_finite=False)
            blocked = np.flatnonzero(free < 0)
            if not blocked.size:
                self._u = free
                return
            steps = self._u[blocked] / (self._u[blocked] - free[blocked])
            j = blocked[np.argmin(steps)]
            self._u = np.maximum(np.delete(self._u + steps.min() * (free - self._u), j), 0.0)
            self._is_vertex = np.delete(self._is_vertex, j)
            self.labels = np.delete(self.labels, j)
            q, r = qr_delete(self._q, self._r, j, which="col", check_finite=False)
            k = len(self._u)
            self._q, self._r = q[:, :k], r[:k]  # a square Q is taken for a full factorization
