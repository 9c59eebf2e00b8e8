"""One worker process. It has a loky executor to itself, so that its crash loses a single item."""

import multiprocessing
import os
import pickle
import re
import signal
import threading
import time
from concurrent.futures import Future
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from nscy._front.processes.forking import bypass_lost_threads
from nscy._front.processes.parcel import Parcel, Undeliverable, dumps, undeliverable

# loky's names for a fork, a fresh process, and one that also imports the main script.
FORK, FRESH, FRESH_WITH_MAIN = "fork", "loky", "loky_init_main"

_ORPHAN_SECONDS = 0.5  # between a worker's looks at whether its parent lives
_EXIT_SECONDS = 1.0  # that a thread of the user's may hold up an orderly exit


class Worker:
    """`task` is None, a parcel, or for a fork any function. `subject` names it in errors."""

    def __init__(self, method: str | None, subject: str, task: Any) -> None:
        from loky import ProcessPoolExecutor  # here, since few programs need it

        self._executor = ProcessPoolExecutor(
            1,
            context=_context(method),
            initializer=_begin,
            initargs=(task, method == FORK, os.getpid()),
        )
        self._subject, self.has_died = subject, False
        self._greeting = self._submit(bool)

    def give(self, parcel: Parcel | None, item: Any) -> Future[bytes]:
        return self._submit(_serve, parcel, self._subject, item)

    def take(self, future: Future[bytes]) -> Any:
        """What the task returned, or the exception that kept it from returning."""
        try:
            return pickle.loads(future.result())
        except BrokenProcessPool as error:
            code = re.search(r"\((-?\d+)\)\}", str(error))
            death = "the worker process died" + (f" with exit code {code[1]}" if code else "")
        except (SystemExit, KeyboardInterrupt) as error:
            if error is not future.exception():
                raise
            death = f"the worker process was ended by {error!r}"
        except Exception as error:
            return _lost(error)
        self.has_died = True
        self.stop(kill=True)
        if not self._greeting.exception():
            return ChildProcessError(death)
        guard = 'a script must keep its work under `if __name__ == "__main__":`'
        return undeliverable(self._subject, f"{death} as it started; {guard}")

    def stop(self, kill: bool) -> None:
        """A kill also ends the processes that it has started."""
        if not kill:
            self._submit(_exit_soon)
        self._executor.shutdown(kill_workers=kill)

    def _submit(self, *call: Any) -> Future[Any]:
        try:
            return self._executor.submit(*call)
        except BrokenProcessPool as error:  # it died while it was idle
            future: Future[Any] = Future()
            future.set_exception(error)
            return future


def _context(method: str | None) -> Any:
    from loky.backend import get_context

    if method != FORK:
        return get_context(method)
    context: Any = type(multiprocessing.get_context(FORK))()
    if multiprocessing.parent_process():
        context._name = "nested fork"  # loky refuses to fork a fork, which was judged safe
    return context


def _lost(error: Exception) -> Exception:
    return TypeError(f"workers: a result cannot be sent back from its process ({error})")


# What follows runs in the worker.

_own_task: Any = None


def _begin(task: Any, is_forked: bool, parent: int) -> None:
    global _own_task
    _own_task = task
    # Ctrl-C is the parent's to handle. If it were ignored, subprocesses would inherit that.
    signal.signal(signal.SIGINT, lambda *_: None)
    if is_forked:
        bypass_lost_threads()
    if os.name == "posix":
        threading.Thread(target=_follow, args=(parent,), daemon=True).start()


def _follow(parent: int) -> None:
    """loky's workers would outlive a parent that is killed."""
    while os.getppid() == parent:
        time.sleep(_ORPHAN_SECONDS)
    os._exit(1)


def _exit_soon() -> None:
    timer = threading.Timer(_EXIT_SECONDS, os._exit, (0,))
    timer.daemon = True
    timer.start()


def _serve(parcel: Parcel | None, subject: str, item: Any) -> bytes:
    global _own_task
    try:
        if isinstance(_own_task, Parcel):
            _own_task = _own_task.open(subject)
        task = parcel.open(subject) if parcel else _own_task
    except Undeliverable as error:
        return dumps(error)
    outcome = task(item)
    try:
        return dumps(outcome)
    except Exception as error:
        return dumps(_lost(error))
