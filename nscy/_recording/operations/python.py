"""Python's own functions: builtins, `math`, and those that call a function that they are given."""

import functools
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special

from nscy._recording.compiled import (
    HOOK,
    NATIVE,
    Array,
    Elementary,
    Extreme,
    Followed,
    Number,
    Recorded,
    active,
    plain,
)
from nscy._recording.operations.table import Rule, recorded, rule
from nscy._recording.tape.compiled import Op, TooLarge

_NUMBERS = (Number, float, int, np.number)


def _of_numbers(op: Op, entries: Any) -> Any:
    """None unless the entries are single numbers, of which some are recorded."""
    current = active()
    if not (current and current.is_open):
        return None
    if type(entries) is not Array:
        if not all(isinstance(entry, _NUMBERS) for entry in entries):
            return None
        if not any(type(entry) is Number and entry.dtype == float for entry in entries):
            return None
    try:
        return current.of_all(op, entries)
    except TooLarge:
        return None


def _is_vector(value: Any) -> bool:
    return type(value) is Array and (value.mask is not None or (value.ndim == 1 and len(value) > 0))


def _extreme(builtin: Any, op: Op, *arguments: Any, **keywords: Any) -> Any:
    if len(arguments) != 1:
        entries: Any = arguments
    elif _is_vector(entries := arguments[0]) and not keywords:
        return entries.max() if op == Op.MAX else entries.min()
    else:
        entries = list(entries)
    if "key" in keywords:
        keywords["key"] = HOOK @ keywords["key"]
    elif (found := _of_numbers(op, entries)) is not None:
        return found
    return builtin(entries, **keywords)


def _sum(entries: Iterable[Any], /, start: Any = 0) -> Any:
    if _is_vector(entries):
        total = entries.sum()  # type: ignore[attr-defined]
    elif (total := _of_numbers(Op.SUM, entries := list(entries))) is None:
        return sum(entries, start)
    return total if type(start) is int and not start else start + total


def _sorted(entries: Iterable[Any], /, *, key: Any = None, reverse: bool = False) -> list[Any]:
    entries = list(entries)
    if key is None and _of_numbers(Op.SUM, entries) is not None:
        return list(np.sort(recorded(entries)))[:: -1 if reverse else 1]
    return sorted(entries, key=HOOK @ key, reverse=reverse)


def _truth(builtin: Any, entries: Any) -> Any:
    """One guard for an array, and not one for each entry."""
    return bool(getattr(entries, builtin.__name__)()) if _is_vector(entries) else builtin(entries)


def _to_float(kind: Any, *arguments: Any) -> Any:
    value = arguments[0] if len(arguments) == 1 else None
    if kind is np.float64 and type(value) is Array:
        return value.astype(float)
    if type(value) is Number and value.recording.is_open:
        return value if value.dtype == float else value.astype(float)
    return kind(*arguments)


def _to_complex(*arguments: Any) -> Any:
    if not any(isinstance(part, Recorded) for part in arguments):
        return complex(*arguments)
    return arguments[0] + 1j * (arguments[1] if len(arguments) > 1 else 0.0)


def _isinstance(value: Any, kinds: Any) -> bool:
    return isinstance(plain(value) if isinstance(value, Recorded) else value, kinds)


def _type(*arguments: Any, **keywords: Any) -> Any:
    if len(arguments) == 1 and isinstance(arguments[0], Recorded):
        return type(plain(arguments[0]))
    return type(*arguments, **keywords)


BUILTINS: dict[Any, Rule] = {
    max: Extreme(Op.MAXIMUM, functools.partial(_extreme, max, Op.MAX)),
    min: Extreme(Op.MINIMUM, functools.partial(_extreme, min, Op.MIN)),
    sum: _sum,
    sorted: _sorted,
    any: functools.partial(_truth, any),
    all: functools.partial(_truth, all),
    float: functools.partial(_to_float, float),
    np.float64: functools.partial(_to_float, np.float64),
    complex: _to_complex,
    isinstance: _isinstance,
    type: _type,
    map: lambda function, *iterables, **more: map(HOOK @ function, *iterables, **more),
    functools.reduce: lambda function, *rest: functools.reduce(HOOK @ function, *rest),
    math.fsum: lambda entries: _fsum(list(entries)),
}


def _fsum(entries: list[Any]) -> Any:
    total = _of_numbers(Op.SUM, entries)
    return math.fsum(entries) if total is None else total


def _as_in_math(function: Any, body: Rule, *arguments: Any) -> Any:
    function(*plain(arguments))  # raises outside its domain, where NumPy gives NaN
    return body(*arguments)


_MATH: dict[str, Rule] = {
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "hypot": lambda *sides: (
        np.hypot(*sides) if len(sides) == 2 else np.linalg.norm(recorded(sides))
    ),
    "dist": lambda p, q: np.linalg.norm(recorded(p) - recorded(q)),
    "floor": lambda x: np.floor(x).astype(int),
    "ceil": lambda x: np.ceil(x).astype(int),
    "pow": np.power,
    "erf": special.erf,
    "erfc": special.erfc,
    "gamma": special.gamma,
    "lgamma": special.gammaln,
} | {
    name: getattr(np, name)
    for name in (
        *("exp", "exp2", "expm1", "log1p", "log2", "log10", "sqrt", "cbrt", "fabs", "fmod"),
        *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "radians", "degrees", "copysign"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "isnan", "isinf", "isfinite"),
    )
}


for _name, _body in _MATH.items():
    _function = getattr(math, _name)
    rule(_function)(functools.partial(_as_in_math, _function, _body))
    if Op.NEGATIVE <= (_op := NATIVE.get(np.log if _name == "log" else _body, 0)) < Op.ADD:
        BUILTINS[_function] = Elementary(_function, _op)


@rule(np.vectorize.__call__)
def _vectorized(function: Any, *arguments: Any) -> Any:
    if function.signature or function.excluded:
        raise TypeError("only elementwise functions are followed")
    columns, body = np.broadcast_arrays(*map(recorded, arguments)), HOOK @ function.pyfunc
    results = [body(*row) for row in zip(*(column.ravel() for column in columns), strict=True)]
    return recorded(results).reshape(columns[0].shape)


@rule(np.apply_along_axis)
def _apply_along_axis(func1d: Any, axis: int, arr: Any, *arguments: Any, **keywords: Any) -> Any:
    rows, body = np.moveaxis(recorded(arr), axis, -1), HOOK @ func1d
    results = recorded(
        [body(row, *arguments, **keywords) for row in rows.reshape(-1, arr.shape[axis])]
    )
    new, first = range(1 - results.ndim, 0), axis % rows.ndim
    whole = results.reshape(rows.shape[:-1] + results.shape[1:])
    return np.moveaxis(whole, list(new), range(first, first + len(new)))


rule(np.fromiter)(lambda iter, dtype, count=-1: recorded(list(iter)).astype(dtype))
BUILTINS[np.fromiter] = lambda iter, *rest, **more: Followed(np.fromiter)(list(iter), *rest, **more)
rule(np.ndenumerate)(lambda arr: zip(np.ndindex(arr.shape), arr.ravel(), strict=True))
rule("statistics:mean", "statistics:fmean")(lambda data: recorded(data).mean())
rule("statistics:median")(lambda data: np.median(recorded(data)))
rule("statistics:stdev")(lambda data: recorded(data).std(ddof=1))
rule("statistics:variance")(lambda data: recorded(data).var(ddof=1))
