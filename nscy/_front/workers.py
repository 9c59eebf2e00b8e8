"""The option `workers` as an ordered map, for the many small batches of one solve."""

import multiprocessing.pool
import pickle
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial
from typing import Any

from nscy._front.fan_out import usable_cores
from nscy._front.processes.parcel import dumps
from nscy._front.processes.pool import POLL_SECONDS, Pool, Task


class Workers:
    """Maps through the user's executor or callable, or through processes that it owns.

    `check` is called while a batch runs, and abandons it by raising.
    """

    def __init__(self, workers: Any, check: Callable[[], None]) -> None:
        self._pool: Pool | None = None
        if isinstance(workers, int):
            workers = usable_cores() if workers == -1 else workers
            self._pool = Pool(workers, "fun")
        elif hasattr(workers, "get_executor"):  # a Dask client, whose own map returns futures
            workers = workers.get_executor(pure=False)
        self._workers, self._check = workers, check

    def __call__(self, task: Task, items: list[Any]) -> Iterable[Any]:
        # A bound `map` would block or hide its futures, so its owner is asked instead.
        workers = self._workers
        if getattr(workers, "__name__", None) == "map":
            workers = getattr(workers, "__self__", workers)
        if self._pool:
            return self._on_processes(self._pool, task, items)
        if isinstance(workers, Executor):
            return self._on_executor(workers, task, items)
        if isinstance(workers, multiprocessing.pool.Pool):
            batch = workers.map_async(task, items)
            while not batch.ready():
                self._check()
                batch.wait(POLL_SECONDS)
            return batch.get()
        return self._on_map(task, items)

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _on_map(self, task: Task, items: list[Any]) -> Iterator[Any]:
        for count, result in enumerate(
            getattr(self._workers, "map", self._workers)(task, items), 1
        ):
            yield result
            if count < len(items):
                self._check()

    def _on_executor(self, executor: Executor, task: Task, items: list[Any]) -> list[Any]:
        futures, results = [], []
        try:
            for item in items:
                futures.append(executor.submit(task, item))
            for future in futures:
                while not future.done():
                    self._check()
                    wait([future], POLL_SECONDS)
                results.append(future.result())
            return results
        finally:
            for future in futures[len(results) :]:
                future.cancel()

    def _on_processes(self, pool: Pool, task: Task, items: list[Any]) -> list[Any]:
        size = max(1, -(-len(items) // self._workers))
        chunks = [items[first : first + size] for first in range(0, len(items), size)]
        with closing(pool.run(partial(_run_chunk, task), chunks, self._check)) as arriving:
            for index, outcome in arriving:
                if isinstance(outcome, ChildProcessError):
                    raise BrokenProcessPool(f"workers: {outcome}")
                if isinstance(outcome, BaseException):
                    raise outcome
                chunks[index] = outcome
        return [result for chunk in chunks for result in chunk]


def _run_chunk(task: Task, items: list[Any]) -> list[Any] | BaseException:
    try:
        return [task(item) for item in items]
    except BaseException as error:
        try:
            portable = pickle.loads(dumps(error))
        except Exception:
            portable = RuntimeError(repr(error))
        portable.add_note("In a worker process:\n" + "".join(traceback.format_exception(error)))
        return portable
