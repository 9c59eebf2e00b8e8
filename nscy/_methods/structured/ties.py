"""Kinks that are not convex: which of them the model watches, and on which piece.

One is watched at a tie, and once a poor step has crossed it. At a tie the multipliers say whether
another piece should have a turn (Griewank and Walther 2019).
"""

from itertools import product

import numpy as np

from nscy._linalg.convex.solve import Answer
from nscy._methods.structured.atoms import pieces_of
from nscy._methods.structured.compiled import Effect, Role, reaches
from nscy._methods.structured.model import POLYHEDRAL, Choices, Model, Roles
from nscy._methods.structured.program import Program
from nscy._recording.tape.compiled import Op
from nscy._typing import Array

TIE = 1e-7  # of how far a usual step moves a piece
AT_FENCE = 1e-5  # the same, where a subproblem has stopped at the tie and wants to go on
GUIDED_TRIALS = 2  # models in which the multipliers choose the pieces, before patterns do
FEW_COMBINATIONS = 8


class Ties:
    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self._program, self._rng = program, rng
        self.choices = Choices(program)
        groups = [(op, np.flatnonzero(program.ops == op)) for op in POLYHEDRAL]
        pieces = [pieces_of(program, op, slots) for op, slots in groups]
        self._kinks = np.concatenate([slots for _, slots in groups])
        firsts = np.cumsum([0, *(len(slots) for _, slots in groups)])
        self._owners = np.concatenate(
            [found[0] + first for found, first in zip(pieces, firsts, strict=False)]
        )
        self._members, self._signs = (
            np.concatenate([found[k] for found in pieces]) for k in (1, 2)
        )
        self._first = np.searchsorted(self._owners, np.arange(len(self._kinks)))
        self._crossed = self._is_loose = self._is_mixed = np.zeros(len(self._kinks), bool)
        self._should_turn = np.zeros(len(self._kinks), bool)
        self._used = np.full(len(self._kinks), -1)
        self._counts = np.ones(len(self._kinks), int)  # of the pieces that tie

    def _gaps(self) -> Array:
        values = self._program.tape.values_at
        return values(self._kinks)[self._owners] - self._signs * values(self._members)

    def roles(self, steps: Array, trial: int) -> Roles:
        """At the tape's point. `trial` counts the models that have gained nothing there."""
        program, choices = self._program, self.choices
        choices.pieces[self._kinks] = -1
        roles = Roles(program, False, choices)
        self._is_loose = roles.of[self._kinks] == Role.LINEARIZED
        if not self._is_loose.any():
            self._counts[:] = 1
            return roles
        self._is_mixed = roles.effects[self._kinks] & Effect.MIXED == Effect.MIXED
        reach = reaches(program.tape, steps)[self._kinks]
        is_tied = (
            self._gaps()
            <= (np.where(self._should_turn & self._is_mixed, AT_FENCE, TIE) * reach)[self._owners]
        )
        counts, tied = np.add.reduceat(is_tied, self._first, dtype=int), np.flatnonzero(is_tied)
        before = np.cumsum(counts) - counts
        # The piece that was used last if it still ties and should stay, else the next that ties.
        passed = is_tied & (
            np.arange(len(is_tied)) < (self._used + self._should_turn)[self._owners]
        )
        turn = np.add.reduceat(passed, self._first, dtype=int)
        self._counts = np.where(self._is_loose & (reach > 0), counts, 1)
        if trial >= GUIDED_TRIALS:
            turn = self._pattern(trial - GUIDED_TRIALS)
        self._used = tied[before + turn % counts]
        is_watched = (counts > 1) & (reach > 0) | self._crossed & self._is_mixed
        choices.pieces[self._kinks[is_watched]] = (self._used - self._first)[is_watched]
        return Roles(program, False, choices) if is_watched.any() else roles

    def _pattern(self, trial: int) -> np.ndarray:
        """All combinations if they are few. Else any two kinks get each pair of their sides."""
        turn, tied = np.zeros(len(self._kinks), int), self._counts > 1
        if self._combinations() <= FEW_COMBINATIONS:
            every = list(product(*map(range, self._counts[tied])))
            turn[tied] = every[trial % len(every)]
        else:
            digit, side = divmod(trial, 2)
            turn[tied] = (2 * np.arange(tied.sum()) >> digit & 1) ^ side
            turn += 2 * self._rng.integers(0, (self._counts + 1) // 2)
        return turn

    def _combinations(self) -> float:
        return float(2 ** min(np.log2(self._counts).sum(), 60))

    def note_duals(self, model: Model, answer: Answer) -> None:
        """With these multipliers, another piece is lower only where an equation's is negative."""
        is_negative, units = np.zeros(self._program.tape.size, bool), answer.units
        for slots, rows in model.followed:
            is_negative[slots] = answer.duals[rows] * units.rows[rows] < -TIE * units.value
        self._should_turn = is_negative[self._kinks]

    def trials_needed(self) -> int:
        """Multipliers that are not unique may want a turn where no piece is lower."""
        if not (self._should_turn & (self._counts > 1)).any():
            return 1
        count = round(self._combinations())
        if count > FEW_COMBINATIONS:
            count = 2 + 2 * int((self._counts > 1).sum()).bit_length()
        return 2 if count == 2 else GUIDED_TRIALS + count

    def note_step(self, was_poor: bool) -> bool:
        """With the tape at the step's end. Returns whether further kinks are now watched."""
        if not self._is_loose.any():
            return False
        crossed = (self._gaps()[self._used] > 0) & self._is_loose & self._is_mixed & was_poor
        is_new = bool((crossed & ~self._crossed).any())
        self._crossed = self._crossed | crossed
        return is_new

    def is_at_step(self, steps: Array) -> bool:
        """Whether a comparison or a sorting ties, where the function may jump or bend unseen."""
        program = self._program
        slots = np.flatnonzero((program.ops >= Op.LESS) & (program.ops <= Op.FLOOR))
        ranked = np.flatnonzero(np.isin(program.ops, (Op.SORT, Op.ARGSORT, Op.ARGMAX)))
        if not (len(slots) or len(ranked)):
            return False
        reach, values = reaches(program.tape, steps), program.tape.values_at(program.slots)
        a, b, ops = program.a[slots], program.b[slots], program.ops[slots]
        other = np.select([ops == Op.SIGN, ops == Op.FLOOR], [0, np.rint(values[a])], values[b])
        if (np.abs(values[a] - other) < TIE * (reach[a] + reach[b])).any():
            return True
        lengths, members = program.tape.members_of(np.unique(program.b[ranked]))
        owners = np.repeat(np.arange(len(lengths)), lengths)
        ordered = members[np.lexsort((values[members], owners))]
        return bool(
            ((np.diff(values[ordered]) < TIE * reach[ordered[1:]]) & (np.diff(owners) == 0)).any()
        )
