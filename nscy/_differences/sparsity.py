"""Columns of a sparse Jacobian that one call can difference together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nscy._solve.functions.returns import real_array


def column_groups(
    sparsity: Any, shape: tuple[int, int], name: str
) -> tuple[NDArray[np.float64], list[int]]:
    """The pattern, and a group for each column, greedily (Curtis, Powell and Reid, 1974)."""
    what = f"the finite_diff_jac_sparsity of {name}"
    pattern = np.atleast_2d(real_array(sparsity, what)) != 0
    if pattern.shape != shape:
        raise ValueError(f"{what} has shape {pattern.shape}, not {shape}")
    taken = np.zeros(shape, bool)  # for each row, the groups that hold one of its columns
    groups = []
    for column in pattern.T:
        groups.append(int(taken[column].any(axis=0).argmin()))
        taken[column, groups[-1]] = True
    return pattern.astype(float), groups
