"""What the front door needs to know of a method."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from nscy._methods.common_options import COMMON_OPTIONS
from nscy._methods.options import AnyOption
from nscy._solve.compiled import Method, Oracle
from nscy._solve.problem import Problem


@dataclass(frozen=True, kw_only=True)
class MethodSpec:
    """The declaration of one method."""

    name: str
    # The Method subclass, or a function with its signature that picks one. None for a method
    # that needs no driver.
    solver: Callable[[Oracle, dict[str, Any]], Method] | None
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
    # Bytes of its matrices, to hold against `memory_limit`, and what else to try beyond that.
    memory: Callable[[Problem], float] = lambda problem: 0
    leaner: str = "use method='lm-bundle'"
    # Whether it wants the linear rows as a CSR array. Otherwise they are made dense.
    sparse_rows: Callable[[Problem], bool] = lambda problem: False
    # Whether `hess_inv0` may be a LinearOperator. Otherwise one is made dense. The solver gets a
    # float, an array of shape (n,), a positive definite array of shape (n, n), or None.
    takes_operator: bool = False

    def check_memory(self, problem: Problem, limit: float) -> None:
        if (needed := self.memory(problem)) > limit:
            raise MemoryError(
                f"{self.name} needs {needed / 1e9:.3g} GB for its matrices at {problem.n} "
                f"variables, more than memory_limit ({limit / 1e9:.3g} GB). Raise that option, "
                f"or {self.leaner}."
            )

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
