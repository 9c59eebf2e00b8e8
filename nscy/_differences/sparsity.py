"""Columns of a sparse Jacobian that one call can difference together."""

from functools import reduce
from itertools import pairwise
from operator import or_
from typing import Any

import numpy as np
from scipy import sparse

from nscy._solve.functions.returns import real_array


def parse_pattern(sparsity: Any, what: str) -> sparse.csr_array:
    """True where the Jacobian may not be zero."""
    if not sparse.issparse(sparsity):
        sparsity = np.atleast_2d(real_array(sparsity, what))
    if sparsity.ndim != 2:
        raise ValueError(f"{what} must be a matrix, but its shape is {sparsity.shape}")
    return sparse.csr_array(sparsity != 0)


def column_groups(pattern: sparse.csr_array, shape: tuple[int, int], what: str) -> list[int]:
    """A group for each column, greedily (Curtis, Powell and Reid, 1974)."""
    if pattern.shape != shape:
        raise ValueError(f"{what} has shape {pattern.shape}, not {shape}")
    columns = pattern.tocsc()
    rows, starts = columns.indices.tolist(), columns.indptr.tolist()
    taken = [0] * shape[0]  # for each row, a bit for each group that holds one of its columns
    groups = []
    for first, end in pairwise(starts):
        barred = reduce(or_, (taken[k] for k in rows[first:end]), 0)
        bit = ~barred & (barred + 1)
        for k in rows[first:end]:
            taken[k] |= bit
        groups.append(bit.bit_length() - 1)
    return groups
