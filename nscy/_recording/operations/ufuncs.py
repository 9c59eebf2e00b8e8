"""Elementwise functions, with their keywords and their methods."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from nscy._recording.compiled import NATIVE, holds_recorded, kind_of, plain
from nscy._recording.operations import indexing, products, reductions
from nscy._recording.operations.table import (
    RULES,
    Complex,
    Rule,
    bilinear,
    choose,
    constant,
    is_complex,
    is_selection,
    on_parts,
    operand,
    over_rows,
    parts,
    recorded,
    recording,
    side_by_side,
    slots,
    wrap,
)
from nscy._recording.tape.compiled import Op

NATIVE |= {
    getattr(np, op.name.lower()): op
    for op in Op
    if Op.NEGATIVE <= op <= Op.ISNAN and hasattr(np, op.name.lower())
} | {np.fabs: Op.ABSOLUTE, np.float_power: Op.POWER, np.isfinite: Op.FINITE}
_ROOT_PI = np.sqrt(np.pi)


def _primitive(op: int, first: Any, second: Any = None) -> Any:
    return recording().elementwise(op, first, second)


def _truth(value: Any) -> Any:
    return value if kind_of(value) == "b" else np.not_equal(value, 0)


def _logical(op: Op, first: Any, second: Any) -> Any:
    return wrap(slots(_primitive(op, _truth(first), _truth(second))), "b")


def _bitwise(logical: Any, *operands: Any) -> Any:
    if any(kind_of(value) != "b" for value in operands):
        raise TypeError("only truth values are followed")
    return logical(*operands)


def _stepped(ufunc: np.ufunc, *operands: Any) -> Any:
    """By the ufunc's own loop, with a slope of zero."""
    return wrap(over_rows(Op.CALL, side_by_side(*operands), recording().tape.number_of(ufunc)))


def _xlogy(x: Any, y: Any) -> Any:
    if holds_recorded(x) and np.array_equal(slots(x), slots(y)):
        return _primitive(Op.XLOGX, x)
    x = operand(x)
    return x * np.log(choose(x == 0, 1.0, y))


def _relative_entropy(x: Any, y: Any) -> Any:
    return _primitive(Op.XLOGX, x) - special.xlogy(x, y)


# Written in other ufuncs.
COMPOSED: dict[Any, Rule] = {
    np.positive: lambda x: x.copy(),
    np.conjugate: lambda x: x.copy(),
    np.reciprocal: lambda x: 1 / x,
    np.exp2: lambda x: np.exp(np.log(2) * x),
    np.log2: lambda x: np.log(x) / np.log(2),
    np.log10: lambda x: np.log(x) / np.log(10),
    np.logaddexp2: lambda x, y: np.logaddexp(np.log(2) * x, np.log(2) * y) / np.log(2),
    np.arctan: lambda x: np.arctan2(x, 1.0),
    np.deg2rad: lambda x: x * (np.pi / 180),
    np.radians: lambda x: x * (np.pi / 180),
    np.rad2deg: lambda x: x * (180 / np.pi),
    np.degrees: lambda x: x * (180 / np.pi),
    np.fmax: lambda x, y: _ignoring_nan(np.maximum, x, y),
    np.fmin: lambda x, y: _ignoring_nan(np.minimum, x, y),
    np.ceil: lambda x: -np.floor(-x),
    np.rint: partial(_stepped, np.rint),
    np.trunc: partial(_stepped, np.trunc),
    np.floor_divide: lambda x, y: _like(_stepped(np.floor_divide, x, y), x, y),
    np.remainder: lambda x, y: x - y * (x // y),
    np.fmod: lambda x, y: x - y * np.trunc(x / y),
    np.copysign: lambda x, y: choose(y < 0, -abs(x), abs(x)),
    np.heaviside: lambda x, middle: _heaviside(x, constant(middle)),
    np.signbit: lambda x: x < 0,
    np.isinf: lambda x: abs(x) == np.inf,
    np.greater: lambda x, y: np.less(y, x),
    np.greater_equal: lambda x, y: np.less_equal(y, x),
    np.not_equal: lambda x, y: ~np.equal(x, y),
    np.logical_not: lambda x: wrap(slots(1 - _truth(x)), "b"),
    np.logical_and: partial(_logical, Op.MULTIPLY),
    np.logical_or: partial(_logical, Op.MAXIMUM),
    np.logical_xor: lambda x, y: _truth(x) != _truth(y),
    np.invert: partial(_bitwise, np.logical_not),
    np.bitwise_and: partial(_bitwise, np.logical_and),
    np.bitwise_or: partial(_bitwise, np.logical_or),
    np.bitwise_xor: partial(_bitwise, np.logical_xor),
    special.expit: lambda x: np.exp(special.log_expit(x)),
    special.log_expit: lambda x: -np.logaddexp(0.0, -x),
    special.logit: lambda x: np.log(x) - np.log1p(-x),
    special.log1p: np.log1p,
    special.expm1: np.expm1,
    special.cbrt: np.cbrt,
    special.exp10: lambda x: np.exp(np.log(10) * x),
    special.xlogy: _xlogy,
    special.xlog1py: lambda x, y: x * np.log1p(choose(x == 0, 0.0, y)),
    special.entr: lambda x: -_primitive(Op.XLOGX, x),
    special.rel_entr: _relative_entropy,
    special.kl_div: lambda x, y: _relative_entropy(x, y) - x + y,
    special.huber: lambda delta, r: _primitive(Op.HUBER, r, delta),
    special.pseudo_huber: lambda delta, r: delta * (np.hypot(delta, r) - delta),
    special.boxcox: lambda x, power: choose(power == 0, np.log(x), (x**power - 1) / power),
    special.binom: lambda n, k: (
        special.gamma(n + 1) / special.gamma(k + 1) / special.gamma(n - k + 1)
    ),
    special.beta: lambda a, b: special.gamma(a) * special.gamma(b) / special.gamma(a + b),
    special.betaln: lambda a, b: special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b),
}

