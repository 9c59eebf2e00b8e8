"""The three instances of the self-correcting framework of Curtis, Robinson and Zhou."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nscy._methods.curtis import sampling_declaration as sampling
from nscy._methods.options import Integer, Real
from nscy._methods.papers import SvanoBfgs, SvanoBundle, SvanoGs
from nscy._methods.spec import MethodSpec
from nscy._solve.compiled import Method, Oracle
from nscy._solve.problem import Problem

PAPER = (
    "F. E. Curtis, D. P. Robinson and B. Zhou, A self-correcting variable-metric algorithm "
    "framework for nonsmooth optimization, IMA Journal of Numerical Analysis 40 (2020), 1154-1187."
)

_OPTIONS = (
    Real(
        "tolerance",
        1e-4,
        "[0, inf)",
        "Radius at which the method may stop. Also accepted as ``tol`` and ``gtol``.",
    ),
    Real(
        "stationarity_factor",
        10.0,
        "(0, inf)",
        "To stop, the combined gradient must be at most this multiple of the radius.",
    ),
    Real("radius", 0.1, "(0, inf)", "First radius, of the trust region and the stationarity test."),
    sampling.RADIUS_FACTOR,
    Real(
        "gradient_weight",
        1.0,
        "(0, inf)",
        "For the radius to shrink, this multiple of the combined gradient must be within it.",
    ),
    Real("step_weight", 1.0, "(0, inf)", "The same for the step."),
    Real("combination_weight", 1.0, "(0, inf)", "The same for the step times the inverse metric."),
    Real("least_curvature", 1e-12, "(0, inf)", "Least s.v / s.s of an update (eta)."),
    Real("greatest_curvature", 20.0, "(0, inf]", "Greatest v.v / s.v of an update (theta)."),
    Real(
        "reference_curvature",
        1.0,
        "(0, inf)",
        "The change of gradient is blended with this multiple of the step to meet both bounds.",
    ),
    replace(sampling.ARMIJO, default=1e-15),
    sampling.CURVATURE,
    sampling.STEP_FACTOR,
    Real("smallest_step", 1e-15, "(0, 1)", "The line search gives up below this step."),
    replace(sampling.CURVATURE_TRIALS, default=50),
)
_SAMPLE_SIZE = replace(
    sampling.SAMPLE_SIZE,
    description="Most points beside the iterate. By default 10 n, within 100 and 2 n + 1000.",
)


def _default_size(n: int) -> int:
    """The paper sets no limit. With 4 n points, sampling still stalls on a sum of n kinks."""
    return max(100, min(10 * n, 2 * n + 1000))


def _bytes_with_points(problem: Problem) -> float:
    n, size = problem.n, _default_size(problem.n)
    return 8 * (2 * (size + 2 * n) ** 2 + 3 * size * n + 3.5 * n * n)


def _checked(
    solver: Callable[[Oracle, dict[str, Any]], Method], oracle: Oracle, settings: dict[str, Any]
) -> Method:
    sampling.ordered(settings, "least_curvature", "reference_curvature", "greatest_curvature")
    sampling.ordered(settings, "armijo", "curvature")
    size = settings.get("sample_size") or _default_size(oracle.n)
    return solver(oracle, settings | {"sample_size": size})


_spec = partial(
    MethodSpec,
    references=(PAPER,),
    maxiter=sampling.paper_limit,
    aliases=sampling.TOLERANCE_ALIASES,
)

METHODS = (
    _spec(
        name="svano-bfgs",
        solver=partial(_checked, SvanoBfgs),
        summary="BFGS with self-correcting updates and a weak Wolfe line search.",
        notes=(
            "It tests one gradient for stationarity, so at a minimum on a kink it ends as stalled."
        ),
        options=_OPTIONS,
        memory=lambda problem: 8 * 1.5 * problem.n**2,
    ),
    _spec(
        name="svano-bundle",
        solver=partial(_checked, SvanoBundle),
        summary="A trust-region bundle method with self-correcting BFGS updates.",
        options=(
            *_OPTIONS,
            Real(
                "downshift",
                1e-15,
                "(0, inf)",
                "A cut lies below f at the iterate by this multiple of its squared distance.",
            ),
            _SAMPLE_SIZE,
            Integer(
                "inner_iterations",
                50,
                "[1, inf]",
                "Most subproblems in one iteration, before it falls back on a line search.",
            ),
        ),
        memory=_bytes_with_points,
    ),
    _spec(
        name="svano-gs",
        solver=partial(_checked, SvanoGs),
        summary="Trust-region gradient sampling with self-correcting BFGS updates.",
        options=(
            *_OPTIONS,
            sampling.NULL_STEP_TRIALS,
            sampling.STEP_THRESHOLD,
            _SAMPLE_SIZE,
            sampling.NEW_SAMPLES,
            sampling.PATIENCE,
            sampling.IS_DIFFERENTIABLE,
            sampling.PERTURBATION_TRIALS,
        ),
        samples=True,
        memory=_bytes_with_points,
    ),
)
