"""Replaces recorded values that a function has kept, in a log or a cache, by plain ones.

One that is out of reach still works as a plain value, but is not of its type.
"""

from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from nscy._recording.callers import is_library
from nscy._recording.compiled import Recorded, Recording, holds_recorded, plain

MOST_VISITS = 2000
NEWEST = 200  # entries of a long list or dict that are looked into


def make_plain(recording: Recording, roots: list[Any]) -> None:
    waiting = deque(roots)
    seen: set[int] = set()
    while waiting and recording.alive and len(seen) < MOST_VISITS:
        holder = waiting.popleft()
        if not isinstance(holder, float | int | str | Recorded) and id(holder) not in seen:
            seen.add(id(holder))
            with suppress(Exception):  # an empty cell, or a container that objects
                waiting.extend(_mended(holder))


def _mended(holder: Any) -> Iterable[Any]:
    """Mends what it holds directly, and returns that."""
    if isinstance(holder, dict):
        return _mended_at(
            holder, [key for key, _ in zip(reversed(holder), range(NEWEST), strict=False)]
        )
    if isinstance(holder, list | deque):
        is_new = bool(holder) and holds_recorded(holder[-1])
        return _mended_at(holder, range(0 if is_new else max(len(holder) - NEWEST, 0), len(holder)))
    if isinstance(holder, tuple):
        return holder[-NEWEST:]
    if isinstance(holder, CellType):
        holder.cell_contents = _plain(holder.cell_contents)
        return [holder.cell_contents]
    if isinstance(holder, FunctionType):
        namespace, code = holder.__globals__, holder.__code__
        named = [name for name in code.co_names if name in namespace]
        found = [] if is_library(namespace, code.co_filename) else _mended_at(namespace, named)
        return [*found, *(holder.__closure__ or ()), holder.__defaults__, vars(holder)]
    if isinstance(holder, MethodType):
        return [holder.__self__, holder.__func__]
    if isinstance(holder, partial):
        return [holder.func, holder.args, holder.keywords]
    return [] if isinstance(holder, ModuleType | type) else [vars(holder)]


def _mended_at(holder: Any, keys: Iterable[Any]) -> list[Any]:
    found = []
    for key in keys:
        if (value := _plain(holder[key])) is not holder[key]:
            holder[key] = value
        found.append(value)
    return found[-NEWEST:]


def _plain(value: Any) -> Any:
    """A list is mended in place later, since others may hold it too."""
    if isinstance(value, Recorded):
        return value if value.recording.is_open else plain(value)
    if isinstance(value, tuple) and holds_recorded(value):
        parts = list(map(_plain, value))
        return value._make(parts) if hasattr(value, "_make") else tuple(parts)
    return value
