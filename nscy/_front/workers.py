"""The option `workers` as an ordered map, for the many small batches of one solve."""

import pickle
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from nscy._front.fan_out import usable_cores


class Workers:
    """Maps through the user's executor or callable, or through processes that it owns."""

    def __init__(self, workers: Any) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._processes = 0
        if isinstance(workers, int):
            self._processes = usable_cores() if workers == -1 else workers
        elif hasattr(workers, "get_executor"):  # a Dask client, whose own map returns futures
            workers = workers.get_executor(pure=False)
        self._map = getattr(workers, "map", workers)

    def __call__(self, task: Callable[[Any], Any], items: list[Any]) -> Iterable[Any]:
        if not self._processes:
            return self._map(task, items)
        if self._pool is None:
            try:
                pickle.dumps(task)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise TypeError(
                    f"workers: fun cannot be sent to another process ({error}). Define it at the "
                    "top level of a module, or pass a ThreadPoolExecutor."
                ) from error
            self._pool = ProcessPoolExecutor(self._processes)
        return self._pool.map(task, items, chunksize=-(-len(items) // self._processes))

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
