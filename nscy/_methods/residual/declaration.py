"""The method of `minimize_residuals`. It is not in the catalog, since it needs the residuals."""

from typing import Any

from nscy._methods.common_options import NOISE
from nscy._methods.default.compiled import DefaultMethod, dense_bytes
from nscy._methods.default.storage import dense_row_bytes, sparse_rows
from nscy._methods.options import Flag
from nscy._methods.residual.compiled import AUDITED_UP_TO, Relay, TrustForm
from nscy._methods.spec import MethodSpec
from nscy._solve.compiled import Oracle
from nscy._solve.problem import BOUNDS, LINEAR, NONLINEAR, Problem

LEANER = "give a sparse jac or a jac_sparsity, or the loss itself to nscy.minimize"


def dense_fit_bytes(problem: Problem) -> float:
    """Without the Jacobian, whose size only a call tells."""
    return 2 * dense_bytes(problem.n) + dense_row_bytes(problem)


def _least_bytes(problem: Problem) -> float:
    jac, pattern = problem.objective.jac, problem.objective.sparsity
    may_be_sparse = jac == "auto" or not isinstance(jac, str) or pattern is not None
    if not (may_be_sparse and problem.n > AUDITED_UP_TO):
        return dense_fit_bytes(problem)
    return 0 if sparse_rows(problem) else dense_row_bytes(problem)


def _solver(oracle: Oracle, settings: dict[str, Any]) -> Relay:
    unused = {"bundle_size": None, "hess_inv0": None}
    return Relay(
        oracle,
        settings,
        lambda: DefaultMethod("trust-residuals", oracle, settings | unused, TrustForm),
    )


METHOD = MethodSpec(
    name="trust-residuals",
    solver=_solver,
    summary="The loss of the linearized residuals, minimized in a trust region.",
    options=(Flag("covariance", False, "Give that of x in ``result.covariance``."), NOISE),
    constraints=(BOUNDS, LINEAR, NONLINEAR),
    aliases={"ftol": "tol"},
    memory=_least_bytes,
    sparse_rows=sparse_rows,
    leaner=LEANER,
)
