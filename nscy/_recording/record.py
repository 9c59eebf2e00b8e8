"""Records one call of a function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nscy._recording import dispatch  # noqa: F401  connects the rules to the recorded types
from nscy._recording.callers import place_of
from nscy._recording.compiled import HOOK, Recording, activate
from nscy._recording.kept import make_plain
from nscy._recording.refusal import Raised, Refusal
from nscy._recording.tape.compiled import Replay, Tape, TooLarge
from nscy._typing import Array


def record(
    fun: Callable[..., Any],
    x: Array,
    args: tuple[Any, ...] = (),
    memory_limit: float = np.inf,
    eager: bool = False,
) -> Replay:
    """The tape of ``fun(x, *args)``, which stands at x. Raises Refusal if there is none."""
    try:
        tape = Tape(x, memory_limit)
        recording = Recording(tape, eager)
        before = activate(recording)
        try:
            outputs = _outputs(recording, fun, args)
        finally:
            activate(before)
            callees = recording.finish()
            if recording.alive:
                make_plain(recording, [fun, args, *callees])
        return Replay(tape, outputs, sorted(set(recording.guards)))
    except TooLarge:
        raise Refusal("its tape is larger than memory_limit") from None


def _outputs(recording: Recording, fun: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    kind = Refusal
    try:
        returned = (HOOK @ fun)(recording.input(), *args)
        if recording.is_open:
            return recording.slots_of(returned).ravel()
        reason = recording.refusal
    except TooLarge:
        reason = "its tape is larger than memory_limit"
    except Exception as error:  # if it is the function's own, a plain call will raise it again
        brief = f"{type(error).__name__}: {str(error).partition(chr(10))[0][:90]}"
        reason = recording.refusal or f"it cannot be followed{place_of(error)}: {brief}"
        kind = Refusal if recording.refusal else Raised
    raise kind(reason)
