"""The default method and its dense form."""

from functools import partial

from nscy._methods.common_options import NOISE
from nscy._methods.default.compiled import DefaultMethod
from nscy._methods.default.storage import FEWER_ROWS, dense_form_bytes, least_bytes, sparse_rows
from nscy._methods.options import Integer, Real
from nscy._methods.spec import MethodSpec
from nscy._solve.problem import BOUNDS, LINEAR, NONLINEAR

_GTOL = Real(
    "gtol",
    None,
    "[0, inf)",
    "qn-bundle also stops once no entry of the aggregate gradient is larger than this.",
)
_TOLERANCE = (
    "`tol` (by default 1e-9, or 1e-8 without `jac`; also accepted as ``ftol``) is the accuracy "
    "aimed at, relative to the smaller of ``f(x0) - f`` and ``max(1, abs(f))``."
)

METHODS = (
    MethodSpec(
        name="auto",
        solver=partial(DefaultMethod, "auto"),
        summary="The default: qn-bundle, lm-bundle, or one after the other.",
        notes=(
            "It begins with qn-bundle up to about 1,400 variables (230 with bounds and `jac`), "
            "and with nonlinear constraints or more than 64 linear ones. Otherwise it begins "
            "with lm-bundle. It changes to the other where the run shows that to pay and "
            "`memory_limit` allows, and ``result.method`` names the one that finished. "
            'If a function is noisy, rounded or stepped, ``"smoothing"`` takes over. '
            f"{_TOLERANCE} The default of lm-bundle is 1e-6."
        ),
        options=(
            _GTOL,
            Integer("bundle_size", None, "[4, 1000]", "Most cuts kept, in either method."),
            Integer("memory", None, "[1, 1000]", "lm-bundle's pairs. Also accepted as ``maxcor``."),
            NOISE,
        ),
        constraints=(BOUNDS, LINEAR, NONLINEAR),
        aliases={"ftol": "tol", "maxcor": "memory"},
        difference_defaults={"tol": 1e-8},
        memory=least_bytes,
        leaner=FEWER_ROWS,
        sparse_rows=sparse_rows,
        takes_operator=True,
    ),
    MethodSpec(
        name="qn-bundle",
        solver=partial(DefaultMethod, "qn-bundle"),
        summary="A bundle method whose every call also updates a dense quasi-Newton metric.",
        notes=(
            "Each call of `fun` costs O(n^2) time. It succeeds when the decrease that its model "
            "predicts is negligible, stays so under a much wider metric, and passes an audit. "
            + _TOLERANCE
        ),
        options=(
            _GTOL,
            Integer(
                "bundle_size",
                None,
                "[4, inf)",
                "Most cuts kept; never more than ``n + 3``, which is the best choice if `fun` is "
                "expensive. By default ``max(20, 1000 // n)``, or 150 if gradients are differenced "
                "or replayed, and more once the run shows that to pay.",
            ),
        ),
        constraints=(BOUNDS, LINEAR, NONLINEAR),
        aliases={"ftol": "tol"},
        difference_defaults={"tol": 1e-8},
        memory=dense_form_bytes,
        leaner=FEWER_ROWS,
        sparse_rows=sparse_rows,
    ),
)
