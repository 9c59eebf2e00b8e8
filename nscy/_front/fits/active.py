"""The bounds and constraints that hold a fit where it is."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from nscy._front.fits.covariance import NoCovariance
from nscy._linalg.matrices import dense
from nscy._methods.residual.layouts import DenseLayout
from nscy._methods.residual.sharp import SharpDifferences
from nscy._solve.functions.returns import as_vector
from nscy._solve.problem import Function, Problem
from nscy._typing import Array

_BESIDE = 1e-6  # of x: a kink that near is one that the fit is on
_KINKED = 1e-2  # of a normal: a turn over that distance


def active_limits(problem: Problem, result: OptimizeResult) -> tuple[NDArray[np.bool_], Array]:
    """Which variables a bound holds, and the normals of the constraints that press."""
    x, (lower, upper) = result["x"], problem.sides
    held = (lower == upper) | (result.get("bound_multipliers", 0) != 0)
    if not problem.constraint_count:
        return held, np.empty((0, problem.n))
    calls = [
        as_vector(c.function.fun(x.copy(), *c.function.args), c.function.name)
        for c in problem.nonlinear
    ]
    counts = [len(values) for values, _ in calls]
    forces = np.empty(len(result["multipliers"]))
    forces[problem.user_order(counts)] = result["multipliers"]
    presses = np.split(forces != 0, np.cumsum([problem.row_count, *counts]))
    normals = [np.empty((0, problem.n))]
    if rows := problem.linear:
        normals.append(dense(rows.matrix[presses[0] | (rows.lower == rows.upper)]))
    for constraint, (values, precision), pressing in zip(
        problem.nonlinear, calls, presses[1:], strict=False
    ):
        if (chosen := pressing | (constraint.lower == constraint.upper)).any():
            normals.append(_normals(problem, constraint.function, x, values, precision, chosen))
    return held, np.vstack(normals)


def _normals(
    problem: Problem,
    function: Function,
    x: Array,
    values: Array,
    precision: float,
    chosen: NDArray[np.bool_],
) -> Array:
    """From the values even if there is a jac, which would not show a kink."""
    name, fun, args = function.name, function.fun, function.args

    def values_at(points: Array) -> Array:
        return np.array([as_vector(fun(point, *args), name)[0][chosen] for point in points])

    layout = DenseLayout(int(chosen.sum()), problem.n)
    differences = SharpDifferences(values_at, problem.sides, layout)
    shift = _BESIDE * np.where(x != 0, abs(x), abs(x).max()) * np.linspace(1, 2, problem.n)
    noise, found = precision * np.abs(values[chosen]), []
    for point in x, np.clip(x + shift, *problem.sides), np.clip(x - shift, *problem.sides):
        found.append(differences(point, values_at(point[None])[0], noise, precision))
        # The first pass only tells the size of the terms.
        noise = precision * (np.abs(values[chosen]) + np.abs(found[0].matrix) @ np.abs(x))
    _, ahead, behind = found
    turns, slopes = abs(ahead.matrix - behind.matrix) @ shift, abs(ahead.matrix) @ shift
    if not (ahead.is_smooth and behind.is_smooth) or (turns > _KINKED * slopes).any():
        raise NoCovariance(f"the fit is on a kink of {name}", np.nan)
    return ahead.matrix / 2 + behind.matrix / 2
