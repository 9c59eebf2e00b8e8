"""The whole problem on one tape: the objective, then the values of all constraints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nscy._methods.structured.compiled import Merger
from nscy._recording.tape.compiled import Replay
from nscy._solve.problem import Box, Linear
from nscy._typing import Array


class Point(NamedTuple):
    x: Array
    f: float  # infinite if anything is not finite, or a branch of the code has changed
    values: Array  # of the constraints


class Program:
    """The tapes must stand at x. `limits` are those of the linear rows, then of the constraints."""

    def __init__(
        self,
        x: Array,
        objective: Replay,
        constraints: Sequence[Replay],
        linear: Linear | None,
        box: Box,
        limits: Box,
        memory_limit: float,
    ) -> None:
        self.n, self.box, self.limits = len(x), box, limits
        merger = Merger(x, *box, memory_limit)
        outputs, guards = [], []
        for replay in (objective, *constraints):
            copies = merger.add_tape(replay.tape, np.concatenate([replay.outputs, replay.guards]))
            outputs.append(copies[: len(replay.outputs)])
            guards.append(copies[len(replay.outputs) :])
        if linear:
            outputs.insert(1, merger.add_rows(sparse.csr_array(linear.matrix)))
        self.tape, self.ranges = merger.tape, merger.ranges()
        self.replay = Replay(self.tape, np.concatenate(outputs), np.concatenate(guards))
        self.objective, self.rows = self.replay.outputs[0], self.replay.outputs[1:]
        self.slots = np.arange(self.tape.size)
        self.ops, self.a, self.b = self.tape.program_at(self.slots)
        self.has_branches = bool(len(self.replay.guards))
        self.has_left_branch = False

    def at(self, x: Array) -> Point:
        """Moves the tape there."""
        x = x.clip(*self.box)
        holds = self.replay.forward(x)
        values = self.replay.values()
        self.has_left_branch |= not holds
        return Point(x, values[0] if holds and np.isfinite(values).all() else np.inf, values[1:])

    def violations(self, values: Array) -> Array:
        return np.maximum(self.limits[0] - values, values - self.limits[1]).clip(0)
