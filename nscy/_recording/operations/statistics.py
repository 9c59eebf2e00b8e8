"""scipy.stats: distributions, and summaries of a sample."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from nscy._recording.compiled import HOOK
from nscy._recording.operations.table import Rule, choose, operand, recorded, rule

# The others are followed through the methods that SciPy has each distribution define.
_DENSITIES: dict[tuple[str, str], Rule] = {
    ("laplace", "_logpdf"): lambda z: -abs(z) - np.log(2),
    ("cauchy", "_logpdf"): lambda z: -np.log1p(z * z) - np.log(np.pi),
    ("logistic", "_logpdf"): lambda z: -z - 2 * np.logaddexp(0.0, -z),
    ("t", "_logpdf"): lambda z, v: (
        -(v + 1) / 2 * np.log1p(z * z / v) - np.log(v) / 2 - special.betaln(0.5, v / 2)
    ),
}


def _of_distribution(
    method: str, below: float, above: float, law: Any, x: Any, /, *arguments: Any, **keywords: Any
) -> Any:
    """`below` and `above` are its values outside the support."""
    names = [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, arguments, strict=False)) | keywords
    *shapes, loc, scale = (operand(given.pop(name)) for name in names)
    if given:
        raise TypeError("these arguments are not followed")
    z = (operand(x) - loc) / scale
    body = _DENSITIES.get((law.name, method)) or HOOK @ getattr(law, method)
    result = body(recorded(z), *shapes)
    if method == "_logpdf":
        result = result - np.log(scale)
    result = choose(z < law.a, below, result) if law.a > -np.inf else result
    return choose(z > law.b, above, result) if law.b < np.inf else result


for _name, _kind, _outside in (
    ("logpdf", "continuous", (-np.inf, -np.inf)),
    ("logpmf", "discrete", (-np.inf, -np.inf)),
    ("cdf", "continuous", (0.0, 1.0)),
    ("sf", "continuous", (1.0, 0.0)),
    ("logcdf", "continuous", (-np.inf, 0.0)),
    ("logsf", "continuous", (0.0, -np.inf)),
):
    rule(f"scipy.stats:rv_{_kind}.{_name}")(partial(_of_distribution, f"_{_name}", *_outside))
rule("scipy.stats:rv_continuous.pdf")(
    lambda *given, **more: np.exp(_of_distribution("_logpdf", -np.inf, -np.inf, *given, **more))
)
rule("scipy.stats:rv_discrete.pmf")(
    lambda *given, **more: np.exp(_of_distribution("_logpmf", -np.inf, -np.inf, *given, **more))
)


@rule("scipy.stats:rv_generic.__call__")
class _Frozen:
    def __init__(self, law: Any, *arguments: Any, **keywords: Any) -> None:
        self._law, self._arguments, self._keywords = law, arguments, keywords

    def __getattr__(self, name: str) -> Any:
        method = HOOK @ getattr(self._law, name)
        return lambda *first: method(*first, *self._arguments, **self._keywords)


@rule("scipy.stats:rv_continuous.ppf")
def _ppf(law: Any, q: Any, *shapes: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    shapes, rest = shapes[: law.numargs], shapes[law.numargs :]
    loc, scale = (*rest, *(loc, scale)[len(rest) :])
    return (HOOK @ law._ppf)(recorded(q), *shapes) * scale + loc


@rule("scipy.stats:multivariate_normal_gen.logpdf")
def _normal_logpdf(law: Any, x: Any, mean: Any = None, cov: Any = 1.0) -> Any:
    spread, cov = recorded(x) - (0.0 if mean is None else operand(mean)), operand(cov)
    cov = cov if cov.ndim == 2 else cov * np.eye(spread.shape[-1])
    squares = np.square(np.linalg.solve(np.linalg.cholesky(cov), spread.T)).sum(0)
    return -(squares + np.linalg.slogdet(2 * np.pi * cov)[1]) / 2


@rule("scipy.stats:entropy")
def _entropy(pk: Any, qk: Any = None) -> Any:
    pk = recorded(pk) / np.sum(pk, 0)
    return (special.entr(pk) if qk is None else special.rel_entr(pk, qk / np.sum(qk, 0))).sum(0)


def _moment(a: Any, power: int) -> Any:
    a = recorded(a)
    return ((a - a.mean(0)) ** power).mean(0) / a.var(0) ** (power / 2)


@rule("scipy.stats:trim_mean")
def _trim_mean(a: Any, proportiontocut: float) -> Any:
    cut = int(proportiontocut * len(a))
    return np.sort(recorded(a), 0)[cut : len(a) - cut].mean(0)


rule("scipy.stats:skew")(lambda a: _moment(a, 3))
rule("scipy.stats:kurtosis")(lambda a, *, fisher=True: _moment(a, 4) - 3 * fisher)
rule("scipy.stats:median_abs_deviation")(lambda x: np.median(abs(x - np.median(x, 0)), 0))
