"""Indexing and choosing by values that depend on x: masks, positions, and conditions."""

import operator
from typing import Any

import numpy as np

from nscy._recording.compiled import Recorded, holds_recorded, kind_of, plain
from nscy._recording.operations.table import (
    METHODS,
    Complex,
    choose,
    is_complex,
    is_selection,
    operand,
    over_rows,
    recorded,
    recording,
    rule,
    side_by_side,
    slots,
    wrap,
)
from nscy._recording.tape.compiled import Op


def _are_alike(first: Any, second: Any, depth: int = 4) -> bool:
    """Whether these slots were computed in the same way."""
    if first.shape != second.shape:
        return False
    differ, tape = first != second, recording().tape
    if not differ.any():
        return True
    first, second = first[differ], second[differ]
    (ops, a, b), (other_ops, c, d) = tape.program_at(first), tape.program_at(second)
    if not depth or (ops != other_ops).any() or ((ops == Op.INPUT) | (ops >= Op.SUM)).any():
        return False
    vary = ops != Op.CONSTANT
    return (
        np.array_equal(tape.values_at(first[~vary]), tape.values_at(second[~vary]))
        and _are_alike(a[vary], c[vary], depth - 1)
        and _are_alike(b[vary], d[vary], depth - 1)
    )


def shared_mask(operands: list[Any]) -> Any:
    """The mask of the selections among them, if they agree and all the rest are real numbers."""
    masks = [value.mask for value in operands if is_selection(value)]
    others = [value for value in operands if not is_selection(value)]
    if any(np.ndim(value) or is_complex(value) for value in others):
        return None
    return masks[0] if all(_are_alike(masks[0].slots, mask.slots) for mask in masks) else None


def _is_mask(key: Any, array: Any) -> bool:
    return isinstance(key, Recorded) and kind_of(key) == "b" and key.shape == array.shape


def _guarded(key: Any) -> Any:
    if isinstance(key, tuple):
        return tuple(map(_guarded, key))
    return np.asarray(recorded(key))[()] if holds_recorded(key) else key


def take_from(entries: Any, positions: Any) -> Any:
    """``entries[positions]``, for a vector of slots and recorded positions."""
    tape, wanted = recording().tape, slots(positions)
    ops, ranks, lists = tape.program_at(wanted.ravel())
    is_ranked = ops.size and ops[0] in (Op.ARGSORT, Op.ARGMAX) and (ops == ops[0]).all()
    if is_ranked and (lists == lists[0]).all():
        # Positions found by sorting these very entries: that is a kink, and no jump.
        keys, sign = tape.members_of(lists[:1])[1], 1.0
        if not _are_alike(keys, entries) and (tape.program_at(keys)[0] == Op.NEGATIVE).all():
            sign = -1.0
        if _are_alike(keys if sign > 0 else tape.program_at(keys)[1], entries):
            op = Op.SORT if ops[0] == Op.ARGSORT else Op.MAX
            found = tape.add_each(op, ranks, lists).reshape(wanted.shape)
            return found if sign > 0 else slots(-wrap(found))
    return tape.add_each(Op.TAKE, wanted, tape.add_lists(entries[None])[0])


@rule(operator.getitem)
def _getitem(array: Any, key: Any) -> Any:
    if _is_mask(key, array):
        return array.where(key.copy())
    keys, numbers = key if isinstance(key, tuple) else (key,), array.slots
    if any(isinstance(k, slice | None) or k is ... or kind_of(k) != "i" for k in keys):
        return array[_guarded(key)]
    plain(array)[plain(key)]  # raises what NumPy would
    if len(keys) == numbers.ndim == 1:
        return wrap(take_from(numbers, keys[0]), kind_of(array))
    flat: Any = 0
    for k, length in zip(keys, numbers.shape, strict=False):
        flat = flat * length + (recorded(k) % length)
    columns = numbers.reshape(-1, int(np.prod(numbers.shape[len(keys) :], dtype=int))).T
    taken = np.stack([take_from(column, flat) for column in columns], -1)
    return wrap(taken.reshape(flat.shape + numbers.shape[len(keys) :]), kind_of(array))


@rule(operator.setitem)
def _setitem(array: Any, key: Any, value: Any) -> None:
    if "bif".index(kind_of(value)) > "bif".index(kind_of(array)):
        value = recorded(value).astype(array.dtype)
    if _is_mask(key, array) and shared_mask([array.where(key), value]) is not None:
        array.slots[...] = slots(choose(key, value.whole if is_selection(value) else value, array))
    else:
        array.slots[_guarded(key)] = slots(value)


