from collections.abc import Callable
from enum import IntEnum
from typing import Any

from scipy import LowLevelCallable

from nscy._typing import Array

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
    estimated: bool
    dear_gradients: bool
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
    def spend(self) -> None: ...
    def waive(self) -> None: ...
    @property
    def real_calls(self) -> int: ...
    def grant(self) -> None: ...
    def extend_time(self) -> None: ...
    def renew(self) -> None: ...
    def check(self) -> None: ...

class Domain:
    def __init__(self, n: int, bounds: Any, fence: Any) -> None: ...
    def step_from(self, x: Array, steps: Array) -> Array: ...
    def step_off_bounds(self, x: Array, sizes: Array, share: float) -> Array: ...

class VectorFunction:
    count: int
    name: str
    calls: int
    first_values: Array
    batch: Callable[[Array], Any] | None
    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | str,
        args: tuple[Any, ...],
        name: str,
        start: Array,
        domain: Domain,
        budget: Budget | None = None,
    ) -> None: ...

class ConstraintStack:
    count: int
    def __init__(
        self, functions: list[VectorFunction], lower: Array, upper: Array, tolerance: float
    ) -> None: ...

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
    point: Array
    gradient: Array
    f: float
    first_value: float
    violation: float
    constraint_values: Array
    def __init__(self, x0: Array, constraints: Any, settings: dict[str, Any]) -> None: ...

class Stencil:
    def __init__(self, objective: Objective, domain: Domain) -> None: ...

class Estimator: ...

class Gateway(Oracle):
    best: Incumbent
    def __init__(
        self,
        objective: Objective,
        differences: Estimator | None,
        best: Incumbent,
        domain: Domain,
        constraints: ConstraintStack | None,
    ) -> None: ...

class Diagnosis:
    def __init__(self, gateway: Gateway) -> None: ...

class Readings:
    is_differenced: bool
    noise: float
    constraint_blur: float
    sizes: Array | None
    cliff: float
    def __init__(self, gateway: Gateway) -> None: ...
    def __call__(self, points: Array) -> Array: ...
    def constraints_at(self, x: Array) -> Array: ...
    def glance(self) -> tuple[float, float]: ...
    def take_blind_point(self) -> Array | None: ...
    def is_noisy(self, noise: float) -> bool: ...

class Driver:
    method: Method
    screen: Any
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
        earlier: Driver | None = None,
    ) -> None: ...
    @property
    def x(self) -> Array: ...
    @property
    def f(self) -> float: ...
    def follow(self, done: int) -> None: ...
    def run(self, feasible_start: bool) -> None: ...
    def end_with(self, halted: Halt) -> None: ...
    def certificate(self, at_best: bool) -> tuple[float, float, float]: ...
