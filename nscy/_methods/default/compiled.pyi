from typing import Any

from nscy._solve.compiled import Method, Oracle
from nscy._typing import Array

def needs_dense(rows: int, nonlinear: int) -> bool: ...
def dense_bytes(n: int) -> float: ...
def nearest_point(
    x: Array, lower: Array, upper: Array, matrix: Array, row_lower: Array, row_upper: Array
) -> Array | None: ...

class DefaultMethod(Method):
    def __init__(
        self,
        form: str,
        gateway: Oracle,
        settings: dict[str, Any],
        first_form: type[Method] | None = None,
        is_aside: bool = False,
    ) -> None: ...
