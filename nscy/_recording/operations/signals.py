"""Differences, integrals, interpolation, polynomials, convolution and Fourier transforms."""

from functools import partial
from typing import Any

import numpy as np

from nscy._recording.compiled import Recorded
from nscy._recording.operations.indexing import search
from nscy._recording.operations.shapes import windows
from nscy._recording.operations.table import Complex, choose, constant, operand, recorded, rule

FEW_KNOTS = 16  # are written as hinges, in which the structured method sees the kinks
SHORT_TRANSFORM = 32  # is one product with a matrix


def _along(value: Any, axis: int) -> Any:
    return np.moveaxis(recorded(value), axis, -1)


@rule(np.diff)
def _diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a, lead = recorded(a), (slice(None),) * (axis % np.ndim(a))
    if prepend is not None or append is not None:
        shape = [1 if k == len(lead) else size for k, size in enumerate(a.shape)]
        pieces = [operand(piece) for piece in (prepend, a, append) if piece is not None]
        a = np.concatenate([p if p.ndim else np.broadcast_to(p, shape) for p in pieces], axis)
    for _ in range(n):
        a = a[(*lead, slice(1, None))] - a[(*lead, slice(None, -1))]
    return a


rule(np.ediff1d)(lambda ary: _diff(np.ravel(ary)))


def _trapezoids(y: Any, x: Any, dx: Any, axis: int) -> Any:
    y = _along(y, axis)
    if x is not None:
        dx = np.diff(operand(x) if np.ndim(x) == 1 else _along(x, axis))
    return dx / 2 * (y[..., 1:] + y[..., :-1])


@rule(np.trapezoid, "scipy.integrate:trapezoid")
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    return _trapezoids(y, x, dx, axis).sum(-1)


@rule("scipy.integrate:cumulative_trapezoid")
def _cumulative_trapezoid(
    y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1, initial: Any = None
) -> Any:
    sums = np.cumsum(_trapezoids(y, x, dx, axis), -1)
    if initial is not None:
        sums = np.concatenate([np.full((*sums.shape[:-1], 1), initial), sums], -1)
    return np.moveaxis(sums, -1, axis)


