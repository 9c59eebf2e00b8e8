"""SciPy beyond its ufuncs and its linear algebra: distances, filters and splines."""

import sys
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, special
from scipy.sparse import csr_array

from nscy._recording.operations.products import sparse_product
from nscy._recording.operations.signals import convolution
from nscy._recording.operations.table import (
    Rule,
    constant,
    operand,
    recorded,
    rule,
    slots,
    wrap,
)

MOST_PROBES = 4096  # calls of a linear function, to find its matrix


@rule(special.logsumexp)
def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    a = recorded(a) if b is None else recorded(a) + np.log(operand(b))
    return np.logaddexp.reduce(a, axis, keepdims=keepdims)


@rule(special.log_softmax)
def _log_softmax(x: Any, axis: Any = None) -> Any:
    return recorded(x) - _logsumexp(x, axis, keepdims=True)


rule(special.softmax)(lambda x, axis=None: np.exp(_log_softmax(x, axis)))
rule("scipy.special:softplus")(lambda x: np.logaddexp(0.0, recorded(x)))


def _minkowski(u: Any, v: Any, p: Any = 2) -> Any:
    return np.linalg.norm(u - v, p, -1)


_METRICS: dict[str, Rule] = {
    "euclidean": lambda u, v: np.linalg.norm(u - v, axis=-1),
    "sqeuclidean": lambda u, v: np.square(u - v).sum(-1),
    "cityblock": lambda u, v: abs(u - v).sum(-1),
    "chebyshev": lambda u, v: abs(u - v).max(-1),
    "minkowski": _minkowski,
    "cosine": lambda u, v: 1 - (u * v).sum(-1) / np.sqrt((u * u).sum(-1) * (v * v).sum(-1)),
}


def _distance(metric: Rule, u: Any, v: Any, *arguments: Any, **keywords: Any) -> Any:
    return metric(recorded(u), recorded(v), *arguments, **keywords)


for _name, _metric in _METRICS.items():
    rule(f"scipy.spatial:{_name}")(partial(_distance, _metric))


@rule("scipy.spatial:cdist")
def _cdist(XA: Any, XB: Any, metric: str = "euclidean", **keywords: Any) -> Any:
    return _METRICS[metric](recorded(XA)[:, None], recorded(XB), **keywords)


@rule("scipy.spatial:pdist")
def _pdist(X: Any, metric: str = "euclidean", **keywords: Any) -> Any:
    points = recorded(X)
    first, second = np.triu_indices(len(points), 1)
    return _METRICS[metric](points[first], points[second], **keywords)


rule("scipy.spatial:distance_matrix")(lambda x, y, p=2: _cdist(x, y, "minkowski", p=p))


def _library(name: str) -> Any:
    module, function = name.split(":")
    return getattr(sys.modules[module], function)


def _arranged(name: str, *values: Any) -> Any:
    """A function that only places the entries of its arguments among zeros."""
    placed = _library(name)(*(slots(value) + 1.0 for value in values)).astype(np.int64)
    return wrap(np.where(placed, placed - 1, slots(0.0)))


for _name in ("toeplitz", "hankel", "circulant", "block_diag"):
    rule(getattr(linalg, _name))(partial(_arranged, f"scipy.linalg:{_name}"))
rule("scipy.spatial:squareform")(
    lambda X: _arranged("scipy.spatial.distance:squareform", recorded(X).reshape(len(X)))
)


def _probed(function: Any, position: int, *arguments: Any, **keywords: Any) -> Any:
    """A function that is affine in the argument at this position, by its matrix."""
    function = _library(function) if isinstance(function, str) else function
    x, before, after = (
        recorded(arguments[position]),
        arguments[:position],
        arguments[position + 1 :],
    )
    if x.size > MOST_PROBES:
        raise ValueError("too many entries")
    before, after = (tuple(map(constant, part)) for part in (before, after))
    keywords = {key: constant(value) for key, value in keywords.items()}

    def at(k: int) -> Any:
        unit = (np.arange(x.size) == k).reshape(x.shape).astype(float)
        return np.asarray(function(*before, unit, *after, **keywords))

    offset = at(-1)
    columns = [(at(k) - offset).ravel() for k in range(x.size)]
    places = [np.flatnonzero(column) for column in columns]
    entries = np.concatenate([column[place] for column, place in zip(columns, places, strict=True)])
    starts = np.cumsum([0, *map(len, places)])
    matrix = csr_array((entries, np.concatenate(places), starts), (x.size, offset.size)).T
    return sparse_product(matrix, x.ravel()).reshape(offset.shape) + offset


