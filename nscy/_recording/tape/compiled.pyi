from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nscy._typing import Array

Slots = NDArray[np.integer[Any]]

class Op(IntEnum):
    INPUT = 0
    CONSTANT = 1
    NEGATIVE = 2
    SQUARE = 3
    SQRT = 4
    ABSOLUTE = 5
    EXP = 6
    LOG = 7
    LOG1P = 8
    SIN = 9
    COS = 10
    TAN = 11
    TANH = 12
    XLOGX = 13
    ADD = 14
    SUBTRACT = 15
    MULTIPLY = 16
    DIVIDE = 17
    POWER = 18
    MAXIMUM = 19
    MINIMUM = 20
    HYPOT = 21
    ARCTAN2 = 22
    LOGADDEXP = 23
    HUBER = 24
    LESS = 25
    LESS_EQUAL = 26
    EQUAL = 27
    SIGN = 28
    FLOOR = 29
    FINITE = 30
    ISNAN = 31
    DETACH = 32
    SUM = 33
    LINEAR = 34
    DOT = 35
    MAX = 36
    MIN = 37
    NORM = 38
    LOGSUMEXP = 39
    TOP = 40
    SORT = 41
    TAKE = 42
    SLOPED = 43
    ARGSORT = 44
    ARGMAX = 45
    SEARCH = 46
    CALL = 47
    DECOMPOSITION = 48

class Decomposition(IntEnum):
    INVERSE = 0
    SIGN_AND_LOG_DETERMINANT = 1
    CHOLESKY = 2
    SYMMETRIC_EIGEN = 3
    GENERAL_EIGEN = 4
    SINGULAR = 5

class TooLarge(MemoryError): ...

class Tape:
    n: int
    size: int
    bytes: float
    memory_limit: float
    def __init__(self, x: Array, memory_limit: float) -> None: ...
    def constant(self, value: float) -> int: ...
    def add_lists(self, slots: Slots) -> Slots: ...
    def add_each(self, op: int, a: ArrayLike, b: ArrayLike) -> Slots: ...
    def add_scan(self, op: int, slots: Slots) -> Slots: ...
    def add_dense_map(self, matrix: Array, slots: Slots) -> Slots: ...
    def add_sparse_map(self, starts: Slots, slots: Slots, weights: Array) -> Slots: ...
    def add_decomposition(self, kind: int, slots: Slots) -> Slots: ...
    def number_of(self, ufunc: np.ufunc) -> int: ...
    def ufunc(self, number: int) -> np.ufunc: ...
    def values_at(self, slots: ArrayLike) -> Array: ...
    def program_at(self, slots: ArrayLike) -> tuple[Slots, Slots, Slots]: ...
    def members_of(self, numbers: ArrayLike) -> tuple[Slots, Slots]: ...

class Replay:
    tape: Tape
    outputs: Slots
    guards: Slots
    counts: Slots
    def __init__(self, tape: Tape, outputs: ArrayLike, guards: ArrayLike = ()) -> None: ...
    def forward(self, x: Array) -> bool: ...
    def values(self) -> Array: ...
    @property
    def met_tie(self) -> bool: ...
    def gradient(self, row: int) -> Array: ...
    def roundings(self) -> Array: ...

class Rows:
    starts: Slots
    columns: Slots
    slopes: Array
    lifted: Slots
    width: int
    def __init__(
        self,
        tape: Tape,
        starts: ArrayLike,
        slots: ArrayLike,
        weights: ArrayLike,
        variables: Slots | Sequence[int] = (),
        longest: int = ...,
        most: float = ...,
        lifted: Slots | Sequence[int] = (),
    ) -> None: ...
