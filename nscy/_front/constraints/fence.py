"""The linear constraints with `keep_feasible`, in the form that keeps every call inside them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import orth
from scipy.optimize import linprog

from nscy._front.constraints.bounds import Vector
from nscy._linalg.balance import natural_units
from nscy._solve.problem import Box


class Fence(NamedTuple):
    """``walls @ x <= limits`` within the flat where ``pins @ x == pin_levels``.

    Adding ``miss * pin_moves[j]`` to x makes up a miss of pin j, and changes no other pin or wall.
    `center` is in the flat, and has room on every wall.
    """

    center: Vector
    walls: Vector
    limits: Vector
    pins: Vector
    pin_moves: Vector
    pin_levels: Vector


def fence_around(start: Vector, box: Box | None, matrix: Vector, rows: Box) -> Fence:
    """`start` meets the bounds and the rows."""
    n = len(start)
    lower, upper = box or (np.full(n, -np.inf), np.full(n, np.inf))
    walls = np.vstack([matrix, -matrix, np.eye(n), -np.eye(n)])
    limits = np.r_[rows[1], -rows[0], upper, -lower]
    is_row = np.arange(len(limits)) < 2 * len(matrix)
    closed = np.isfinite(limits) & walls.any(axis=1)
    walls, limits, is_row = walls[closed], limits[closed], is_row[closed]

    # From here on: steps from the start, in units of the variables' sizes, and unit normals.
    units = natural_units(matrix)
    units *= np.abs(start / units).max() or 1
    lengths = np.linalg.norm(walls * units, axis=1)
    normals, room = walls * units / lengths[:, None], (limits - walls @ start) / lengths
    pinned = _never_leaves(normals, room < 1e-12)
    basis = np.empty((0, n))
    if (pinned & is_row).any():
        basis = orth(normals[pinned].T, rcond=1e-10).T
    normals = normals - normals @ basis.T @ basis
    center = start + units * _deepest_step(normals[~pinned], room[~pinned].clip(0), basis)

    pins, pin_moves = basis / units, basis * units
    # Without pins a step along an axis keeps to the bounds by itself.
    wanted = ~pinned & (is_row | (len(basis) > 0))
    across = walls[wanted] @ pin_moves.T @ pins
    return Fence(
        center.clip(lower, upper),
        walls[wanted] - across,
        limits[wanted] - across @ start,
        pins,
        pin_moves,
        pins @ start,
    )


def _never_leaves(normals: Vector, touched: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The walls that every feasible point lies on, stated as equalities or not."""
    count, n = np.count_nonzero(touched), normals.shape[1]
    pinned = np.zeros(len(normals), bool)
    if count:
        # The feasible directions are a cone, so one of them clears by 1 all that any clears.
        rows = sparse.hstack([sparse.csr_array(normals[touched]), sparse.eye_array(count)])
        costs, bounds = np.r_[np.zeros(n), -np.ones(count)], [(None, None)] * n + [(0, 1)] * count
        pinned[touched] = linprog(costs, rows, np.zeros(count), bounds=bounds).x[n:] < 0.5
    return pinned


def _deepest_step(normals: Vector, room: Vector, basis: Vector) -> Vector:
    """The step within the flat, and no longer than 1 in any entry, that leaves the most room."""
    n = normals.shape[1]
    size = 1.0
    for _ in range(4):  # the LP resolves about six digits, and the set may be thinner
        solution = linprog(
            np.r_[np.zeros(n), -1],
            np.c_[normals, np.ones(len(normals))],
            np.minimum(room / size, 2 * n),
            np.c_[basis, np.zeros(len(basis))],
            np.zeros(len(basis)),
            (-1, 1),
        ).x
        if solution[n] > 1e-4:
            break
        size *= 1e-3
    step = size * solution[:n]
    return step - basis.T @ (basis @ step)
