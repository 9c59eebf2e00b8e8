"""Finds the rule for a call that has recorded arguments, and ends the recording if none serves.

Even then the function gets the right values, and runs on with plain ones.
"""

import operator
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

from nscy._recording import compiled
from nscy._recording.callers import name_of
from nscy._recording.compiled import Array, Number, Recorded, Recording, activate, active, plain
from nscy._recording.operations import (  # noqa: F401  each fills the table
    indexing,
    linalg,
    products,
    reductions,
    scipy_functions,
    shapes,
    signals,
    statistics,
    ufuncs,
)
from nscy._recording.operations.table import ATTRIBUTES, METHODS, recorded, rule_for
from nscy._recording.rewriting import rewritten
from nscy._recording.tape.compiled import TooLarge

getitem, setitem = operator.getitem, operator.setitem


def call(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    found = list(_recorded_in((arguments, *keywords.values())))
    recording = next((one.recording for one in found if one.recording.is_open), None)
    if recording is None:
        return _plain_call(function, arguments, keywords)
    if not all(one.recording.is_open for one in found):  # kept from an earlier call
        arguments = tuple(_without_closed(value) for value in arguments)
    outer, before = recording.operation, activate(recording)
    recording.operation = outer or function
    try:
        try:
            return _rule(function)(*_with_arrays(function, arguments), **keywords)
        except TooLarge:
            recording.refuse("", "makes the tape larger than memory_limit")
        except Exception:
            pass
        return _concrete_call(recording, found, function, arguments, keywords)
    finally:
        recording.operation = outer
        activate(before)


def _with_arrays(function: Any, arguments: tuple[Any, ...]) -> Any:
    """Lists of single numbers become arrays, which a rule may hand to NumPy as they are."""
    if function in (getitem, setitem, np.block) or list not in map(type, arguments):
        return arguments
    return [recorded(a) if _table_shape(a) and compiled.holds_recorded(a) else a for a in arguments]


def _table_shape(value: Any) -> tuple[int, ...] | None:
    """None unless it is a number, or a list of tables of one shape."""
    if type(value) is not list:
        return () if isinstance(value, Number | float | int) else None
    found = set(map(_table_shape, value))
    shape = found.pop() if found else ()
    return None if found or shape is None else (len(value), *shape)


def _rule(function: Any) -> Callable[..., Any]:
    """Failing all else, the library's own Python code is followed."""
    if rule := rule_for(function):
        return rule
    owner = getattr(function, "__self__", None)
    if isinstance(function, np.ufunc) or isinstance(owner, np.ufunc):
        return partial(ufuncs.apply, owner or function, function.__name__ if owner else "__call__")
    if getattr(function, "__objclass__", None) is np.ndarray:
        return METHODS[function.__name__]
    if hasattr(function, "__func__"):
        return partial(_rule(function.__func__), owner)
    while not isinstance(function, FunctionType):
        function = function.__wrapped__
    return rewritten(function)


def _concrete_call(
    recording: Recording,
    found: list[Recorded],
    function: Any,
    arguments: tuple[Any, ...],
    keywords: dict[str, Any],
) -> Any:
    """The recording goes on if the function saw only constants and whole numbers."""
    values = {id(one): one._concrete(name_of(function)) for one in found}
    if not recording.is_open:
        return _plain_call(function, arguments, keywords)

    def swapped(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(swapped, value))
        return values[id(value)] if isinstance(value, Recorded) else plain(value)

    result = function(*swapped(arguments), **{k: swapped(v) for k, v in keywords.items()})
    for one in found:
        if type(one) is Array and not np.array_equal(values[id(one)], plain(one), equal_nan=True):
            one.slots[...] = recording.slots_of(values[id(one)])  # it was changed in place
    return result


def _plain_call(function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    return function(*plain(arguments), **{key: plain(value) for key, value in keywords.items()})


def _recorded_in(value: Any) -> Iterator[Recorded]:
    for part in value.flat if isinstance(value, np.ndarray) else value:
        if isinstance(part, Recorded):
            yield part
        elif compiled.holds_recorded(part):
            yield from _recorded_in(part)


def _without_closed(value: Any) -> Any:
    return plain(value) if isinstance(value, Recorded) and not value.recording.is_open else value


def product(left: Any, right: Any) -> Any:
    return call(operator.matmul, (left, right), {})


def attribute(value: Recorded, name: str) -> Any:
    """What a recorded number or array lacks of its own."""
    if not value.recording.is_open:
        return getattr(plain(value), name)
    if name in ATTRIBUTES:
        return call(ATTRIBUTES[name], (value,), {})
    if name in METHODS:
        return MethodType(_method(name), value)
    if name in ("itemsize", "nbytes", "flags", "device"):
        return getattr(plain(value), name)
    if name.startswith("_") or not hasattr(np.ndarray, name):
        raise AttributeError(f"a recorded array has no attribute {name!r}")
    return getattr(value._concrete(f"the attribute {name}"), name)


@cache
def _method(name: str) -> Callable[..., Any]:
    method = _Method(name)
    return lambda *arguments, **keywords: call(method, arguments, keywords)


class _Method:
    __objclass__ = np.ndarray

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, value: Any, *arguments: Any, **keywords: Any) -> Any:
        return getattr(value, self.__name__)(*arguments, **keywords)


def fillable(made: Any, arguments: tuple[Any, ...]) -> Any:
    """A new plain array, as a recorded one if the recording is eager."""
    recording = active()
    if not (recording and recording.is_open and recording.eager and type(made) is np.ndarray):
        return made
    if made.dtype not in (float, complex) or not made.ndim or any(made is a for a in arguments):
        return made
    try:
        return recorded(made)
    except TooLarge:
        return made


compiled.connect(sys.modules[__name__])

from nscy._recording.stand_ins import left_operand, stand_in  # noqa: E402, F401
