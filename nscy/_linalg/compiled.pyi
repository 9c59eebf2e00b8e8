from collections.abc import Callable
from typing import Any

from nscy._typing import Array

class Metric:
    n: int
    def __init__(self, n: int, size: float = 1.0) -> None: ...
    def toarray(self) -> Array: ...

def minimize_terms(
    interrupter: Any, rows: Array, hessian: Array, costs: Array, terms: Array, gap: float
) -> tuple[Array, Array]: ...

class Stopper:
    error: BaseException | None
    def __init__(self, interrupter: Any, is_done: Callable[[Any], bool]) -> None: ...
    def __call__(self, info: Any) -> bool: ...
