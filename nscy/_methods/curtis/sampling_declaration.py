"""The gradient sampling methods of Curtis and Que, and the options that SVANO shares with them."""

import sys
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

from nscy._methods.options import Choice, Custom, Flag, Integer, Real
from nscy._methods.papers import Ags, BfgsGs
from nscy._methods.spec import MethodSpec
from nscy._solve.compiled import Method, Oracle

AGS_PAPER = (
    "F. E. Curtis and X. Que, An adaptive gradient sampling algorithm for non-smooth "
    "optimization, Optimization Methods and Software 28 (2013), 1302-1324."
)
BFGS_GS_PAPER = (
    "F. E. Curtis and X. Que, A quasi-Newton algorithm for nonconvex, nonsmooth optimization with "
    "global convergence guarantees, Mathematical Programming Computation 7 (2015), 399-428."
)


def ordered(settings: dict[str, Any], *names: str) -> None:
    """Refuse options whose values do not ascend in the order of `names`."""
    for low, high in pairwise(name for name in names if settings[name] is not None):
        if settings[low] > settings[high]:
            raise ValueError(
                f"option {low} ({settings[low]:g}) must not exceed {high} ({settings[high]:g})"
            )


def paper_limit(n: int) -> int:
    """The papers allow 10,000 iterations at 50 variables."""
    return max(10_000, 200 * n)


