"""Linear and nonlinear constraints, from SciPy's spellings to the form that methods take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from nscy._front.constraints.bounds import Box, Vector, parse_range
from nscy._front.constraints.feasible import nearest_feasible
from nscy._front.constraints.nonlinear import ConstraintFunction, ConstraintStack
from nscy._methods.spec import LINEAR, NONLINEAR
from nscy._solve.returns import real_array


@dataclass(frozen=True)
class Constraints:
    """``row_lower <= matrix @ x <= row_upper``, and ranges for the oracle's constraint values.

    All arrays are contiguous float64. Equal sides make an equality, and an open side is infinite.
    """

    matrix: Vector
    row_lower: Vector
    row_upper: Vector
    nonlinear_lower: Vector
    nonlinear_upper: Vector


def constraint_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    if isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint):
        return [constraints]
    if not np.iterable(constraints):
        raise TypeError(f"constraints must be a constraint or a sequence, not {constraints!r}")
    return list(constraints)


def kind_of(constraint: Any) -> str:
    return LINEAR if isinstance(constraint, LinearConstraint) else NONLINEAR


class ConstraintSet:
    """The user's constraints in normal form, and a start inside the bounds and the linear rows."""

    def __init__(self, given: list[Any], x0: Vector, box: Box | None) -> None:
        linear = {k: _rows(c, k, len(x0)) for k, c in enumerate(given) if kind_of(c) == LINEAR}
        matrix = np.ascontiguousarray(
            np.vstack([np.empty((0, len(x0))), *(rows for rows, _ in linear.values())])
        )
        row_range = _stacked([sides for _, sides in linear.values()])
        self.start, self.feasible_start = nearest_feasible(x0, box, matrix, row_range)

        nonlinear = {
            k: _function(c, k, self.start, box) for k, c in enumerate(given) if k not in linear
        }
        functions = [function for function, _ in nonlinear.values() if function.count]
        self.functions = ConstraintStack(functions) if functions else None
        value_range = _stacked([sides for _, sides in nonlinear.values()])
        self.normal = Constraints(matrix, *row_range, *value_range)

        owners = [k for k, (_, sides) in (linear | nonlinear).items() for _ in sides[0]]
        self._user_order = np.argsort(owners, kind="stable")

    def violation(self, x: Vector, nonlinear_values: Vector) -> float:
        normal = self.normal
        values = np.concatenate([normal.matrix @ x, nonlinear_values])
        lower = np.concatenate([normal.row_lower, normal.nonlinear_lower])
        upper = np.concatenate([normal.row_upper, normal.nonlinear_upper])
        return float(np.maximum(lower - values, values - upper).max(initial=0.0))

    def user_multipliers(self, multipliers: Vector | None) -> Vector:
        """A method's multipliers in the user's order, with the sign of SciPy's SLSQP."""
        if multipliers is None:
            return np.full(len(self._user_order), np.nan)
        return 0.0 - np.asarray(multipliers)[self._user_order]


def _stacked(ranges: list[Box]) -> Box:
    lower, upper = (np.concatenate([np.empty(0), *(sides[k] for sides in ranges)]) for k in (0, 1))
    return lower, upper


def _rows(constraint: LinearConstraint, index: int, n: int) -> tuple[Vector, Box]:
    what = f"constraint {index}"
    matrix = np.atleast_2d(real_array(constraint.A, f"the matrix of {what}")).astype(float)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"the matrix of {what} has shape {matrix.shape}, but x0 has {n} entries")
    if not np.isfinite(matrix).all():
        raise ValueError(f"the matrix of {what} must be finite")
    return matrix, parse_range(constraint.lb, constraint.ub, len(matrix), what)


def _function(
    constraint: Any, index: int, start: Vector, box: Box | None
) -> tuple[ConstraintFunction, Box]:
    what = f"constraint {index}"
    fun: Callable[..., Any] | None
    args: Any
    if isinstance(constraint, NonlinearConstraint):
        fun, jac, args = constraint.fun, constraint.jac, ()
        low, high = constraint.lb, constraint.ub
        if np.any(constraint.keep_feasible):
            raise ValueError(f"{what}: keep_feasible is not supported for nonlinear constraints")
    elif isinstance(constraint, Mapping):
        kind = constraint.get("type")
        if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
            raise ValueError(f"the 'type' of {what} must be 'eq' or 'ineq', not {kind!r}")
        fun, jac, args = constraint.get("fun"), constraint.get("jac"), constraint.get("args", ())
        low, high = 0.0, 0.0 if kind.lower() == "eq" else np.inf
    else:
        raise TypeError(
            f"{what} must be a dict, LinearConstraint or NonlinearConstraint, "
            f"not {type(constraint).__name__}"
        )
    if not callable(fun):
        raise ValueError(f"{what} needs a callable 'fun'")
    args = tuple(args) if np.iterable(args) else (args,)
    function = ConstraintFunction(fun, jac, args, what, start, box)
    return function, parse_range(low, high, function.count, what)
