"""The rows that state a convex slot exactly. Each function takes all such slots of one operation.

A cone is centred on the present value, so that its three rows are alike in any units.
"""

from collections.abc import Callable

import numpy as np

from nscy._linalg.convex.problem import Cone
from nscy._methods.structured.program import Program
from nscy._methods.structured.sheet import Part, Sheet
from nscy._recording.tape.compiled import Op
from nscy._typing import Array

Slots = np.ndarray


def members_of(program: Program, slots: Slots) -> tuple[Slots, Slots, Slots]:
    """The length of each one's list; and for each member its owner, counted from 0, and itself."""
    lengths, members = program.tape.members_of(program.b[slots])
    return lengths, np.repeat(np.arange(len(slots)), lengths), members


def pieces_of(program: Program, op: int, slots: Slots) -> tuple[Slots, Slots, Array]:
    """For each piece of these maxima: its owner, in rising order, its slot and its sign."""
    if op == Op.MAX:
        _, owners, members = members_of(program, slots)
        return owners, members, np.ones(len(members))
    members = np.column_stack([program.a[slots], program.b[slots]]).ravel()
    signs = np.tile([1.0, -1.0 if op == Op.ABSOLUTE else 1.0], len(slots))
    return np.arange(len(members)) // 2, members, signs


def _size(values: Array) -> Array:
    """No less than their mean size, and with a square that is positive."""
    mean = np.abs(values).mean()
    return np.maximum(np.abs(values), mean if mean**2 else 1.0)


def _threshold(sheet: Sheet, program: Program, slots: Slots) -> tuple[Slots, Slots, Slots]:
    """The sum of the k largest is the least of ``k level + sum(max(entry - level, 0))``."""
    lengths, owners, members = members_of(program, slots)
    ordered = sheet.values[members][np.lexsort((sheet.values[members], owners))]
    return sheet.new_variables(ordered[np.cumsum(lengths) - program.a[slots]]), owners, members


def _inner_part(sheet: Sheet, program: Program, slots: Slots) -> tuple[Slots, Array]:
    """The Huber loss is the least of ``s^2 / 2 + width |a - s|``."""
    widths = sheet.values[program.b[slots]]
    return sheet.new_variables(sheet.values[program.a[slots]].clip(-widths, widths)), widths


def add_term(sheet: Sheet, program: Program, op: int, slots: Slots, weights: Array) -> None:
    a, b = program.a[slots], program.b[slots]
    if op == Op.ABSOLUTE:
        sheet.add_terms(-weights, weights, (a, 1))
    elif op == Op.MAXIMUM:
        sheet.add_terms(0, weights, (a, 1), (b, -1))
    elif op == Op.TOP:
        levels, owners, members = _threshold(sheet, program, slots)
        sheet.costs.append((levels, weights * a))
        sheet.add_terms(0, weights[owners], (members, 1), (levels[owners], -1))
    else:
        inner, widths = _inner_part(sheet, program, slots)
        sheet.costs.append((inner, weights * sheet.values[inner]))
        sheet.add_squares(weights, (inner, 1.0))
        sheet.add_terms(-weights * widths, weights * widths, (a, 1), (inner, -1))


def _polyhedral(sheet: Sheet, program: Program, slots: Slots) -> None:
    owners, members, signs = pieces_of(program, program.ops[slots[0]], slots)
    sheet.at_most_zero((members, signs), (slots[owners], -1))


def _top(sheet: Sheet, program: Program, slots: Slots) -> None:
    levels, owners, members = _threshold(sheet, program, slots)
    excess = sheet.new_variables((sheet.values[members] - sheet.values[levels][owners]).clip(0))
    sheet.at_most_zero((excess, -1))
    sheet.at_most_zero((members, 1), (levels[owners], -1), (excess, -1))
    totals = sheet.at_most_zero((levels, program.a[slots]), (slots, -1))
    sheet.terms.put(totals[owners], (excess, 1))


