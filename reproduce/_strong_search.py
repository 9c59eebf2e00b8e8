"""Algorithm 2.1 of Yang (2026) in plain NumPy, with SciPy's search for the strong Wolfe conditions.

It shares no code with nscy, and so shows what the search is to blame for.
"""

import numpy as np
from _cutest import Problem
from numpy.linalg import norm
from scipy.optimize import line_search


def least_blend(s: np.ndarray, y: np.ndarray) -> float:
    """Algorithm 4.2."""

    def bounds(shift: float) -> tuple[float, float]:
        m, big, u = 1e-5 * shift, 1e5 * shift, s - y
        area = max(0, (s @ s) * (y @ y) - (y @ s) ** 2)
        root = np.sqrt((big * s @ u) ** 2 + 4 * (big - 1) * area)
        low = (m * s @ s - y @ s) / (s @ u) if s @ u > 0 else 0  # (30)
        return low, (u @ (big * s - 2 * y) - root) / (2 * u @ u)  # (31)

    low, high = bounds(1)
    if max(low, high) <= 0:
        return 0
    downwards = low > high
    for decades in range(1, 5):
        low, high = bounds(10.0 ** (-decades if downwards else decades))
        if (low > high) != downwards:
            break
    return max(0, low, high)


def search(
    problem: Problem, x: np.ndarray, d: np.ndarray, bend: np.ndarray, curvature: float
) -> tuple[float, np.ndarray]:
    """The step and its point. Where SciPy finds none, the step is halved until (33a) holds."""

    def point(a: float) -> np.ndarray:
        return x + np.sin(a) * d - 2 * np.sin(a / 2) ** 2 * bend if bend.any() else x + a * d

    def value(a: float) -> float:
        return problem.evaluate(point(a))[0]

    def slope(a: float) -> float:
        tangent = np.cos(a) * d - np.sin(a) * bend if bend.any() else d
        return problem.evaluate(point(a))[1] @ tangent

    on_a_line = (lambda t: value(t[0])), (lambda t: np.array([slope(t[0])]))
    step = line_search(*on_a_line, np.zeros(1), np.ones(1), c2=curvature, maxiter=60)[0]
    if step is None:
        step = 1.0
        while step > 1e-40 and not value(step) <= value(0) + 1e-4 * step * slope(0):
            step /= 2
    return step, point(step)


def solve(problem: Problem, curvature: float, maxiter: int) -> tuple[int, np.ndarray]:
    """The number of iterations, and the last point."""
    x, inverse = problem.x0, np.eye(len(problem.x0))
    g = problem.evaluate(x)[1]
    d, bend, largest = -g, 0 * g, norm(g)
    for iteration in range(1, maxiter + 1):
        step, new_x = search(problem, x, d, bend, curvature)
        new_g = problem.evaluate(new_x)[1]
        s, y, x, g = new_x - x, new_g - g, new_x, new_g
        if norm(g) < 1e-5 or not s.any():
            return iteration, x
        blend, largest = least_blend(s, y), max(largest, norm(g))
        if norm(g) > max(100, 1e-2 * largest):
            blend += norm(g) / largest * (1 - blend)  # (76)
        z = blend * s + (1 - blend) * y  # (19)
        v = np.eye(len(x)) - np.outer(s, z) / (s @ z)
        inverse = v @ inverse @ v.T + np.outer(s, s) / (s @ z)  # (20)
        bend = np.sin(step) * bend - np.cos(step) * d if blend else 0 * d  # (28)
        d = -inverse @ g
        if norm(bend) > 10 * norm(d):
            bend *= 0.2 * norm(d) / norm(bend)  # (77)
    return maxiter, x
