"""Linear and nonlinear constraints, from SciPy's spellings to their description."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from nscy._differences.sparsity import parse_pattern
from nscy._front.constraints.bounds import parse_range
from nscy._front.derivatives import SCHEMES
from nscy._linalg.matrices import stacked
from nscy._solve.functions.returns import real_array
from nscy._solve.problem import Function, Linear, Nonlinear, frozen


def parse_constraints(
    constraints: Any, n: int, default_jac: str
) -> tuple[Linear | None, tuple[Nonlinear, ...], int]:
    """The linear rows, the other constraints, and how many objects were given."""
    blocks, nonlinear = [], []
    for position, constraint in enumerate(_listed(constraints)):
        if isinstance(constraint, LinearConstraint):
            blocks.append(_linear(constraint, position, n))
        else:
            nonlinear.append(_nonlinear(constraint, position, n, default_jac))
    return _joined(blocks) if blocks else None, tuple(nonlinear), len(blocks) + len(nonlinear)


def _listed(constraints: Any) -> list[Any]:
    if constraints is None or (isinstance(constraints, Mapping) and not constraints):
        return []
    if isinstance(constraints, Mapping | LinearConstraint | NonlinearConstraint):
        return [constraints]
    if not np.iterable(constraints):
        raise TypeError(f"constraints must be a constraint or a sequence, not {constraints!r}")
    return list(constraints)


def _joined(blocks: list[Linear]) -> Linear:
    matrices, *vectors = zip(*blocks, strict=True)
    return Linear(frozen(stacked(matrices)), *(frozen(np.concatenate(v)) for v in vectors))


def _linear(constraint: LinearConstraint, position: int, n: int) -> Linear:
    name = f"constraint {position}"
    what = f"the matrix of {name}"
    if sparse.issparse(constraint.A):
        matrix = sparse.csr_array(constraint.A, copy=True)
        matrix.data = real_array(matrix.data, what).astype(float, copy=False)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        entries = matrix.data
    else:
        matrix = entries = np.atleast_2d(real_array(constraint.A, what)).astype(float, copy=False)
    if matrix.ndim != 2 or matrix.shape[1] != n:
        raise ValueError(f"{what} has shape {matrix.shape}, but x0 has {n} entries")
    if not np.isfinite(entries).all():
        raise ValueError(f"{what} must be finite")
    if np.isnan(constraint.lb).any() or np.isnan(constraint.ub).any():
        raise ValueError(
            f"{name}: a limit is NaN or None; write -np.inf or np.inf for an open side"
        )
    count = matrix.shape[0]
    lower, upper = parse_range(constraint.lb, constraint.ub, count, name)
    kept = np.full(count, constraint.keep_feasible, bool)
    return Linear(matrix, lower, upper, kept, np.full(count, position))


def _nonlinear(constraint: Any, position: int, n: int, default_jac: str) -> Nonlinear:
    name = f"constraint {position}"
    fun: Any
    args: Any
    if isinstance(constraint, NonlinearConstraint):
        fun, jac, args = constraint.fun, constraint.jac, ()
        low, high = constraint.lb, constraint.ub
        # As in SciPy, keep_feasible has no effect on an equality.
        if np.any(np.logical_and(constraint.keep_feasible, np.not_equal(low, high))):
            raise ValueError(f"{name}: keep_feasible is not supported for nonlinear constraints")
    elif isinstance(constraint, Mapping):
        kind = constraint.get("type")
        if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
            raise ValueError(f"the 'type' of {name} must be 'eq' or 'ineq', not {kind!r}")
        fun, jac, args = constraint.get("fun"), constraint.get("jac"), constraint.get("args", ())
        low, high = 0.0, 0.0 if kind.lower() == "eq" else np.inf
    else:
        raise TypeError(
            f"{name} must be a dict, LinearConstraint or NonlinearConstraint, "
            f"not {type(constraint).__name__}"
        )
    if not callable(fun):
        raise ValueError(f"{name} needs a callable 'fun'")
    if not (jac is None or callable(jac) or (isinstance(jac, str) and jac in (*SCHEMES, "auto"))):
        raise ValueError(
            f"the jac of {name} must be callable, 'auto', '2-point', '3-point' or 'cs'. For a "
            "constant Jacobian A, write `lambda x: A`, or use a LinearConstraint."
        )
    if hasattr(fun, "_as_vector"):  # from from_torch or from_jax
        fun, own_jac = fun._as_vector()
        jac = jac if callable(jac) else own_jac
    if jac is None or jac == "2-point":  # the default of a NonlinearConstraint
        jac = default_jac
    args = tuple(args) if np.iterable(args) else (args,)
    pattern = getattr(constraint, "finite_diff_jac_sparsity", None)
    if pattern is not None:
        pattern = parse_pattern(pattern, f"the finite_diff_jac_sparsity of {name}")
    steps = getattr(constraint, "finite_diff_rel_step", None)
    if steps is not None:
        steps = np.abs(real_array(steps, f"the finite_diff_rel_step of {name}")).astype(float)
        if steps.size not in (1, n) or not (np.isfinite(steps) & (steps > 0)).all():
            raise ValueError(
                f"the finite_diff_rel_step of {name} must be 1 or {n} positive numbers"
            )
        steps = frozen(np.full(n, steps.ravel()))
    function = Function(name, fun, jac, args, pattern, steps)
    return Nonlinear(position, function, *parse_range(low, high, None, name))
