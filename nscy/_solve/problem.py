"""The problem as the user stated it, checked and in one form. It cannot be changed.

Making it calls no function, moves no start, and makes nothing dense that was sparse.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nscy._typing import Array, Matrix

BOUNDS, LINEAR, NONLINEAR = "bounds", "linear constraints", "nonlinear constraints"
OBJECTIVE = "objective"

Box = tuple[Array, Array]  # lower and upper limits: equal at an equality, infinite where open


class Function(NamedTuple):
    """``fun(x, *args)``, and the source of its derivatives."""

    name: str  # its key in ``result.derivatives``
    fun: Any
    jac: Callable[..., Any] | bool | str  # a callable, True, "auto" or a difference scheme
    args: tuple[Any, ...]
    sparsity: Any = None  # the Jacobian's pattern, as a CSR array, if the user gave one
    steps: Array | None = None  # the user's relative steps for differences


class Nonlinear(NamedTuple):
    """``lower <= function <= upper``. Only a call tells how many values there are."""

    position: int  # among the user's constraints
    function: Function
    lower: Array  # one entry for each value, or one for all
    upper: Array


class Linear(NamedTuple):
    """``lower <= matrix @ x <= upper``: the rows of all linear constraints."""

    matrix: Matrix  # CSR if any was given sparse
    lower: Array
    upper: Array
    kept: NDArray[np.bool_]  # for each row, keep_feasible
    positions: NDArray[np.intp]  # for each row, that of its constraint among the user's

    @property
    def entries(self) -> int:
        """How many are not zero."""
        is_dense = isinstance(self.matrix, np.ndarray)
        return int(np.count_nonzero(self.matrix) if is_dense else self.matrix.nnz)


class Problem(NamedTuple):
    """Minimize the objective or, if there is a loss, that loss of its values."""

    x0: Array
    objective: Function
    box: Box | None = None  # None if no bound is finite
    linear: Linear | None = None
    nonlinear: tuple[Nonlinear, ...] = ()
    constraint_count: int = 0  # of the user's objects, whatever their numbers of rows
    loss: Any = None

    @property
    def n(self) -> int:
        return len(self.x0)

    @property
    def sides(self) -> Box:
        """The box, also if it is all space."""
        return self.box or (np.full(self.n, -np.inf), np.full(self.n, np.inf))

    @property
    def row_count(self) -> int:
        return len(self.linear.lower) if self.linear else 0

    @property
    def kinds(self) -> set[str]:
        """Which of BOUNDS, LINEAR and NONLINEAR it has."""
        parts = {BOUNDS: self.box, LINEAR: self.linear, NONLINEAR: self.nonlinear}
        return {kind for kind, part in parts.items() if part}

    def user_order(self, counts: Sequence[int]) -> NDArray[np.intp]:
        """Sorts the rows, followed by the nonlinear constraints' `counts` values, as given."""
        rows = self.linear.positions if self.linear else np.empty(0, int)
        values = np.repeat([constraint.position for constraint in self.nonlinear], counts)
        return np.argsort(np.concatenate([rows, values]), kind="stable")


def frozen(array: Any) -> Any:
    """The same array, dense or CSR, made read-only."""
    (array if isinstance(array, np.ndarray) else array.data).setflags(write=False)
    return array
