"""Bounds on the variables, in any of SciPy's spellings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from nscy._solve.functions.returns import real_array
from nscy._solve.problem import Box, frozen

Vector = NDArray[np.float64]


def parse_bounds(bounds: Any, n: int) -> Box | None:
    """Lower and upper arrays, or None if no side is finite."""
    if bounds is None:
        return None
    if isinstance(bounds, Bounds):
        low, high = bounds.lb, bounds.ub
    else:
        try:
            pairs = [(low, high) for low, high in bounds]
        except (TypeError, ValueError):
            raise ValueError("bounds must be a Bounds or a sequence of (min, max) pairs") from None
        if not pairs:
            return None
        low, high = zip(*pairs, strict=True)
    lower, upper = parse_range(low, high, n, "bounds")
    return (lower, upper) if np.isfinite(lower).any() or np.isfinite(upper).any() else None


def parse_range(low: Any, high: Any, count: int | None, what: str) -> Box:
    """Two sides broadcast to `count` entries, or to each other, with None for an open side."""
    sides = _side(low, -np.inf, what), _side(high, np.inf, what)
    if count is None:
        count = sides[sides[0].size == 1].size
    for side in sides:
        if side.size not in (1, count):
            raise ValueError(f"{what}: got {side.size} lower or upper bounds for {count} entries")
    lower, upper = (frozen(np.full(count, side, dtype=float)) for side in sides)
    empty = (lower > upper) | (lower == np.inf) | (upper == -np.inf)
    if empty.any():
        i = int(empty.argmax())
        raise ValueError(
            f"{what}: no number lies between the lower bound {lower[i]:g} and the upper bound "
            f"{upper[i]:g} of entry {i}"
        )
    return lower, upper


def _side(values: Any, missing: float, what: str) -> Vector:
    if not isinstance(values, np.ndarray) or values.dtype.kind == "O":
        entries = values if np.iterable(values) else [values]
        values = [missing if v is None else v for v in entries]
        if np.ndarray in set(map(type, values)):  # one-element arrays beside plain numbers
            values = np.concatenate([np.ravel(v) for v in values])
    side = real_array(values, what).ravel()
    if np.isnan(side).any():
        raise ValueError(f"{what}: a bound is NaN; use None or an infinity for an open side")
    return side
