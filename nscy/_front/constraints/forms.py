"""The constraints of a problem, in the form that the compiled methods take."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from nscy._differences.compiled import DifferencedFunction
from nscy._differences.sparsity import column_groups
from nscy._front.constraints.bounds import Vector, parse_range
from nscy._front.constraints.feasible import nearest_feasible
from nscy._front.constraints.fence import fence_around
from nscy._front.derivatives import Derivatives
from nscy._linalg.matrices import dense, times_columns
from nscy._solve.compiled import ConstraintStack, Domain, VectorFunction
from nscy._solve.problem import Box, Linear, Nonlinear, Problem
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


class ConstraintSet:
    """The constraints ready to be called, and a start inside the bounds and the linear rows."""

    def __init__(
        self,
        problem: Problem,
        x0: Vector,
        tolerance: float,
        derivatives: Derivatives,
        as_sparse: bool,
        maxtime: float | None,
    ) -> None:
        box, rows = problem.box, problem.linear or _no_rows(problem.n)
        for position in range(problem.constraint_count):
            derivatives.report[f"constraint {position}"] = "linear"
        matrix = sparse.csr_array(rows.matrix) if as_sparse else dense(rows.matrix)
        row_range, kept = (rows.lower, rows.upper), rows.kept
        self.start, self.feasible_start = nearest_feasible(x0, box, matrix, row_range, maxtime)

        fence = None
        if kept.any() and self.feasible_start:
            kept_range = rows.lower[kept], rows.upper[kept]
            fence = fence_around(self.start, box, dense(matrix[kept]), kept_range)
        self.domain = Domain(len(x0), box, fence)

        nonlinear = [_function(c, self.start, self.domain, derivatives) for c in problem.nonlinear]
        functions = [function for function, _ in nonlinear if function.count]
        value_range = _stacked([sides for _, sides in nonlinear])
        self.functions = ConstraintStack(functions, *value_range, tolerance) if functions else None
        self._names = [function.name for function in functions for _ in range(function.count)]
        self._differenced = [f for f in functions if isinstance(f, DifferencedFunction)]
        self.normal = Constraints(matrix, *row_range, *value_range, box)

        self._user_order = problem.user_order([function.count for function, _ in nonlinear])
        pinned = np.r_[kept & (rows.lower == rows.upper), np.zeros(len(value_range[0]), bool)]
        self.pinned = pinned[self._user_order]  # the equalities that no call may leave

    def difference_calls(self) -> dict[str, int]:
        return {function.name: function.calls for function in self._differenced}

    def name_of(self, value: int) -> str:
        """The constraint that gives this one of the nonlinear values."""
        return self._names[value]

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


def _no_rows(n: int) -> Linear:
    return Linear(np.empty((0, n)), np.empty(0), np.empty(0), np.empty(0, bool), np.empty(0, int))


def _function(
    constraint: Nonlinear, start: Vector, domain: Domain, derivatives: Derivatives
) -> tuple[VectorFunction, Box]:
    name, fun, jac, args, pattern, steps = constraint.function
    fun, jac, args = derivatives.choose(name, fun, jac, args, domain)
    kind = VectorFunction if callable(jac) or jac == "cs" else DifferencedFunction
    function = kind(fun, jac, args, name, start, domain)
    limits = parse_range(constraint.lower, constraint.upper, function.count, name)
    if isinstance(function, DifferencedFunction):
        function.limit(*limits)
        function.use_steps(steps, True)
        if pattern is not None and function.count:
            what = f"the finite_diff_jac_sparsity of {name}"
            groups = column_groups(pattern, (function.count, len(start)), what)
            function.group(pattern.toarray().astype(float), groups)
    return function, limits
