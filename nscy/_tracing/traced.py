"""A function and its derivatives by autograd, which are tested against plain calls.

Anything that goes wrong raises a Refusal, and differences take over.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nscy._solve.compiled import Domain
from nscy._solve.functions.returns import real_array
from nscy._tracing.refusal import STATEFUL, WRONG_SLOPE, WRONG_VALUE, Refusal
from nscy._tracing.tape import Tape, untraced
from nscy._typing import Array

PASS_COST = 10  # plain calls, for each row in reverse mode
FEW_ROWS = 4  # are worth their exactness at any n
FEW_COLUMNS = 16  # the same in forward mode, where that is allowed
# Off a bound, where x stays, and ties give slopes of no piece: `x * (x > 0)` has none at 0.
TIE_BREAK = 1e-20  # of a variable's size
KINK_STEPS = (1e-15, 1e-12, 1e-9)  # relative; off a point where a derivative is NaN
TEST_STEPS = (1e-6, 3e-5)  # relative; rounding and kinks seldom spoil both
SLOPE_ERROR = 1e-5  # relative, in a test
ROUNDINGS = 100  # by which two ways to compute a value may differ
TEST_SPACING = 8  # tests are made at the first Jacobian, and after this many times as many
MOST_BRANCHES = 30  # each gets a test when it is first reached


class Tangent(NamedTuple):
    x: Array
    values: Array
    jacobian: Array

    def rounding(self) -> Array:
        precision = np.finfo(np.result_type(self.values, np.float16)).eps
        return precision * (np.abs(self.values) + np.abs(self.jacobian) @ np.abs(self.x))


class Traced:
    """`value(x)` calls the function once. `spend()` is told of each further call."""

    def __init__(
        self,
        fun: Callable[[Any], Any],
        domain: Domain,
        spend: Callable[[], None],
        forward: bool = False,
    ) -> None:
        self._fun, self._domain, self._spend, self._forward = fun, domain, spend, forward
        self._rng = np.random.default_rng(0)
        self._x = self._values = self._sizes = np.empty(0)
        self._tape: Tape | None = None
        self._last: Tangent | None = None
        self._jacobians, self._next_test = 0, 1
        self._repeats: int | None = 0  # of the Jacobian; None once it has changed
        self._plane: tuple[Array, Array] = self._x, self._x  # offsets, and their rounding
        self._on_plane = False
        self._branch = 0  # the operations in the last trace, which tell the branches apart
        self._branches: set[int] = set()

    def value(self, x: Array) -> Any:
        self._x, self._tape, self._on_plane = x.copy(), None, False
        self._sizes = np.maximum(self._sizes, np.abs(x)) if self._sizes.size else np.abs(x)
        if self._last is not None and not (self._repeats or self._forward):
            self._tape = tape = Tape(self._fun, self._untied(x))
            if not tape.is_constant and np.isfinite(tape.values).all():
                self._values = tape.values
                return tape.values
            self._spend()
        returned = untraced(self._fun(x))
        try:
            self._values = real_array(returned, "").ravel().copy()
        except (TypeError, ValueError):  # the caller has the message for it
            return returned
        if self._repeats and self._last is not None and self._last.values.size == self._values.size:
            miss = self._values - self._last.jacobian @ self._x - self._plane[0]
            self._on_plane = bool((abs(miss) <= self._plane[1]).all())
        return returned

    def jacobian(self, x: Array) -> Array:
        if x.tobytes() != self._x.tobytes():
            self._spend()
            self.value(x)
        if self._on_plane and self._last is not None:
            return self._last.jacobian
        if not np.isfinite(self._values).all():
            return np.full((self._values.size, x.size), np.nan)
        here = self._tangent(self._x, self._tape)
        if here.values is not self._values:
            self._compare(here, self._values)
        if self._repeats is not None and self._last is not None:
            self._repeats = 1 if np.array_equal(here.jacobian, self._last.jacobian) else None
            rounding = here.rounding()
            self._plane = here.values - here.jacobian @ here.x, 4 * rounding
        self._last, self._jacobians = here, self._jacobians + 1
        is_new = self._branch not in self._branches and len(self._branches) < MOST_BRANCHES
        self._branches.add(self._branch)
        if is_new or self._jacobians >= self._next_test:
            self._next_test = TEST_SPACING * self._jacobians
            self._test(here)
        return here.jacobian

    def confirm(self, x: Array) -> Array:
        """The plain values at a solution, once they have borne out the traced ones."""
        here = self._tangent(x, None)
        values = self.plain(x)
        self._compare(here, values)
        self._test(here)
        return values

    def plain(self, x: Array) -> Array:
        self._spend()
        return real_array(untraced(self._fun(x.copy())), "a value").ravel().copy()

    def _untied(self, x: Array) -> Array:
        return self._domain.step_off_bounds(x, self._sizes, TIE_BREAK)

    def _draw(self) -> Array:
        uniform = self._rng.uniform(-1, 1, self._sizes.size)
        return uniform + np.copysign(0.5, uniform)

    def _step_from(self, x: Array, share: float) -> Array:
        sizes = np.maximum(np.abs(x), self._sizes / 100)
        sizes[sizes == 0] = min(sizes.max() or 1, 1) / 100
        return self._domain.step_from(x, share * sizes * self._draw())

    def _tangent(self, x: Array, tape: Tape | None) -> Tangent:
        """With the Jacobian of a point close by, if there is none at x."""
        values, jacobian = self._differentiate(x if tape else self._untied(x), tape)
        shares = iter(KINK_STEPS)
        while not np.isfinite(jacobian).all():
            if (share := next(shares, None)) is None:
                raise Refusal("its traced derivative is not finite")
            jacobian = self._differentiate(self._step_from(x, share), None)[1]
        return Tangent(x, values, jacobian)

    def _differentiate(self, x: Array, tape: Tape | None) -> tuple[Array, Array]:
        rows, n = self._values.size, x.size
        if rows <= max(FEW_ROWS, n // PASS_COST):
            self._forward = False
            if tape is None:
                self._spend()
                tape = Tape(self._fun, x)
            jacobian = tape.rows()
        elif self._forward and n <= FEW_COLUMNS:
            columns = []
            for direction in np.eye(n):
                self._spend()
                with np.errstate(all="ignore"):
                    tape = Tape(self._fun, x, direction)
                columns.append(tape.column())
            jacobian = np.column_stack(columns)
        else:
            raise Refusal(f"tracing would be dearer, with a pass for each of {rows} values")
        assert tape is not None
        if jacobian.shape != (rows, n):
            raise Refusal(WRONG_VALUE)
        self._branch = tape.operations
        return tape.values, jacobian

    def _compare(self, traced: Tangent, values: Array) -> None:
        tie_breaks = np.abs(traced.jacobian) @ (TIE_BREAK * np.maximum(self._sizes, TIE_BREAK))
        if (
            values.shape != traced.values.shape
            or not np.isfinite(traced.values).all()
            or not np.all(
                np.abs(values - traced.values) <= ROUNDINGS * (traced.rounding() + tie_breaks)
            )
        ):
            raise Refusal(WRONG_VALUE)

    def _test(self, here: Tangent) -> None:
        for share in TEST_STEPS:
            far = self._step_from(here.x, 2 * share)
            near = (here.x + far) / 2
            values = self.plain(near)
            if values.shape != here.values.shape or not np.isfinite(values).all():
                return  # on the edge of the domain
            if _agrees(here, Tangent(near, values, here.jacobian)):
                return
            # A kink or a curve at x spoils that test, but not one between two points beside it.
            beyond, beside = self._tangent(far, None), self._tangent(near, None)
            self._compare(beside, values)
            if not np.isfinite(beyond.values).all() or _agrees(beside, beyond):
                break
        else:
            raise Refusal(WRONG_SLOPE)

        # Values that it kept from another call at x would have hidden a part of its slope.
        branch = self._tape and self._tape.operations
        if self._tape is not None and self._branch != branch and np.array_equal(here.x, self._x):
            self._spend()
            if Tape(self._fun, self._untied(here.x)).operations != branch:
                raise Refusal(STATEFUL)


def _agrees(start: Tangent, end: Tangent) -> bool:
    """Whether each value changes by something between what the slopes at both ends predict."""
    step = end.x - start.x
    first, last, change = start.jacobian @ step, end.jacobian @ step, end.values - start.values
    slack = SLOPE_ERROR * np.linalg.norm(start.jacobian * step, axis=1) + 8 * end.rounding()
    return bool(
        np.all(
            (np.minimum(first, last) - slack <= change)
            & (change <= np.maximum(first, last) + slack)
        )
    )
