"""Seeded piecewise linear problems whose optima a linear program gives."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog


@dataclass
class Polyhedral:
    """The sum over groups of the largest of ``slopes[group] @ x + offsets[group]``."""

    slopes: np.ndarray
    offsets: np.ndarray
    x0: np.ndarray
    limits: dict = field(default_factory=dict)

    def __call__(self, x):
        planes = self.slopes @ x + self.offsets
        top = np.arange(len(planes)), planes.argmax(axis=1)
        return planes[top].sum(), self.slopes[top].sum(axis=0)

    def optimum(self):
        groups, pieces, n = self.slopes.shape
        rows = [np.c_[self.slopes.reshape(-1, n), -np.repeat(np.eye(groups), pieces, axis=0)]]
        tops = [-self.offsets.ravel()]
        if linear := self.limits.get("constraints"):
            padded = np.c_[linear.A, np.zeros((len(linear.A), groups))]
            rows += [padded, -padded]
            tops += [linear.ub, -linear.lb]
        rows, tops = np.vstack(rows), np.concatenate(tops)
        box = self.limits.get("bounds", Bounds(np.full(n, -np.inf), np.full(n, np.inf)))
        program = linprog(
            np.r_[np.zeros(n), np.ones(groups)],
            rows[np.isfinite(tops)],
            tops[np.isfinite(tops)],
            bounds=[*zip(box.lb, box.ub, strict=True), *[(None, None)] * groups],
        )
        assert program.success
        return program.fun

    def gap(self, x):
        best = self.optimum()
        return (self(x)[0] - best) / max(1, abs(best))


def random_problem(seed, bounded=False, rows=False, most_variables=25):
    """A quantile fit or a minimax fit, with limits that a known point meets."""
    rng = np.random.default_rng(seed)
    n = rng.integers(1, most_variables + 1)
    m = n + rng.integers(2, 4 * n + 2)
    a = rng.standard_normal((m, n)) * (rng.random((m, n)) < rng.choice([0.4, 1]))
    y = a @ rng.standard_normal(n) + rng.standard_t(3, m) * rng.choice([0, 0.1, 1])
    if rng.random() < 0.5:
        sides = np.array([0, -1]) + rng.uniform(0.1, 0.9)
        slopes, offsets = -sides[:, None] * a[:, None], sides * y[:, None]
    else:
        slopes, offsets = np.r_[a, -a][None], np.r_[-y, y][None]
    problem = Polyhedral(slopes, offsets, rng.standard_normal(n) * rng.choice([0, 1, 30]))

    inside = 0.5 * rng.standard_normal(n)
    if bounded:
        below, above = rng.choice([0, 0.1, 1, np.inf], (2, n), p=[0.15, 0.2, 0.25, 0.4])
        problem.limits["bounds"] = Bounds(inside - below, inside + above)
    if rows:
        matrix = rng.standard_normal((rng.integers(1, 2 * n + 1), n))
        matrix = np.r_[matrix, matrix[:1], matrix[:1] + matrix[-1:]]  # redundant rows
        matrix *= 10.0 ** rng.uniform(-2, 2, (len(matrix), 1))
        widths = rng.choice([0, 0.3, np.inf], (2, len(matrix)), p=[0.3, 0.3, 0.4])
        below, above = widths * np.linalg.norm(matrix, axis=1).clip(0.01)
        middle = matrix @ inside
        problem.limits["constraints"] = LinearConstraint(matrix, middle - below, middle + above)
    return problem