@rule(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp, fp = map(operand, (x, xp, fp))
    if not (isinstance(x, Recorded) or isinstance(xp, Recorded)):
        place = np.interp(x, xp, np.arange(len(xp)))
        low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
        result = (1 - (place - low)) * fp[low] + (place - low) * fp[high]
    elif len(xp) <= FEW_KNOTS and not isinstance(xp, Recorded) and (np.diff(xp) > 0).all():
        bends = np.diff(np.diff(fp) / np.diff(xp), prepend=0, append=0)
        result = fp[0] + np.maximum(x[..., None] - xp if x.ndim else x - xp, 0) @ bends
    else:
        xp, fp = recorded(xp), recorded(fp)
        k = search(xp[1:-1], x, "right")
        share = (np.clip(x, xp[0], xp[-1]) - xp[k]) / _diff(xp)[k]
        result = fp[k] + share * _diff(fp)[k]
    result = result if left is None else choose(x < xp[0], left, result)
    return result if right is None else choose(x > xp[-1], right, result)


@rule(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    p, x = operand(p), operand(x)
    result = p[0] + np.zeros(x.shape)
    for coefficient in p[1:]:
        result = result * x + coefficient
    return result


rule(np.polynomial.polynomial.polyval)(lambda x, c: _polyval(operand(c)[::-1], x))


@rule(np.polynomial.chebyshev.chebval)
def _chebval(x: Any, c: Any) -> Any:
    x, c = operand(x), operand(c)
    near: Any = 0.0
    far: Any = 0.0
    for coefficient in c[:0:-1]:  # Clenshaw's recurrence
        near, far = coefficient + 2 * x * near - far, near
    return c[0] + x * near - far


@rule(np.vander)
def _vander(x: Any, N: int | None = None, increasing: bool = False) -> Any:
    x = recorded(x)
    columns = [x**k if k else np.ones(len(x)) for k in range(len(x) if N is None else N)]
    return np.column_stack(columns if increasing else columns[::-1])


@rule(np.sinc)
def _sinc(x: Any) -> Any:
    angle = np.pi * choose(recorded(x) == 0, 1e-20, x)
    return np.sin(angle) / angle


def convolution(a: Any, kernel: Any, before: Any, after: Any) -> Any:
    """Over all axes, with these numbers of zeros on either side of a."""
    padded = np.pad(a, list(zip(before, after, strict=True)))
    view = windows if isinstance(a, Recorded) else np.lib.stride_tricks.sliding_window_view
    patches = view(padded, kernel.shape)
    return patches.reshape((*patches.shape[: a.ndim], -1)) @ np.flip(kernel).ravel()


@rule(np.convolve)
def _convolve(a: Any, v: Any, mode: str = "full") -> Any:
    a, v = sorted((np.atleast_1d(operand(a)), np.atleast_1d(operand(v))), key=len, reverse=True)
    rest = len(v) - 1
    before, after = {"full": (rest, rest), "valid": (0, 0), "same": (len(v) // 2, rest // 2)}[mode]
    return convolution(a, v, [before], [after])


@rule(np.correlate)
def _correlate(a: Any, v: Any, mode: str = "valid") -> Any:
    a, v = operand(a), operand(v)
    if len(a) < len(v):
        return np.conj(_correlate(v, a, mode))[::-1]
    return _convolve(a, np.conj(v)[::-1], mode)


def _transform(x: Any, sign: int) -> Any:
    """Along the last axis, by the mixed-radix splitting of Cooley and Tukey (1965)."""
    n = x.shape[-1]
    radix = next((k for k in (8, 4, *range(2, int(n**0.5) + 1)) if n % k == 0), n)
    if n <= SHORT_TRANSFORM or radix == n:
        return x @ np.exp(sign * 2j * np.pi / n * (np.outer(range(n), range(n)) % n))
    inner = _transform(np.swapaxes(x.reshape((*x.shape[:-1], -1, radix)), -1, -2), sign)
    turned = inner * np.exp(sign * 2j * np.pi / n * np.outer(range(radix), range(n // radix)))
    return np.swapaxes(_transform(np.swapaxes(turned, -1, -2), sign), -1, -2).reshape(x.shape)


def _resized(x: Any, n: int) -> Any:
    return np.pad(x[..., :n], [(0, 0)] * (x.ndim - 1) + [(0, max(n - x.shape[-1], 0))])


def _fft(sign: int, a: Any, n: int | None = None, axis: int = -1, norm: Any = None) -> Any:
    x = _along(a, axis)
    n = x.shape[-1] if n is None else constant(n)
    power = 0.5 if norm == "ortho" else float((norm == "forward") == (sign < 0))
    result = _transform(_resized(x, n), sign)
    return np.moveaxis(result / n**power if power else result, -1, axis)


def _fftn(sign: int, a: Any, s: Any = None, axes: Any = None, norm: Any = None) -> Any:
    axes = range(-(np.ndim(a) if s is None else len(s)), 0) if axes is None else axes
    for k, axis in enumerate(axes):
        a = _fft(sign, a, None if s is None else s[k], axis, norm)
    return a


for _name, _sign in (("fft", -1), ("ifft", 1)):
    rule(getattr(np.fft, _name), f"scipy.fft:{_name}")(partial(_fft, _sign))
    rule(getattr(np.fft, f"{_name}n"), f"scipy.fft:{_name}n")(partial(_fftn, _sign))
    rule(getattr(np.fft, f"{_name}2"), f"scipy.fft:{_name}2")(
        lambda a, s=None, axes=(-2, -1), norm=None, sign=_sign: _fftn(sign, a, s, axes, norm)
    )


@rule(np.fft.rfft, "scipy.fft:rfft")
def _rfft(a: Any, n: int | None = None, axis: int = -1, norm: Any = None) -> Any:
    whole = _along(_fft(-1, a, n, axis, norm), axis)
    return np.moveaxis(whole[..., : whole.shape[-1] // 2 + 1], -1, axis)


@rule(np.fft.irfft, "scipy.fft:irfft")
def _irfft(a: Any, n: int | None = None, axis: int = -1, norm: Any = None) -> Any:
    half = _along(a, axis)
    n = 2 * (half.shape[-1] - 1) if n is None else n
    half = _resized(half if isinstance(half, Complex) else half + 0j, n // 2 + 1)
    whole = np.concatenate([half, np.conj(half[..., 1 : (n + 1) // 2][..., ::-1])], -1)
    return np.moveaxis(_fft(1, whole, n, -1, norm).real, -1, axis)


@rule(np.polynomial.Polynomial)
def _polynomial(coef: Any) -> Any:
    return partial(_polyval, recorded(coef)[::-1].copy())


@rule("scipy.signal:freqz")
def _freqz(b: Any, a: Any = 1, worN: Any = 512, whole: bool = False, fs: float = 2 * np.pi) -> Any:
    if isinstance(worN, int):
        worN = np.linspace(0, fs if whole else fs / 2, worN, endpoint=False)
    above, below = (
        np.exp(-2j * np.pi / fs * np.outer(worN, range(np.size(part))))
        @ np.atleast_1d(operand(part))
        for part in (b, a)
    )
    return np.array(worN, float), above / below


@rule("scipy.interpolate:_PPolyBase.__call__", "scipy.interpolate:PPoly.__call__")
def _piecewise_polynomial(spline: Any, x: Any) -> Any:
    if not (hasattr(spline, "from_spline") and spline.extrapolate is True and spline.c.ndim == 2):
        raise TypeError("only a PPoly of single values that extrapolates is followed")
    piece = search(spline.x[1:-1], x, "right")
    return _polyval([recorded(row)[piece] for row in spline.c], x - recorded(spline.x)[piece])
