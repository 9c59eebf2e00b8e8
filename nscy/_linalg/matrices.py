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
