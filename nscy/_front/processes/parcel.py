"""Carry a task to another process, and say why where that cannot be done."""

import pickle
import sys
from contextlib import suppress
from enum import Enum
from typing import Any, NamedTuple

from nscy._extras import advice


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


def pack(task: Any, subject: str, to_fork: bool, obstacle: str | None = None) -> Parcel:
    """A fork knows the main module's functions by name. A new process is better sent their code."""
    picklers = [pickle, *_cloudpickle()]
    for pickler in picklers if to_fork else picklers[::-1]:
        try:
            content = pickler.dumps(task)
        except Exception as error:
            if pickler is picklers[-1]:
                cause = error
        else:
            return Parcel(content, pickler is not pickle, _jax_settings() if obstacle else {})
    reason = f"; a fork would hang, since {obstacle} has started threads" if obstacle else ""
    raise undeliverable(subject, f"{cause}{reason}") from cause


def dumps(outcome: Any) -> bytes:
    """For the way back, where a class that came by value has no name to go by."""
    try:
        return pickle.dumps(outcome)
    except Exception:
        for pickler in _cloudpickle():
            return pickler.dumps(outcome)
        raise


def undeliverable(subject: str, cause: str) -> Undeliverable:
    message = (
        f"workers: {subject} cannot be sent to another process ({cause}). Define functions at the "
        "top level of a module, with data that can be pickled, or pass a ThreadPoolExecutor."
    )
    if not _cloudpickle():
        message += f" cloudpickle can send lambdas and notebook functions. {advice('cloudpickle')}"
    return Undeliverable(message)


def _cloudpickle() -> list[Any]:
    with suppress(ImportError):
        import cloudpickle

        return [cloudpickle]
    return []


def _jax_settings() -> dict[str, Any]:
    values = jax.config.values if (jax := sys.modules.get("jax")) else {}
    return {k: v for k, v in values.items() if isinstance(v, bool | int | float | str | Enum)}
