"""The shortest d with ``normals @ d >= gaps``, for normals of length 1."""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from scipy.optimize import nnls

from nscy._front.constraints.bounds import Vector

_MANY_ROWS = 128  # from here, letting them in one at a time takes longer than a few factors
_RIDGE = 1e-13  # lets dependent rows share their weight
_MISS = 1e-7  # of the largest gap; the caller repeats a move to take out what is left
_PATIENCE = 8  # guesses in a row that have no fewer faults than the best


def shortest_move(normals: Vector, gaps: Vector) -> Vector | None:
    """None if no move is needed, or none is found."""
    scale = gaps.max(initial=0)
    if not scale > 0:
        return None
    gaps = np.maximum(gaps / scale, -1e8)
    move = _by_guesses(normals, gaps) if len(gaps) > _MANY_ROWS else None
    if move is None:
        move = _by_least_squares(normals, gaps)
    return None if move is None else scale * move


def _by_guesses(normals: Vector, gaps: Vector) -> Vector | None:
    """Solves for a guess at the active rows, and mends all its faults at once. This may cycle."""
    products = normals @ normals.T + _RIDGE * np.eye(len(gaps))
    active, fewest, patience = gaps > -_MISS, len(gaps) + 1, _PATIENCE
    while patience:
        weights = np.zeros(len(gaps))
        try:
            weights[active] = cho_solve(cho_factor(products[np.ix_(active, active)]), gaps[active])
        except (LinAlgError, ValueError):
            return None
        move = weights @ normals
        misses = gaps - normals @ move
        faults = np.where(active, weights < 0, misses > _MISS)
        if not faults.any():
            return move if np.abs(misses[active]).max(initial=0) <= _MISS else None
        patience = _PATIENCE if faults.sum() < fewest else patience - 1
        active, fewest = active ^ faults, min(fewest, int(faults.sum()))
    return None


def _by_least_squares(normals: Vector, gaps: Vector) -> Vector | None:
    system = np.vstack([normals.T, gaps])
    target = np.r_[np.zeros(normals.shape[1]), 1.0]
    try:
        residual = system @ nnls(system, target, maxiter=30 * len(gaps))[0] - target
    except (RuntimeError, ValueError):
        return None
    return -residual[:-1] / residual[-1] if residual[-1] < -1e-12 else None
