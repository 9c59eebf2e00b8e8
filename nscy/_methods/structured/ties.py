"""Kinks that are not convex: which of them the model watches, and on which piece.

One is watched at a tie, and once a poor step has crossed it. At a tie the multipliers say whether
another piece should have a turn (Griewank and Walther 2019).
"""

from itertools import product

import numpy as np

from nscy._linalg.convex.solve import Answer
from nscy._methods.structured.atoms import members_of, pieces_of
from nscy._methods.structured.compiled import Effect, Role, reaches
from nscy._methods.structured.model import POLYHEDRAL, Choices, Model, Roles
from nscy._methods.structured.program import Program
from nscy._recording.tape.compiled import Op
from nscy._typing import Array

TIE = 1e-5  # of how far a usual step moves a piece: an interior point may stop this far off
AT_STEP = 1e-7  # the same, for a comparison
NO_PRICE = 1e-7  # of a step's worth: a dual that counts as 0
GUIDED_TRIALS = 2  # models in which the multipliers choose the pieces, before patterns do
FEW_COMBINATIONS = 32


class Ties:
    def __init__(self, program: Program, rng: np.random.Generator) -> None:
        self._program, self._rng = program, rng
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
        self._is_loose = self._is_mixed = np.zeros(len(self._kinks), bool)
        self._crossed = self._should_turn = np.zeros(len(self._kinks), bool)
        self._is_tied = np.zeros(len(self._members), bool)
        self._used, self._trial = np.full(len(self._kinks), -1), 0
        self._counts = np.ones(len(self._kinks), int)  # of the pieces that tie, if it is not convex

    @property
    def has_choice(self) -> bool:
        return bool((self._counts > 1).any())

    @property
    def is_unsettled(self) -> bool:
        """Whether the multipliers want a turn, and there are too many combinations to try."""
        return self.trials_needed() > 1 and self._combinations() > FEW_COMBINATIONS

    def _gaps(self) -> Array:
        values = self._program.tape.values_at
        return values(self._kinks)[self._owners] - self._signs * values(self._members)

    def _each(self, is_counted: np.ndarray) -> np.ndarray:
        return np.bincount(self._owners[is_counted], minlength=len(self._kinks))

    def _watching(self, is_watched: np.ndarray, used: np.ndarray) -> Roles:
        choices = Choices(self._program)
        choices.pieces[self._kinks[is_watched]] = (used - self._first)[is_watched]
        return Roles(self._program, False, choices)

    def roles(self, steps: Array, trial: int) -> Roles:
        """At the tape's point. `trial` counts the models that have gained nothing there."""
        reach = reaches(self._program.tape, steps)[self._kinks]
        is_tied = (self._gaps() <= TIE * reach[self._owners]) | (self._is_tied & (trial > 0))
        counts = self._each(is_tied)
        # To watch a kink can make those inside it work both ways, so all that tie are named.
        is_watched = (counts > 1) & (reach > 0) | self._crossed
        roles = self._watching(is_watched, self._first)
        role = roles.of[self._kinks]
        self._is_loose = is_loose = (role == Role.LINEARIZED) | (role == Role.PIECE)
        self._is_mixed = is_loose & (roles.effects[self._kinks] & Effect.MIXED == Effect.MIXED)
        self._is_tied, self._counts = is_tied, np.where(is_loose & (reach > 0), counts, 1)
        if not trial or trial != self._trial:
            # The piece that was used last if it still ties and should stay, else the next one.
            is_passed = np.arange(len(is_tied)) < (self._used + self._should_turn)[self._owners]
            turn = self._each(is_tied & is_passed)
            if trial >= GUIDED_TRIALS:
                turn = self._pattern(trial - GUIDED_TRIALS)
            self._used = np.flatnonzero(is_tied)[np.cumsum(counts) - counts + turn % counts]
        self._trial = trial
        roles.choices.pieces[self._kinks[is_watched]] = (self._used - self._first)[is_watched]
        return roles

    def has_more(self, steps: Array) -> bool:
        """Whether a kink that is not convex has come to tie, where the tape now stands."""
        reach = reaches(self._program.tape, steps)[self._kinks] * self._is_loose
        return bool((~self._is_tied & (self._gaps() < TIE * reach[self._owners])).any())

    def on_largest(self) -> Roles:
        """The same kinks are watched, each on its largest piece where the tape now stands."""
        self._used = np.lexsort((self._gaps(), self._owners))[self._first]
        return self._watching((self._counts > 1) | self._crossed, self._used)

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

    def _combinations(self) -> int:
        return round(2 ** min(np.log2(self._counts).sum(), 60))

    def note_duals(self, model: Model, answer: Answer) -> None:
        """With these multipliers, another piece is lower only where an equation's is negative."""
        is_negative, units = np.zeros(self._program.tape.size, bool), answer.units
        for slots, rows in model.followed:
            is_negative[slots] = answer.duals[rows] * units.rows[rows] < -NO_PRICE * units.value
        self._should_turn = is_negative[self._kinks]

    def trials_needed(self) -> int:
        """Multipliers that are not unique may want a turn where no piece is lower."""
        if not (self._should_turn & (self._counts > 1)).any():
            return 1
        count = self._combinations()
        if count > FEW_COMBINATIONS:
            count = 2 + 2 * int((self._counts > 1).sum()).bit_length()
        return 2 if count == 2 else GUIDED_TRIALS + count

    def note_step(self, was_poor: bool) -> bool:
        """With the tape at the step's end. Returns whether further kinks are now watched."""
        if not (was_poor and self._is_mixed.any()):
            return False
        crossed = (self._gaps()[self._used] > 0) & self._is_mixed
        is_new = bool((crossed & ~self._crossed).any())
        self._crossed = self._crossed | crossed
        return is_new


