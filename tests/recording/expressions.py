"""Plain NumPy, as text: functions of a vector x of six numbers between 0.2 and 0.8."""

import functools
import math
import operator
import statistics

import numpy as np
import pandas as pd
from scipy import fft, integrate, interpolate, linalg, ndimage, signal, sparse, special, stats
from scipy.sparse.linalg import aslinearoperator, spsolve
from scipy.spatial import distance, distance_matrix

_rng = np.random.default_rng(0)
A, b, t = _rng.normal(size=(9, 6)), _rng.normal(size=9), np.linspace(0, 1, 9)
B = _rng.normal(size=(7, 4, 4))


def changed(array, change):
    change(array)
    return array


def assigned(array, key, value):
    array[key] = value
    return array


def scaled_in_place(array, key):
    array[key] *= 3
    return array


NAMES = {
    **{
        module.__name__.rpartition(".")[2]: module
        for module in (functools, math, operator, statistics)
    },
    **{
        m.__name__.rpartition(".")[2]: m
        for m in (fft, integrate, interpolate, linalg, ndimage, signal, sparse)
    },
    **{
        "np": np,
        "pd": pd,
        "special": special,
        "stats": stats,
        "distance": distance,
        "la": np.linalg,
    },
    **{"A": A, "b": b, "t": t, "B": B, "S": sparse.csr_array(A * (A > 0))},
    **{
        f.__name__: f
        for f in (distance_matrix, spsolve, aslinearoperator, changed, assigned, scaled_in_place)
    },
}
# Each is available by name.
PRELUDE = """
r = A @ x - b
m = x.reshape(2, 3)
g = B[0] + np.tensordot(x, B[1:], 1)
p = g @ g.T + np.eye(4)
z = x + 1j * x[::-1] ** 2
"""

