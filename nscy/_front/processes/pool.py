"""A pool that, unlike the standard ones, loses a single item to a crash and stops at once."""

import multiprocessing
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from multiprocessing.connection import Connection, wait
from types import ModuleType
from typing import Any

from nscy._front.processes.forking import bypass_lost_threads, obstacle_to_fork
from nscy._front.processes.parcel import Parcel, Undeliverable, dumps, pack, undeliverable

# The index of an item, and what the task returned or the exception that kept it from returning.
Outcomes = Generator[tuple[int, Any], None, None]
Task = Callable[[Any], Any]

POLL_SECONDS = 0.05
_MAIN_LOCK = threading.Lock()


class Pool:
    """Processes of Python's start method, or spawned ones where a fork would hang.

    A pool that `inherits` runs one task, which a fork takes along and so need not be picklable.
    """

    def __init__(self, count: int, subject: str, inherits: bool = False) -> None:
        self._count, self._subject, self._inherits = count, subject, inherits
        self._method = self._usual_method = (
            multiprocessing.get_start_method(allow_none=True)
            or multiprocessing.get_all_start_methods()[0]
        )
        self._obstacle: str | None = None
        self._cleared: set[int] = set()  # hashes of the parcels that a fork can run
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, int] = {}

    def run(
        self, task: Task, items: Sequence[Any], check: Callable[[], None] = lambda: None
    ) -> Outcomes:
        """`check` is called while waiting. If it raises, the work in progress is killed."""
        parcel = self._prepare(task)
        waiting = list(enumerate(items))[::-1]
        try:
            while waiting or self._busy:
                while len(self._idle) < min(len(waiting), self._count - len(self._busy)):
                    self._idle.append(self._start(task, parcel))
                while waiting and self._idle:
                    worker = self._idle.pop()
                    self._busy[worker], item = waiting.pop()
                    worker.give(parcel, item)
                check()
                wait([worker.pipe for worker in self._busy], POLL_SECONDS)
                for worker in [worker for worker in self._busy if worker.has_answered()]:
                    outcome = worker.take()
                    index = self._busy.pop(worker)
                    if not worker.pipe.closed:
                        self._idle.append(worker)
                    if isinstance(outcome, Undeliverable):
                        raise outcome
                    yield index, outcome
        finally:
            while self._busy:
                self._busy.popitem()[0].kill()

    def close(self) -> None:
        try:
            for worker in self._idle:
                with suppress(OSError):
                    worker.pipe.send(None)  # an orderly exit flushes what it printed
            for worker in self._idle:
                worker.process.join(1)
        finally:
            while self._idle:
                self._idle.pop().kill()

    def _prepare(self, task: Task) -> Parcel | None:
        """Choose the start method. Without a parcel, the task goes along in the fork."""
        if self._method == "fork" and not self._inherits:
            parcel = pack(task, self._subject, to_fork=True)
            if hash(parcel.content) in self._cleared:
                return parcel
        self._obstacle = self._obstacle or obstacle_to_fork(task)
        if self._obstacle and self._method != "spawn":  # a fork server may have run it too
            self.close()
            self._method = "spawn"
        if self._method != "fork":
            return pack(task, self._subject, False, self._obstacle)
        if self._inherits:
            return None
        self._cleared.add(hash(parcel.content))
        return parcel

    def _start(self, task: Task, parcel: Parcel | None) -> "_Worker":
        hidden = False
        if parcel and self._method != "fork":
            # A script written for forks has no guard against being imported, and stdin no file.
            script = getattr(sys.modules["__main__"], "__file__", None)
            hidden = script == "<stdin>" or (parcel.stands_alone and self._usual_method == "fork")
        with _main_hidden() if hidden else nullcontext():
            return _Worker(self._method, None if parcel else task, self._subject)


class _Worker:
    def __init__(self, method: str, task: Task | None, subject: str) -> None:
        context: Any = multiprocessing.get_context(method)
        self.pipe, theirs = context.Pipe()
        self._subject, self._has_started = subject, False
        self._parcel: Parcel | None = None
        self.process = context.Process(
            target=_serve, args=(task, subject, method != "spawn", theirs, self.pipe)
        )
        with theirs:
            self.process.start()

    def give(self, parcel: Parcel | None, item: Any) -> None:
        with suppress(OSError):  # it has died, which `take` reports
            self.pipe.send((None if parcel is self._parcel else parcel, item))
        self._parcel = parcel

    def has_answered(self) -> bool:
        """Or has died. Its pipe need not show that, since its own children hold it open."""
        has_died = not self.process.is_alive()  # asked first, so that its last words are read
        with suppress(EOFError, OSError):
            if not self._has_started and self.pipe.poll():
                self._has_started = self.pipe.recv()
            return has_died or (self._has_started and self.pipe.poll())
        return True

    def take(self) -> Any:
        answer = None
        with suppress(EOFError, OSError):
            answer = self.pipe.recv_bytes() if self.pipe.poll() else None
        if answer is not None:
            try:
                return pickle.loads(answer)
            except Exception as error:
                return _lost(error)
        self.process.join(1)
        self.kill()
        death = f"the worker process died with exit code {self.process.exitcode}"
        if self._has_started:
            return ChildProcessError(death)
        guard = 'a script must keep its work under `if __name__ == "__main__":`'
        return undeliverable(self._subject, f"{death} as it started; {guard}")

    def kill(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


@contextmanager
def _main_hidden() -> Iterator[None]:
    """multiprocessing has no switch to keep a new process from running the main script."""
    with _MAIN_LOCK:
        main = sys.modules["__main__"]
        stand_in = ModuleType("__main__")
        vars(stand_in).update(vars(main), __file__=None, __spec__=None)  # other threads may look
        sys.modules["__main__"] = stand_in
        try:
            yield
        finally:
            sys.modules["__main__"] = main


def _lost(error: Exception) -> Exception:
    return TypeError(f"workers: a result cannot be sent back from its process ({error})")


def _serve(
    task: Any, subject: str, is_forked: bool, pipe: Connection, other_end: Connection
) -> None:
    other_end.close()  # so that the parent's death ends this process too
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if is_forked:
        bypass_lost_threads()
    with suppress(EOFError, ConnectionError):
        pipe.send(True)
        while (order := pipe.recv()) is not None:
            parcel, item = order
            try:
                task = parcel.open(subject) if parcel else task
            except Undeliverable as error:
                pipe.send(error)
                return
            outcome = task(item)
            try:
                answer = dumps(outcome)
            except Exception as error:
                answer = dumps(_lost(error))
            pipe.send_bytes(answer)
