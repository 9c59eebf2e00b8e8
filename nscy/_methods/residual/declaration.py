"""The method of `minimize_residuals`. It is not in the catalog, since it needs the residuals."""

from typing import Any

from nscy._methods.default.compiled import DefaultMethod, dense_bytes
from nscy._methods.residual.compiled import TrustForm
from nscy._methods.spec import BOUNDS, LINEAR, NONLINEAR, MethodSpec
from nscy._solve.compiled import Oracle


def _solver(oracle: Oracle, settings: dict[str, Any]) -> DefaultMethod:
    own = {"first_form": TrustForm, "bundle_size": None, "hess_inv0": None, "dear_gradients": True}
    return DefaultMethod("trust-residuals", oracle, settings | own)


METHOD = MethodSpec(
    name="trust-residuals",
    solver=_solver,
    summary="The loss of the linearized residuals, minimized in a trust region.",
    constraints=(BOUNDS, LINEAR, NONLINEAR),
    aliases={"ftol": "tol"},
    memory=lambda n: 2 * dense_bytes(n),
)
