"""The axes of a Jacobian, which follow a thin valley where no variable does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from nscy._typing import Array

_EPSILON = float(np.finfo(float).eps)
THIN = 1e-4  # a singular value below which the normal equations begin to lose a direction
_LOST = 10  # times its error: a lesser singular value may be 0


class Axes(NamedTuple):
    """The SVD of a Jacobian whose columns have been given length 1."""

    directions: Array  # its columns are steps in x
    values: Array  # how far each moves the residuals
    is_lost: NDArray[np.bool_]  # errors in the Jacobian may be all of that

    @property
    def least_value(self) -> float:
        return float(self.values[~self.is_lost].min(initial=1))


def is_thin(jacobian: Array, columns: Array, bends: Array | float) -> bool:
    """Whether some singular value is small, but for those that the shape or zero columns explain.

    `bends` is added to the Jacobian's square.
    """
    live = columns > 0
    count = min(len(jacobian), int(live.sum()))
    if count < 2 or not np.isfinite(columns).all():
        return False
    square = (jacobian.T @ jacobian + bends)[np.ix_(live, live)]
    values = np.linalg.eigvalsh(square / columns[live] / columns[live, None])
    return bool(np.sort(abs(values))[-count] < THIN**2)


def wide_axes_of(jacobian: Array, columns: Array) -> Axes:
    """Where no valley is thin, the normal equations will do."""
    lengths = np.where(columns > 0, columns, 1)
    squares, rotation = np.linalg.eigh(jacobian.T @ jacobian / lengths / lengths[:, None])
    return Axes(rotation / lengths[:, None], np.sqrt(abs(squares)), squares < THIN**2 / 2)


def axes_of(jacobian: Array, columns: Array, errors: Array) -> Axes:
    """`columns` are the lengths of the Jacobian's, and `errors` are shares of those."""
    (m, n), lengths = jacobian.shape, np.where(columns > 0, columns, 1)
    factors = lapack.dgeqrf(np.divide(jacobian, lengths, order="F"), overwrite_a=True)[0]
    _, found, rotation = np.linalg.svd(np.triu(factors[:n]))
    values = np.r_[found, np.zeros(max(n - m, 0))]
    doubts = np.maximum(np.linalg.norm(rotation * errors, axis=1), _EPSILON * values[0])
    return Axes(rotation.T / lengths[:, None], values, values <= _LOST * doubts)
