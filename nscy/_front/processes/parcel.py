"""Carry a task to another process, and say why where that cannot be done."""

import pickle
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from enum import Enum
from functools import partial
from typing import Any, NamedTuple

_REGISTRY_LOCK = threading.Lock()


class Undeliverable(TypeError):
    """The task cannot reach any worker, so no item is worth trying."""


class Parcel(NamedTuple):
    content: bytes
    stands_alone: bool  # it can be opened without the main module
    jax_settings: dict[str, Any]  # a new process would otherwise lose jax_enable_x64

    def open(self, subject: str) -> Any:
        try:
            if self.jax_settings:
                import jax

                for name, value in self.jax_settings.items():
                    if jax.config.values.get(name, value) != value:
                        jax.config.update(name, value)
            return pickle.loads(self.content)
        except Exception as error:
            raise undeliverable(subject, f"there, loading it raised {error!r}") from None


def pack(
    task: Any,
    subject: str,
    to_fork: bool,
    obstacle: str | None = None,
    local_modules: Sequence[str] = (),
) -> Parcel:
    """A fork knows the main module's functions by name. A new process is better sent their code,
    and that of `local_modules`, whose globals may have changed since they were imported.
    """
    by_value = partial(_dumps_by_value, local_modules)
    picklers: list[Callable[[Any], bytes]] = [pickle.dumps, by_value]
    for pickler in picklers if to_fork else picklers[::-1]:
        try:
            content = pickler(task)
        except Exception as error:
            if pickler is by_value:
                cause = error
        else:
            return Parcel(content, pickler is by_value, _jax_settings() if obstacle else {})
    reason = f"; a fork would hang, since {obstacle} has started threads" if obstacle else ""
    raise undeliverable(subject, f"{cause}{reason}") from cause


def dumps(outcome: Any) -> bytes:
    """For the way back, where a class that came by value has no name to go by."""
    try:
        return pickle.dumps(outcome)
    except Exception:
        return _dumps_by_value((), outcome)


def undeliverable(subject: str, cause: str) -> Undeliverable:
    return Undeliverable(
        f"workers: {subject} cannot be sent to another process ({cause}). Define functions at the "
        "top level of a module, with data that can be pickled, or pass a ThreadPoolExecutor."
    )


def _dumps_by_value(modules: Sequence[str], thing: Any) -> bytes:
    import cloudpickle

    with _REGISTRY_LOCK if modules else nullcontext(), ExitStack() as registered:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        return cloudpickle.dumps(thing)


def _jax_settings() -> dict[str, Any]:
    values = jax.config.values if (jax := sys.modules.get("jax")) else {}
    return {k: v for k, v in values.items() if isinstance(v, bool | int | float | str | Enum)}
