"""How far a cutting plane drops over the distance that the minimizer may still be away.

No loss that grows with its residuals has its minimum farther off than the move that would undo
them, whatever the units and however thin the valley.
"""

import numpy as np

from nscy._methods.residual.axes import THIN, Axes
from nscy._typing import Array

_EPSILON = float(np.finfo(float).eps)
_DOUBT = 30  # by which a curvature that was learnt may be too high


def drop_along_axes(
    plane: Array, length: float, axes: Axes, steepness: Array, hessian: Array
) -> float:
    """`length` is that of the residuals, and `steepness` the size of the terms of `plane`."""
    directions, values = axes.directions[:, ~axes.is_lost], axes.values[~axes.is_lost]
    slopes = np.maximum(np.abs(plane @ directions) - _EPSILON * steepness @ np.abs(directions), 0)
    bends = np.abs(np.einsum("ij,ij->j", directions, hessian @ directions))
    bends[values >= THIN] = 0  # kinks feign them, so they count only where they must
    return float(np.linalg.norm(slopes * np.fmin(length / values, _DOUBT * slopes / bends)))


def drop_along_variables(
    plane: Array, length: float, columns: Array, radii: Array, rooms: Array
) -> float:
    """For a Jacobian too large for its axes. `rooms` are the ways downhill to the bounds."""
    ways = np.where(columns > 0, length / columns, radii)
    return float(np.linalg.norm(plane * np.minimum(ways, rooms)))