def has_unwatched_tie(roles: Roles, steps: Array) -> bool:
    """Whether a norm or a sum of the largest entries is linearized at its kink."""
    program, found = roles.program, dict(roles.groups(Role.LINEARIZED))
    if not {Op.NORM, Op.TOP} & set(found):
        return False
    reach, values = reaches(program.tape, steps), program.tape.values_at(program.slots)
    if Op.NORM in found and (values[found[Op.NORM]] < TIE * reach[found[Op.NORM]]).any():
        return True
    if Op.TOP not in found:
        return False
    lengths, owners, members = members_of(program, found[Op.TOP])
    ordered = members[np.lexsort((values[members], owners))]
    taken = program.a[found[Op.TOP]]
    edge = (np.cumsum(lengths) - taken)[taken < lengths]
    least_in, most_out = ordered[edge], ordered[edge - 1]
    gaps = values[least_in] - values[most_out]
    return bool((gaps < TIE * (reach[least_in] + reach[most_out])).any())


def is_at_step(program: Program, steps: Array) -> bool:
    """Whether a comparison or a sorting ties, where the function may jump or bend unseen."""
    slots = np.flatnonzero((program.ops >= Op.LESS) & (program.ops <= Op.FLOOR))
    ranked = np.flatnonzero(np.isin(program.ops, (Op.SORT, Op.ARGSORT, Op.ARGMAX)))
    if not (len(slots) or len(ranked)):
        return False
    reach, values = reaches(program.tape, steps), program.tape.values_at(program.slots)
    a, b, ops = program.a[slots], program.b[slots], program.ops[slots]
    other = np.select([ops == Op.SIGN, ops == Op.FLOOR], [0, np.rint(values[a])], values[b])
    if (np.abs(values[a] - other) < AT_STEP * (reach[a] + reach[b])).any():
        return True
    lengths, members = program.tape.members_of(np.unique(program.b[ranked]))
    owners = np.repeat(np.arange(len(lengths)), lengths)
    ordered = members[np.lexsort((values[members], owners))]
    is_close = np.diff(values[ordered]) < AT_STEP * reach[ordered[1:]]
    return bool((is_close & (np.diff(owners) == 0)).any())
