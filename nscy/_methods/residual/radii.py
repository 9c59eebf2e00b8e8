"""How far each variable may move: at first, and at most."""

import numpy as np
from numpy.typing import NDArray

from nscy._typing import Array

LARGEST_RADIUS = 1e150
_NO_SIZE = 1e-6  # an entry of x that accounts for less of the residuals is 0 by accident
_WIDEST = 1e4  # times the move that would undo the residuals


def first_radii(
    x: Array, length: float, columns: Array, is_constrained: NDArray[np.bool_], given: Array | None
) -> Array:
    """A variable's own size, or less if that would undo residuals of this length.

    It is 0 for one on which nothing depends yet. `given` are sizes that are known.
    """
    sizes = np.abs(x)
    ways = (length or columns @ sizes or 1) / np.where(columns > 0, columns, 1)
    if given is None:
        radii = np.where(sizes > _NO_SIZE * ways, np.minimum(sizes, ways), ways)
    else:
        radii = np.minimum(ways, np.maximum(sizes, given))
    radii = np.where(columns > 0, radii, sizes * is_constrained)
    radii[(radii == 0) & is_constrained] = radii.max() or 1
    return np.minimum(radii, LARGEST_RADIUS)


def widest_radii(x: Array, reach: float, columns: Array, widths: Array) -> Array:
    """In a box that is far wider than any step could be, the subproblem would lose digits.

    No step changes a column's share of the residuals by more than `reach`.
    """
    with np.errstate(divide="ignore"):
        ways = np.maximum(_WIDEST * reach / columns, _NO_SIZE * np.abs(x))
    return np.minimum(ways, np.where(widths > 0, 2 * widths, np.inf))
