"""The covariance of fitted parameters, to first order, for errors of one distribution."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from nscy._methods.residual.axes import axes_of
from nscy._methods.residual.compiled import Loss
from nscy._typing import Array

_EPSILON = float(np.finfo(float).eps)
_DEPENDENT = 1e-8  # a singular value of unit normals: one of them repeats the others
# Of a direction that the data do not see: a variable's share that errors cannot explain, and the
# range in which that is kept.
_INVOLVED, _LEAST_SHARE, _MOST_SHARE = 100, 1e-6, 1e-2
_INTERPOLATED = 1e-7  # of the bandwidth: a residual that the fit has made 0
_LEVELS = 2000  # quantiles of the normal distribution, for its means


class NoCovariance(Exception):
    """The reason, and what stands for each entry."""


def estimate(
    loss: Loss,
    residuals: Array,
    jacobian: Array,
    errors: Array,
    held: NDArray[np.bool_],
    normals: Array,
    is_absolute: bool,
) -> Array:
    """Within the active limits. A variable that the data do not determine has infinite entries.

    `errors` are the shares by which the Jacobian's columns may be wrong.
    """
    (m, n), free = jacobian.shape, ~held
    lengths = np.sqrt(np.einsum("ki,ki->i", jacobian, jacobian))
    basis = _tangents(lengths, free, normals)
    if not basis.shape[1]:
        return np.zeros((n, n))
    # Columns keep the length that the variables give them, so that a cancellation shows.
    spans = np.linalg.norm(basis * lengths[:, None], axis=0)
    doubt = max(errors[free].max(), _EPSILON * np.sqrt(m))
    doubts = np.full(len(spans), doubt) if len(normals) else errors[free].clip(_EPSILON * m**0.5)
    axes = axes_of(jacobian @ basis, spans, doubts)
    directions, seen = basis @ axes.directions, ~axes.is_lost
    root = directions[:, seen] / axes.values[seen]
    if loss.is_smooth:
        factor = _smooth_factor(loss, residuals, int(seen.sum()), is_absolute)
        covariance = factor * (root @ root.T)
    else:
        spread = jacobian @ root
        spread *= _pinball_deviations(loss, residuals, int(seen.sum()), is_absolute)[:, None]
        covariance = root @ (spread.T @ spread) @ root.T
        covariance = covariance / 2 + covariance.T / 2
    blind = np.abs(directions[:, axes.is_lost]) * np.where(lengths > 0, lengths, 1)[:, None]
    least = np.clip(_INVOLVED * doubt / axes.least_value, _LEAST_SHARE, _MOST_SHARE)
    unknown = (blind > least * blind.max(axis=0)).any(axis=1)
    covariance[unknown] = covariance[:, unknown] = np.inf
    return covariance


def _tangents(lengths: Array, free: NDArray[np.bool_], normals: Array) -> Array:
    """Columns that span the moves which keep to the active limits."""
    scales = np.where(lengths > 0, lengths, 1)
    basis = np.eye(len(free))[:, free] / scales[free]
    rows = normals @ basis
    sizes = np.linalg.norm(rows, axis=1)
    if not sizes.any():
        return basis
    _, values, rotation = np.linalg.svd(rows[sizes > 0] / sizes[sizes > 0, None])
    return basis @ rotation[np.count_nonzero(values > _DEPENDENT) :].T


def residual_variance(scores: Array, count: int) -> float:
    """`count` parameters have been fitted."""
    _need_more_points(len(scores), count)
    return float(scores @ scores) / (len(scores) - count)


def _need_more_points(m: int, count: int) -> None:
    if m <= count:
        raise NoCovariance("there are no more points than parameters", np.inf)


def _smooth_factor(loss: Loss, residuals: Array, count: int, is_absolute: bool) -> float:
    """Huber (1981), Robust Statistics, section 7.6, with his correction for small samples."""
    if is_absolute:
        if loss.name in ("l2", "linear"):
            return 1.0
        residuals, count = ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS), 0
    scores, curvatures = loss(residuals)[1], loss.curvatures(residuals)
    # For a normal error, the mean curvature is the mean of score times error, which is smoother.
    mean = float(np.mean(scores * residuals) if is_absolute else curvatures.mean())
    variance = residual_variance(scores, count)
    if not mean > 0:
        raise NoCovariance("too few residuals are within f_scale", np.inf)
    correction = 1 + count / len(residuals) * float(curvatures.var()) / mean**2
    return correction**2 * variance / mean**2


def _pinball_deviations(loss: Loss, residuals: Array, count: int, is_absolute: bool) -> Array:
    """Each residual's score over the errors' density at the quantile (Koenker, 2005, chapter 3).

    The density is by Epanechnikov's kernel, with the bandwidth of Hall and Sheather (1988).
    """
    m, quantile = len(residuals), loss.high / (loss.high - loss.low)
    level, usual = ndtri(quantile), np.sqrt(quantile * (1 - quantile))
    normal_density = np.exp(-(level**2) / 2) / np.sqrt(2 * np.pi)
    if is_absolute:
        return np.full(m, usual / normal_density)
    _need_more_points(m, count)
    share = np.cbrt(1.5 * (ndtri(0.975) * normal_density) ** 2 / (2 * level**2 + 1) / m)
    ends = ndtri(np.clip([quantile - share, quantile + share], 0.5 / m, 1 - 0.5 / m))
    # The fit has made `count` residuals 0, which in a small sample would be all of its middle.
    sample = residuals if m >= 4 * count else residuals[np.argsort(abs(residuals))[count:]]
    spread = (
        np.ptp(np.percentile(sample, [25, 75])) / 1.34 if len(sample) > 3 else abs(sample).max()
    )
    width = spread * max(ends[1] - ends[0], share)
    if not width > 0:  # most points are fitted exactly
        return np.zeros(m)
    density = 0.75 * np.maximum(1 - (residuals / width) ** 2, 0).mean() / width
    if not density > 0:
        raise NoCovariance("no residual is near 0, where their density is needed", np.inf)
    scores = np.where(residuals > 0, quantile, 1 - quantile)
    return np.where(abs(residuals) < _INTERPOLATED * width, usual, scores) / density
