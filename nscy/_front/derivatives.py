"""Decides for each function how its derivatives are had, and says so in the result."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from nscy._recording.refusal import Refusal
from nscy._solve.compiled import Domain
from nscy._solve.problem import OBJECTIVE, Function
from nscy._typing import Array

if TYPE_CHECKING:
    from nscy._recording.function import RecordedFunction

SCHEMES = ("2-point", "3-point", "cs")


class Counter(Protocol):
    def spend(self) -> None: ...
    def waive(self) -> None: ...


class Derivatives:
    """It outlives a run, so that the next keeps its tapes and differences what was refused."""

    def __init__(self, memory_limit: float = 2e9) -> None:
        self.report: dict[str, str] = {}
        self.recorded: dict[str, RecordedFunction] = {}
        self._refused: dict[str, str] = {}
        self._memory_limit = memory_limit

    def choose(
        self,
        name: str,
        fun: Any,
        jac: Any,
        args: tuple[Any, ...],
        domain: Domain,
        counter: Counter | None = None,
    ) -> tuple[Any, Any, tuple[Any, ...]]:
        """`fun`, `jac` and `args` to use. `jac` is a callable, True, a scheme, or "auto"."""
        if not isinstance(jac, str):
            self.report[name] = "given"
        elif jac != "auto":
            self.report[name] = "complex steps" if jac == "cs" else "differences"
        elif name in self._refused:
            self.report[name] = f"differences: {self._refused[name]}"
            return fun, "2-point", args
        else:
            function = self.recorder(name, fun, args, domain, counter)
            return self.noting(name, function.value), self.noting(name, function.jacobian), ()
        return fun, jac, args

    def recorder(
        self, name: str, fun: Any, args: tuple[Any, ...], domain: Domain, counter: Counter | None
    ) -> "RecordedFunction":
        from nscy._recording.function import RecordedFunction  # its tables take time to load

        self.report[name] = "autograd"
        if name not in self.recorded:
            counts = (counter.spend, counter.waive) if counter else ()
            self.recorded[name] = RecordedFunction(fun, args, domain, self._memory_limit, *counts)
        self.recorded[name].domain = domain
        return self.recorded[name]

    def confirm(self, x: Array) -> Array | None:
        """Test the tapes at a solution. Returns the objective's plain values, if it has a tape."""
        values = {name: self.noting(name, one.confirm)(x) for name, one in self.recorded.items()}
        return values.get(OBJECTIVE)

    def forget_unless_auto(self, functions: list[Function]) -> None:
        """Before a bundle method goes on. It keeps the tapes that it can use."""
        useful = {f.name for f in functions if f.jac == "auto" and f.name not in self._refused}
        self.recorded = {name: one for name, one in self.recorded.items() if name in useful}

    def refuse(self, name: str, reason: str) -> None:
        self._refused[name] = reason

    def is_refused(self, name: str) -> bool:
        return name in self._refused

    def can_resume_from(self, x: Array) -> bool:
        """Whether plain calls are finite where replays were. Forgets the refused tapes."""
        recorded = self.recorded
        self.recorded = {name: one for name, one in recorded.items() if name not in self._refused}
        return all(np.isfinite(one.plain(x)).all() for one in recorded.values())

    def noting(self, name: str, function: Callable[[Array], Any]) -> Callable[[Array], Any]:
        """The function, with its Refusal taken down."""

        def noted(x: Array) -> Any:
            try:
                return function(x)
            except Refusal as refusal:
                self.refuse(name, str(refusal))
                raise

        return noted
