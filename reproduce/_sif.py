"""Sum the groups and elements of an S2MPJ problem, without the overhead of its own evaluator."""

from collections.abc import Callable
from typing import Any

import numpy as np


def evaluator(native: Any) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
    """f = x'Hx / 2 + sum of G(a'x - b + sum of weighted elements) / scale, over the groups G."""

    def entry(field: str, group: int, default: Any) -> Any:
        values = getattr(native, field, ())
        return default if group >= len(values) or values[group] is None else values[group]

    native.getglobs()
    groups = [int(group) for group in getattr(native, "objgrps", ())]
    linear = np.zeros((max(groups, default=0) + 1, native.n))
    if hasattr(native, "A"):
        linear[: native.A.shape[0], : native.A.shape[1]] = native.A.toarray()
    hessian = native.H.toarray() if hasattr(native, "H") else np.zeros((native.n, native.n))
    plans = []
    for group in groups:
        members = [int(element) for element in entry("grelt", group, ())]
        weights = entry("grelw", group, np.ones(len(members)))
        elements = [
            (getattr(native, native.elftype[e]), e, np.array(native.elvar[e], int), weight)
            for e, weight in zip(members, weights, strict=False)
        ]
        outer = getattr(native, entry("grftype", group, "TRIVIAL"), None)
        constant = np.ravel(entry("gconst", group, 0.0))[0]
        scale = np.ravel(entry("gscale", group, 1.0))[0]
        plans.append((group, elements, outer, constant, scale if abs(scale) > 1e-15 else 1.0))

    def evaluate(x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient, column, sums = hessian @ x, x[:, None], linear @ x
        total = x @ gradient / 2
        for group, elements, outer, constant, scale in plans:
            inner, slope = sums[group] - constant, linear[group].copy()
            for function, element, indices, weight in elements:
                value, partials = function(native, 2, column[indices], element)
                inner = inner + weight * value
                for index, partial in zip(indices, partials.flat, strict=True):
                    slope[index] += weight * partial
            value, factor = outer(native, 2, inner, group) if outer else (inner, 1)
            total, gradient = total + value / scale, gradient + factor / scale * slope
        return np.asarray(total).item(), gradient

    return evaluate
