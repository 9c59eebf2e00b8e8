"""The shortest move into a polyhedron (Lawson and Hanson, 1974, chapter 23)."""

import numpy as np
from scipy.optimize import nnls

from nscy._typing import Array


def shortest_move(normals: Array, gaps: Array) -> tuple[Array, Array] | None:
    """The shortest d with ``normals @ d >= gaps``, and multipliers with ``d = normals.T @ m``.

    None if no move is needed, or none is found.
    """
    scale = gaps.max(initial=0)
    if not scale > 0:
        return None
    system = np.vstack([normals.T, np.maximum(gaps / scale, -1e8)])
    target = np.r_[np.zeros(normals.shape[1]), 1.0]
    try:
        weights = nnls(system, target, maxiter=30 * len(gaps))[0]
    except (RuntimeError, ValueError):
        return None
    residual = system @ weights - target
    if not residual[-1] < -1e-12:
        return None
    return -scale * residual[:-1] / residual[-1], -scale * weights / residual[-1]
