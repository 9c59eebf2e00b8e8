"""What the front door needs to know of a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from nscy._methods.common_options import COMMON_OPTIONS
from nscy._methods.options import AnyOption
from nscy._solve.compiled import Method, Oracle

BOUNDS, LINEAR, NONLINEAR = "bounds", "linear constraints", "nonlinear constraints"


@dataclass(frozen=True, kw_only=True)
class MethodSpec:
    """The declaration of one method."""

    name: str
    # The Method subclass, or a function with its signature that picks one.
    solver: Callable[[Oracle, dict[str, Any]], Method]
    # For the docstring: one sentence, further paragraphs, and the publications.
    summary: str
    notes: str = ""
    references: tuple[str, ...] = ()
    options: tuple[AnyOption, ...] = ()
    # The default of `maxiter`, from n.
    maxiter: Callable[[int], int] = lambda n: 5000 + 200 * n
    # Which of BOUNDS, LINEAR and NONLINEAR it takes.
    constraints: tuple[str, ...] = ()
    # Whether settings["rng"] is made into a Generator.
    samples: bool = False
    # SciPy's names (gtol, ftol, maxcor, tol) to the options that they set. An option given by
    # its own name wins, and `tol` yields to the other three.
    aliases: Mapping[str, str] = field(default_factory=dict)
    # Defaults that differ when gradients are finite differences.
    difference_defaults: Mapping[str, Any] = field(default_factory=dict)
    # Bytes of dense matrices, from n, to hold against `memory_limit`.
    memory: Callable[[int], float] = lambda n: 0
    # Whether `hess_inv0` may be a LinearOperator. Otherwise one is made dense. The solver gets a
    # float, an array of shape (n,), a positive definite array of shape (n, n), or None.
    takes_operator: bool = False

    @property
    def attribute(self) -> str:
        """The name of the method's callable in `nscy`."""
        return self.name.replace("-", "_")

    @cached_property
    def by_name(self) -> dict[str, AnyOption]:
        return {option.name: option for option in (*COMMON_OPTIONS, *self.options)}

    @cached_property
    def defaults(self) -> dict[str, Any]:
        return {name: option.default for name, option in self.by_name.items()}
