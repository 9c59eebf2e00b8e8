"""``hess_inv``: the inverse of the Lagrangian's curvature, with steep walls across the kinks."""

import numpy as np

from nscy._methods.default.limited.operator import LimitedInverse
from nscy._methods.structured.atoms import pieces_of
from nscy._methods.structured.compiled import reaches, spread
from nscy._methods.structured.curvature import CURVED, add_curvature
from nscy._methods.structured.model import POLYHEDRAL
from nscy._methods.structured.search import Search
from nscy._methods.structured.sheet import Sheet
from nscy._recording.tape.compiled import Rows
from nscy._typing import Array

MOST_DENSE = 200  # variables
MOST_ENTRIES = 1e6
# In units of a usual step.
WALL, FLAT = 1e6, 1e-8
MET = 1e-6


def inverse_hessian(search: Search) -> Array | LimitedInverse:
    """Beyond MOST_DENSE variables it only gives their units."""
    program, steps, worth = search.program, search.steps, search.worth or 1.0
    if (
        program.n > MOST_DENSE
        or program.n * program.tape.size > MOST_ENTRIES * 20
        or not search.nit
    ):
        diagonal = steps**2 / worth
        return np.diag(diagonal) if program.n <= MOST_DENSE else LimitedInverse(diagonal, (), ())
    program.at(search.best.x)
    seeds = np.zeros(program.tape.size)
    np.add.at(seeds, program.replay.outputs, np.r_[1, -np.nan_to_num(search.multipliers)])
    sheet = Sheet(program.tape.values_at(program.slots))
    adjoints = spread(program.tape, np.zeros(program.tape.size, np.uint8), seeds)
    reach = reaches(program.tape, steps)
    for op in np.flatnonzero(program.replay.counts).tolist():
        slots = np.flatnonzero(program.ops == op)
        if op in POLYHEDRAL:
            owners, members, signs = pieces_of(program, op, slots)
            kinks = slots[owners]
            met = (sheet.values[kinks] - signs * sheet.values[members] < MET * reach[kinks]) & (
                adjoints[kinks] != 0
            )
            if met.any():
                walls = WALL * worth / reach[kinks[met]] ** 2
                sheet.add_squares(walls, (members[met], signs[met]), (kinks[met], -1.0))
        elif op in CURVED:
            add_curvature(sheet, program, op, slots, adjoints[slots])
    rows = program.rows[np.abs(search.multipliers) * search.row_sizes > MET * worth]
    rows = rows[reach[rows] > 0]
    sheet.add_squares(WALL * worth / reach[rows] ** 2, (rows, 1.0))
    _, slots, weights, constants = entries = sheet.combinations()
    found = Rows(
        program.tape, np.searchsorted(entries[0], np.arange(len(constants) + 1)), slots, weights
    )
    matrix = np.zeros((len(constants), program.n))
    matrix[np.repeat(np.arange(len(constants)), np.diff(found.starts)), found.columns] = (
        found.slopes
    )
    squares, left, right = np.split(
        matrix * (steps / np.sqrt(worth)), np.cumsum([sheet.squares.count, sheet.left.count])
    )
    half = left.T @ right / 2
    hessian = (
        squares.T @ squares + half + half.T + np.diag(WALL * (np.abs(search.bound_multipliers) > 0))
    )
    if not np.isfinite(hessian).all():
        return np.diag(steps**2 / worth)
    values, vectors = np.linalg.eigh(hessian)
    factor = (
        steps[:, None]
        * vectors
        / np.sqrt(worth * np.maximum(values, FLAT * min(values[-1], 1) or 1))
    )
    return factor @ factor.T
