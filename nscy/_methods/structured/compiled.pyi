from enum import IntEnum

import numpy as np
from scipy.sparse import csr_array

from nscy._recording.tape.compiled import Slots, Tape
from nscy._typing import Array

class Role(IntEnum):
    UNUSED = 0
    AFFINE = 1
    LINEARIZED = 2
    SQUARED = 3
    TERM = 4
    EPIGRAPH = 5
    PIECE = 6

class Effect(IntEnum):
    HARMS = 1
    HELPS = 2
    MIXED = 3
    IN_ROW = 4

class Unsuitable(Exception): ...

class Merger:
    def __init__(self, x: Array, lower: Array, upper: Array, memory_limit: float) -> None: ...
    @property
    def tape(self) -> Tape: ...
    def ranges(self) -> Array: ...
    def add_rows(self, matrix: csr_array) -> Slots: ...
    def add_tape(self, source: Tape, wanted: Slots) -> Slots: ...

def assign_roles(
    tape: Tape,
    ranges: Array,
    weights: Array,
    effects: np.ndarray,
    with_cones: bool,
    relaxed: np.ndarray,
    watched: np.ndarray,
) -> np.ndarray: ...
def spread(tape: Tape, roles: np.ndarray, adjoints: Array) -> Array: ...
def reaches(tape: Tape, steps: Array) -> Array: ...
