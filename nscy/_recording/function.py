"""A function whose values and derivatives are replayed, and tested against plain calls.

Anything that goes wrong raises a Refusal, and differences take over.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from nscy._recording.record import record
from nscy._recording.refusal import WRONG_VALUE, Raised, Refusal
from nscy._recording.tape.compiled import Replay, Rows, TooLarge
from nscy._solve.compiled import Domain
from nscy._solve.functions.returns import real_array
from nscy._typing import Array, Matrix

BRANCHES = 4  # tapes that are kept, for code that branches on x
FEW_ROWS = 4  # take a reverse sweep each
# Steps, relative to each variable's size.
TEST_STEP = 1e-4  # between the points of a test, so that a frozen value shows
TIE_STEPS = (1e-15, 1e-12, 1e-9)  # off a tie, or off a point where a slope is not finite
JUMP = 10  # times the change that the slopes at both ends explain
TEST_SPACING = 8  # a test is made after this many times as many replays as the last
ROUNDINGS = 1000  # by which two ways to compute a value may differ
SAME = 1e-12  # relative; closer values need no look at their rounding


class RecordedFunction:
    """`spend()` is told of each real call, but for the one that the caller of `value` has counted.

    `waive()` is told if that one was not made.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        domain: Domain,
        memory_limit: float,
        spend: Callable[[], None] = lambda: None,
        waive: Callable[[], None] = lambda: None,
    ) -> None:
        self._fun, self._args, self.domain, self._memory_limit = fun, args, domain, memory_limit
        self._spend, self._waive = spend, waive
        self._tapes: list[Replay] = []  # the last one used comes first
        self._at = b""  # the point where the first stands
        self._eager = self._by_rows = self._is_paid = self._is_fresh = False
        self._first: tuple[Array, Array] | None = None  # a point, and its plain values
        self._replays, self._next_test = 0, TEST_SPACING
        self._failures, self._next_failure_test = 0, 1
        self._pattern = self._sizes = np.empty(0)

    def value(self, x: Array) -> Any:
        if not self._tapes:
            returned = self._fun(x.copy(), *self._args)
            with suppress(TypeError, ValueError):  # the caller has the message for it
                self._first = x.copy(), real_array(returned, "").ravel().copy()
            return returned
        self._is_paid = True
        try:
            values = self.tape_at(x).values()
        finally:
            if self._is_paid:
                self._is_paid = False
                self._waive()
        self._replays += 1
        if self._replays >= self._next_test:
            self._next_test *= TEST_SPACING
            self.test(x)
        elif not math.isfinite(values[0] if len(values) == 1 else values.sum()):
            self._test_failure(x)
        return values

    def jacobian(self, x: Array) -> Matrix:
        """That of a point close by, if x is on a kink or has none."""
        replay = self.tape_at(x)
        jacobian, is_fresh, self._is_fresh = self._differentiate(replay), self._is_fresh, False
        if not (replay.met_tie or is_fresh) and _is_finite(jacobian):
            return jacobian
        values = replay.values()
        if not np.isfinite(values).all():
            return np.full(jacobian.shape, np.nan)
        if not replay.met_tie and _is_finite(jacobian) and not self._is_narrow(replay, x):
            return jacobian
        for share in TIE_STEPS[is_fresh:]:
            replay = self.tape_at(beside := self._beside(x, share))
            if _is_finite(replay.values()) and _is_finite(nearby := self._differentiate(replay)):
                slopes = abs(nearby) + abs(jacobian) if _is_finite(jacobian) else abs(nearby)
                explained = JUMP * (slopes @ np.abs(beside - x)) + ROUNDINGS * replay.roundings()
                if (np.abs(replay.values() - values) <= explained).all():
                    return nearby
            if _is_finite(jacobian):  # the step crossed a jump, or left the domain
                break
        return jacobian

    def tape_at(self, x: Array) -> Replay:
        """A tape that holds at x, and stands there."""
        if (at := x.tobytes()) == self._at:
            return self._tapes[0]
        if not self._tapes:
            self._begin(x)
        self._at = b""
        for k, replay in enumerate(self._tapes):
            if replay.forward(x):
                self._tapes.insert(0, self._tapes.pop(k))
                break
        else:
            self._record(x)
        self._at = at
        return self._tapes[0]

    def confirm(self, x: Array) -> Array:
        """The plain values at a solution, once they have borne out the tape there and nearby."""
        if self._tapes:
            self.test(self._beside(x, TEST_STEP), may_fail=True)
        return self.test(x) if self._tapes else self.plain(x)

    def plain(self, x: Array) -> Array:
        self._count()
        return real_array(self._fun(x.copy(), *self._args), "a value").ravel().copy()

    def _count(self) -> None:
        if not self._is_paid:
            self._spend()
        self._is_paid = False

    def _begin(self, x: Array) -> None:
        """The first tape is made beside x, where no cache knows the point and no branch ties."""
        values = (
            self._first[1] if self._first and np.array_equal(self._first[0], x) else self.plain(x)
        )
        self._first, self._sizes = None, np.abs(x)
        uniform = np.random.default_rng(0).uniform(-1, 1, len(x))
        self._pattern = uniform + np.copysign(0.5, uniform)
        beside = self._beside(x, TEST_STEP)
        try:
            self._record(beside)
        except Raised:
            self._record(x)  # the point beside may be outside the domain
            beside = x
        if not self._tapes[0].forward(x) or beside is x:
            self.test(self._beside(x, TEST_STEP / 2), may_fail=True)
        self._compare(self.tape_at(x), values)

    def _record(self, x: Array) -> None:
        """A failure is tried again with new arrays recorded, which costs more."""
        kept = self._tapes[: BRANCHES - 1]
        if sum(replay.tape.bytes for replay in kept) > self._memory_limit / 4:
            kept = []
        while True:
            self._count()
            try:
                replay = record(self._fun, x, self._args, self._memory_limit, self._eager)
                break
            except Refusal:
                if self._eager:
                    raise
                self._eager = True
        if self._tapes and len(replay.outputs) != len(self._tapes[0].outputs):
            raise Refusal("the number of its values changes")
        self._tapes, self._at, self._is_fresh = [replay, *kept], b"", bool(len(replay.guards))

    def _beside(self, x: Array, share: float) -> Array:
        sizes = np.maximum(np.abs(x), self._sizes / 100)
        sizes[sizes == 0] = min(sizes.max() or 1, 1) / 100
        return self.domain.step_from(x, share * sizes * self._pattern)

    def _is_narrow(self, replay: Replay, x: Array) -> bool:
        """Whether the tape holds at x alone, as after a hit in a cache."""
        self._at = b""
        step = self._beside(x, TIE_STEPS[1]) - x
        return not (replay.forward(x + step) or replay.forward(x - step))

    def _differentiate(self, replay: Replay) -> Matrix:
        count, tape = len(replay.outputs), replay.tape
        if count == 1:
            return replay.gradient(0)[None]
        if count > FEW_ROWS and not self._by_rows:
            try:  # unless writing out the rows is more work than a sweep for each
                rows = Rows(
                    tape,
                    np.arange(count + 1),
                    replay.outputs,
                    np.ones(count),
                    most=count * tape.size,
                )
                return csr_array((rows.slopes, rows.columns, rows.starts), (count, tape.n))
            except TooLarge:
                self._by_rows = True
        if 8 * count * tape.n > self._memory_limit:
            raise Refusal("its Jacobian is larger than memory_limit")
        return np.array([replay.gradient(row) for row in range(count)]).reshape(count, tape.n)

    def test(self, x: Array, may_fail: bool = False) -> Array:
        """With `may_fail`, x is a point of our own choice, and need not be in the domain."""
        try:
            values = self.plain(x)
        except (ValueError, ArithmeticError):
            if may_fail:
                return np.empty(0)
            raise
        self._compare(self.tape_at(x), values)
        return values

    def _test_failure(self, x: Array) -> None:
        """Where a replay is not finite, the function may have caught an error and gone on."""
        self._failures += 1
        if self._failures >= self._next_failure_test:
            self._next_failure_test *= TEST_SPACING
            self.test(x, may_fail=True)

    def _compare(self, replay: Replay, values: Array) -> None:
        replayed = replay.values()
        if replayed.shape != values.shape:
            raise Refusal(WRONG_VALUE)
        finite = np.isfinite(values)
        if (finite != np.isfinite(replayed)).any():
            raise Refusal(WRONG_VALUE)
        values, precision = values[finite], np.finfo(np.result_type(values, np.float16)).eps
        excess = np.abs(replayed[finite] - values) - max(SAME, precision) * np.abs(values)
        excess -= 100 * precision * np.abs(values).max(initial=0)  # a transform mixes all errors
        if (excess > 0).any() and (excess > ROUNDINGS * replay.roundings()[finite]).any():
            raise Refusal(WRONG_VALUE)


def _is_finite(matrix: Matrix) -> bool:
    return bool(np.isfinite(matrix if isinstance(matrix, np.ndarray) else matrix.data).all())
