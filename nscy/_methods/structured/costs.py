"""Rough times, in nanoseconds, by which the ways to solve are chosen. The clock is never read."""

from typing import TYPE_CHECKING

import numpy as np

from nscy._methods.structured.program import Program
from nscy._recording.tape.compiled import Op, Rows

if TYPE_CHECKING:
    from nscy._methods.structured.model import Model

ITERATIONS = 20  # of an interior-point method
MOST_DENSE = 3e7  # entries


def dense_time(rows: int, squares: int, width: int) -> float:
    each = rows * (width * width / 40 + 2 * width + 60) + width**3 / 15
    return ITERATIONS * each + (rows + squares) * width * (20 + width / 40)


def sparse_time(rows: Rows) -> float:
    """Each row is taken to fill a triangle of its length, as far as the other rows allow."""
    lengths = np.diff(rows.starts)
    filled = np.minimum(lengths, len(lengths)) @ lengths / 3
    return 1e6 + ITERATIONS * (filled + 40 * lengths.sum() + 400 * (len(lengths) + rows.width))


def is_dense_cheaper(rows: Rows, ends: np.ndarray, width: int) -> bool:
    """`ends` are those of the sheet's blocks, and `width` counts no lifted slot."""
    fits = ends[-1] * width + width * width <= MOST_DENSE
    return bool(fits and dense_time(ends[0], ends[-1] - ends[0], width) < sparse_time(rows))


def model_time(model: "Model") -> float:
    problem = model.convex
    if not model.is_dense:
        return sparse_time(model.entries)
    return dense_time(problem.rows.shape[0], problem.squares.shape[0], len(problem.costs))


def bundle_time(program: Program) -> float:
    """Kinks and limits each take a few steps to find, and nonlinear constraints a dense form."""
    n, rows = program.n, len(program.rows)
    kinks = sum(
        program.replay.counts[op] for op in (Op.ABSOLUTE, Op.MAXIMUM, Op.MAX, Op.TOP, Op.NORM)
    )
    steps = 60 + (6 * n if kinks or rows else 10 * n**0.5)
    metric = n * (n + rows) * 10 if rows else n * min(2 * n, 300)
    return steps * (5e3 + 4 * program.tape.size + program.tape.bytes / 40 + metric)
