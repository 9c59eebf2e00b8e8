"""The subproblem and its solution, and what a solution proves."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from nscy._typing import Array, Matrix


class Cone(Enum):
    SECOND_ORDER = auto()  # the first row is at least the length of the rest
    EXPONENTIAL = auto()  # b exp(a / b) <= c
    POWER = auto()  # a^p b^(1 - p) >= |c|


class Cones(NamedTuple):
    """Cones of one kind, on consecutive rows."""

    kind: Cone
    sizes: np.ndarray
    powers: Array | None = None


@dataclass(frozen=True)
class Convex:
    """Minimize ``costs u + |squares u|^2 / 2 + u' hessian u / 2`` plus terms, within bounds.

    With ``v = rows u + offsets``, each of the first rows adds the term ``max(low v, high v)``. An
    infinite slope makes that an inequality, and two an equality. The other rows lie in the cones.
    Matrices are all dense or all CSR. `hessian` may be indefinite if `squares` make up for it.
    """

    costs: Array
    rows: Matrix
    offsets: Array
    low: Array
    high: Array
    lower: Array
    upper: Array
    squares: Matrix
    hessian: Matrix | None = None
    cones: tuple[Cones, ...] = ()

    @property
    def is_dense(self) -> bool:
        return isinstance(self.rows, np.ndarray)

    @property
    def cone_sizes(self) -> np.ndarray:
        return np.concatenate([np.empty(0, int), *(cones.sizes for cones in self.cones)])

    def curve(self, u: Array) -> Array:
        """The whole Hessian times u."""
        product = (self.squares @ u) @ self.squares
        return product if self.hessian is None else product + self.hessian @ u

    def value(self, u: Array) -> float:
        """Without the limits."""
        v = (self.rows @ u + self.offsets)[: len(self.low)]
        slopes = np.where(v > 0, self.high, self.low)
        finite = np.isfinite(slopes)
        return float(self.costs @ u + u @ self.curve(u) / 2 + slopes[finite] @ v[finite])

    def residual(self, u: Array, duals: Array) -> Array:
        """The gradient of the Lagrangian, which only the bounds may balance."""
        return self.costs + self.curve(u) + duals @ self.rows

    def least(self, u: Array, duals: Array, reach: Array) -> float:
        """A lower bound by weak duality, over all points within the bounds and `reach` of u."""
        lagrangian = self.costs @ u + u @ self.curve(u) / 2 + duals @ (self.rows @ u + self.offsets)
        residual = self.residual(u, duals)
        room = np.where(residual > 0, u - self.lower, self.upper - u)
        return float(lagrangian - np.abs(residual) @ np.minimum(room, reach))


class FactorTooLarge(MemoryError):
    """A sparse factor would fill more than the memory allowed."""


class Outcome(Enum):
    SOLVED = auto()  # as well as the back end could; `least` tells how well that is
    INFEASIBLE = auto()
    UNBOUNDED = auto()  # along the ray u, if there is a feasible point


class Solution(NamedTuple):
    outcome: Outcome
    u: Array
    duals: Array  # a slope of each term; minus a point of each dual cone