def _function(value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise TypeError(f"got {value!r}")
    return value


TOLERANCE_ALIASES = {"tol": "tolerance", "gtol": "tolerance"}
ARMIJO = Real("armijo", 1e-8, "(0, 1)", "Share of the predicted decrease that a step must gain.")
CURVATURE = Real("curvature", 0.9, "(0, 1)", "Constant of the weak Wolfe curvature condition.")
STEP_FACTOR = Real("step_factor", 0.5, "(0, 1)", "Where the line search splits its bracket.")
CURVATURE_TRIALS = Integer(
    "curvature_trials", 5, "[0, 1e6]", "Trials after the first before any decrease is accepted."
)
NULL_STEP_TRIALS = Integer(
    "null_step_trials",
    10,
    "[0, inf]",
    "Trials after the first before a null step, unless the sample set is full.",
)
STEP_THRESHOLD = Real("step_threshold", 1e-4, "(0, inf)", "A shorter step starts the sampling.")
SAMPLING_RADIUS = Real("sampling_radius", 0.1, "(0, inf)", "First radius of the sampled ball.")
RADIUS_FACTOR = Real("radius_factor", 0.5, "(0, 1)", "Factor by which the radius shrinks.")
SAMPLE_SIZE = Integer(
    "sample_size",
    None,
    "[1, 1e6]",
    "Most points beside the iterate; the theory needs n + 1. By default ``max(100, n + 1)``.",
)
NEW_SAMPLES = Integer("new_samples", 5, "[1, inf]", "Points drawn in an iteration that samples.")
PATIENCE = Real(
    "patience",
    5.0,
    "[1, inf]",
    "Give up after drawing the whole sample set this many times without progress.",
)
IS_DIFFERENTIABLE = Custom(
    "is_differentiable",
    None,
    "callable",
    _function,
    "``is_differentiable(x)`` is false on a kink. Samples there are drawn again, and iterates are "
    "moved off it. By default no point is tested.",
)
PERTURBATION_TRIALS = Integer(
    "perturbation_trials",
    10,
    "[0, 1e6]",
    "Tries to move an iterate off a kink before the curvature condition is dropped.",
)


def _bfgs_gs(oracle: Oracle, settings: dict[str, Any]) -> Method:
    ordered(settings, "armijo", "curvature")
    ordered(settings, "step_threshold", "first_step", "largest_step")
    ordered(settings, "curvature_trials", "null_step_trials")
    ordered(settings, "smallest_scale", "largest_scale")
    return BfgsGs(oracle, settings)


def _ags(oracle: Oracle, settings: dict[str, Any]) -> Method:
    ordered(settings, "smallest_scale", "first_scale", "largest_scale")
    return Ags(oracle, settings)


def _gs(oracle: Oracle, settings: dict[str, Any]) -> Method:
    return Ags(oracle, _AGS.defaults | settings | {"metric": "none", "new_samples": sys.maxsize})


_BFGS_GS = MethodSpec(
    name="bfgs-gs",
    solver=_bfgs_gs,
    summary="BFGS that turns to gradient sampling when its steps become short.",
    notes=(
        "The stopping test measures the gradient in the BFGS metric. That metric can shrink at a "
        "kink far from a minimum, so success proves less than with the default method: see the "
        "result's certificate, or nscy.certify."
    ),
    references=(BFGS_GS_PAPER,),
    options=(
        Real(
            "tolerance",
            1e-8,
            "[0, inf)",
            "Stop when the sampling radius and the stationarity measure are this small. "
            "Also accepted as ``tol`` and ``gtol``.",
        ),
        Flag(
            "squared_norm",
            True,
            "The measure is the squared norm of the combined gradient in the metric, which gives "
            "the paper's results. False takes the norm, as the paper prints it: a stricter test.",
        ),
        SAMPLING_RADIUS,
        RADIUS_FACTOR,
        Real(
            "stationarity_factor",
            1.0,
            "(0, inf)",
            "The radius shrinks when the stationarity measure is at most this multiple of it.",
        ),
        SAMPLE_SIZE,
        NEW_SAMPLES,
        STEP_THRESHOLD,
        Real(
            "curvature_threshold",
            1e-4,
            "(0, inf)",
            "Sampling also starts when the root of the model's curvature along the step is less.",
        ),
        ARMIJO,
        CURVATURE,
        STEP_FACTOR,
        Real("first_step", None, "(0, inf)", "By default ``step_factor * largest_step``."),
        Real("largest_step", 1.0, "(0, inf)", "Longest step of the line search."),
        CURVATURE_TRIALS,
        NULL_STEP_TRIALS,
        Real("damping", 0.2, "(0, 1)", "Least s.y of an update, as a share of y.Wy."),
        Real(
            "skip_threshold",
            100.0,
            "(1, inf]",
            "A rebuild of the metric skips pairs with s.s or y.y above this multiple of s.y.",
        ),
        Integer("memory", 100, "[0, 1e6]", "Iterations that a rebuild uses. Also ``maxcor``."),
        Real("smallest_scale", 1e-4, "(0, inf)", "Least multiple of I that a metric starts as."),
        Real("largest_scale", 1.0, "(0, inf)", "Greatest multiple of I that a metric starts as."),
        PATIENCE,
        IS_DIFFERENTIABLE,
        PERTURBATION_TRIALS,
    ),
    maxiter=paper_limit,
    samples=True,
    aliases=TOLERANCE_ALIASES | {"maxcor": "memory"},
    memory=lambda problem: 8 * 6.5 * problem.n**2,
)

_SAMPLING_OPTIONS = (
    Real(
        "tolerance",
        1e-6,
        "[0, inf)",
        "Stop when a sampling radius this small would shrink again. Also accepted as ``tol`` and "
        "``gtol``.",
    ),
    SAMPLING_RADIUS,
    replace(RADIUS_FACTOR, default=0.1),
    Real(
        "stationarity_factor",
        10.0,
        "(0, inf)",
        "The radius shrinks when the squared direction is at most this multiple of its square.",
    ),
    replace(
        SAMPLE_SIZE,
        description="Most points beside the iterate; the theory needs n + 1. By default 2 n.",
    ),
    ARMIJO,
    replace(STEP_FACTOR, description="Factor by which the line search backtracks."),
    PATIENCE,
    IS_DIFFERENTIABLE,
)

_AGS = MethodSpec(
    name="ags",
    solver=_ags,
    summary="Gradient sampling that keeps its samples and draws only a few new ones each step.",
    notes=(
        "With a metric, the stopping test measures the gradient in that metric. Without its bounds "
        "the metric can make the test fire far from a minimum: see the result's certificate."
    ),
    references=(AGS_PAPER,),
    options=(
        *_SAMPLING_OPTIONS,
        replace(
            NEW_SAMPLES,
            default=None,
            description="Points drawn in each iteration. By default ``max(1, n // 10)``.",
        ),
        replace(NULL_STEP_TRIALS, default=7),
        Choice(
            "metric",
            "none",
            ("none", "lbfgs", "overestimate"),
            "The identity, BFGS updates along the samples, or updates that lift the model above "
            "the sampled values.",
        ),
        Real(
            "least_curvature",
            0.1,
            "[0, inf)",
            "'lbfgs' skips a sample whose s.y is below this multiple of the squared radius.",
        ),
        Real(
            "greatest_change",
            100.0,
            "(0, inf]",
            "'lbfgs' skips a sample whose y.y is above this multiple of the squared radius.",
        ),
        Real(
            "greatest_stretch",
            100.0,
            "[0.5, inf]",
            "'overestimate' raises the curvature along a sample by at most twice this factor.",
        ),
        Real("first_scale", 1.0, "(0, inf)", "The metric is built on mu I; this is the first mu."),
        Real("scale_factor", 2.0, "[1, inf)", "Divides mu after a unit step, else multiplies it."),
        Real("smallest_scale", 1e-2, "(0, inf)", "Least mu."),
        Real("largest_scale", 1e3, "(0, inf)", "Greatest mu."),
    ),
    maxiter=paper_limit,
    samples=True,
    aliases=TOLERANCE_ALIASES,
    memory=lambda problem: 8 * 16.2 * problem.n**2,
)

_GS = MethodSpec(
    name="gs",
    solver=_gs,
    summary="Gradient sampling with a whole new sample set in each iteration.",
    references=(AGS_PAPER,),
    options=_SAMPLING_OPTIONS,
    maxiter=paper_limit,
    samples=True,
    aliases=TOLERANCE_ALIASES,
    memory=lambda problem: 8 * 19 * problem.n**2,
)

METHODS = (_BFGS_GS, _AGS, _GS)