# Evaluated by their own loops. Each entry is the slope in the last operand, from all the operands
# and the value; the others must be constants.
SLOPES: dict[Any, Rule] = {
    np.expm1: lambda x, y: np.exp(x),
    np.cbrt: lambda x, y: y / (3 * x),
    np.sinh: lambda x, y: np.cosh(x),
    np.cosh: lambda x, y: np.sinh(x),
    np.arcsin: lambda x, y: 1 / np.sqrt(1 - x * x),
    np.arccos: lambda x, y: -1 / np.sqrt(1 - x * x),
    np.arcsinh: lambda x, y: 1 / np.hypot(1.0, x),
    np.arccosh: lambda x, y: 1 / np.sqrt(x * x - 1),
    np.arctanh: lambda x, y: 1 / (1 - x * x),
    special.erf: lambda x, y: 2 / _ROOT_PI * np.exp(-x * x),
    special.erfc: lambda x, y: -2 / _ROOT_PI * np.exp(-x * x),
    special.erfcx: lambda x, y: 2 * x * y - 2 / _ROOT_PI,
    special.erfinv: lambda x, y: _ROOT_PI / 2 * np.exp(y * y),
    special.dawsn: lambda x, y: 1 - 2 * x * y,
    special.ndtr: lambda x, y: np.exp(-x * x / 2) / np.sqrt(2 * np.pi),
    special.ndtri: lambda x, y: np.exp(y * y / 2) * np.sqrt(2 * np.pi),
    special.log_ndtr: lambda x, y: np.exp(-x * x / 2 - y) / np.sqrt(2 * np.pi),
    special.gamma: lambda x, y: y * special.psi(x),
    special.gammaln: lambda x, y: special.psi(x),
    special.loggamma: lambda x, y: special.psi(x),
    special.psi: lambda x, y: _trigamma(x),
    special.exp1: lambda x, y: -np.exp(-x) / x,
    special.expi: lambda x, y: np.exp(x) / x,
    special.i0: lambda x, y: special.i1(x),
    special.i1: lambda x, y: (special.i0(x) + special.iv(2.0, x)) / 2,
    special.i0e: lambda x, y: special.i1e(x) - np.sign(x) * y,
    special.i1e: lambda x, y: (special.i0e(x) + special.ive(2.0, x)) / 2 - np.sign(x) * y,
    special.j0: lambda x, y: -special.j1(x),
    special.j1: lambda x, y: (special.j0(x) - special.jv(2.0, x)) / 2,
    special.k0: lambda x, y: -special.k1(x),
    special.k1: lambda x, y: -special.k0(x) - y / x,
    special.jv: lambda v, x, y: (special.jv(v - 1, x) - special.jv(v + 1, x)) / 2,
    special.iv: lambda v, x, y: (special.iv(v - 1, x) + special.iv(v + 1, x)) / 2,
    special.kv: lambda v, x, y: -(special.kv(v - 1, x) + special.kv(v + 1, x)) / 2,
    special.ive: lambda v, x, y: (
        (special.ive(v - 1, x) + special.ive(v + 1, x)) / 2 - np.sign(x) * y
    ),
    special.gammainc: lambda a, x, y: np.exp((a - 1) * np.log(x) - x - special.gammaln(a)),
    special.gammaincc: lambda a, x, y: -np.exp((a - 1) * np.log(x) - x - special.gammaln(a)),
    special.betainc: lambda a, b, x, y: x ** (a - 1) * (1 - x) ** (b - 1) / special.beta(a, b),
    special.stdtr: lambda v, x, y: (
        (1 + x * x / v) ** (-(v + 1) / 2) / (np.sqrt(v) * special.beta(0.5, v / 2))
    ),
}