_LINEAR = {
    "scipy.ndimage": (
        *("convolve", "correlate", "convolve1d", "correlate1d", "gaussian_filter", "laplace"),
        *("gaussian_filter1d", "uniform_filter", "uniform_filter1d", "sobel", "shift", "zoom"),
    ),
    "scipy.fft": ("dct", "idct", "dst", "idst", "dctn", "idctn"),
    "scipy.signal": ("savgol_filter", "detrend", "hilbert", "resample"),
    "scipy.integrate": ("simpson",),
}
for _module, _names in _LINEAR.items():
    for _name in _names:
        rule(f"{_module}:{_name}")(partial(_probed, f"{_module}:{_name}", 0))
for _name, _position in {"filtfilt": 2, "sosfilt": 1, "sosfiltfilt": 1}.items():
    rule(f"scipy.signal:{_name}")(partial(_probed, f"scipy.signal:{_name}", _position))


@rule(np.gradient)
def _gradient(f: Any, *spacings: Any, axis: Any = None, edge_order: Any = 1) -> Any:
    """From NumPy's weights for every third entry, which no stencil holds twice."""
    f = recorded(f)
    axes = range(f.ndim) if axis is None else np.atleast_1d(axis)
    steps = spacings if len(spacings) > 1 else (spacings or (1.0,)) * len(axes)
    results = []
    for along, step in zip(axes, map(constant, steps), strict=True):
        x, places = np.moveaxis(f, along, -1), np.arange(f.shape[along])
        first, total = np.clip(places - 1, 0, max(len(places) - 3, 0)), np.zeros(())
        for k in range(min(3, len(places))):
            weights = np.gradient(1.0 * (places % 3 == k), step, edge_order=edge_order)
            total = total + weights * x[..., first + (k - first) % 3]
        results.append(np.moveaxis(total, -1, along))
    return tuple(results) if len(results) > 1 else results[0]


@rule(*(f"scipy.signal:{name}" for name in ("convolve", "fftconvolve", "oaconvolve", "convolve2d")))
def _convolve(in1: Any, in2: Any, mode: str = "full", method: Any = None) -> Any:
    a, kernel = operand(in1), operand(in2)
    if mode == "valid" and a.size < kernel.size:
        a, kernel = kernel, a
    rest = np.array(kernel.shape) - 1
    margins = {"full": (rest, rest), "valid": (0 * rest,) * 2, "same": ((rest + 1) // 2, rest // 2)}
    return convolution(a, kernel, *margins[mode])


rule("scipy.signal:correlate")(
    lambda in1, in2, *rest, **more: _convolve(in1, np.conj(np.flip(operand(in2))), *rest, **more)
)


@rule("scipy.signal:lfilter")
def _lfilter(b: Any, a: Any, x: Any, axis: int = -1) -> Any:
    b, a = (np.atleast_1d(operand(part)) for part in (b, a))
    x = np.moveaxis(operand(x), axis, 0)
    kernel = (b / a[0]).reshape((-1,) + (1,) * (x.ndim - 1))
    zeros = [0] * (x.ndim - 1)
    y = list(recorded(convolution(x, kernel, [len(b) - 1, *zeros], [0, *zeros])))
    for k in range(1, len(y) if len(a) > 1 else 0):
        for lag in range(1, min(len(a) - 1, k) + 1):
            y[k] = y[k] - a[lag] / a[0] * y[k - lag]
    return np.moveaxis(recorded(y), 0, axis)


for _name in ("scipy.linalg:lu_solve", "scipy.sparse.linalg:spsolve"):
    rule(_name.replace("sparse.linalg", "sparse"))(partial(_probed, _name, 1))
rule("scipy.sparse:LinearOperator.dot", "scipy.sparse:LinearOperator.matvec")(
    lambda operator, x: _probed(operator.dot, 0, x)
)


def _interpolant(name: str, x: Any, y: Any, *arguments: Any, **keywords: Any) -> Rule:
    """Through recorded values at fixed knots, in which it is linear."""
    kind, y = _library(f"scipy.interpolate:{name}"), recorded(y).copy()
    knots = np.array(constant(x))
    return lambda at, *rest: _probed(
        lambda values: kind(knots, values, *arguments, **keywords)(constant(at), *rest), 0, y
    )


for _name in ("CubicSpline", "interp1d", "make_interp_spline"):
    rule(f"scipy.interpolate:{_name}")(partial(_interpolant, _name))
