"""The limited-memory inverse Hessian as users get it and give it back."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import LbfgsInvHessProduct
from scipy.sparse.linalg import LinearOperator, aslinearoperator

Vector = NDArray[np.float64]
Parts = tuple[Vector, Sequence[Vector], Sequence[Vector]]


class LimitedInverse(LinearOperator):
    """A diagonal matrix after the inverse BFGS updates for some pairs, oldest first.

    It is pickled as a product of SciPy's own operators, which opens without nscy.
    """

    def __init__(self, diagonal: Vector, steps: Sequence[Vector], changes: Sequence[Vector]):
        super().__init__(dtype=np.float64, shape=(len(diagonal), len(diagonal)))
        self._parts = diagonal, steps, changes

    def todense(self) -> Vector:
        """The matrix, as for the ``hess_inv`` of L-BFGS-B."""
        return self._matmat(np.eye(self.shape[0]))

    def in_units(self, units: Vector) -> "LimitedInverse":
        """The operator for the variables ``x * units``."""
        diagonal, steps, changes = self._parts
        with np.errstate(over="ignore", under="ignore"):
            diagonal = np.clip(diagonal * units * units, 1e-300, 1e300)
        return LimitedInverse(diagonal, [s * units for s in steps], [y / units for y in changes])

    def _matmat(self, columns: Any) -> Vector:
        diagonal, steps, changes = self._parts
        out, undo = np.asarray(columns) * 1.0, []
        for s, y in zip(steps[::-1], changes[::-1], strict=True):
            curvature = s @ y
            share = s @ out / curvature
            out = out - np.outer(y, share)
            undo.append((s, y, curvature, share))
        out = out * diagonal[:, None]
        for s, y, curvature, share in reversed(undo):
            out += np.outer(s, share - y @ out / curvature)
        return out

    def _adjoint(self) -> "LimitedInverse":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        diagonal, steps, changes = self._parts
        root, shape = np.sqrt(diagonal), (len(steps), len(diagonal))
        side = aslinearoperator(sparse.dia_array((root[None], [0]), shape=self.shape))
        pairs = LbfgsInvHessProduct(
            np.reshape(steps, shape) / root, np.reshape(changes, shape) * root
        )
        return operator.matmul, (side @ pairs, side)


def parts_of(given: Any, gradient: Vector) -> Parts:
    """A diagonal and pairs for any checked form of ``hess_inv0``.

    A matrix or operator without that structure is matched in its product with `gradient`, so the
    first step is the one that it asks for.
    """
    n = len(gradient)
    if isinstance(given, LinearOperator):
        parts = _structure(given) or _matched(given, None, gradient)
    elif np.ndim(given) == 2:
        parts = _matched(given, np.diag(given), gradient)
    else:
        parts = np.full(n, given), (), ()
    if not (np.isfinite(parts[0]).all() and parts[0].min() > 0):
        raise ValueError("hess_inv0 must be finite and positive definite")
    return parts


def _structure(given: LinearOperator) -> Parts | None:
    if isinstance(given, LimitedInverse):
        return given._parts
    if isinstance(given, LbfgsInvHessProduct):
        return np.ones(given.shape[0]), given.sk, given.yk
    match getattr(given, "args", None):  # a LimitedInverse that has been pickled
        case (LinearOperator(args=(left, LbfgsInvHessProduct() as pairs)), right) if left is right:
            matrix: Any = getattr(right, "A", None)
            if sparse.issparse(matrix) and matrix.format == "dia" and list(matrix.offsets) == [0]:
                root = matrix.diagonal()
                return root * root, pairs.sk * root, pairs.yk / root
    return None


def _matched(given: Any, diagonal: Vector | None, gradient: Vector) -> Parts:
    probe = gradient / np.abs(gradient).max() if gradient.any() else np.ones(len(gradient))
    image = np.asarray(given @ probe, dtype=float)
    if diagonal is None:
        diagonal = np.full(len(probe), probe @ image / (probe @ probe))
    return diagonal, [image], [probe]
