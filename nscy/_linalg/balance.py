"""Units in which a matrix of slopes is balanced."""

import numpy as np

from nscy._linalg.matrices import with_entries
from nscy._typing import Array, Matrix


def natural_units(matrix: Matrix) -> Array:
    """Powers of two for the variables, in which the entries of each row are alike in size."""
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    present = entries != 0
    logs = np.log2(np.abs(entries), out=np.zeros(entries.shape), where=present)
    if entries is not matrix:
        present, logs = with_entries(matrix, present), with_entries(matrix, logs)
    in_row, in_column = present.sum(axis=1).clip(1), present.sum(axis=0).clip(1)
    total, row_total, columns = logs.sum(axis=0), logs.sum(axis=1), np.zeros(matrix.shape[1])
    for _ in range(8):
        columns = (total - (row_total - present @ columns) / in_row @ present) / in_column
    return np.exp2(-columns.round().clip(-200, 200))
