"""Everything that looks at a run from outside: the callback, the records and the display."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from nscy._front.progress.display import Bar, Row, Table
from nscy._solve.compiled import Budget, StepKind
from nscy._typing import Array

# What a callback takes. The last is trust-constr's form, which stops by returning True.
_POINT, _RESULT, _POINT_AND_STATE = "xk", "intermediate_result", "xk, state"
_RETURNED_TRUE = (
    "callback returned True, which does not stop the solve; raise StopIteration for that."
)
_KIND_NAMES: dict[int, str] = {
    StepKind.START: "start",
    StepKind.SERIOUS: "serious",
    StepKind.NULL_STEP: "null",
    StepKind.CHECK: "check",
    StepKind.RECOVERY: "recovery",
}


class Progress(Protocol):
    """What drives a solve, as a watcher sees it."""

    nit: int

    @property
    def x(self) -> Array: ...
    @property
    def f(self) -> float: ...
    def certificate(self, at_best: bool) -> tuple[float, float, float]: ...


class Watcher:
    """The driver's observer."""

    def __init__(
        self,
        name: str,
        callback: Callable[..., Any] | None,
        settings: dict[str, Any],
        budget: Budget,
    ) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be callable, not {type(callback).__name__}")
        self._callback, self._budget = callback, budget
        self._form, self._has_warned = _POINT if callback is None else _form_of(callback), False
        self._points: list[Any] | None = [] if settings["return_all"] else None
        self._rows: list[Row] | None = [] if settings["history"] else None
        disp = settings["disp"]
        self._display = Bar(name) if disp == "bar" else Table() if disp else None

    def __call__(self, driver: Progress, kind: int) -> bool:
        if self._points is not None:
            self._points.append(driver.x)
        if self._rows is not None or self._display:
            row = Row(
                driver.f, self._budget.real_calls, *driver.certificate(False), _KIND_NAMES[kind]
            )
            if self._rows is not None:
                self._rows.append(row)
            if self._display:
                self._display.show(driver.nit, row)
        if self._callback is None or driver.nit == 0:
            return False
        state = None
        if self._form != _POINT:
            state = OptimizeResult(
                x=driver.x, fun=driver.f, nit=driver.nit, nfev=self._budget.real_calls
            )
        try:
            if self._form == _POINT_AND_STATE:
                return bool(self._callback(driver.x, state))
            if self._form == _RESULT:
                answer = self._callback(intermediate_result=state)
            else:
                answer = self._callback(driver.x)
        except StopIteration:
            return True
        if (answer is True or answer is np.True_) and not self._has_warned:
            self._has_warned = True
            warnings.warn(_RETURNED_TRUE, OptimizeWarning, stacklevel=2)
        return False

    def add_records(self, result: OptimizeResult) -> None:
        if self._points is not None:
            result["allvecs"] = self._points or [result.x.copy()]
        if self._rows is not None:
            plane = result.get("certificate", {"norm": np.inf, "error": np.inf, "radius": 0.0})
            rows = self._rows or [Row(result.fun, result.nfev, **plane, kind="start")]
            columns = map(np.array, zip(*rows, strict=True))
            result["history"] = dict(zip(Row._fields, columns, strict=True))

    def finish(self, result: OptimizeResult) -> None:
        self.add_records(result)
        if self._display:
            self._display.summarize(result)

    def close(self) -> None:
        if self._display:
            self._display.close()


def _form_of(callback: Callable[..., Any]) -> str:
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):  # some builtins have none
        return _POINT
    if set(signature.parameters) == {"intermediate_result"}:
        return _RESULT
    for form, arguments in (_POINT, [0]), (_POINT_AND_STATE, [0, 0]):
        with suppress(TypeError):
            signature.bind(*arguments)
            return form
    return _POINT
