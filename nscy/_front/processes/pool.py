"""Which kind of process can run a task, and the handing out of its items."""

import multiprocessing
import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from nscy._front.processes.forking import doubt_about_fork, obstacle_to_fork
from nscy._front.processes.parcel import Parcel, Undeliverable, pack
from nscy._front.processes.worker import FORK, FRESH, FRESH_WITH_MAIN, Worker

# The index of an item, and what the task returned or the exception that kept it from returning.
Outcomes = Generator[tuple[int, Any], None, None]
Task = Callable[[Any], Any]

POLL_SECONDS = 0.05


class Pool:
    """Forks where Python would fork and that is safe, since they see all that their parent does.

    A pool that `inherits` runs one task, which a fork takes along and so need not be picklable.
    """

    def __init__(self, count: int, subject: str, inherits: bool = False) -> None:
        self._count, self._subject, self._inherits = count, subject, inherits
        self._usual_method = (
            multiprocessing.get_start_method(allow_none=True)
            or multiprocessing.get_all_start_methods()[0]
        )
        self._method = FORK if self._usual_method == FORK else None
        self._obstacle: str | None = None
        self._local_modules: list[str] = []
        self._cleared: set[int] = set()  # hashes of the parcels that a fork can run
        self._idle: list[Worker] = []
        self._busy: dict[Future[bytes], tuple[Worker, int]] = {}

    def run(
        self, task: Task, items: Sequence[Any], check: Callable[[], None] = lambda: None
    ) -> Outcomes:
        """`check` is called while waiting. If it raises, the work in progress is killed."""
        parcel = self._prepare(task)
        first = (parcel or task) if self._inherits else None
        waiting = list(enumerate(items))[::-1]
        is_giving = False
        try:
            while waiting or self._busy:
                while waiting and len(self._busy) < self._count:
                    if not self._idle:
                        self._idle.append(Worker(self._method, self._subject, first))
                    (index, item), is_giving = waiting.pop(), True
                    future = self._idle[-1].give(None if self._inherits else parcel, item)
                    self._busy[future] = self._idle[-1], index
                    self._idle.pop()
                    is_giving = False
                check()
                for future in wait(self._busy, POLL_SECONDS, FIRST_COMPLETED).done:
                    worker, index = self._busy[future]
                    outcome = worker.take(future)
                    del self._busy[future]
                    if not worker.has_died:
                        self._idle.append(worker)
                    if isinstance(outcome, Undeliverable):
                        raise outcome
                    yield index, outcome
        finally:
            working = {worker for worker, _ in self._busy.values()}
            if is_giving and self._idle:  # Ctrl-C came between, so it may be at work already
                working.add(self._idle.pop())
            self._busy.clear()
            for worker in working:
                worker.stop(kill=True)

    def close(self) -> None:
        try:
            while self._idle:
                self._idle[-1].stop(kill=False)  # an orderly exit flushes what it printed
                self._idle.pop()
        finally:
            while self._idle:
                self._idle.pop().stop(kill=True)

    def _prepare(self, task: Task) -> Parcel | None:
        """Choose the start method. Without a parcel, the task goes along in the fork."""
        parcel = None
        if self._method == FORK and not self._inherits:
            parcel = pack(task, self._subject, to_fork=True)
            if hash(parcel.content) in self._cleared:
                return parcel
        self._obstacle = self._obstacle or obstacle_to_fork(task)
        if self._method == FORK and not self._obstacle and not self._leaves_forks_for(task):
            if parcel:
                self._cleared.add(hash(parcel.content))
            return parcel
        parcel = pack(task, self._subject, False, self._obstacle, self._local_modules)
        if self._method in (FORK, None):
            self.close()
            # Only a script that was written to be spawned has a guard against being imported.
            has_guard = self._usual_method in ("spawn", "forkserver")
            is_stdin = getattr(sys.modules["__main__"], "__file__", None) == "<stdin>"
            needs_main = (has_guard or not parcel.stands_alone) and not is_stdin
            self._method = FRESH_WITH_MAIN if needs_main else FRESH
        return parcel

    def _leaves_forks_for(self, task: Task) -> bool:
        """If a fork might hang, and a fresh process can be given all that the task refers to."""
        local_modules = doubt_about_fork(task)
        if local_modules is None:
            return False
        try:
            parcel = pack(task, self._subject, False, None, local_modules)
        except Undeliverable:
            return False
        if parcel.stands_alone:
            self._local_modules = local_modules
        return parcel.stands_alone
