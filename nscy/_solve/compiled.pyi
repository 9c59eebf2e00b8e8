from collections.abc import Callable
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import LowLevelCallable

class Status(IntEnum):
    RUNNING = 100
    CONVERGED = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    NOT_FINITE = 3
    CALL_LIMIT = 4
    TIME_LIMIT = 5
    UNBOUNDED = 6
    WRONG_GRADIENT = 7
    INFEASIBLE = 8
    NOISE_LIMIT = 9
    STOPPED_BY_CALLBACK = 99

class StepKind(IntEnum):
    START = 0
    SERIOUS = 1
    NULL_STEP = 2
    CHECK = 3
    RECOVERY = 4

class Oracle:
    n: int
    nfev: int
    njev: int
    differenced: bool
    constraint_count: int

class Certificate:
    def __init__(self, n: int) -> None: ...

class Method:
    def __init__(self, oracle: Oracle, settings: dict[str, Any]) -> None: ...
    def report(self) -> dict[str, Any]: ...

class Halt(BaseException): ...

class Budget:
    value_calls: int
    gradient_calls: int
    def __init__(self, maxfun: int | None, maxtime: float | None) -> None: ...

SIGNATURE: str

class Objective: ...

class PythonObjective(Objective):
    def __init__(
        self,
        n: int,
        budget: Budget,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | bool | None,
        args: tuple[Any, ...],
        map_function: Callable[..., Any] | None,
    ) -> None: ...

class CompiledObjective(Objective):
    def __init__(self, n: int, budget: Budget, function: LowLevelCallable) -> None: ...

class Incumbent:
    point: NDArray[np.float64]
    gradient: NDArray[np.float64]
    f: float
    violation: float
    constraint_values: NDArray[np.float64]
    def __init__(self, x0: NDArray[np.float64], settings: dict[str, Any]) -> None: ...

class Stencil:
    def __init__(self, objective: Objective) -> None: ...

class Estimator: ...

class Gateway(Oracle):
    best: Incumbent
    def __init__(
        self,
        objective: Objective,
        differences: Estimator | None,
        best: Incumbent,
        bounds: Any,
        nonlinear: Any,
    ) -> None: ...

class Diagnosis:
    def __init__(self, gateway: Gateway) -> None: ...

class Driver:
    method: Method
    nit: int
    status: int
    measure_name: str
    measure: float
    threshold: float
    def __init__(
        self,
        gateway: Gateway,
        new_method: Callable[[], Method],
        maxiter: int,
        observer: Callable[[Driver, int], bool] | None,
    ) -> None: ...
    @property
    def x(self) -> NDArray[np.float64]: ...
    @property
    def f(self) -> float: ...
    def run(self, feasible_start: bool) -> None: ...
    def certificate(self, at_best: bool) -> tuple[float, float, float]: ...
