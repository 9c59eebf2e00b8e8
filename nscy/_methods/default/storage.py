"""How the default method holds the linear rows, and the memory that its forms need."""

from nscy._methods.default.compiled import dense_bytes, needs_dense
from nscy._solve.problem import Problem

FEWER_ROWS = "keep to bounds and a few linear constraints, which method='lm-bundle' takes"

_COPIES = 6  # that a solve holds of the rows
_SPARSE_SHARE = 0.2  # of the entries; with more, the indices cost more than the zeros


def sparse_rows(problem: Problem) -> bool:
    """In the dense form. A few rows, which the limited one may take over, are vectors like cuts."""
    rows, count = problem.linear, problem.row_count
    return bool(rows and needs_dense(count, 0) and rows.entries < _SPARSE_SHARE * count * problem.n)


def dense_row_bytes(problem: Problem) -> float:
    return _COPIES * 8.0 * problem.row_count * problem.n


def dense_form_bytes(problem: Problem) -> float:
    rows, n = problem.linear, problem.n
    if rows and sparse_rows(problem):
        return dense_bytes(n) + _COPIES * (16.0 * rows.entries + 8.0 * int(rows.kept.sum()) * n)
    return dense_bytes(n) + dense_row_bytes(problem)


def least_bytes(problem: Problem) -> float:
    """Of the leanest form that `auto` would choose."""
    is_dense = needs_dense(problem.row_count, len(problem.nonlinear))
    return dense_form_bytes(problem) if is_dense else dense_row_bytes(problem)
