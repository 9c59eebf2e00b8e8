"""Quadratic models of noisy readings, by weighted least squares.

Slopes and the mean curvature are free. The rest of the curvature is shrunk towards 0, by the ridge
under which the readings are likeliest. So few or noisy readings give a round model, and enough good
ones the whole quadratic.
"""

from typing import NamedTuple

import numpy as np

from nscy._typing import Array

_RIDGES = np.logspace(-5, 3, 25)  # for each reading
_NEGLIGIBLE = 1e-10  # of the largest eigenvalue of a Gram matrix


class Fit(NamedTuple):
    levels: Array  # of each output at 0
    slopes: Array  # a row for each output
    curvature: Array  # of the first output
    slope_errors: Array  # times its transpose, the covariance of its slopes


def fit_quadratics(z: Array, weights: Array, readings: Array, bowl: Array) -> Fit:
    """`z` and `readings` have a row for each point, and `weights` are inverse errors.

    `bowl` is the matrix of which a multiple is the mean curvature.
    """
    count, d = z.shape
    offsets = readings[weights.argmax()]
    units = np.abs(readings - offsets).max(axis=0).clip(1e-300)
    y = (readings - offsets) / units * weights[:, None]
    free = np.c_[np.ones(count), z, ((z @ bowl) * z).sum(axis=1) / 2] * weights[:, None]
    inverse = np.linalg.pinv(free.T @ free, 1e-12, hermitian=True)
    solver = inverse @ free.T
    left = y - free @ (solver @ y)

    spectrum, terms, basis = _shrunk_part(z, weights, free, solver)
    parts = basis.T @ (terms @ left)
    kept = _RIDGES[:, None] / (_RIDGES[:, None] + spectrum / count)  # of each part, as misfit
    spare = max(count - d - 2, 1)
    beyond = ((left * left).sum(axis=0) - (parts * parts).sum(axis=0)).clip(1e-30)
    variances = (beyond + kept @ parts**2) / spare
    likeliest = (spare * np.log(variances) - np.log(kept).sum(axis=1)[:, None]).argmin(axis=0)
    pulls = terms.T @ (basis @ (parts / (spectrum[:, None] + count * _RIDGES[likeliest])))
    pulls = (pulls - free @ (solver @ pulls)) * weights[:, None]

    for k in reversed(range(len(units))):
        bend = (z.T * pulls[:, k]) @ z
        y[:, k] -= weights * ((z @ bend) * z).sum(axis=1) / 2
    found = solver @ y * units
    return Fit(
        offsets + found[0],
        found[1:-1].T,
        units[0] * bend + found[-1, 0] * bowl,
        solver[1:-1] * (variances[likeliest[0], 0] ** 0.5 * units[0]),
    )


def _shrunk_part(
    z: Array, weights: Array, free: Array, solver: Array
) -> tuple[Array, Array, Array]:
    """Eigenvalues of the kernel ``(z_i . z_j)^2 / 2`` beyond the free terms, and two factors.

    The eigenvectors are ``terms.T @ basis``, less what the free terms explain of that.
    """
    count, d = z.shape
    rows, columns = np.triu_indices(d)
    is_tall = len(rows) < count
    if is_tall:
        roots = np.ascontiguousarray(z.T) * np.sqrt(weights)
        terms = roots[rows]
        terms *= roots[columns]
        terms[rows == columns] *= 0.5**0.5
        gram = terms @ terms.T - (terms @ free) @ (solver @ terms.T)
    else:
        terms, gram = np.eye(count), (z @ z.T) ** 2 / 2 * np.outer(weights, weights)
        gram -= free @ (solver @ gram)
        gram -= (gram @ solver.T) @ free.T
    spectrum, vectors = np.linalg.eigh(gram)
    seen = spectrum > _NEGLIGIBLE * max(spectrum[-1], count)
    spectrum, vectors = spectrum[seen], vectors[:, seen]
    return spectrum, terms, vectors / np.sqrt(spectrum) if is_tall else vectors
