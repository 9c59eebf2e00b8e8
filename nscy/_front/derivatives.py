"""Decides for each function how its derivatives are had, and says so in the result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nscy._extras import require
from nscy._solve.compiled import Domain
from nscy._solve.problem import OBJECTIVE
from nscy._tracing.refusal import Refusal
from nscy._typing import Array

SCHEMES = ("2-point", "3-point", "cs")


class Derivatives:
    """It outlives a solve that a Refusal ends, so that the next one differences that function."""

    def __init__(self) -> None:
        self.report: dict[str, str] = {}
        self.traced: dict[str, Any] = {}
        self._refused: dict[str, str] = {}

    def choose(
        self,
        name: str,
        fun: Any,
        jac: Any,
        args: tuple[Any, ...],
        domain: Domain,
        spend: Callable[[], None] = lambda: None,
        forward: bool = False,
    ) -> tuple[Any, Any, tuple[Any, ...]]:
        """`fun`, `jac` and `args` to use. `jac` is a callable, True, a scheme, or "auto"."""
        if not isinstance(jac, str):
            self.report[name] = "given"
        elif jac != "auto":
            self.report[name] = "complex steps" if jac == "cs" else "differences"
        else:
            require("autograd", 'jac="auto"')
            from nscy._tracing.traced import Traced

            if name in self._refused:
                self.report[name] = f"differences: {self._refused[name]}"
                return _Plain(fun), "2-point", args
            self.report[name] = "autograd"
            self.traced[name] = traced = Traced(lambda x: fun(x, *args), domain, spend, forward)
            return self._noting(name, traced.value), self._noting(name, traced.jacobian), ()
        return fun, jac, args

    def confirm(self, x: Array) -> Array | None:
        """Test what was traced at a solution. Returns the objective's plain values, if it was."""
        values = {name: self._noting(name, one.confirm)(x) for name, one in self.traced.items()}
        return values.get(OBJECTIVE)

    def refuse(self, name: str, reason: str) -> None:
        self._refused[name] = reason

    def is_refused(self, name: str) -> bool:
        return name in self._refused

    def can_resume_from(self, x: Array) -> bool:
        """Whether plain calls are finite where traced ones were. Forgets what was traced."""
        traced, self.traced = self.traced, {}
        return all(np.isfinite(one.plain(x)).all() for one in traced.values())

    def _noting(self, name: str, function: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def noted(x: Array) -> Any:
            try:
                return function(x)
            except Refusal as refusal:
                self.refuse(name, str(refusal))
                raise

        return noted


class _Plain:
    """A function that has been traced, and may have kept something from that. It can be pickled."""

    def __init__(self, fun: Callable[..., Any]) -> None:
        from nscy._tracing.tape import untraced

        self._fun, self._untraced = fun, untraced

    def __call__(self, x: Array, *args: Any) -> Any:
        return self._untraced(self._fun(x, *args))
