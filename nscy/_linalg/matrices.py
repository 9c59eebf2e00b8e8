"""What is spelt differently for a dense matrix and for a sparse one, which stays in CSR form."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from nscy._typing import Array, Matrix


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.ascontiguousarray(np.vstack(blocks))
    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")


def times_columns(matrix: Matrix, factors: Array) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix * factors
    return with_entries(matrix, matrix.data * factors[matrix.indices])


def over_rows(matrix: Matrix, divisors: Array) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix / divisors[:, None]
    return with_entries(matrix, matrix.data / np.repeat(divisors, np.diff(matrix.indptr)))


def with_entries(matrix: sparse.csr_array, entries: Array) -> sparse.csr_array:
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def gram(matrix: Matrix) -> Matrix:
    """``matrix.T @ matrix``"""
    if isinstance(matrix, np.ndarray):
        return matrix.T @ matrix
    used = np.flatnonzero(np.bincount(matrix.indices, minlength=matrix.shape[1]))
    if len(used) < 16 or 4 * matrix.nnz <= len(used) * matrix.shape[0]:
        return sparse.csr_array(matrix.T @ matrix)
    block = matrix[:, used].toarray()  # BLAS is far faster
    places = np.repeat(used, len(used)), np.tile(used, len(used))
    return sparse.csr_array(((block.T @ block).ravel(), places), (matrix.shape[1],) * 2)


def absolute(matrix: Matrix) -> Matrix:
    """Unlike SciPy's, it does not sort the rows."""
    if isinstance(matrix, np.ndarray):
        return np.abs(matrix)
    return with_entries(matrix, np.abs(matrix.data))
