"""Small problems and helpers that the tests of the front door share."""

import numpy as np
import pytest

from nscy._methods.catalog import CATALOG

every_method = pytest.mark.parametrize("method", sorted(CATALOG))
CORNER, START = np.array([-1.0, 2.0, 0.25]), np.array([2.0, -1.5, 3.0])


def cone(x):
    """Convex, with a kink in every variable at CORNER, where it is 0."""
    return np.abs(x - CORNER).sum() + 0.125 * (x - CORNER) @ (x - CORNER)


def cone_slope(x):
    return np.where(x >= CORNER, 1.0, -1.0) + 0.25 * (x - CORNER)


def cone_and_slope(x):
    return cone(x), cone_slope(x)


class Recorder:
    """A function that keeps the points it was called at."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)
