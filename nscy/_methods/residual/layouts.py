"""Where the entries of a differenced Jacobian stand: everywhere, or in a known pattern.

Each layout holds entries in an array of its own shape, and spreads rows' and columns' numbers
over that.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nscy._typing import Array

_BATCH_NUMBERS = 1 << 20  # in the points, and in the values, that are asked for at once


def _batches(items: NDArray[np.intp], m: int, n: int) -> list[NDArray[np.intp]]:
    size = max(1, _BATCH_NUMBERS // max(m, n))
    return [items[first : first + size] for first in range(0, len(items), size)]


class DenseLayout:
    """One call for each column. The entries are the transposed matrix."""

    def __init__(self, m: int, n: int) -> None:
        self._shape = n, m

    def zeros(self) -> Array:
        return np.zeros(self._shape)

    def of_rows(self, numbers: Array) -> Array:
        return np.broadcast_to(numbers, self._shape)

    def of_columns(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return numbers[:, None]

    def norms(self, entries: Array) -> Array:
        return np.sqrt(np.einsum("ik,ik->i", entries, entries))

    def matrix(self, entries: Array) -> Array:
        return entries.T

    def changes(
        self, values_at: Callable[[Array], Array], x: Array, values: Array, ends: Array
    ) -> Array:
        """In the values, as each variable alone goes to its end."""
        entries = self.zeros()
        for columns in _batches(np.flatnonzero(ends != x), *self._shape):
            points = np.tile(x, (len(columns), 1))
            points[np.arange(len(columns)), columns] = ends[columns]
            entries[columns] = values_at(points) - values
        return entries


class SparseLayout:
    """One call for each group of columns that share no row."""

    def __init__(self, pattern: sparse.csr_array, groups: Sequence[int]) -> None:
        self._pattern, self._groups = pattern, np.asarray(groups)
        self._rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
        self._columns = pattern.indices

    def zeros(self) -> Array:
        return np.zeros(len(self._rows))

    def of_rows(self, numbers: Array) -> Array:
        return numbers[self._rows]

    def of_columns(self, numbers: NDArray[Any]) -> NDArray[Any]:
        return numbers[self._columns]

    def norms(self, entries: Array) -> Array:
        return np.sqrt(np.bincount(self._columns, entries * entries, len(self._groups)))

    def matrix(self, entries: Array) -> sparse.csr_array:
        return sparse.csr_array((entries, self._columns, self._pattern.indptr), self._pattern.shape)

    def changes(
        self, values_at: Callable[[Array], Array], x: Array, values: Array, ends: Array
    ) -> Array:
        entries, owners = self.zeros(), self._groups[self._columns]
        for groups in _batches(np.unique(self._groups[ends != x]), *self._pattern.shape):
            found = values_at(np.where(self._groups == groups[:, None], ends, x)) - values
            taken = np.isin(owners, groups)
            entries[taken] = found[np.searchsorted(groups, owners[taken]), self._rows[taken]]
        return entries
