from collections.abc import Callable
from typing import Any

from nscy._solve.compiled import Incumbent, Method, Objective, VectorFunction
from nscy._typing import Array

KINDS: dict[str, int]

class Loss:
    def __init__(self, loss: str | Callable[..., Any], quantile: Any, minimize: Any) -> None: ...
    def __call__(self, residuals: Array) -> tuple[float, Array]: ...

class ResidualObjective(Objective):
    def __init__(self, function: VectorFunction, loss: Loss, best: Incumbent) -> None: ...
    def best_residuals(self) -> Array: ...

class TrustForm(Method): ...
