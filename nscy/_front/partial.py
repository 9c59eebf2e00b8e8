"""The work done so far, on an exception that leaves a solve."""

import math
from collections.abc import Callable
from contextlib import suppress

from scipy.optimize import OptimizeResult

from nscy._front.progress.watch import Watcher
from nscy._solve.compiled import Status

_NOTE = "nscy: the best point so far is in this exception's `partial_result`"


def attach_partial_result(
    error: BaseException, so_far: Callable[[], OptimizeResult], watcher: Watcher | None
) -> None:
    """If solves are nested, the outermost has the last word: its caller gets the exception."""
    with suppress(Exception):  # nothing may hide the error itself
        result = so_far()
        result.update(
            success=False,
            status=int(Status.STOPPED_BY_CALLBACK),
            message=f"Stopped by {type(error).__name__}. Continue from this x.",
        )
        if watcher:
            watcher.add_records(result)
        vars(error)["partial_result"] = result  # also on a frozen dataclass
        notes = [note for note in getattr(error, "__notes__", ()) if not note.startswith(_NOTE)]
        if math.isfinite(result.fun):
            notes.append(f"{_NOTE} (fun = {result.fun:.9g} after {result.nfev} calls).")
        if notes or hasattr(error, "__notes__"):
            vars(error)["__notes__"] = notes
