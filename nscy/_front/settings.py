"""From the user's options to the checked settings that a method reads."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from nscy._methods.spec import MethodSpec
from nscy._solve.functions.returns import real_array

_ROUNDING = 1e-8  # how far from symmetric and definite, relatively, rounding may leave a matrix
# SciPy's options whose nearest spelling here means something else, and what means the same.
_NAMESAKES = {
    "catol": ["feasibility_tolerance"],
    "feasibility_tol": ["feasibility_tolerance"],
    "fatol": ["tol"],
    "xtol": [],
    "xatol": [],
    "xrtol": [],
    "gtol": [],
}


def settings_for(
    spec: MethodSpec, options: Mapping[str, Any], n: int, differenced: bool
) -> dict[str, Any]:
    """Every option of the method, with defaults filled in."""
    settings = spec.defaults.copy()
    if differenced:
        settings.update(spec.difference_defaults)
    if options:
        settings.update(_converted(spec, options))
        if settings["hess_inv0"] is not None:
            settings["hess_inv0"] = _first_metric(settings["hess_inv0"], n, spec.takes_operator)
        for name in ("eps", "finite_diff_rel_step"):
            if (steps := settings[name]) is not None:
                if steps.size not in (1, n):
                    raise ValueError(f"option {name} has {steps.size} entries, but x0 has {n}")
                settings[name] = np.broadcast_to(steps.ravel(), n)
    if settings["maxiter"] is None:
        settings["maxiter"] = spec.maxiter(n)
    if spec.samples:
        settings["rng"] = np.random.default_rng(settings["rng"])
    return settings


def _converted(spec: MethodSpec, options: Mapping[str, Any]) -> dict[str, Any]:
    known, aliases = spec.by_name, {"maxfev": "maxfun", **spec.aliases}
    if unknown := [str(name) for name in options if name not in known and name not in aliases]:
        close = [
            match
            for name in unknown
            for match in _NAMESAKES.get(name, get_close_matches(name, known, 1, 0.75))
        ]
        hint = f" (did you mean {', '.join(close)}?)" if close else ""
        message = f"Unknown solver options: {', '.join(unknown)}{hint}"
        warnings.warn(message, OptimizeWarning, stacklevel=5)
    given = {name: value for name, value in options.items() if value is not None}
    converted = {name: known[name].convert(value) for name, value in given.items() if name in known}
    if any(aliases.get(name) == "tol" for name in given):  # as in SciPy, `tol` yields to these
        converted.pop("tol", None)
    for alias in sorted(aliases.keys() & given.keys(), key=lambda name: (name == "tol", name)):
        option = replace(known[aliases[alias]], name=alias)
        converted.setdefault(aliases[alias], option.convert(given[alias]))
    return converted


def _first_metric(given: Any, n: int, takes_operator: bool) -> Any:
    if isinstance(given, LinearOperator):
        if given.shape != (n, n):
            raise ValueError(f"hess_inv0 has shape {given.shape}, but x0 has {n} entries")
        if takes_operator:
            return given
        given = given @ np.eye(n)
    array = np.array(real_array(given, "hess_inv0"), dtype=float, order="C")
    if array.shape not in ((), (n,), (n, n)):
        raise ValueError(f"hess_inv0 has shape {array.shape}, but x0 has {n} entries")
    if not np.isfinite(array).all():
        raise ValueError("hess_inv0 must be finite")
    if array.ndim == 2:
        return _positive_definite(array)
    if not (array > 0).all():
        raise ValueError("hess_inv0 must be positive")
    return array if array.ndim else float(array)


def _positive_definite(matrix: NDArray[np.float64]) -> NDArray[np.float64]:
    """The matrix, mended if rounding alone keeps it from being symmetric positive definite."""
    if np.abs(matrix - matrix.T).max() > _ROUNDING * np.abs(matrix).max():
        raise ValueError("hess_inv0 must be symmetric")
    matrix = matrix / 2 + matrix.T / 2
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        if not values[0] > -_ROUNDING * values[-1]:
            raise ValueError("hess_inv0 must be positive definite") from None
        floor = 4 * len(matrix) * np.finfo(float).eps * values[-1]
        factor = vectors * np.sqrt(np.maximum(np.abs(values), floor))
        matrix = factor @ factor.T
    return matrix
