"""The method of `minimize_residuals`. It is not in the catalog, since it needs the residuals."""

from typing import Any

from nscy._methods.default.compiled import DefaultMethod, dense_bytes
from nscy._methods.default.storage import dense_row_bytes
from nscy._methods.options import Flag
from nscy._methods.residual.compiled import Relay, TrustForm
from nscy._methods.spec import MethodSpec
from nscy._solve.compiled import Oracle
from nscy._solve.problem import BOUNDS, LINEAR, NONLINEAR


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
    options=(Flag("covariance", False, "Give that of x in ``result.covariance``."),),
    constraints=(BOUNDS, LINEAR, NONLINEAR),
    aliases={"ftol": "tol"},
    memory=lambda problem: 2 * dense_bytes(problem.n) + dense_row_bytes(problem),
    leaner="give the loss itself to nscy.minimize",
)
