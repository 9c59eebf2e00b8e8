"""Each method as a function for ``scipy.optimize.minimize(method=...)``, with its docstring."""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

from scipy.optimize import OptimizeResult

from nscy._front.describe import describe
from nscy._front.solve import solve
from nscy._methods.catalog import ALL_METHODS
from nscy._methods.common_options import COMMON_OPTIONS
from nscy._methods.options import AnyOption
from nscy._methods.spec import MethodSpec

SciPyMethod = Callable[..., OptimizeResult]


def _scipy_method(spec: MethodSpec) -> SciPyMethod:
    def method(
        fun: Any,
        x0: Any,
        args: Any = (),
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        **options: Any,
    ) -> OptimizeResult:
        # SciPy splits jac=True into two functions that share a cache. Undoing that keeps the
        # counts true and both ways of calling a method the same.
        if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
            fun, jac = fun.fun, True
        # hess is ignored without a warning: host libraries pass it unasked.
        return solve(spec, describe(fun, x0, args, jac, bounds, constraints), callback, options)

    method.__name__ = method.__qualname__ = spec.attribute  # pickle finds it by this name
    method.__module__ = "nscy"
    method.__doc__ = _docstring(spec)
    # shgo calls method.lower(), and passes jac, bounds and constraints on for this answer.
    method.lower = lambda: "_custom"  # type: ignore[attr-defined]
    return method


def _entries(options: Iterable[AnyOption], spec: MethodSpec) -> str:
    lines = []
    for option in options:
        default = "optional" if option.default is None else f"default {option.default!r}"
        aliases = [f"``{alias}``" for alias, name in spec.aliases.items() if name == option.name]
        text = option.description + (f" Also set by {', '.join(aliases)}." if aliases else "")
        lines.append(f"{option.name} : {option.accepted}, {default}")
        lines.append(textwrap.fill(text, 76, initial_indent="    ", subsequent_indent="    "))
    return "\n".join(lines)


def _docstring(spec: MethodSpec) -> str:
    takes = ", ".join(spec.constraints) or "neither bounds nor constraints"
    usage = (
        f"Use it as ``nscy.minimize(..., method={spec.name!r}, options=...)`` or as "
        f"``scipy.optimize.minimize(..., method=nscy.{spec.attribute})``. It takes {takes}."
    )
    arguments = (
        "fun, x0, args, jac, hess, hessp, bounds, constraints, callback\n"
        "    As for `nscy.minimize`."
    )
    sections = {
        "Parameters": f"{arguments}\n{_entries(spec.options, spec)}".rstrip(),
        "Returns": "OptimizeResult\n    As for `nscy.minimize`.",
        "Other Parameters": _entries(COMMON_OPTIONS, spec),
        "Notes": inspect.cleandoc(spec.notes),
        "References": "\n".join(
            textwrap.fill(f".. [{k}] {reference}", 76, subsequent_indent="   ")
            for k, reference in enumerate(spec.references, 1)
        ),
    }
    parts = [f"{title}\n{'-' * len(title)}\n{text}" for title, text in sections.items() if text]
    return "\n\n".join([textwrap.fill(spec.summary, 76), textwrap.fill(usage, 76), *parts]) + "\n"


CALLABLES = {spec.attribute: _scipy_method(spec) for spec in ALL_METHODS.values()}
