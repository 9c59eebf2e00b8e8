"""When a forked process is safe. It has none of its parent's threads, and may wait for them."""

import ctypes
import gc
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

# Packages whose thread pools cannot be restarted or bypassed after a fork.
_THREADED = ("jax", "jaxlib", "tensorflow", "polars")
# Packages that use those only on objects that they are handed.
_NEUTRAL = frozenset({"numpy", "scipy", "nscy", *sys.stdlib_module_names})
# Packages whose threads, if any, are OpenMP's, which a fork bypasses.
_FORKABLE = frozenset({"torch", "sklearn", "pandas", "statsmodels"})
_HIGHS = frozenset({"milp", "linprog"})


def obstacle_to_fork(task: Any) -> str | None:
    """The package, if any, whose threads have started and which `task` could call."""
    running = {name for name in _THREADED if sys.modules.get(name)}
    bridge = sys.modules.get("jax._src.xla_bridge")
    if not getattr(bridge, "backends_are_initialized", lambda: True)():
        running -= {"jax", "jaxlib"}
    things = _referred_to(task, _NEUTRAL) if running else ()
    return next((package for thing in things if (package := _package(thing)) in running), None)


def doubt_about_fork(task: Any) -> list[str] | None:
    """None, unless `task` could call a library that may own threads which a fork would lack.

    Then it lists the user's own modules that the task refers to.
    """
    if not _native_threads():
        return None
    packages, is_doubtful = set(), False
    installed = frozenset(
        name for name in [*sys.modules] if "." not in name and not _is_local(name)
    )
    doubted = installed - _NEUTRAL - _FORKABLE
    for thing in _referred_to(task, installed | _NEUTRAL):
        packages.add(package := _package(thing))
        is_doubtful = is_doubtful or package in doubted or _calls_highs(thing)
    if not (is_doubtful and _threads_outlast_a_fork()):
        return None
    return sorted(filter(_is_local, packages - _NEUTRAL - {"__main__"}))


def _native_threads() -> bool:
    """Whether there may be threads that Python has not started."""
    try:
        return len(os.listdir("/proc/self/task")) > threading.active_count()
    except OSError:
        return True


def _threads_outlast_a_fork() -> bool:
    """OpenBLAS ends its threads before a fork, and starts them again when it needs them."""
    with warnings.catch_warnings(action="ignore"):  # of forking with threads
        if not (child := os.fork()):
            os._exit(0)
    with suppress(ChildProcessError):
        os.waitpid(child, 0)
    return _native_threads()


def _is_local(package: str) -> bool:
    """Whether it is Python source of the user's own, and no installed library."""
    module = sys.modules.get(package)
    if package == "__main__" or not issubclass(type(module), ModuleType):
        return package == "__main__"
    path = str(object.__getattribute__(module, "__dict__").get("__file__"))
    return path.endswith(".py") and not {"site-packages", "dist-packages"} & {*Path(path).parts}


def _calls_highs(thing: Any) -> bool:
    """The one part of SciPy that keeps threads of its own."""
    return type(thing) is FunctionType and (
        thing.__name__ in _HIGHS
        or (_package(thing) not in _NEUTRAL and not _HIGHS.isdisjoint(_names(thing.__code__)))
    )


def _referred_to(task: Any, opaque: frozenset[str]) -> Iterator[Any]:
    """All that the task holds or names, but for the insides of the `opaque` packages."""
    seen, waiting = {}, [task]
    while waiting:
        thing = waiting.pop()
        if id(thing) not in seen:
            seen[id(thing)] = thing  # held, so that its id is not used again
            yield thing
            waiting += _reachable(thing, _package(thing) in opaque)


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