def _trigamma(x: Any) -> Any:
    """Twelve steps of its recurrence, then its asymptotic series (DLMF 5.15.5, 5.15.8)."""
    z = 1 / (abs(x) + 12)
    series = z + z * z / 2 + z**3 * np.polyval([5 / 66, -1 / 30, 1 / 42, -1 / 30, 1 / 6], z * z)
    positive = series + sum(1 / (abs(x) + k) ** 2 for k in range(12))
    return choose(x > 0, positive, (np.pi / np.sin(np.pi * x)) ** 2 + 1 / (x * x) - positive)


def _like(value: Any, *operands: Any) -> Any:
    return wrap(slots(value), "f" if "f" in map(kind_of, operands) else "i")


def _ignoring_nan(ufunc: Any, x: Any, y: Any) -> Any:
    if not (np.isnan(plain(x)).any() or np.isnan(plain(y)).any()):
        return ufunc(x, y)
    return choose(np.isnan(x), y, choose(np.isnan(y), x, ufunc(x, y)))


def _heaviside(x: Any, middle: Any) -> Any:
    if np.ndim(middle) == 0 and middle in (0, 0.5, 1):  # one step, so that a kink can be seen
        return (np.sign(x) + 1) / 2 if middle == 0.5 else 1.0 * (x >= 0 if middle else x > 0)
    return (x > 0) + middle * (x == 0)


def _with_slope(ufunc: np.ufunc, *operands: Any) -> Any:
    """A slope has a slope of its own, for the curvature, and there it ends."""
    current, x = recording(), operands[-1]
    value = _stepped(ufunc, *map(constant, operands[:-1]), x)
    if current.slope_depth > 1:
        return value
    current.slope_depth += 1
    try:
        slope = SLOPES[ufunc](*operands, value)
    finally:
        current.slope_depth -= 1
    return wrap(over_rows(Op.SLOPED, side_by_side(value, x, slope)))


def _complex_sum(ufunc: Any, left: Any, right: Any) -> Any:
    (a, b), (c, d) = parts(left), parts(right)
    return Complex(ufunc(a, c), ufunc(0.0 if b is None else b, 0.0 if d is None else d))


def _complex_quotient(left: Any, right: Any) -> Any:
    if is_complex(right):
        left, right = left * np.conj(right), np.real(right) ** 2 + np.imag(right) ** 2
    return on_parts(np.divide)(left, right)


