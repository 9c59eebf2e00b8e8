"""Columns of a sparse Jacobian that one call can difference together."""

from typing import Any

import numpy as np
from scipy import sparse

from nscy._solve.functions.returns import real_array
from nscy._typing import Array


def parse_pattern(sparsity: Any, what: str) -> sparse.csr_array:
    """True where the Jacobian may not be zero."""
    if not sparse.issparse(sparsity):
        sparsity = np.atleast_2d(real_array(sparsity, what))
    if sparsity.ndim != 2:
        raise ValueError(f"{what} must be a matrix, but its shape is {sparsity.shape}")
    return sparse.csr_array(sparsity != 0)


def column_groups(
    pattern: sparse.csr_array, shape: tuple[int, int], what: str
) -> tuple[Array, list[int]]:
    """The pattern, and a group for each column, greedily (Curtis, Powell and Reid, 1974)."""
    if pattern.shape != shape:
        raise ValueError(f"{what} has shape {pattern.shape}, not {shape}")
    entries = pattern.toarray()
    taken = np.zeros(shape, bool)  # for each row, the groups that hold one of its columns
    groups = []
    for column in entries.T:
        groups.append(int(taken[column].any(axis=0).argmin()))
        taken[column, groups[-1]] = True
    return entries.astype(float), groups