@rule(np.where)
def _where(condition: Any, *branches: Any) -> Any:
    if not branches:
        return np.where(np.asarray(recorded(condition) != 0))
    yes, no = branches
    if not (is_complex(yes) or is_complex(no)):
        return choose(condition, yes, no)
    yes, no = recorded(yes), recorded(no)
    return Complex(choose(condition, yes.real, no.real), choose(condition, yes.imag, no.imag))


@rule(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in list(zip(condlist, choicelist, strict=True))[::-1]:
        default = _where(condition, choice, default)
    return default


@rule(np.piecewise)
def _piecewise(x: Any, condlist: Any, funclist: Any, *arguments: Any, **keywords: Any) -> Any:
    x = recorded(x)
    conditions = [condlist] if np.shape(plain(condlist)) == x.shape else list(condlist)
    with np.errstate(all="ignore"):
        pieces = [f(x, *arguments, **keywords) if callable(f) else f for f in funclist]
    rest = pieces.pop() if len(pieces) > len(conditions) else np.zeros(x.shape)
    if len(conditions) == 2 and _are_opposite(*map(slots, conditions)):
        return _where(conditions[0], *pieces)
    return _select(conditions[::-1], pieces[::-1], rest)


def _are_opposite(first: Any, second: Any) -> bool:
    """As ``a < b`` and ``b <= a`` are."""
    (ops, a, b), (others, c, d) = map(recording().tape.program_at, (first, second))
    pair = {*np.unique(ops), *np.unique(others)} == {Op.LESS, Op.LESS_EQUAL}
    return pair and bool((ops != others).all()) and _are_alike(a, d) and _are_alike(b, c)


@rule(np.clip, method="clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **limits: Any) -> Any:
    """The limits also have NumPy's newer names, and pandas's."""
    low = limits.pop("min", limits.pop("lower", a_min))
    high = limits.pop("max", limits.pop("upper", a_max))
    if limits:
        raise TypeError("these keywords are not followed")
    clipped = recorded(a)
    for ufunc, limit in ((np.maximum, low), (np.minimum, high)):
        if limit is not None and (holds_recorded(limit) or not np.isinf(limit).all()):
            clipped = ufunc(clipped, limit)
    return np.positive(clipped, out=out)


@rule(np.nan_to_num)
def _nan_to_num(
    x: Any, copy: bool = True, nan: float = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    most, x = np.finfo(float).max, recorded(x)
    result = choose(np.isnan(x), nan, x)
    result = choose(x == np.inf, most if posinf is None else posinf, result)
    result = choose(x == -np.inf, -most if neginf is None else neginf, result)
    return result if copy else x._replace(result)


@rule(np.take, method="take")
def _take(a: Any, indices: Any, axis: int | None = None) -> Any:
    a = recorded(a)
    return a.ravel()[indices] if axis is None else a[(slice(None),) * (axis % a.ndim) + (indices,)]


@rule(np.take_along_axis)
def _take_along_axis(arr: Any, indices: Any, axis: int = -1) -> Any:
    if not holds_recorded(indices):
        return wrap(np.take_along_axis(slots(arr), indices, axis), kind_of(arr))
    rows, positions = (np.moveaxis(slots(value), axis, -1) for value in (arr, indices))
    return wrap(np.moveaxis(over_rows(Op.TAKE, rows, positions), -1, axis), kind_of(arr))


@rule(np.searchsorted, method="searchsorted")
def search(a: Any, v: Any, side: str = "left") -> Any:
    a, v, tape = operand(a), operand(v), recording().tape
    if side == "left":
        return len(a) - search(-a[::-1], -v, "right")
    return wrap(tape.add_each(Op.SEARCH, slots(v), tape.add_lists(slots(a)[None])[0]), "i")


@rule(np.digitize)
def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    if (np.diff(plain(bins)) < 0).any():
        raise ValueError("only rising bins are followed")
    return search(bins, x, "left" if right else "right")


@rule(np.isclose)
def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    a, b = recorded(a), recorded(b)
    return abs(a - b) <= atol + rtol * abs(b)


rule(np.allclose)(lambda *arguments, **keywords: _isclose(*arguments, **keywords).all())
rule(np.array_equal)(
    lambda a, b: np.shape(plain(a)) == np.shape(plain(b)) and (recorded(a) == b).all()
)
rule(np.compress)(lambda condition, a, axis=None: _take(a, np.flatnonzero(condition), axis))
rule(np.choose)(lambda a, choices: wrap(over_rows(Op.TAKE, side_by_side(*choices), slots(a))))
rule(np.nonzero, method="nonzero")(_where)
rule(np.flatnonzero)(lambda a: _where(np.ravel(a))[0])
METHODS["fill"] = lambda array, value: _setitem(array, ..., value)
