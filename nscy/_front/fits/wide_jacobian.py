"""The Jacobian of noisy or rounded residuals, for a covariance."""

from collections.abc import Callable

import numpy as np

from nscy._solve.problem import Box
from nscy._typing import Array

_SHORTENING = 3
_MOST_STEPS = 25
_STRAIGHT = 0.3  # a second difference below this share of the first shows a slope


def wide_jacobian(
    residuals_at: Callable[[Array], Array], x: Array, sizes: Array, box: Box, count: int
) -> tuple[Array, Array]:
    """And its columns' relative errors.

    Beside the first difference, the second is large over long steps, by curvature, and over short
    ones, by noise. Each column takes the step at which it is least.
    """
    jacobian, errors = np.zeros((count, len(x))), np.ones(len(x))
    for i in np.flatnonzero(box[0] < box[1]):
        step, least = min(sizes[i], (box[1][i] - box[0][i]) / 2), np.inf
        for _ in range(_MOST_STEPS):
            step /= _SHORTENING
            points = np.tile(x, (3, 1))
            points[:, i] = np.clip(x[i], box[0][i] + step, box[1][i] - step) + step * np.r_[-1:2]
            low, middle, high = map(residuals_at, points)
            with np.errstate(all="ignore"):
                bend = float(np.linalg.norm(high - 2 * middle + low) / np.linalg.norm(high - low))
            if bend < least:
                least, jacobian[:, i] = bend, (high - low) / (2 * step)
            elif least < _STRAIGHT:
                break
        errors[i] = min(least / 3**0.5, 1)
    return jacobian, errors
