"""The objective of a fit, from its description to the compiled parts."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

from nscy._differences.compiled import DifferencedFunction
from nscy._differences.sparsity import column_groups
from nscy._front.derivatives import Derivatives
from nscy._front.fits.covariance import NoCovariance
from nscy._front.fits.wide_jacobian import wide_jacobian
from nscy._front.goal import Goal
from nscy._front.workers import Workers
from nscy._linalg.matrices import dense
from nscy._methods.residual.compiled import Loss, ResidualObjective, Slopes, SparseSlopes
from nscy._methods.residual.declaration import LEANER, dense_fit_bytes
from nscy._methods.residual.layouts import SparseLayout
from nscy._recording.refusal import Refusal
from nscy._solve.compiled import (
    Budget,
    Domain,
    Halt,
    Incumbent,
    Objective,
    Readings,
    VectorFunction,
)
from nscy._solve.functions.returns import map_points, real_array
from nscy._solve.functions.vectorized import Vectorized
from nscy._solve.problem import OBJECTIVE, Problem
from nscy._typing import Array

_SMALL = 200_000  # entries of a Jacobian, up to which it is dense whatever was given
_SPARSE_SHARE = 0.1
_WIDTHS = 100  # of the samples, as the size of a variable that ends near 0
_HARMLESS = 1e-2  # of one point's loss: such noise moves a fit by a tenth of its errors


class ResidualGoal(Goal):
    """`sizes` are those of the variables, if the user gave them."""

    def __init__(self, problem: Problem, sizes: Array | None) -> None:
        super().__init__(problem)
        self._problem, self._sizes = problem, sizes
        self._loss: Loss = problem.loss
        self._wide_jacobian: Callable[[], tuple[Array, Array]] | None = None

    def assemble(
        self,
        best: Incumbent,
        domain: Domain,
        budget: Budget,
        workers: Workers | None,
        derivatives: Derivatives,
        settings: dict[str, Any],
    ) -> tuple[Objective, None]:
        self.budget, self.wants_covariance = budget, settings["covariance"]
        plain = self.fun
        if settings["vectorized"]:
            if workers or self.jac is True:
                raise ValueError("option vectorized goes with neither workers nor jac=True")
            plain = Vectorized(plain, False, True)
        fun, jac, args = derivatives.choose(OBJECTIVE, plain, self.jac, self.args, domain, budget)
        if jac is True:
            fun, jac = (pair := _Pair(fun, budget)).residuals, pair.jacobian
        problem, is_differenced = self._problem, not callable(jac) and jac != "cs"
        # A point that is moved back inside kept rows changes more than its group of variables.
        is_fenced = problem.linear is not None and problem.linear.kept.any()
        pattern = problem.objective.sparsity if is_differenced and not is_fenced else None
        is_sparse = pattern is not None and self._stays_sparse(pattern)
        kind = DifferencedFunction if is_differenced and not is_sparse else VectorFunction
        if is_differenced and not is_sparse and pattern is not None:
            self._check_dense(pattern.shape[0], settings["memory_limit"])
        given = _Given(jac, args) if callable(jac) else None
        function = kind(fun, given or jac, args, "fun", best.point, domain, budget)
        if not (m := function.count):
            raise ValueError("fun returned no residuals")
        if given and m * problem.n > _SMALL and np.isfinite(function.first_values).all():
            is_sparse = self._stays_sparse(given.peek(best.point))
        if not is_sparse:
            self._check_dense(m, settings["memory_limit"])
        if is_differenced and settings["vectorized"]:
            function.batch = partial(plain.many, args=args)
        elif is_differenced and workers:
            function.batch = partial(map_points, workers, fun, args)
        layout = None
        if pattern is not None:
            groups = column_groups(pattern, (m, problem.n), "jac_sparsity")
            layout = SparseLayout(pattern, groups)
        steps = settings["finite_diff_rel_step"] if settings["eps"] is None else settings["eps"]
        if isinstance(function, DifferencedFunction):
            function.use_steps(steps, settings["eps"] is None)
            if pattern is not None:
                function.group(pattern.toarray().astype(float), groups)
        slopes: Slopes
        if is_sparse:
            as_csr = partial(given.as_csr, m) if given else None
            slopes = SparseSlopes(function, as_csr, problem.sides, layout)
        else:
            chose_steps = jac == "3-point" or steps is not None
            slopes = Slopes(function, best.point, problem.box, layout, self._sizes, chose_steps)
        self.objective = ResidualObjective(function, slopes, self._loss, best)
        self._function, self._has_workers = function, workers is not None
        self._memory_limit = settings["memory_limit"]
        return self.objective, None

    def _stays_sparse(self, matrix: Any) -> bool:
        """Unless dense algebra is faster, or the loss is one that only a dense method can model."""
        if not sparse.issparse(matrix) or self._loss.name is None:
            return False
        size = math.prod(matrix.shape)
        return bool(size > _SMALL and matrix.nnz < _SPARSE_SHARE * size)

    def _check_dense(self, m: int, limit: float) -> None:
        if (needed := max(8 * m * self._problem.n, dense_fit_bytes(self._problem))) > limit:
            raise MemoryError(
                f"with a dense Jacobian this fit needs {needed / 1e9:.3g} GB, more than "
                f"memory_limit ({limit / 1e9:.3g} GB). Raise that option, or {LEANER}."
            )

    def complete(self, result: OptimizeResult, plain_values: Array | None) -> None:
        result["residuals"] = self.objective.best_residuals()
        if plain_values is not None:
            result.update(residuals=plain_values, fun=self._loss(plain_values)[0])

    def noise_in_value(self, noise: float) -> float:
        """The option is that of each residual."""
        slopes = self._loss(self._function.first_values)[1] if noise else 0
        return noise * float(np.linalg.norm(slopes))

    def is_proven_clean(self) -> bool:
        return self.objective.curvature_inverse is not None and not self._wide_jacobian

    def is_harmless(self, noise: float, f: float) -> bool:
        return noise * self._function.count <= _HARMLESS * abs(f)

    def keep_readings(self) -> None:
        self.objective.kept = []

    def complete_from_readings(self, result: OptimizeResult, read: Readings, widths: Array) -> None:
        kept, self.objective.kept = self.objective.kept, None
        result["residuals"] = np.full(self._function.count, np.nan)
        if kept:
            result["residuals"] = kept[0] + np.mean(np.array(kept) - kept[0], axis=0)
            result["fun"] = self._loss(result["residuals"])[0]
        sizes = np.maximum(np.abs(result["x"]), _WIDTHS * widths)
        parts = result["x"], sizes, self._problem.sides, self._function.count
        self._wide_jacobian = partial(wide_jacobian, partial(self._residuals_at, read), *parts)

    def _residuals_at(self, read: Readings, x: Array) -> Array:
        kept: list[Array] = []
        self.objective.kept = kept
        read(x[None])
        return kept[0] if kept else np.full(self._function.count, np.nan)

    def jacobian(self) -> tuple[Array, Array]:
        """After the solve: at its result, dense, and with the relative errors of the columns."""
        m, n = self._function.count, self._problem.n
        if 8 * max(m, 4 * n) * n > self._memory_limit:
            raise NoCovariance("its dense matrices would take more than memory_limit", None)
        if self._has_workers:  # they have been closed
            self._function.batch = None
        try:
            jacobian, errors = (self._wide_jacobian or self.objective.best_jacobian)()
        except Halt:
            raise NoCovariance("a limit left no calls for the Jacobian", np.nan) from None
        if jacobian is None:
            raise NoCovariance("the Jacobian is not finite at the solution", np.inf)
        return dense(jacobian), errors


class _Given:
    """The user's jac. Its first answer may be looked at beforehand, to see if it is sparse."""

    def __init__(self, jac: Callable[..., Any], args: tuple[Any, ...]) -> None:
        self._jac, self._args = jac, args
        self._seen: tuple[Array, Any] | None = None

    def __call__(self, x: Array, *_: Any) -> Any:
        seen, self._seen = self._seen, None
        return seen[1] if seen and np.array_equal(seen[0], x) else self._jac(x, *self._args)

    def peek(self, x: Array) -> Any:
        with suppress(Refusal):  # the solve will meet it again
            self._seen = x.copy(), self(x.copy())
        return self._seen and self._seen[1]

    def as_csr(self, m: int, x: Array) -> sparse.csr_array:
        what, returned = "the jac of fun", self(x)
        matrix = sparse.csr_array(
            returned if sparse.issparse(returned) else real_array(returned, what), copy=True
        )
        if matrix.shape != (m, len(x)):
            raise ValueError(f"{what} has shape {matrix.shape}, not {(m, len(x))}")
        matrix.data = real_array(matrix.data, what).astype(float, copy=False)
        matrix.sum_duplicates()
        return matrix


class _Pair:
    """A function that returns its Jacobian with its residuals, as two functions."""

    def __init__(self, fun: Callable[..., Any], budget: Budget) -> None:
        self._fun, self._budget = fun, budget

    def residuals(self, x: Array, *args: Any) -> Any:
        self._x, self._jacobian = x.copy(), None
        returned = self._fun(x, *args)
        if not (isinstance(returned, tuple | list) and len(returned) == 2):
            raise TypeError("with jac=True, fun must return (residuals, jacobian)")
        self._jacobian = returned[1]
        return returned[0]

    def jacobian(self, x: Array, *args: Any) -> Any:
        if not np.array_equal(x, self._x):
            self._budget.spend()
            self.residuals(x, *args)
        return self._jacobian
