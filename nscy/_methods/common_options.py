"""The options that every method takes."""

import operator
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nscy._methods.options import AnyOption, Custom, Flag, Integer, Real


def _display(value: Any) -> bool | str:
    if isinstance(value, str):
        if value.lower() != "bar":
            raise ValueError(f"got {value!r}")
        return "bar"
    return bool(value > 0)


def _seed(value: Any) -> Any:
    np.random.default_rng(value)
    return value


def _workers(value: Any) -> Any:
    if callable(value) or hasattr(value, "map"):
        return value
    count = operator.index(value)
    if count < 1 and count != -1:
        raise ValueError(f"got {count}")
    return None if count == 1 else count


def _steps(value: Any) -> NDArray[np.float64]:
    steps = np.abs(np.asarray(value, dtype=float))
    if not (np.isfinite(steps).all() and steps.all()):
        raise ValueError("steps must be finite and not zero")
    return steps


# Of the methods that can go on by sampling.
NOISE = Real(
    "noise",
    None,
    "[0, inf)",
    "Standard deviation of the noise in what `fun` returns, if there is no `jac`. By default it is "
    "measured. 0 says that there is none, and no rounding or steps.",
)

COMMON_OPTIONS: tuple[AnyOption, ...] = (
    Integer(
        "maxiter",
        None,
        "[0, inf]",
        "Most iterations. The default grows with the problem's size.",
        is_limit=True,
    ),
    Integer(
        "maxfun",
        None,
        "[1, inf]",
        "Most calls of `fun`, differences included, and most calls of `jac`. Never exceeded. "
        "Also accepted as ``maxfev``.",
        is_limit=True,
    ),
    Real("maxtime", None, "[0, inf]", "Most seconds of wall time, checked before each call."),
    Real("ftarget", None, "[-inf, inf]", "Stop with success at a feasible value this low."),
    Real("tol", None, "[0, inf)", "The method's stopping tolerance, as `minimize` passes it."),
    Real(
        "feasibility_tolerance",
        1e-8,
        "[0, inf)",
        "Largest constraint violation at which a point counts as feasible.",
    ),
    Custom(
        "disp",
        False,
        "bool or 'bar'",
        _display,
        "Print an iteration table and a summary, or show a tqdm progress bar.",
    ),
    Flag("history", False, "Record each iteration in ``result.history``."),
    Flag("return_all", False, "Keep the start and each iterate in ``result.allvecs``."),
    Custom(
        "rng",
        0,
        "int or numpy.random.Generator",
        _seed,
        "Source of random numbers, for methods that sample.",
    ),
    Custom(
        "hess_inv0",
        None,
        "float, array or LinearOperator",
        lambda value: value,  # checked once the number of variables is known
        "First inverse Hessian: a positive number, a diagonal, a positive definite matrix, or "
        "the ``hess_inv`` of an earlier result.",
    ),
    Custom(
        "workers",
        None,
        "int, map-like callable or executor",
        _workers,
        "Evaluates differences and sampled gradients in parallel. An int is a number of "
        "processes, and -1 is one for each core.",
    ),
    Flag(
        "vectorized",
        False,
        "`fun` takes k points as an array of shape (n, k) and returns k values, so that one call "
        "gives a whole difference or sample. ``nfev`` and `maxfun` count points.",
    ),
    Custom(
        "eps",
        None,
        "float or array",
        _steps,
        "Absolute difference step, until the method first stops. Otherwise the steps adapt.",
    ),
    Custom(
        "finite_diff_rel_step",
        None,
        "float or array",
        _steps,
        "The same, relative to ``max(1, abs(x))``.",
    ),
    Real(
        "memory_limit",
        2e9,
        "(0, inf]",
        "Most bytes for dense matrices. A method that needs more refuses at once.",
    ),
)


def has_budget(settings: Mapping[str, Any]) -> bool:
    """Whether the user has said what the solve may cost."""
    return settings["maxfun"] is not None or settings["maxtime"] is not None
