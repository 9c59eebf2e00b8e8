from typing import Any

from nscy._solve.compiled import Estimator, Incumbent, Stencil, VectorFunction
from nscy._typing import Array

class Differences(Estimator):
    def __init__(
        self, stencil: Stencil, best: Incumbent, scheme: str, settings: dict[str, Any]
    ) -> None: ...

class DifferencedFunction(VectorFunction):
    def limit(self, lower: Array, upper: Array) -> None: ...
    def use_steps(self, steps: Array | None, relative: bool) -> None: ...
    def group(self, pattern: Array, groups: list[int]) -> None: ...
