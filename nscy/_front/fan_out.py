"""Run independent tasks on any kind of `workers`, yielding each outcome as it arrives."""

import operator
import os
from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from contextlib import closing
from typing import Any

from nscy._front.processes.pool import Outcomes, Pool, Task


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
    with closing(Pool(count, "the problem", inherits=True)) as pool:
        yield from pool.run(task, items)
