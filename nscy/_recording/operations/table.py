"""The table of rules, and the few words in which they are written.

A rule takes its function's arguments, any of which may be recorded, and returns its result. It is
ordinary NumPy code in simpler functions. If it raises, as on a keyword that it lacks, the function
is not followed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from nscy._recording.compiled import (
    Array,
    Container,
    Recorded,
    Recording,
    active,
    holds_recorded,
    kind_of,
    plain,
    real_constant,
)
from nscy._recording.tape.compiled import Op

Rule = Callable[..., Any]
RULES: dict[Any, Rule] = {}
# For libraries that may not be imported yet: by the module, then the function's name.
LATE_RULES: dict[str, dict[str, Rule]] = {}
METHODS: dict[str, Rule] = {}
ATTRIBUTES: dict[str, Rule] = {}


def rule(*functions: Any, method: str = "") -> Callable[[Rule], Rule]:
    """A function may be given as "module:name". `method` is the array's method that it serves."""

    def enter(body: Rule) -> Rule:
        for function in functions:
            if isinstance(function, str):
                module, name = function.split(":")
                LATE_RULES.setdefault(module, {})[name] = body
            else:
                RULES[function] = body
        if method:
            METHODS[method] = body
        return body

    return enter


def rule_for(function: Any) -> Rule | None:
    if found := RULES.get(function):
        return found
    module = ".".join(str(getattr(function, "__module__", "")).split(".")[:2])
    return LATE_RULES.get(module, {}).get(getattr(function, "__qualname__", ""))


def recording() -> Recording:
    current = active()
    if current is None or not current.is_open:
        raise RuntimeError("the recording has ended")
    return current


def slots(value: Any) -> Any:
    return recording().slots_of(value)


def wrap(numbers: Any, kind: str = "f") -> Any:
    return recording().wrap(numbers, kind)


class Complex(Container):
    """A pair of recorded numbers or arrays of one shape."""

    def __init__(self, real: Any, imag: Any) -> None:
        super().__init__(recording(), "c")
        parts = [slots(real), slots(imag)]
        if parts[0].shape != parts[1].shape:
            parts = [part.copy() for part in np.broadcast_arrays(*parts)]
        self.real, self.imag = map(wrap, parts)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.real.shape

    @property
    def size(self) -> int:
        return self.real.size

    @property
    def slots(self) -> Any:
        raise TypeError("a complex value is not a real one")

    def _plain(self) -> Any:
        values = np.array(plain(self.real), complex)
        values.imag = plain(self.imag)
        return values[()]

    def _concrete(self, use: str) -> Any:
        self.real._concrete(use)
        self.imag._concrete(use)
        return self._plain()

    def _replace(self, value: Any) -> Any:
        return super()._replace(value) if self.shape else value

    def __getitem__(self, key: Any) -> Any:
        real, imag = self.real[key], self.imag[key]
        return Complex(real, imag) if self.recording.is_open else real + 1j * imag

    def __setitem__(self, key: Any, value: Any) -> None:
        self.real[key], self.imag[key] = np.real(value), np.imag(value)


def is_complex(value: Any) -> bool:
    return not isinstance(value, float | int) and kind_of(value) == "c"


def parts(value: Any) -> tuple[Any, Any]:
    """The real and the imaginary part; the latter is None for a real value."""
    if isinstance(value, Complex):
        return value.real, value.imag
    if not is_complex(value):
        return value, None
    if not holds_recorded(value):
        return np.real(value), np.imag(value)
    real, imag = zip(*(parts(entry) for entry in value), strict=True)
    return list(real), [
        np.zeros(np.shape(a)) if b is None else b for a, b in zip(real, imag, strict=True)
    ]


def recorded(value: Any) -> Any:
    if isinstance(value, Recorded) and value.recording is recording():
        return value
    real, imag = parts(value)
    return wrap(slots(real), kind_of(real)) if imag is None else Complex(real, imag)


def operand(value: Any) -> Any:
    """An array: a plain one if the value does not depend on x."""
    if not holds_recorded(value):
        return np.asarray(value) if is_complex(value) else real_constant(value)
    value = recorded(value)
    pieces = (value.real, value.imag) if isinstance(value, Complex) else (value,)
    is_constant = all(recording().are_constant(piece.slots) for piece in pieces)
    return np.asarray(plain(value)) if is_constant else value


def constant(value: Any) -> Any:
    """For an argument that a rule cannot follow."""
    if holds_recorded(value) and isinstance(value := operand(value), Recorded):
        raise TypeError("this argument depends on x")
    return value


def on_parts(function: Rule) -> Rule:
    """Extends a rule that is linear in its first argument to complex values."""

    def extended(value: Any, *arguments: Any, **keywords: Any) -> Any:
        real, imag = parts(value)
        first = function(real, *arguments, **keywords)
        return first if imag is None else Complex(first, function(imag, *arguments, **keywords))

    return extended


def bilinear(function: Rule) -> Rule:
    """Extends a product to complex values."""

    def extended(left: Any, right: Any) -> Any:
        (a, b), (c, d) = parts(left), parts(right)
        if b is None:
            return function(a, c) if d is None else Complex(function(a, c), function(a, d))
        if d is None:
            return Complex(function(a, c), function(b, c))
        return Complex(function(a, c) - function(b, d), function(a, d) + function(b, c))

    return extended


def over_rows(op: int, rows: Any, a: Any = 0) -> Any:
    """The slots of a primitive that reads each list along the last axis of `rows`."""
    tape = recording().tape
    numbers = tape.add_lists(rows.reshape(-1, rows.shape[-1])).reshape(rows.shape[:-1])
    return tape.add_each(op, a, numbers[..., None] if np.ndim(a) > numbers.ndim else numbers)


def side_by_side(*values: Any) -> Any:
    """Their slots, broadcast and stacked along a last axis."""
    return np.stack(np.broadcast_arrays(*map(slots, values)), -1)


def choose(condition: Any, yes: Any, no: Any) -> Any:
    """np.where, for real values."""
    if not holds_recorded(condition):
        chosen = np.where(condition, slots(yes), slots(no))
    else:
        truth = condition if kind_of(condition) == "b" else recorded(condition) != 0
        triples = side_by_side(no, yes, truth)
        chosen = over_rows(Op.TAKE, triples[..., :2], triples[..., 2])
    return wrap(chosen, max(kind_of(yes), kind_of(no), key="bif".index))


def detach(value: Any) -> Any:
    """The value without its slope."""
    return recording().elementwise(Op.DETACH, value, None)


def is_selection(value: Any) -> bool:
    return type(value) is Array and value.mask is not None