EXPRESSIONS = [
    part.strip()
    for line in """
x.reshape(3, 2, order="F"); np.reshape(x, (3, 2)); np.ravel(m.T); m.flatten("F"); m.ravel(); m.mT
np.transpose(m); m.transpose(1, 0); np.swapaxes(m, 0, 1); m.swapaxes(0, 1); np.moveaxis(m, 0, 1)
np.rollaxis(m, 1); np.squeeze(m[:1]); m[None].squeeze(); np.expand_dims(x, 0); x.copy(); np.copy(x)
np.broadcast_to(x, (2, 6)); np.flip(m); np.fliplr(m); np.flipud(m); np.rot90(m); np.roll(m, 1, 1)
np.tile(x, 2); np.repeat(x, 2); x.repeat(3); np.resize(x, 9); np.delete(x, 2); np.diagonal(g, 1)
g.diagonal(); np.split(x, 2); np.array_split(x, 3); np.hsplit(g, 2); np.vsplit(g, 2)
np.dsplit(x.reshape(1, 3, 2), 2); np.matrix_transpose(m); np.fft.fftshift(x); np.fft.ifftshift(r)
np.diag(x); np.diag(g, -1); np.diagflat(m); np.tril(g); np.triu(g, 1); np.concatenate([x, [1], r])
np.stack([x, t[:6]], 1); np.hstack([x, 2, x[0]]); np.vstack([m, [1, 2, x[0]]]); np.dstack([x, x])
np.column_stack([r, t]); np.atleast_2d(x); np.atleast_3d(x); np.atleast_1d(x[0]); np.meshgrid(x, t)
np.broadcast_arrays(x, x[0]); np.block([[m, np.eye(2)], [x[:5]]]); np.append(x, 1 - x.sum())
np.insert(x, 2, x[0] ** 2); np.r_[0, x, 1:3]; np.c_[r, t]; np.pad(m, 1); np.pad(x, 2, "reflect")
np.pad(x, (1, 0), constant_values=x[2]); np.lib.stride_tricks.sliding_window_view(x, 3)
x * np.shape(m)[1] * np.ndim(m) * np.size(m) * np.isscalar(x[0]) * np.isrealobj(x) * x.size * len(x)
x * np.iscomplexobj(z) * (np.result_type(x, 1) == float) * isinstance(x, np.ndarray) * x.ndim
x * (type(x) is np.ndarray) * isinstance(x[0], float) * x.itemsize ** 0; np.astype(x, float)
(x > 0.5).astype(float) * x; (9 * x).astype(int) + x; x.astype(complex) * 1j; x.astype(bool) * x
np.array([[x[0], 1], [2, x[1] ** 2]]); np.array(x, ndmin=2); np.asarray(list(x), dtype=float)
np.asanyarray(x); np.ascontiguousarray(m.T); np.asfortranarray(m); np.asarray_chkfinite(x)
np.array([x[0], x[1]], dtype=object).sum(); np.array([z[0], 1]); np.full(3, x[0]); x.tolist()
np.zeros_like(x) + np.ones_like(x) * np.full_like(x, x[1]); assigned(np.empty_like(x), ..., x)
assigned(np.zeros(4), 1, x[0]); assigned(np.eye(3), (0, 1), x[0]); assigned(b.copy(), [1, 2], x[:2])
assigned(5 * np.ones(3), 1, x[0]); assigned(np.zeros(6, complex), slice(2), z[:2]); x.item(2)
np.linspace(x[0], x[1], 5); np.fromiter((v * v for v in x), float); np.round(r, 1) + r; r.round()
np.around(r); changed(g, lambda a: np.fill_diagonal(a, x[0])); changed(r, lambda a: a.fill(x[0]))
changed(r, lambda a: np.copyto(a[:6], x)); changed(r, lambda a: np.put(a, [1], x[0]))
changed(r, lambda a: np.putmask(a, b > 0, x[0])); changed(r, lambda a: np.add.at(a, [0, 0], x[:2]))
changed(r, lambda a: a.sort()); changed(r, lambda a: a.partition(8))[8]; operator.iadd(-b, r)
np.real(z); np.imag(z); z.real * z.imag; x.imag + x.real; np.angle(z); z.conj(); z.conjugate(); z.T
r[r > 0].sum(); r[r > 0].mean(); (r[r > 0] ** 2 * r[r > 0]).max(); np.std(r[r < 1]); r[r > 0][:1]
np.sum(np.asarray(r[r > 0])); sum(r[r > 0]); b[r > 0].sum() * x; assigned(r, r < 0, 0)
g[g[:, 0] > 0]
scaled_in_place(r, r > 0); assigned(r, r > 0, -r[r > 0]); r[np.argsort(r)[-3:]]
r[np.argsort(-r)[:3]]
r[r.argmax()]; r[np.argmin(r)]; x[np.argsort(-x * x)]; g[np.arange(4), g.argmin(1)]
g[g[0].argmax()]
t[np.argmax(r)] * x; r[np.argpartition(r, 4)[4]]; r[r.argpartition(4)[4]]; r[r.argsort()]
np.where(r > 0, r, r * r); np.where(b > 0, r, 0); np.where(x > 0.5, z, 1); r[np.where(r > 0)].sum()
r[np.nonzero(r > 0)][0]; r[(r > 0).nonzero()][0]; r[np.flatnonzero(r > 0)][0]
np.where(r > 0, np.sqrt(r), 0)
np.select([r > 1, r > 0], [r, 2 * r], -r); np.piecewise(r, [r < 0, r >= 0], [np.sin, lambda v: v])
np.piecewise(r, [r < -1, r > 1], [np.sin, 2, np.cos]); np.clip(r, -1, 1); r.clip(min=0)
np.clip(b, x[0], 2)
np.nan_to_num(r + np.where(b > 0, np.nan, 0)); np.take(x, [1, 1]); m.take([0], 1)
np.digitize(r, t) * r
np.take_along_axis(g, np.argsort(g, 1), 1); np.take_along_axis(m, np.array([[1], [0]]), 1)
np.searchsorted(t, x) * x; np.sort(x).searchsorted(0.5, "right") * x; np.isclose(x, 0.5, 0.3) * x
x * np.allclose(x, 1); x * np.array_equal(x, x)
x * np.any(r > 0) * (r > 9).any() + np.all(x) * x.all()
x * any(r > 0) * all(x > 0); np.count_nonzero(r > 0) * x
((r > 0) & (t < 0.5) | ~(r < 1) ^ (r > 0)) * r
np.sum(m, 0); m.sum((0, 1), keepdims=True); np.sum([x[0], x[1]]); np.sum(r, where=r > 0); z.sum()
np.max(g, 1); np.amax(r, initial=0); r.max(); np.min(g, axis=0); np.amin(r); r.min(); np.ptp(r)
np.prod(x); m.prod(1); np.cumsum(m, 1); x.cumsum(); np.cumprod(x); m.cumprod(); np.cumsum(z)
x[:0].sum()
np.maximum.accumulate(r); np.minimum.reduce([x, x[::-1] ** 2]); np.logaddexp.reduce(r)
np.hypot.reduce(r)
np.add.reduceat(r, [0, 2, 7]); np.subtract.outer(x, r); np.bincount([0, 2, 2, 1, 0, 0], x)
np.mean(m, 1); r.mean(); np.var(m, 1, ddof=1); z.var(); np.std(r); g.std(0)
np.average(r, weights=t)
np.average(m, 1, x[:3]); np.average(x); np.cov(m); np.cov(r, t); np.corrcoef(r, t)
[f(r + np.where(b > 0, np.nan, 0)) for f in (np.nansum, np.nanmax, np.nanmin)]
[f(r + np.where(b > 0, np.nan, 0)) for f in (np.nanmean, np.nanvar, np.nanstd)]
np.sort(g, 0); np.sort(g, None); np.partition(r, 3)[3]; np.median(g, 1); np.percentile(r, [10, 85])
np.quantile(g, 0.3, 0, method="nearest", keepdims=True); np.sort(np.tile(r, 9) * np.arange(81))
A @ x; x @ A.T; A.dot(x); x.dot(x); np.dot(2, x); m @ m.T; g @ B; B @ g; (B * x[0]) @ (B + x[1])
x[:4] @ B
np.dot(g, B); np.matmul(A, z); z @ z; np.inner(m, m); np.vdot(z, x); np.outer(x, t); np.kron(m, g)
np.vecdot(m, m); np.tensordot(B, g, ([1, 2], [1, 0])); np.trace(g); g.trace(1); np.cross(m[0], m[1])
np.einsum("ij,j", A, x); np.einsum("i,ij,j->", r, A, x); np.einsum("ii", g)
np.einsum("ij,ij->i", m, m)
np.einsum("...ij,jk->...ki", B, g); la.multi_dot([A, m.reshape(6, 1), x[None]])
la.matrix_power(g, 3)
la.matrix_power(p, -2); S @ x; r @ S; S.dot(x); S.T @ np.c_[r, r]; sparse.csr_matrix(A) * x
(1j * S) @ z
pd.DataFrame(A) @ x; (pd.Series(b) - r).abs().mean(); (r * pd.Series(b)).values
(r + pd.Series(b)).pow(2).to_numpy()
[la.norm(r, k) for k in (None, 0, 1, 2, 3, np.inf, -np.inf)]; la.norm(m, axis=1, keepdims=True)
linalg.norm(z)
[la.norm(g, k) for k in ("fro", "nuc", 1, -1, 2, -2, np.inf)]; la.solve(p, x[:4]); la.solve(B[0], g)
la.solve(g + 1j * p, z[:4]); la.solve(B + g, B); linalg.solve(p, b[:4]); la.inv(g); linalg.inv(p)
la.cond(g)
linalg.solve_triangular(p, x[:4], lower=True); linalg.cho_solve(linalg.cho_factor(p), x[:4])
la.cond(g, 1)
la.pinv(m); linalg.pinv(g[:, :2]); la.lstsq(A[:, :3], r)[:2][0]; la.lstsq(g[:, :2], x[:4])[0]
la.slogdet(g); la.det(g); la.det(g[1:, 1:]); linalg.det(g[2:, 2:]); la.cholesky(p)
linalg.cholesky(p)
la.eigvalsh(g); la.eigvalsh(g + 1j * np.tril(g, -1)); linalg.eigvalsh(p); la.eigh(g, "U")[1] ** 2
linalg.eigh(p)[0]
la.eigvals(g).real.max(); abs(la.eigvals(g)).max(); np.sort(la.eigvals(p))
linalg.eigvals(g).imag.max()
la.svd(g, compute_uv=False); la.svd(g[:, :3], False)[0] ** 2; la.svd(m)[2][:2] ** 2
linalg.svd(m)[1]
linalg.svdvals(z.reshape(2, 3)); la.svdvals(B + g); linalg.expm(g); np.polyfit(t, r, 2)
np.polyfit(x, t[:6], 1)
linalg.toeplitz(x); linalg.hankel(x); linalg.circulant(x); linalg.block_diag(m, g)
np.diff(m, 2); np.diff(x, prepend=0); np.ediff1d(m); np.gradient(r, t**2)
np.gradient(g, edge_order=2)
np.trapezoid(r, t); integrate.trapezoid(m, dx=x[0]); integrate.cumulative_trapezoid(r, r, initial=0)
integrate.simpson(r); np.interp(t, t[:6], x); np.interp(r, t, b)
np.interp(x[0], t, r, left=1, right=2)
np.interp(t, np.cumsum(x) / 4, x); np.interp(x, np.arange(30) / 29, np.arange(30) ** 2)
np.polyval(x, t)
np.polyval([1, 2, 3], z); np.polynomial.polynomial.polyval(t, x)
np.polynomial.chebyshev.chebval(t, x)
np.polynomial.legendre.legval(t, x); np.vander(x, 3); np.sinc(r); np.poly1d([1, 2, 3])(x)
[np.convolve(r, x[:4], k)[:3] for k in ("full", "same", "valid")]; np.convolve(x, b)
np.correlate(x, r, "same")
signal.convolve(r, x, "same"); signal.fftconvolve(m, g); signal.oaconvolve(r, t)
signal.convolve2d(g, m, "valid")
signal.correlate(r, x); signal.lfilter(x[:2], [2, x[2], 0.1], b); signal.lfilter([1], [1, -0.5], m)
signal.filtfilt([1, 1], [1, 0.2], r); signal.sosfilt([[1, 2, 1, 1, 0.1, 0.2]], r); signal.detrend(r)
signal.sosfiltfilt([[1, 2, 1, 1, 0.1, 0.2]], r, padlen=3); signal.savgol_filter(r, 5, 2)
signal.hilbert(r); signal.resample(r, 5)
[f(g, np.eye(2)) for f in (ndimage.convolve, ndimage.correlate)]
[f(r, t[:3]) for f in (ndimage.convolve1d, ndimage.correlate1d)]
[f(g, 2) for f in (ndimage.gaussian_filter, ndimage.gaussian_filter1d)]
[f(g, 2) for f in (ndimage.uniform_filter, ndimage.uniform_filter1d)]
ndimage.laplace(g); ndimage.sobel(g); ndimage.shift(g, 0.3); ndimage.zoom(g, 2)
[f(g) for f in (fft.dct, fft.idct, fft.dst, fft.idst, fft.dctn, fft.idctn)]
[f(x, 150) for f in (np.fft.fft, np.fft.ifft, fft.fft, fft.ifft)]; np.fft.fft(z, 37, norm="ortho")
[f(g) for f in (np.fft.fft2, np.fft.ifft2, np.fft.fftn, np.fft.ifftn)]
[f(g) for f in (fft.fft2, fft.ifft2, fft.fftn, fft.ifftn)]
np.fft.rfft(r, 256); fft.rfft(g, axis=0); np.fft.irfft(z); fft.irfft(z, 9)
special.logsumexp(g, 1); special.logsumexp(x, b=t[1:7]); special.softmax(r)
special.log_softmax(g, 0)
[f(x, t[:6]) for f in (distance.euclidean, distance.sqeuclidean)]
[f(x, t[:6]) for f in (distance.cityblock, distance.chebyshev, distance.cosine)]
distance.minkowski(x, t[:6], 3); distance.cdist(m, A[:, :3]); distance.pdist(g, "cityblock")
distance.squareform(distance.pdist(g)); distance_matrix(m, m + 1)
[f(b, x[0], x[1]) for f in (stats.norm.logpdf, stats.norm.pdf, stats.norm.cdf)]
[f(b, x[0], x[1]) for f in (stats.norm.sf, stats.norm.logcdf, stats.norm.logsf)]
[f.logpdf(b, r, scale=x[0]) for f in (stats.laplace, stats.cauchy, stats.logistic)]
stats.t.logpdf(r, 3 + x[0])
stats.gamma.logpdf(t + 1, x[0], scale=x[1]); stats.expon.logpdf(t, scale=x[0])
stats.lognorm.logpdf(t + 1, x[0])
stats.poisson.logpmf([0, 3], x[:2]); stats.poisson.pmf(2, x); stats.norm(x[0], 2).logpdf(b)
stats.weibull_min.logpdf(t + 1, x[0])
max(r); min(x[0], x[1]); max(0, *x); max(v * v for v in r); max(r, key=abs); sum(x)
sum(v * v for v in x); sum(m)
sum(list(x), 2); sorted(r, reverse=True); float(x[0]) * np.float64(x[1]); complex(x[0], x[1])
int(9 * x[0]) * x
round(x[0], 1) + round(9 * x[1]) * x; list(map(math.exp, x)); functools.reduce(max, r); math.fsum(x)
math.prod(x)
[f(x[0]) for f in (math.exp, math.exp2, math.expm1, math.log, math.log1p)]
[f(x[0]) for f in (math.log2, math.log10, math.sqrt, math.cbrt, math.fabs)]
[f(x[0]) for f in (math.sin, math.cos, math.tan, math.asin, math.acos)]
[f(x[0]) for f in (math.atan, math.radians, math.degrees, math.erf, math.erfc)]
[f(x[0]) * x[1] for f in (math.sinh, math.cosh, math.tanh, math.asinh)]
[f(x[0]) * x[1] for f in (math.atanh, math.gamma, math.lgamma, math.floor, math.ceil)]
[f(x[0]) * x[1] for f in (math.isnan, math.isinf, math.isfinite)]; math.acosh(1 + x[0])
math.dist(x, t[:6]); math.hypot(*x)
[f(x[0], x[1]) for f in (math.log, math.hypot, math.pow, math.fmod, math.atan2, math.copysign)]
divmod(r, 0.3); 2**x; x**x; x**-1
np.vectorize(lambda v, w: v if v > w else -v)(r, 0); np.apply_along_axis(np.diff, 0, g)
np.apply_along_axis(max, 1, g)
functools.partial(np.array, dtype=float)([x[0]]); np.subtract(r, b, out=np.empty(9))
np.divide(r, r * r, out=r * 0, where=r > 0)
[f(x) for f in (statistics.mean, statistics.fmean, statistics.median, statistics.stdev)]
statistics.variance(list(x)); [v * i[1] for i, v in np.ndenumerate(m)]; np.float64(x); x.view()
np.nanmedian(r + np.where(b > 0, np.nan, 0)); np.nanpercentile(g, 30, 0); np.nanquantile(r, 0.2)
np.nancumsum(r + np.where(b > 0, np.nan, 0)); np.compress(b > 0, r); np.choose(r > 0, [r, r * r])
np.logspace(x[0], x[1], 4); np.geomspace(x[0], 9, 4); pd.Series(r).clip(lower=0).sum()
pd.DataFrame(A).dot(x); pd.Series(b).dot(r); abs(la.eig(g)[0]).max(); np.polynomial.Polynomial(x)(t)
linalg.solve_continuous_lyapunov(g, p); linalg.solve_discrete_lyapunov(g / 9, np.eye(4))
signal.freqz(x, [1, x[0]], 8)[1]; signal.freqz(x, worN=t, fs=2)[1]
assigned(np.arange(3.0), 1, x[0])
interpolate.CubicSpline(t, b)(x); interpolate.CubicSpline(t, r)(t**2); interpolate.interp1d(t, b)(x)
interpolate.interp1d(t, r, "cubic")(t**2); interpolate.make_interp_spline(t, r)(t**2, 1)
linalg.lu_solve(linalg.lu_factor(B[0]), x[:4]); spsolve(sparse.csc_array(B[0]), x[:4])
aslinearoperator(A) @ x; aslinearoperator(A).matvec(x); aslinearoperator(A).dot(x)
stats.norm.ppf(x, 1, x[0]); stats.multivariate_normal.logpdf(B[0], x[:4], p); stats.entropy(x)
stats.entropy(x, t[1:7]); stats.skew(g); stats.kurtosis(r); stats.trim_mean(r, 0.2)
stats.median_abs_deviation(r)
np.diff([x[0], 1, x[2]]); np.kron([x[0], 1], [1, x[1]]); np.ediff1d([[x[0], x[1]], [2, x[2]]])
z**3; z**-2; z**0.5; 2 / z; x / z; +x; x * len("%.2f" % x[0]) * len(f"{x[0]:.2f}")
""".splitlines()
    for part in line.split(";")
    if part
]
if hasattr(np, "cumulative_sum"):
    EXPRESSIONS += ["np.cumulative_sum(x, include_initial=True)", "np.cumulative_prod(m, axis=1)"]
EXPRESSIONS += ["special.softplus(r)"] * hasattr(special, "softplus")


def function_of(expression):
    """It returns the real and the imaginary parts as one vector."""
    needed = [line for line in PRELUDE.splitlines() if line]
    body = [*needed, f"value = np.ravel(np.array({expression}))"]
    source = "\n    ".join(["def f(x):", *body, "return np.concatenate([value.real, value.imag])"])
    exec(compile(source, "<expression>", "exec"), names := dict(NAMES))
    return names["f"]
