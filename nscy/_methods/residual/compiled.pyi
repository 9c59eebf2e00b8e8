from collections.abc import Callable
from typing import Any

from nscy._solve.compiled import Incumbent, Method, Objective, Oracle, VectorFunction
from nscy._typing import Array, Matrix

KINDS: dict[str, int]
AUDITED_UP_TO: int

class Loss:
    name: str | None
    is_smooth: bool
    low: float
    high: float
    scale: float
    def __init__(
        self, loss: str | Callable[..., Any], quantile: Any, scale: float, minimize: Any
    ) -> None: ...
    def __call__(self, residuals: Array) -> tuple[float, Array]: ...
    def curvatures(self, residuals: Array) -> Array: ...

class Slopes:
    def __init__(
        self,
        function: VectorFunction,
        start: Array,
        box: Any,
        layout: Any,
        sizes: Array | None,
        own_first: bool,
    ) -> None: ...

class SparseSlopes(Slopes):
    def __init__(
        self, function: VectorFunction, jac: Callable[[Array], Matrix] | None, box: Any, layout: Any
    ) -> None: ...

class ResidualObjective(Objective):
    excess_noise: float
    curvature_inverse: Array | None
    def __init__(
        self,
        function: VectorFunction,
        slopes: Slopes,
        loss: Loss,
        best: Incumbent,
    ) -> None: ...
    kept: list[Array] | None
    def best_residuals(self) -> Array: ...
    def best_jacobian(self) -> tuple[Matrix, Array]: ...

class TrustForm(Method): ...

class Relay(Method):
    def __init__(
        self, gateway: Oracle, settings: dict[str, Any], new_audited: Callable[[], Method]
    ) -> None: ...
