"""The arguments that a fit has beyond those of `minimize`."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeWarning

from nscy._front.minimize import minimize
from nscy._methods.residual.compiled import KINDS, Loss
from nscy._solve.functions.returns import real_array
from nscy._typing import Array


def parse_loss(loss: Any, quantile: Any, f_scale: Any) -> Loss:
    if not (callable(loss) or (isinstance(loss, str) and loss in KINDS)):
        raise ValueError(
            f"loss must be one of {', '.join(map(repr, KINDS))} or callable, not {loss!r}"
        )
    if loss != "quantile":
        if quantile is not None:
            raise ValueError(f'quantile is for loss="quantile", but loss is {loss!r}')
    elif not (isinstance(quantile, Real) and 0 < float(quantile) < 1):
        raise ValueError(f"quantile must be a number between 0 and 1, not {quantile!r}")
    if isinstance(f_scale, np.ndarray) and f_scale.size == 1:
        f_scale = f_scale.item()
    if not (isinstance(f_scale, float | Real) and 0 < float(f_scale) < np.inf):
        raise ValueError(f"f_scale must be a positive number, not {f_scale!r}")
    return Loss(loss, quantile, float(f_scale), minimize)


def parse_sizes(x_scale: Any, n: int) -> Array | None:
    """None where the Jacobian is to tell them."""
    if x_scale is None or (isinstance(x_scale, str) and x_scale == "jac"):
        return None
    sizes = np.empty(0) if isinstance(x_scale, str) else real_array(x_scale, "x_scale")
    if sizes.shape not in ((), (n,)) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError(f"x_scale must be 'jac', or one or {n} positive numbers, not {x_scale!r}")
    return np.full(n, sizes, dtype=float)


def either_form(bounds: Any, n: int) -> Any:
    """Bounds as `minimize` reads them, also from the ``(lower, upper)`` of `least_squares`."""
    if bounds is None or isinstance(bounds, Bounds) or not np.iterable(bounds):
        return bounds
    items: list[Any] = list(bounds)
    if len(items) != 2:
        return items
    if n != 2 or not all(np.iterable(item) and len(list(item)) == 2 for item in items):
        return _Sides(*items)
    try:
        table = np.array(items, dtype=float)  # None becomes NaN, which only pairs may hold
    except (TypeError, ValueError):
        return items
    if table.shape != (2, 2) or not (table[0] < table[1]).all() or table[0, 1] == table[1, 0]:
        return items
    if not ((table[:, 0] <= table[:, 1]) & (table[:, 0] < np.inf) & (table[:, 1] > -np.inf)).all():
        return _Sides(*table)
    (a, b), (c, d) = table
    warnings.warn(
        f"With two parameters, these bounds can be read in two ways. They are taken as (min, max) "
        f"pairs, as by minimize: {a:g} <= x[0] <= {b:g} and {c:g} <= x[1] <= {d:g}. least_squares "
        f"would take them as (lower, upper): {a:g} <= x[0] <= {c:g} and {b:g} <= x[1] <= {d:g}. "
        "Write scipy.optimize.Bounds(lower, upper) to say which you mean.",
        OptimizeWarning,
        stacklevel=3,
    )
    return items


class _Sides(Bounds):
    """Not yet checked, so that the errors are those of any other bounds."""

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lb, self.ub = lower, upper
