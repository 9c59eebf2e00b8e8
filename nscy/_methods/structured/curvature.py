"""The Hessian of the Lagrangian, as each smooth slot's adjoint times its own curvature."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nscy._methods.structured.atoms import Slots, members_of
from nscy._methods.structured.program import Program
from nscy._methods.structured.sheet import Sheet
from nscy._recording.tape.compiled import Op
from nscy._typing import Array

# The second derivative in a, from a, b and the value.
_SECOND: dict[int, Callable[[Array, Array, Array], Any]] = {
    Op.SQUARE: lambda a, b, value: 2.0,
    Op.EXP: lambda a, b, value: value,
    Op.LOG: lambda a, b, value: -1 / a**2,
    Op.LOG1P: lambda a, b, value: -1 / (1 + a) ** 2,
    Op.SIN: lambda a, b, value: -value,
    Op.COS: lambda a, b, value: -value,
    Op.TAN: lambda a, b, value: 2 * value * (1 + value**2),
    Op.TANH: lambda a, b, value: -2 * value * (1 - value**2),
    Op.XLOGX: lambda a, b, value: 1 / a,
    Op.POWER: lambda a, b, value: b * (b - 1) * a ** (b - 2),
    Op.HUBER: lambda a, b, value: 1.0 * (np.abs(a) <= b),
}
CURVED = {*_SECOND, Op.MULTIPLY, Op.DIVIDE, Op.ARCTAN2, Op.SLOPED, Op.NORM, Op.LOGSUMEXP}


def _finite(weights: Array) -> Array:
    return np.where(np.isfinite(weights), weights, 0)


def add_curvature(
    sheet: Sheet, program: Program, op: int, slots: Slots, adjoints: Array, share: float = 1.0
) -> None:
    """Only this `share` of what is positive goes into the convex model."""
    if op in (Op.MULTIPLY, Op.DIVIDE):
        varies = program.ops[program.b[slots]] != Op.CONSTANT
        slots, adjoints = slots[varies], adjoints[varies]
    a, b, values = program.a[slots], program.b[slots], sheet.values
    if op in _SECOND:
        second = _SECOND[op](values[a], values[b], values[slots])
        sheet.add_squares(_finite(adjoints * second), (a, 1.0), share=share)
    elif op == Op.MULTIPLY:
        sheet.add_products(2 * adjoints, a, b)
    elif op == Op.DIVIDE:
        sheet.add_products(_finite(-2 * adjoints / values[b]), slots, b)
    elif op == Op.ARCTAN2:
        for side in (a, b):
            weights = -2 * adjoints * values[side] / (values[a] ** 2 + values[b] ** 2)
            sheet.add_products(_finite(weights), slots, side)
    elif op == Op.SLOPED:
        _, a, slope = members_of(program, slots)[2].reshape(-1, 3).T
        sheet.add_products(adjoints, a, slope)
    elif op in (Op.NORM, Op.LOGSUMEXP):
        # Each member's change, less the part of it that the whole's change explains.
        _, owners, members = members_of(program, slots)
        whole = values[slots][owners]
        if op == Op.NORM:
            weights, shares = 1 / whole, _finite(values[members] / whole)
        else:
            weights, shares = np.exp(values[members] - whole), np.ones(len(members))
        sheet.add_squares(
            _finite(adjoints[owners] * weights),
            (members, 1.0),
            (slots[owners], -shares),
            share=share,
        )
