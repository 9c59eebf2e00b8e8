"""A copy of a function that asks the recorder what to call, at each call that it makes.

`np.asarray`, `math.exp`, `float` and `max` offer no protocol by which a recorded value could take
them over. The copy shares its globals, closure and `self` with the original, and nothing that
anyone else can see is changed. Its bytecode has a few more instructions before each call, which
replace the callee on the stack by ``HOOK @ callee``. Source is not needed.

On a Python whose bytecode is not known here, functions are left as they are, and are followed as
far as NumPy's protocols reach.
"""

import dis
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType, FunctionType

from nscy._recording.compiled import HOOK

IS_KNOWN = sys.implementation.name == "cpython" and sys.version_info < (3, 15)
_NULL_IS_BELOW_CALLEE = sys.version_info < (3, 13)
_JUMPS = frozenset(dis.hasjrel)
_CALL_PARTS = ("KW_NAMES", "PRECALL", "CALL")  # in this order, with nothing between them
_INDEXED_MAKERS = ("r_", "c_")


@dataclass(eq=False, slots=True)
class _Instruction:
    name: str
    argument: int = 0
    caches: int = 0
    line: int | None = None
    target: int | None = None  # of a jump, in units of the old code

    def prefixes(self) -> int:
        return max(self.argument.bit_length() - 1, 0) // 8


