"""When a forked process is safe. It has none of its parent's threads, and may wait for them."""

import ctypes
import gc
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

# Packages whose thread pools cannot be restarted or bypassed after a fork.
_THREADED = ("jax", "jaxlib", "tensorflow", "polars")
# Packages that use those only on objects that they are handed.
_NEUTRAL = frozenset({"numpy", "scipy", "nscy", *sys.stdlib_module_names})


def obstacle_to_fork(task: Any) -> str | None:
    """The package, if any, whose threads have started and which `task` could call."""
    running = {name for name in _THREADED if sys.modules.get(name)}
    bridge = sys.modules.get("jax._src.xla_bridge")
    if not getattr(bridge, "backends_are_initialized", lambda: True)():
        running -= {"jax", "jaxlib"}
    seen, waiting = {}, [task] if running else []
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen:
            seen[id(thing)] = thing  # held, so that its id is not used again
            if (package := _package(thing)) in running:
                return package
            waiting += _reachable(thing, package in _NEUTRAL)
    return None


def bypass_lost_threads() -> None:
    """In a forked process: GNU OpenMP would wait for its team, unless that has one member."""
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(1)
    with suppress(OSError):
        maps = Path("/proc/self/maps").read_text(errors="replace").splitlines()
        for path in {line.split(maxsplit=5)[-1] for line in maps if "/libgomp" in line}:
            with suppress(OSError, AttributeError):
                ctypes.CDLL(path).omp_set_num_threads(1)


def _package(thing: Any) -> str:
    kind = type(thing)  # isinstance would wake lazy proxies
    if issubclass(kind, ModuleType):
        name = object.__getattribute__(thing, "__dict__").get("__name__")
    elif kind is FunctionType:
        name = thing.__globals__.get("__name__")
    else:
        name = getattr(thing if issubclass(kind, type) else kind, "__module__", None)
    return str(name).partition(".")[0]


def _reachable(thing: Any, is_neutral: bool) -> list[Any]:
    """What `thing` holds. Of its module's globals, a function holds only those that it names."""
    if type(thing) is FunctionType:
        held: list[Any] = [thing.__closure__, thing.__defaults__, thing.__kwdefaults__, vars(thing)]
        if not is_neutral:
            for name in _names(thing.__code__):
                held += [thing.__globals__.get(name), sys.modules.get(name)]
        return held
    if is_neutral and issubclass(type(thing), ModuleType | type):
        return []
    return gc.get_referents(thing)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