def _complex_power(z: Any, power: Any) -> Any:
    if isinstance(power, int) and 0 < abs(power) <= 100:
        half = _complex_power(z, abs(power) // 2) if abs(power) > 1 else 1.0
        whole = half * half * z if power % 2 else half * half
        return whole if power > 0 else 1 / whole
    return np.exp(power * np.log(z + 0j))


def _polar(size: Any, angle: Any) -> Any:
    return Complex(size * np.cos(angle), size * np.sin(angle))


COMPLEX: dict[Any, Rule] = {
    np.add: partial(_complex_sum, np.add),
    np.subtract: partial(_complex_sum, np.subtract),
    np.multiply: bilinear(np.multiply),
    np.divide: _complex_quotient,
    np.power: _complex_power,
    np.negative: on_parts(np.negative),
    np.positive: lambda z: z.copy(),
    np.square: lambda z: z * z,
    np.reciprocal: lambda z: 1 / z,
    np.conjugate: lambda z: Complex(z.real.copy(), -z.imag),
    np.absolute: lambda z: np.hypot(z.real, z.imag),
    np.exp: lambda z: _polar(np.exp(z.real), z.imag),
    np.log: lambda z: Complex(np.log(abs(z)), np.angle(z)),
    np.log10: lambda z: np.log(z) / np.log(10),
    np.sqrt: lambda z: _polar(np.sqrt(abs(z)), np.angle(z) / 2),
    np.cosh: lambda z: (np.exp(z) + np.exp(-z)) / 2,
    np.sinh: lambda z: (np.exp(z) - np.exp(-z)) / 2,
    np.tanh: lambda z: np.sinh(z) / np.cosh(z),
    np.cos: lambda z: np.cosh(1j * z),
    np.sin: lambda z: -1j * np.sinh(1j * z),
    np.tan: lambda z: np.sin(z) / np.cos(z),
    np.isfinite: lambda z: np.isfinite(z.real) & np.isfinite(z.imag),
    np.isnan: lambda z: np.isnan(z.real) | np.isnan(z.imag),
}
_ON_TRUTHS = {np.add: np.logical_or, np.maximum: np.logical_or, np.multiply: np.logical_and}


def _result(ufunc: Any, operands: list[Any]) -> Any:
    if any(map(is_selection, operands)) and (mask := indexing.shared_mask(operands)) is not None:
        wholes = [value.whole if is_selection(value) else value for value in operands]
        return recorded(_result(ufunc, wholes)).where(mask)
    kinds = set(map(kind_of, operands))
    if "c" in kinds:
        return COMPLEX[ufunc](*operands)
    if kinds == {"b"}:
        ufunc = _ON_TRUTHS.get(ufunc, ufunc)
    power = operands[-1] if ufunc in (np.power, np.float_power) else None
    if isinstance(power, int | float | np.ndarray) and np.ndim(power) == 0 and power in (1, 2, 0.5):
        return {1: np.positive, 2: np.square, 0.5: np.sqrt}[float(power)](operands[0])
    if ufunc in NATIVE:
        return _primitive(NATIVE[ufunc], *operands)
    return COMPOSED[ufunc](*operands) if ufunc in COMPOSED else _with_slope(ufunc, *operands)


def _call(ufunc: Any, *operands: Any, out: Any = None, where: Any = True, dtype: Any = None) -> Any:
    if len(operands) > ufunc.nin:
        *operands, out = operands  # type: ignore[assignment]
    out = out[0] if isinstance(out, tuple) else out
    if dtype is not None and np.dtype(dtype) != float:
        raise TypeError("only float64 is followed")
    ready = [recorded(x) if holds_recorded(x) else _plain_operand(x) for x in operands]
    if ufunc.signature:
        result = GENERALIZED[ufunc.__name__](*ready)
    else:
        result = _result(ufunc, ready) if holds_recorded(ready) else ufunc(*ready)
    if where is not True:
        result = np.where(where, result, 0.0 if out is None else out)
    if holds_recorded(out):
        out[...] = result
        return out
    if out is not None:  # `plain += recorded` binds the result; an alias of the plain one is stale
        out[...] = plain(result)
        return np.broadcast_to(result, out.shape).copy()
    return result


def _plain_operand(value: Any) -> Any:
    return value if isinstance(value, int | float | complex) else operand(value)


GENERALIZED: dict[str, Rule] = {
    "matmul": products.matmul,
    "vecdot": lambda a, b: (np.conj(a) * b).sum(-1),
    "matvec": lambda a, b: (a @ b[..., None])[..., 0],
    "vecmat": lambda a, b: (np.conj(a)[..., None, :] @ b)[..., 0, :],
}


RULES[np.matmul] = lambda *operands, **keywords: (
    _call(np.matmul, *operands, **keywords)
    if keywords or operands[2:]
    else products.matmul(*operands)
)


def apply(ufunc: Any, method: str, *arguments: Any, **keywords: Any) -> Any:
    if method == "__call__":
        return _call(ufunc, *arguments, **keywords)
    return getattr(reductions, f"ufunc_{method}")(ufunc, *arguments, **keywords)
