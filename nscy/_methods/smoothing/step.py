"""The step to the model's least value, within a radius, the walls and the modelled constraints."""

from typing import NamedTuple

import numpy as np

from nscy._linalg.least_distance import shortest_move
from nscy._methods.smoothing.region import Walls
from nscy._typing import Array

_FLATTEST = 0.1  # of the mean curvature: what is less is taken to be this
_STIFFNESS = 1e4  # times the mean curvature, with which a modelled constraint pushes back
_MOST_DAMPINGS = 60


class Step(NamedTuple):
    z: Array
    multipliers: Array  # of the walls, and then of the modelled ones
    effects: Array  # the curvature, with the slopes added that the radius and the walls hold
    gain: float  # the predicted decrease, less what errors in the slopes would predict anyway
    distance: float  # from the modelled constraints, before the step
    is_cut: bool  # by the radius


def model_step(
    slope: Array, curvature: Array, slope_errors: Array, hard: Walls, soft: Walls, radius: float
) -> Step:
    """The `soft` walls may contradict one another, or lie beyond the radius."""
    d = len(slope)
    bends, frame = np.linalg.eigh(curvature)
    unit = max(np.abs(bends).mean(), _FLATTEST * np.hypot.reduce(np.r_[0, slope]) / d**0.5) or 1.0
    bends, pull = np.abs(bends) / unit, frame.T @ slope / unit
    normals, gaps = np.r_[hard.normals, soft.normals], np.r_[hard.gaps, soft.gaps]
    near = np.flatnonzero(gaps > -radius)
    normals, gaps, is_soft = normals[near] @ frame, gaps[near], near >= len(hard.gaps)
    give = np.eye(len(near))[:, is_soft] / _STIFFNESS**0.5

    damping = 0.0
    for _ in range(_MOST_DAMPINGS):
        damped = np.maximum(bends, _FLATTEST) + damping
        z, pushes = -pull / damped, np.zeros(len(near))
        found = shortest_move(np.c_[normals / np.sqrt(damped), give], gaps - normals @ z - 1e-14)
        if found is not None:
            z, pushes = z + found[0][:d] / np.sqrt(damped), found[1]
        if np.linalg.norm(z) <= radius:
            break
        damping = max(2 * damping, _FLATTEST)
    z *= min(1, radius / (np.linalg.norm(z) or 1))

    # Far from feasible, the pushes are those against the damping.
    pushes = np.minimum(pushes, 2 * (np.linalg.norm(pull) + radius * bends.max()))
    across = (normals.T * pushes) @ normals
    errors = frame.T @ slope_errors / unit
    luck = np.trace(np.linalg.solve(np.diag(damped) + _STIFFNESS * across, errors @ errors.T)) / 2
    multipliers = np.zeros(len(hard.gaps) + len(soft.gaps))
    multipliers[near] = unit * pushes
    z = frame @ z
    return Step(
        z,
        multipliers / np.r_[hard.lengths, soft.lengths],
        unit * frame @ (np.diag(bends + damping / 2) + across) @ frame.T,
        -(slope @ z + z @ curvature @ z / 2) - unit * luck,
        float(soft.gaps.max(initial=0)),
        damping > 0,
    )