def _norm(sheet: Sheet, program: Program, slots: Slots) -> None:
    lengths, owners, members = members_of(program, slots)
    first = sheet.add_cones(Cone.SECOND_ORDER, lengths + 1)
    sheet.conic.put(first, (slots, 1))
    sheet.conic.put(first[0] + np.arange(len(members)) + owners + 1, (members, 1))


def _above_square(sheet: Sheet, above: Slots, a: Slots) -> None:
    size = _size(sheet.values[a])
    sides = [(above, 1 / size)]
    sheet.add_triples(Cone.SECOND_ORDER, (sides, size), (sides, -size), ([(a, 2)], 0))


def _huber(sheet: Sheet, program: Program, slots: Slots) -> None:
    inner, widths = _inner_part(sheet, program, slots)
    _above_square(sheet, square := sheet.new_variables(sheet.values[inner] ** 2), inner)
    for slope in (widths, -widths):
        sheet.at_most_zero((program.a[slots], slope), (inner, -slope), (square, 0.5), (slots, -1))


def _exp(sheet: Sheet, program: Program, slots: Slots) -> None:
    size = _size(sheet.values[slots])
    power = [(program.a[slots], 1)], -np.log(size)
    sheet.add_triples(Cone.EXPONENTIAL, power, ([], 1), ([(slots, 1 / size)], 0))


def _log(sheet: Sheet, program: Program, slots: Slots) -> None:
    a, more = program.a[slots], float(program.ops[slots[0]] == Op.LOG1P)
    size = _size(sheet.values[a] + more)
    power = [(slots, 1)], -np.log(size)
    sheet.add_triples(Cone.EXPONENTIAL, power, ([], 1), ([(a, 1 / size)], more / size))


def _xlogx(sheet: Sheet, program: Program, slots: Slots) -> None:
    size = _size(sheet.values[a := program.a[slots]])
    power = [(slots, -1), (a, np.log(size))], 0
    sheet.add_triples(Cone.EXPONENTIAL, power, ([(a, 1)], 0), ([], size))


def _logsumexp(sheet: Sheet, program: Program, slots: Slots) -> None:
    _, owners, members = members_of(program, slots)
    shares = sheet.new_variables(np.exp(sheet.values[members] - sheet.values[slots][owners]))
    power = [(members, 1), (slots[owners], -1)], 0
    sheet.add_triples(Cone.EXPONENTIAL, power, ([], 1), ([(shares, 1)], 0))
    totals = sheet.at_most_zero((slots, 0), constant=-1)
    sheet.terms.put(totals[owners], (shares, 1))


def _power(sheet: Sheet, program: Program, slots: Slots) -> None:
    powers = sheet.values[program.b[slots]]
    for power in np.unique(powers):
        size = _size(sheet.values[a := program.a[same := slots[powers == power]]])
        base, value = ([(a, 1 / size)], 0), ([(same, size**-power)], 0)
        one: tuple[list[Part], int] = [], 1
        if power > 1:
            rows, share = (value, one, base), 1 / power
        else:
            rows, share = (
                ((base, one, value), power) if power > 0 else ((value, base, one), 1 / (1 - power))
            )
        sheet.add_triples(Cone.POWER, *rows, powers=np.full(len(a), share))
        if power > 1 and power % 1:
            sheet.at_most_zero((a[program.ranges[0][a] < 0], -1))


EPIGRAPHS: dict[int, Callable[[Sheet, Program, Slots], None]] = {
    Op.ABSOLUTE: _polyhedral,
    Op.MAXIMUM: _polyhedral,
    Op.MAX: _polyhedral,
    Op.TOP: _top,
    Op.NORM: _norm,
    Op.HUBER: _huber,
    Op.SQUARE: lambda sheet, program, slots: _above_square(sheet, slots, program.a[slots]),
    Op.EXP: _exp,
    Op.LOG: _log,
    Op.LOG1P: _log,
    Op.XLOGX: _xlogx,
    Op.LOGSUMEXP: _logsumexp,
    Op.POWER: _power,
}
