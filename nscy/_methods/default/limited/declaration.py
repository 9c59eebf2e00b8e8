"""The limited-memory form of the default method."""

from functools import partial

from nscy._methods.default.compiled import DefaultMethod
from nscy._methods.default.storage import dense_row_bytes
from nscy._methods.options import Integer
from nscy._methods.spec import MethodSpec
from nscy._solve.problem import BOUNDS, LINEAR

METHODS = (
    MethodSpec(
        name="lm-bundle",
        solver=partial(DefaultMethod, "lm-bundle"),
        summary="A limited-memory bundle method for many variables, bounds and a few rows.",
        notes=(
            "Each call of `fun` costs O(n) time, and a large solve holds about 50 vectors of "
            "length n. When its bundle steps slow down it anneals: it takes subgradient steps "
            "with momentum that need not descend, and keeps the best point. It succeeds when such "
            "a sweep gains next to nothing and the gradients around the point cancel. `tol` (by "
            "default 1e-6; also accepted as ``ftol``) is the accuracy aimed at, relative to the "
            "smaller of ``f(x0) - f`` and ``max(1, abs(f))``. ``hess_inv`` is a LinearOperator."
        ),
        options=(
            Integer("memory", 7, "[1, 1000]", "BFGS pairs kept. Also accepted as ``maxcor``."),
            Integer(
                "bundle_size",
                None,
                "[3, 1000]",
                "Most cuts kept. By default 32 up to 10,000 variables, and 16 beyond.",
            ),
        ),
        maxiter=lambda n: 50_000 + 50 * n,
        constraints=(BOUNDS, LINEAR),
        aliases={"maxcor": "memory", "ftol": "tol"},
        memory=dense_row_bytes,
        leaner="keep to fewer linear constraints",
        takes_operator=True,
    ),
)