def rewritten(function: FunctionType) -> FunctionType:
    code = function.__code__
    if not IS_KNOWN or (code.co_consts and code.co_consts[-1] is HOOK):
        return function
    copy = FunctionType(
        _rewritten_code(code, code.co_filename),
        function.__globals__,
        function.__name__,
        function.__defaults__,
        function.__closure__,
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


@lru_cache(1024)
def _rewritten_code(code: CodeType, filename: str) -> CodeType:
    """Code from two files can be equal, so the file is part of the key."""
    old = _decoded(code)
    starts, instructions = list(old), list(old.values())
    groups = {start: [one] for start, one in old.items()}  # a jump to one lands on its group
    hook = len(code.co_consts)
    for k, (start, one) in enumerate(old.items()):
        if depth := _callee_depth(one):
            first = k
            while one.name == "CALL" and instructions[first - 1].name in _CALL_PARTS[:2]:
                first -= 1
            groups[starts[first]][:0] = _asking(hook, _CALLEE, depth)
        elif one.name == "BINARY_OP" and one.argument in _HOOKED_OPERATORS:
            groups[start][:0] = _asking(hook, _OPERAND, 2)
        elif _loaded_name(one, code) in _INDEXED_MAKERS:
            groups[start] += _asking(hook, _CALLEE, 1)
        else:
            groups[start] += _unfuse_method(one)
        for added in groups[start]:
            added.line = one.line
    places = _lay_out(groups, len(code.co_code) // 2)
    new = [one for group in groups.values() for one in group]
    constants = [
        _rewritten_code(value, filename) if isinstance(value, CodeType) else value
        for value in code.co_consts
    ]
    return code.replace(
        co_code=b"".join(map(_encoded, new)),
        co_consts=(*constants, HOOK),
        co_stacksize=code.co_stacksize + 2,
        co_linetable=bytes(_line_table(new, code.co_firstlineno)),
        co_exceptiontable=bytes(_exception_table(code.co_exceptiontable, places)),
    )


def _decoded(code: CodeType) -> dict[int, _Instruction]:
    """By the unit where each starts, prefixes included."""
    raw, found = code.co_code, {}
    lines = [position[0] for position in code.co_positions()]
    start = argument = unit = 0
    while 2 * unit < len(raw):
        opcode, argument = raw[2 * unit], argument << 8 | raw[2 * unit + 1]
        unit += 1
        if opcode == dis.EXTENDED_ARG:
            continue
        found[start] = one = _Instruction(dis.opname[opcode], argument, 0, lines[unit - 1])
        while 2 * unit < len(raw) and raw[2 * unit] == dis.opmap["CACHE"]:
            one.caches, unit = one.caches + 1, unit + 1
        if opcode in _JUMPS:
            one.target = unit + (-argument if "BACKWARD" in one.name else argument)
            if one.name == "END_ASYNC_FOR":
                one.target = unit - argument
        start, argument = unit, 0
    return found


def _template(expression: str, name: str) -> _Instruction:
    code = compile(expression, "", "eval")
    return next(one for one in _decoded(code).values() if one.name == name)


if IS_KNOWN:
    _CALLEE, _OPERAND = _template("a @ b", "BINARY_OP"), _template("a % b", "BINARY_OP")
    _HOOKED_OPERATORS = {_template(f"a {sign} b", "BINARY_OP").argument for sign in "@*%"}
    _ATTRIBUTE = _template("a.b", "LOAD_ATTR")


def _callee_depth(one: _Instruction) -> int:
    """The callee's place on the stack, with 1 for the top; 0 if this is no call."""
    above = int(not _NULL_IS_BELOW_CALLEE)
    if one.name in ("CALL", "CALL_KW"):
        return 1 + above + one.argument + (one.name == "CALL_KW")
    if one.name == "CALL_FUNCTION_EX":
        return 2 + above + (sys.version_info >= (3, 14) or one.argument & 1)
    return 0


def _asking(hook: int, operator: _Instruction, depth: int) -> list[_Instruction]:
    ask = [
        _Instruction("LOAD_CONST", hook),
        _Instruction("SWAP", 2),
        _Instruction("BINARY_OP", operator.argument, operator.caches),
    ]
    return [_Instruction("SWAP", depth), *ask, _Instruction("SWAP", depth)] if depth > 1 else ask


def _loaded_name(one: _Instruction, code: CodeType) -> str | None:
    """Of a global or an attribute that is not about to be called."""
    if one.name == "IMPORT_FROM" or (one.name == "LOAD_ATTR" and sys.version_info < (3, 12)):
        return code.co_names[one.argument]
    if one.name in ("LOAD_ATTR", "LOAD_GLOBAL") and not one.argument & 1:
        return code.co_names[one.argument >> 1]
    return None


def _unfuse_method(one: _Instruction) -> list[_Instruction]:
    """Makes it load a bound method, so that the callee's place is known. Returns what follows."""
    if one.name == "LOAD_METHOD":
        one.name, one.caches = "LOAD_ATTR", _ATTRIBUTE.caches
    elif sys.version_info >= (3, 12) and one.name in ("LOAD_ATTR", "LOAD_SUPER_ATTR"):
        if not one.argument & 1:
            return []
        one.argument -= 1
    else:
        return []
    return [_Instruction("PUSH_NULL"), *[_Instruction("SWAP", 2)] * _NULL_IS_BELOW_CALLEE]


def _size(one: _Instruction) -> int:
    return one.prefixes() + 1 + one.caches


def _lay_out(groups: dict[int, list[_Instruction]], old_size: int) -> dict[int, int]:
    """Aims the jumps, until none needs a further prefix. Returns the new place of each old one."""
    while True:
        places, jumps, unit = {}, [], 0
        for start, group in groups.items():
            places[start] = unit
            for one in group:
                unit += _size(one)
                if one.target is not None:
                    jumps.append((one, one.target, unit))
        places[old_size], settled = unit, True
        for one, target, end in jumps:
            prefixes, one.argument = one.prefixes(), abs(places[target] - end)
            settled &= one.prefixes() == prefixes
        if settled:
            return places


def _encoded(one: _Instruction) -> bytes:
    *high, low = one.argument.to_bytes(one.prefixes() + 1)
    prefixes = [byte for part in high for byte in (dis.EXTENDED_ARG, part)]
    return bytes([*prefixes, dis.opmap[one.name], low]) + bytes(2 * one.caches)


def _line_table(instructions: list[_Instruction], line: int) -> Iterator[int]:
    """Entries with no columns, in the format of CPython's InternalDocs/code_objects.md."""
    for one in instructions:
        for done in range(0, _size(one), 8):
            yield 0x80 | 13 << 3 | min(_size(one) - done, 8) - 1
            change, line = (one.line or line) - line, one.line or line
            number = abs(change) << 1 | (change < 0)
            while number >= 64:
                yield 64 | number & 63
                number >>= 6
            yield number


def _exception_table(old: bytes, places: dict[int, int]) -> Iterator[int]:
    """In the format of CPython's InternalDocs/exception_handling.md."""
    numbers, number = [], 0
    for byte in old:
        number = number << 6 | byte & 63
        if not byte & 64:
            numbers.append(number)
            number = 0
    for k in range(0, len(numbers), 4):
        start, size, handler, depth = numbers[k : k + 4]
        entry = places[start], places[start + size] - places[start], places[handler], depth
        for j, number in enumerate(entry):
            mark = 0 if j else 128
            for shift in range(max(number.bit_length() - 1, 0) // 6 * 6, -1, -6):
                yield mark | (64 if shift else 0) | number >> shift & 63
                mark = 0
