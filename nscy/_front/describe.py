"""From the arguments of a solve to the one description of its problem."""

from typing import Any

import numpy as np
from scipy import LowLevelCallable

from nscy._front.constraints.bounds import parse_bounds
from nscy._front.constraints.parse import parse_constraints
from nscy._front.derivatives import SCHEMES
from nscy._solve.functions.returns import real_array
from nscy._solve.problem import OBJECTIVE, Function, Problem, frozen
from nscy._typing import Array


def describe(fun: Any, x0: Any, args: Any, jac: Any, bounds: Any, constraints: Any) -> Problem:
    x = parse_start(x0)
    objective = _objective(fun, jac, args if isinstance(args, tuple) else (args,))
    box = parse_bounds(bounds, len(x))
    if type(constraints) is tuple and not constraints:
        return Problem(x, objective, box)
    default_jac = "auto" if objective.jac == "auto" else "2-point"
    return Problem(x, objective, box, *parse_constraints(constraints, len(x), default_jac))


def parse_start(x0: Any) -> Array:
    """Contiguous float64. A view if possible: a solve makes its own copy before any call."""
    if type(x0) is not np.ndarray or x0.dtype.kind != "f":
        x0 = real_array(x0, "x0")
    x = np.ascontiguousarray(x0, dtype=float).view()
    if x.ndim != 1:
        raise ValueError(f"'x0' must only have one dimension, but its shape is {x.shape}")
    if not x.size:
        raise ValueError("x0 is empty")
    if not np.isfinite(x).all():
        raise ValueError("x0 must be finite")
    return frozen(x)


def _objective(fun: Any, jac: Any, args: tuple[Any, ...]) -> Function:
    if isinstance(fun, LowLevelCallable):
        if args or not (jac is None or jac is True):
            raise ValueError(
                "a LowLevelCallable fun returns its own gradient and reads its own user_data: "
                "leave out jac and args"
            )
        jac = True
    elif not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    elif jac is None or isinstance(jac, int | np.bool_):
        jac = True if jac else "2-point"
    elif not (callable(jac) or (isinstance(jac, str) and jac in (*SCHEMES, "auto"))):
        raise ValueError(
            f"jac must be callable, True, None, 'auto', '2-point', '3-point' or 'cs', not {jac!r}"
        )
    return Function(OBJECTIVE, fun, jac, args)
