"""The step for a loss that is known only by its values and subgradients."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from nscy._solve.compiled import Budget
from nscy._typing import Array

ACCURACY = 1e-12


def explore(
    minimize: Callable[..., Any],
    loss: Callable[[Array], tuple[float, Array]],
    budget: Budget,
    residuals: Array,
    jacobian: Array,
    radii: Array,
    hessian: Array,
    box: tuple[Array, Array],
    rows: tuple[Array, Array, Array],
) -> tuple[Array, Array, Array]:
    """Minimize the model over u = step / radii, which takes no call of the residuals.

    Returns the minimizer, or NaN if the rows cannot be met, and the last cuts of the loss: their
    slopes, and their values at u = 0.
    """
    cuts: deque[tuple[Array, float]] = deque(maxlen=4 * len(radii) + 30)

    def model(u: Array) -> tuple[float, Array]:
        budget.check()
        change = jacobian @ (radii * u)
        value, slopes = loss(residuals + change)
        if np.isfinite(value):
            cuts.append((slopes, value - float(slopes @ change)))
        return value + float(u @ hessian @ u) / 2, slopes @ jacobian * radii + hessian @ u

    result = minimize(
        model,
        np.zeros(len(radii)),
        jac=True,
        method="qn-bundle",
        bounds=Bounds(*box),
        constraints=[LinearConstraint(*rows)] if len(rows[0]) else (),
        tol=ACCURACY,
        options={"bundle_size": len(radii) + 3},
    )
    budget.check()  # the inner solve takes a limit for its own
    model(result.x)
    model(0 * result.x)
    slopes, values = map(np.array, zip(*cuts, strict=True))
    return result.x + (np.nan if result.status == 8 else 0), slopes, values
