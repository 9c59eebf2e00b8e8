"""Whether a symmetric matrix is positive semidefinite, up to rounding."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from nscy._typing import Array, Matrix

ROUNDING = 8 * np.finfo(float).eps  # of the diagonal, for each row
SMALL = 400  # rows, up to which a sparse matrix is factored as a dense one


def semidefinite_factor(matrix: Array) -> Array | None:
    """F with F' F equal to the matrix, and as few rows as its rank."""
    diagonal = matrix.diagonal()
    if not (diagonal >= 0).all():
        return None
    sizes = np.sqrt(np.where(diagonal, diagonal, 1))
    unit, tolerance = matrix / sizes / sizes[:, None], ROUNDING * len(matrix)
    upper, order, rank, _ = lapack.dpstrf(unit, tol=tolerance)
    factor = np.empty((rank, len(matrix)))
    factor[:, order - 1] = np.triu(upper[:rank])
    rest = order[rank:] - 1
    left = unit[np.ix_(rest, rest)] - factor[:, rest].T @ factor[:, rest]
    is_exact = np.abs(left).max(initial=0) <= 2 * tolerance and not matrix[diagonal == 0].any()
    return factor * sizes if is_exact else None


def is_semidefinite(matrix: Matrix) -> bool:
    if isinstance(matrix, np.ndarray):
        return semidefinite_factor(matrix) is not None
    used = np.flatnonzero(abs(matrix).sum(axis=0))
    matrix = sparse.csr_array(matrix)[used][:, used]
    if len(used) <= SMALL:
        return not len(used) or is_semidefinite(matrix.toarray())
    if not ((diagonal := matrix.diagonal()) > 0).all():
        return False
    shifted = matrix + sparse.diags_array(ROUNDING * SMALL * diagonal)
    try:  # with no pivoting, U holds the pivots of a Cholesky factor
        factors = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return np.array_equal(factors.perm_r, factors.perm_c) and bool((factors.U.diagonal() > 0).all())
