"""Yang's safeguarded BFGS methods for smooth functions."""

from dataclasses import replace

from nscy._methods.options import Choice, Integer, Real
from nscy._methods.papers import ArcBFGS, RobustBFGS
from nscy._methods.spec import MethodSpec

_LINE_OPTIONS = (
    Real(
        "gradient_tolerance",
        1e-5,
        "[0, inf)",
        "Stop at a Euclidean gradient norm this small (epsilon). Also set by `tol` and ``gtol``.",
    ),
    Real("min_curvature", 1e-5, "(0, 1)", "Least curvature that an update may record (m)."),
    Real("max_curvature", 1e5, "(1, inf)", "Most curvature that an update may record (M)."),
    Integer(
        "curvature_shifts",
        4,
        "[0, 100]",
        "Decades by which both limits may move together to spare an update (Algorithm 4.2).",
    ),
    Real(
        "large_gradient",
        100.0,
        "[0, inf]",
        "Above this gradient norm, updates are blended further with the identity, by (76).",
    ),
    Real(
        "large_gradient_ratio",
        1e-2,
        "[0, 1]",
        "That also needs a gradient norm above this share of the largest so far.",
    ),
    Real(
        "armijo",
        1e-4,
        "(0, 0.5)",
        "Sufficient decrease in the Wolfe conditions (sigma_1). Also accepted as ``c1``.",
    ),
    Real(
        "curvature",
        0.9,
        "(0, 1)",
        "Share of the slope that may remain in the Wolfe conditions (sigma_2). Also accepted as "
        "``c2``.",
    ),
    Integer("max_trials", 100, "[1, 1e6]", "Most trials in one line search."),
)

_ARC_OPTIONS = (
    Choice(
        "bend_estimate",
        "tangent",
        ("tangent", "difference"),
        "The arc's second-order term: from the last arc's tangent, (28), or from the last two "
        "directions, (26).",
    ),
    Real(
        "bend_limit",
        10.0,
        "[0, inf]",
        "That term is clipped if it is so many times longer than the direction, (77).",
    ),
    Real("clipped_bend", 0.2, "[0, inf)", "Its length then, as a multiple of the direction's."),
)

_ROBUST = MethodSpec(
    name="robust-bfgs",
    solver=RobustBFGS,
    summary="BFGS for smooth nonconvex functions, with bounds on the curvature of each update.",
    notes=(
        "Success means a small gradient, in the units of the problem. At a minimum on a kink the "
        "gradient stays large, so the method ends there without success."
    ),
    references=(
        "Y. Yang, An arc-search BFGS algorithm for unconstrained nonlinear optimization problems, "
        "arXiv:2606.01506, 2026.",
    ),
    options=_LINE_OPTIONS,
    aliases={
        "tol": "gradient_tolerance",
        "gtol": "gradient_tolerance",
        "c1": "armijo",
        "c2": "curvature",
    },
    memory=lambda problem: 12 * problem.n**2,  # half a metric, and hess_inv
)

METHODS = (
    replace(
        _ROBUST,
        name="arc-bfgs",
        solver=ArcBFGS,
        summary="Robust BFGS for smooth nonconvex functions, searching along an arc.",
        options=_LINE_OPTIONS + _ARC_OPTIONS,
    ),
    _ROBUST,
)
