"""Linear and nonlinear constraints, from SciPy's spellings to the form that methods take."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from nscy._differences.compiled import DifferencedFunction
from nscy._differences.sparsity import column_groups
from nscy._front.constraints.bounds import Box, Vector, parse_range
from nscy._front.constraints.feasible import nearest_feasible
from nscy._front.constraints.fence import fence_around
from nscy._front.constraints.linear import parse_rows
from nscy._front.derivatives import SCHEMES, Derivatives
from nscy._linalg.matrices import dense, stacked, times_columns
from nscy._methods.spec import LINEAR, NONLINEAR
from nscy._solve.compiled import ConstraintStack, Domain, VectorFunction
from nscy._typing import Matrix


@dataclass(frozen=True)
class Constraints:
    """``row_lower <= matrix @ x <= row_upper``, and ranges for the oracle's constraint values.

    All arrays are contiguous float64, but `matrix` may be sparse. Equal sides make an equality, and
    an open side is infinite.
    """

    matrix: Matrix
    row_lower: Vector
    row_upper: Vector
    nonlinear_lower: Vector
    nonlinear_upper: Vector
    box: Box | None

    def in_units(self, units: Vector) -> "Constraints":
        """The same, for the variables ``x / units``."""
        box = self.box and (self.box[0] / units, self.box[1] / units)
        return replace(self, matrix=times_columns(self.matrix, units), box=box)

    def nearest(self, x: Vector) -> Vector | None:
        """A point near `x` that meets the bounds and the rows, if one is found."""
        if not np.abs(x).max() < 1e300:  # the rows' values would overflow
            return None
        point, found = nearest_feasible(x, self.box, self.matrix, (self.row_lower, self.row_upper))
        return point if found else None


def constraint_list(constraints: Any) -> list[Any]:
    if constraints is None or (isinstance(constraints, Mapping) and not constraints):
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

    def __init__(
        self,
        given: list[Any],
        x0: Vector,
        box: Box | None,
        tolerance: float,
        derivatives: Derivatives,
        trace: bool,
        as_sparse: bool,
    ) -> None:
        """With `trace`, a constraint that has no jac of its own gets "auto"."""
        derivatives.report.update({f"constraint {k}": "linear" for k in range(len(given))})
        linear = {
            k: parse_rows(c, k, len(x0), as_sparse)
            for k, c in enumerate(given)
            if kind_of(c) == LINEAR
        }
        matrix = stacked([np.empty((0, len(x0))), *(rows for rows, _ in linear.values())])
        row_range = _stacked([sides for _, sides in linear.values()])
        self.start, self.feasible_start = nearest_feasible(x0, box, matrix, row_range)

        flags = [np.broadcast_to(given[k].keep_feasible, linear[k][0].shape[0]) for k in linear]
        kept, fence = np.concatenate([np.empty(0, bool), *flags]), None
        if kept.any() and self.feasible_start:
            kept_range = row_range[0][kept], row_range[1][kept]
            fence = fence_around(self.start, box, dense(matrix[kept]), kept_range)
        self.domain = Domain(len(x0), box, fence)

        nonlinear = {
            k: _function(c, k, self.start, self.domain, derivatives, trace)
            for k, c in enumerate(given)
            if k not in linear
        }
        functions = [function for function, _ in nonlinear.values() if function.count]
        value_range = _stacked([sides for _, sides in nonlinear.values()])
        self.functions = ConstraintStack(functions, *value_range, tolerance) if functions else None
        self._differenced = [f for f in functions if isinstance(f, DifferencedFunction)]
        self.normal = Constraints(matrix, *row_range, *value_range, box)

        owners = [k for k, (_, sides) in (linear | nonlinear).items() for _ in sides[0]]
        self._user_order = np.argsort(owners, kind="stable")
        pinned = np.r_[kept & (row_range[0] == row_range[1]), np.zeros(len(value_range[0]), bool)]
        self.pinned = pinned[self._user_order]  # the equalities that no call may leave

    def difference_calls(self) -> int:
        return sum(function.calls for function in self._differenced)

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


def _function(
    constraint: Any,
    index: int,
    start: Vector,
    domain: Domain,
    derivatives: Derivatives,
    trace: bool,
) -> tuple[VectorFunction, Box]:
    what = f"constraint {index}"
    fun: Callable[..., Any] | None
    args: Any
    if isinstance(constraint, NonlinearConstraint):
        fun, jac, args = constraint.fun, constraint.jac, ()
        low, high = constraint.lb, constraint.ub
        # As in SciPy, keep_feasible has no effect on an equality.
        if np.any(np.logical_and(constraint.keep_feasible, np.not_equal(low, high))):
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
    if not (jac is None or callable(jac) or (isinstance(jac, str) and jac in (*SCHEMES, "auto"))):
        raise ValueError(
            f"the jac of {what} must be callable, 'auto', '2-point', '3-point' or 'cs'. For a "
            "constant Jacobian A, write `lambda x: A`, or use a LinearConstraint."
        )
    if hasattr(fun, "_as_constraint"):  # from from_torch or from_jax
        fun, own_jac = fun._as_constraint()
        jac = jac if callable(jac) else own_jac
    if jac is None or jac == "2-point":  # the default of a NonlinearConstraint
        jac = "auto" if trace else "2-point"
    fun, jac, args = derivatives.choose(what, fun, jac, args, domain)
    if callable(jac) or jac == "cs":
        function = VectorFunction(fun, jac, args, what, start, domain)
        return function, parse_range(low, high, function.count, what)
    differenced = DifferencedFunction(fun, jac, args, what, start, domain)
    limits = parse_range(low, high, differenced.count, what)
    differenced.limit(*limits)
    sparsity = getattr(constraint, "finite_diff_jac_sparsity", None)
    if sparsity is not None and differenced.count:
        differenced.group(*column_groups(sparsity, (differenced.count, len(start)), what))
    return differenced, limits
