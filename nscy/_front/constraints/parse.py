"""The matrices of linear constraints: their checks, and the form in which they are held."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from nscy._front.constraints.bounds import Box, parse_range
from nscy._methods.default.compiled import FEW_ROWS
from nscy._solve.functions.returns import real_array
from nscy._typing import Matrix

_COPIES = 6  # that a solve holds of the rows
_SPARSE_SHARE = 0.2  # of the entries; with more, the indices cost more than the zeros


def count_rows(given: list[Any]) -> int:
    return sum(matrix.shape[0] for matrix in _matrices(given))


def stays_sparse(method: str, given: list[Any], n: int) -> bool:
    """A few rows, and all of lm-bundle's, are vectors like the cuts."""
    rows = count_rows(given)
    is_many = method in ("auto", "qn-bundle") and rows > FEW_ROWS
    return is_many and _count_entries(given) < _SPARSE_SHARE * rows * n


def row_bytes(method: str, given: list[Any], n: int) -> float:
    if not stays_sparse(method, given, n):
        return _COPIES * 8.0 * count_rows(given) * n
    kept = [c for c in given if isinstance(c, LinearConstraint) and np.any(c.keep_feasible)]
    return _COPIES * (16.0 * _count_entries(given) + 8.0 * count_rows(kept) * n)


def parse_rows(
    constraint: LinearConstraint, index: int, n: int, as_sparse: bool
) -> tuple[Matrix, Box]:
    what = f"the matrix of constraint {index}"
    if as_sparse and sparse.issparse(constraint.A):
        matrix = sparse.csr_array(constraint.A, copy=True)
        matrix.data = real_array(matrix.data, what).astype(float, copy=False)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        entries = matrix.data
    else:
        matrix = entries = np.atleast_2d(real_array(constraint.A, what)).astype(float, copy=False)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"{what} has shape {matrix.shape}, but x0 has {n} entries")
    if not np.isfinite(entries).all():
        raise ValueError(f"{what} must be finite")
    if np.isnan(constraint.lb).any() or np.isnan(constraint.ub).any():
        raise ValueError(
            f"constraint {index}: a limit is NaN or None; write -np.inf or np.inf for an open side"
        )
    limits = parse_range(constraint.lb, constraint.ub, matrix.shape[0], f"constraint {index}")
    return sparse.csr_array(matrix) if as_sparse else matrix, limits


def _matrices(given: list[Any]) -> list[Matrix]:
    return [c.A for c in given if isinstance(c, LinearConstraint)]


def _count_entries(given: list[Any]) -> int:
    return sum(int(a.nnz if sparse.issparse(a) else np.count_nonzero(a)) for a in _matrices(given))
