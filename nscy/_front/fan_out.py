"""Run independent tasks on any kind of `workers`, yielding each outcome as it arrives."""

import multiprocessing
import operator
import os
import pickle
import signal
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from multiprocessing.connection import Connection, wait
from typing import Any

# The index of an item, and what the task returned or the exception that kept it from returning.
Outcomes = Generator[tuple[int, Any], None, None]
Task = Callable[[Any], Any]


def fan_out(task: Task, items: Sequence[Any], workers: Any) -> Outcomes:
    """Closing the generator cancels the work that is left."""
    if hasattr(workers, "get_executor"):  # a Dask client
        return _on_executor(task, items, workers.get_executor(pure=False))
    if hasattr(workers, "submit"):
        return _on_executor(task, items, workers)
    if hasattr(workers, "imap"):  # a multiprocessing pool, whose map would hold results back
        return _on_map(task, items, workers.imap)
    if hasattr(workers, "map") or callable(workers):
        return _on_map(task, items, getattr(workers, "map", workers))
    count = operator.index(workers) if hasattr(workers, "__index__") else 0
    if count == -1:
        count = usable_cores()
    if count < 1:
        raise ValueError(
            "workers must be a positive count, -1 for every core, a map-like callable, an executor "
            f"or a Dask client, not {workers!r}"
        )
    return _on_map(task, items, map) if count == 1 else _on_processes(task, items, count)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_map(task: Task, items: Sequence[Any], map_function: Callable[..., Any]) -> Outcomes:
    count = 0
    for count, outcome in enumerate(map_function(task, items), 1):
        if count <= len(items):
            yield count - 1, outcome
    if count != len(items):
        raise ValueError(f"workers returned {count} results for {len(items)} tasks")


def _on_executor(task: Task, items: Sequence[Any], executor: Any) -> Outcomes:
    indices = {}
    try:
        for index, item in enumerate(items):
            indices[executor.submit(task, item)] = index
        for future in as_completed(indices):
            try:
                outcome = future.result()
            except Exception as error:  # the executor lost the task
                outcome = error
            yield indices[future], outcome
    finally:
        for future in indices:
            future.cancel()


def _on_processes(task: Task, items: Sequence[Any], count: int) -> Outcomes:
    """Unlike the standard pools, this one loses a single item to a crash, and stops at once."""
    waiting = list(enumerate(items))[::-1]
    busy: dict[Any, int] = {}
    idle: list[Connection] = []
    processes: dict[Any, multiprocessing.Process] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < count:
                pipe = idle.pop() if idle else _spawn(task, processes)
                busy[pipe], item = waiting.pop()
                pipe.send(item)
            for ready in wait(list(busy)):
                assert isinstance(ready, type(pipe))
                try:
                    outcome = ready.recv()
                    idle.append(ready)
                except (EOFError, OSError):
                    processes[ready].join()
                    code = processes[ready].exitcode
                    outcome = ChildProcessError(f"the worker process died with exit code {code}")
                yield busy.pop(ready), outcome
    finally:
        for pipe, process in processes.items():
            if pipe in idle:
                pipe.send(None)  # an orderly exit flushes what it printed
                process.join(1)
            process.kill()
            process.join()
            pipe.close()


def _spawn(task: Task, processes: dict[Any, multiprocessing.Process]) -> Connection:
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.Process(target=_serve, args=(task, theirs, ours))
    try:
        process.start()
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"workers: the problem cannot be sent to another process ({error}). Define its "
            "functions at the top level of a module, or pass a ThreadPoolExecutor or a Dask client."
        ) from error
    finally:
        theirs.close()
    processes[ours] = process
    return ours


def _serve(task: Task, pipe: Connection, other_end: Connection) -> None:
    other_end.close()  # so that the parent's death ends this process too
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    try:
        while (item := pipe.recv()) is not None:
            pipe.send(task(item))
    except (EOFError, ConnectionError):
        pass
