"""Where samples are drawn: ``centre + axes @ z``, with normal z, cut by bounds and linear rows."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from nscy._linalg.least_distance import shortest_move
from nscy._solve.problem import Box
from nscy._typing import Array

_REACH = 10  # times the first sizes; an axis along which nothing changes would grow without end
_FINEST = 1e-14  # of x, or of the reach: a shorter axis is lost in rounding


class Walls(NamedTuple):
    """``normals @ z >= gaps``. The normals were divided by `lengths`, which made them 1 long."""

    normals: Array
    gaps: Array
    lengths: Array


def walls_of(slopes: Array, values: Array, limits: Box) -> Walls:
    """Of ``lower <= values + slopes @ z <= upper``: first the lower sides, then the upper."""
    lengths = np.tile(np.linalg.norm(slopes, axis=1), 2)
    felt = lengths > 0
    lengths[~felt] = 1
    gaps = np.where(felt, np.r_[limits[0] - values, values - limits[1]] / lengths, -np.inf)
    return Walls(np.r_[slopes, -slopes] / lengths[:, None], gaps, lengths)


class Space(NamedTuple):
    """The points at which the functions may be read."""

    box: Box
    matrix: Array
    rows: Box

    @property
    def normals(self) -> Array:
        return np.r_[np.eye(len(self.box[0])), self.matrix]

    @property
    def limits(self) -> Box:
        return np.r_[self.box[0], self.rows[0]], np.r_[self.box[1], self.rows[1]]


class Region:
    def __init__(self, space: Space, centre: Array, sizes: Array) -> None:
        self._box, self._normals = space.box, space.normals
        lower, upper = space.limits
        is_pinned = lower == upper
        self._limits = np.where(is_pinned, -np.inf, lower), np.where(is_pinned, np.inf, upper)
        self.centre, self._reach = centre, _REACH * np.maximum(sizes, np.abs(centre) / _REACH)
        pins = self._normals[is_pinned] * sizes
        pins /= np.linalg.norm(pins, axis=1, keepdims=True).clip(1e-300)
        self._set_axes(sizes[:, None] * (null_space(pins) if len(pins) else np.eye(len(centre))))

    def _set_axes(self, axes: Array) -> None:
        left, lengths, right = np.linalg.svd(axes / self._reach[:, None], full_matrices=False)
        self.is_widest = bool(lengths.max(initial=1) > 1)
        self.is_finest = bool(lengths.min(initial=1) < _FINEST)
        lengths = lengths.clip(_FINEST, 1)
        self.axes = self._reach[:, None] * (left * lengths) @ right
        self.inverse = right.T @ (left / lengths).T / self._reach

    @property
    def dimension(self) -> int:
        return self.axes.shape[1]

    def stretch(self, factor: Array | float) -> None:
        self._set_axes(np.dot(self.axes, factor))

    def extend_reach(self, factor: float) -> None:
        self._reach = np.maximum(factor * self._reach, np.abs(self.centre))

    def walls(self) -> Walls:
        """Those of equalities are infinitely far, since the axes keep to them."""
        walls = walls_of(self._normals @ self.axes, self._normals @ self.centre, self._limits)
        return walls._replace(gaps=walls.gaps.clip(max=0))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Rows z, orthogonal as far as can be. Many land on a wall, where minima tend to be."""
        d = self.dimension
        frames = np.linalg.qr(rng.standard_normal((-(-count // d), d, d)))[0].reshape(-1, d)
        signs = rng.choice([-1.0, 1.0], (count, 1))
        return self.inside(frames[:count] * signs * np.sqrt(rng.chisquare(d, (count, 1))))

    def inside(self, z: Array) -> Array:
        """The nearest rows that keep to the walls."""
        walls = self.walls()
        near = walls.gaps > -np.linalg.norm(z, axis=1).max()
        normals, gaps, z = walls.normals[near], walls.gaps[near], z.copy()
        misses = gaps - z @ normals.T
        for k in np.flatnonzero((misses > 0).any(axis=1)):
            found = shortest_move(normals, misses[k] - 1e-14)  # opposite walls may touch
            z[k] += -z[k] if found is None else found[0]
        return z

    def points(self, z: Array) -> Array:
        return np.clip(self.centre + z @ self.axes.T, *self._box)

    def coordinates(self, points: Array) -> Array:
        return (points - self.centre) @ self.inverse.T
