"""Norms, systems and decompositions.

LAPACK gives a decomposition's value, which has no slope. The slope comes from adding the
first-order change (Giles 2008, "An extended collection of matrix derivative results") for
``a - detach(a)``, which is zero but has the slope of a.
"""

from collections import namedtuple
from functools import wraps
from typing import Any

import numpy as np
from scipy import linalg

from nscy._recording.compiled import Recorded, plain
from nscy._recording.operations.table import (
    Complex,
    Rule,
    choose,
    constant,
    detach,
    is_complex,
    operand,
    recorded,
    recording,
    rule,
    slots,
    wrap,
)
from nscy._recording.tape.compiled import Decomposition

Eigen = namedtuple("Eigen", "eigenvalues eigenvectors")
Singular = namedtuple("Singular", "U S Vh")
Determinant = namedtuple("Determinant", "sign logabsdet")
TAYLOR_TERMS = 18  # reach rounding for a matrix of norm 1


@rule(np.linalg.norm, linalg.norm)
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x = recorded(x)
    if ord in (None, "fro") or (ord == 2 and (x.ndim == 1 or isinstance(axis, int))):
        squares = np.square(x.real) + np.square(x.imag) if is_complex(x) else np.square(x)
        return np.sqrt(squares.sum(axis, keepdims=True) if keepdims else squares.sum(axis))
    if x.ndim == 1 or isinstance(axis, int):
        more: dict[str, Any] = {"keepdims": True} if keepdims else {}
        if ord in (0, 1):
            return (abs(x) if ord else 1.0 * (x != 0)).sum(axis, **more)
        if ord in (np.inf, -np.inf):
            return (np.max if ord > 0 else np.min)(abs(x), axis, **more)
        return (abs(x) ** ord).sum(axis, **more) ** (1 / ord)
    axes = axis or (0, 1)
    x = np.moveaxis(x, axes, (-2, -1))
    if ord in ("nuc", 2, -2):
        sizes = _singular_values(x)
    else:
        sizes = abs(x).sum(-2 if ord in (1, -1) else -1)
    result = sizes.sum(-1) if ord == "nuc" else sizes.max(-1) if ord > 0 else sizes.min(-1)
    return np.expand_dims(result, axes) if keepdims else result


def _for_stacks(body: Rule) -> Rule:
    @wraps(body)
    def each(a: Any, *arguments: Any, **keywords: Any) -> Any:
        a = recorded(a)
        if a.ndim == 2:
            return body(a, *arguments, **keywords)
        results = [each(matrix, *arguments, **keywords) for matrix in a]
        if isinstance(results[0], tuple):
            return type(results[0])(*map(np.stack, zip(*results, strict=True)))
        return np.stack(results)

    return each


def _decomposed(kind: Decomposition, a: Any) -> Any:
    if kind != Decomposition.SINGULAR and a.shape[0] != a.shape[1]:
        raise ValueError("the matrix is not square")
    results = wrap(recording().tape.add_decomposition(kind, slots(a)))
    if np.isnan(plain(results)).any():
        raise ValueError("LAPACK failed")
    return results


def _change(a: Any) -> Any:
    return a - detach(a)


def _as_real(a: Any) -> Any:
    """The real matrix that acts on stacked parts as this complex one does."""
    return np.block([[np.real(a), -np.imag(a)], [np.imag(a), np.real(a)]])


def _symmetric(a: Any, lower: bool) -> Any:
    """From the one triangle that LAPACK reads."""
    is_read = np.tri(len(a), dtype=bool) if lower else np.tri(len(a), dtype=bool).T
    return np.where(is_read, a, np.conj(a.T) if is_complex(a) else a.T)


def _bare_inverse(a: Any) -> Any:
    if not is_complex(a):
        return _decomposed(Decomposition.INVERSE, a).reshape(a.shape)
    inverse, n = _bare_inverse(_as_real(a)), len(a)
    return Complex(inverse[:n, :n], inverse[n:, :n])


@rule(np.linalg.solve)
def _solve(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if a.ndim > 2:
        sides = [b] * len(a) if b.ndim < a.ndim else b
        return np.stack([_solve(one, side) for one, side in zip(a, sides, strict=True)])
    if not isinstance(a, Recorded):
        return np.linalg.inv(a) @ recorded(b)
    inverse = _bare_inverse(a)
    x = inverse @ b
    x = Complex(detach(x.real), detach(x.imag)) if is_complex(x) else detach(x)
    return x + inverse @ (b - np.matmul(a, x))


rule(linalg.solve)(lambda a, b, assume_a=None, check_finite=True: _solve(a, b))
rule(np.linalg.inv, linalg.inv)(_for_stacks(lambda a: _solve(a, np.eye(len(a)))))


@rule(linalg.solve_triangular)
def _solve_triangular(
    a: Any, b: Any, trans: Any = 0, lower: bool = False, check_finite: bool = True
) -> Any:
    a = (np.tril if lower else np.triu)(operand(a))
    return _solve(a if trans in (0, "N") else a.T, b)


@rule(linalg.cho_solve)
def _cho_solve(c_and_lower: Any, b: Any, check_finite: bool = True) -> Any:
    factor = np.tril(operand(c_and_lower[0]) if c_and_lower[1] else operand(c_and_lower[0]).T)
    return _solve(factor.T, _solve(factor, b))


@rule(np.linalg.pinv, linalg.pinv)
def _pinv(a: Any) -> Any:
    """For full rank."""
    u, s, vh = _svd(a, False)
    return vh.T / s @ u.T


@rule(np.linalg.lstsq)
def _lstsq(a: Any, b: Any, rcond: Any = None) -> Any:
    a, b = operand(a), recorded(b)
    _, misfit, rank, sizes = np.linalg.lstsq(plain(a), plain(b), rcond)
    if not isinstance(a, Recorded):
        x = np.linalg.pinv(a, max(a.shape) * np.finfo(float).eps if rcond is None else rcond) @ b
    elif rank < a.shape[1]:
        raise ValueError("only full rank is followed")
    else:  # one step on the normal equations, from the answer
        u, s, vh = _bare_svd(a)
        x, sizes = detach(vh.T / s @ (u.T @ b)), _singular_values(a)
        x = x + vh.T / (s * s) @ (vh @ (a.T @ (b - a @ x)))
    return x, np.atleast_1d(np.square(a @ x - b).sum(0)) if misfit.size else misfit, rank, sizes


@rule(np.linalg.slogdet)
@_for_stacks
def _slogdet(a: Any) -> Any:
    sign, logarithm = _decomposed(Decomposition.SIGN_AND_LOG_DETERMINANT, a)
    return Determinant(sign, logarithm + (_bare_inverse(a).T * _change(a)).sum())


@rule(np.linalg.det, linalg.det)
@_for_stacks
def _det(a: Any) -> Any:
    if a.shape == (2, 2):  # these also have a slope where they are singular
        return a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
    if a.shape == (3, 3):
        return a[0] @ np.cross(a[1], a[2])
    sign, logarithm = _slogdet(a)
    return sign * np.exp(logarithm)


@rule(np.linalg.cholesky)
@_for_stacks
def _cholesky(a: Any, *, upper: bool = False) -> Any:
    a = _symmetric(a, not upper)
    factor = _decomposed(Decomposition.CHOLESKY, a).reshape(a.shape)
    inverse, half = _bare_inverse(factor), np.tri(len(a)) - np.eye(len(a)) / 2
    factor = factor + factor @ (half * (inverse @ _change(a) @ inverse.T))
    return factor.T if upper else factor


rule(linalg.cholesky)(lambda a, lower=False, check_finite=True: _cholesky(a, upper=not lower))
rule(linalg.cho_factor)(
    lambda a, lower=False, check_finite=True: (_cholesky(a, upper=not lower), lower)
)


def _reciprocal_gaps(values: Any) -> Any:
    gaps = values - values[:, None]
    return choose(gaps == 0, 0.0, 1 / gaps)


def _bare_eigh(a: Any, lower: bool) -> tuple[Any, Any, Any]:
    """The values, the vectors, and the change in a times the vectors."""
    a = _symmetric(a, lower)
    results, n = _decomposed(Decomposition.SYMMETRIC_EIGEN, a), len(a)
    vectors = results[n:].reshape(n, n).T
    return results[:n], vectors, _change(a) @ vectors


@rule(np.linalg.eigvalsh)
@_for_stacks
def _eigvalsh(a: Any, UPLO: str = "L") -> Any:
    if is_complex(a):
        return _eigvalsh(_as_real(_symmetric(a, UPLO.upper() == "L")))[::2]
    values, vectors, moved = _bare_eigh(a, UPLO.upper() == "L")
    return values + (vectors * moved).sum(0)


@rule(np.linalg.eigh)
@_for_stacks
def _eigh(a: Any, UPLO: str = "L") -> Any:
    values, vectors, moved = _bare_eigh(a, UPLO.upper() == "L")
    turned = vectors + vectors @ (_reciprocal_gaps(values) * (vectors.T @ moved))
    return Eigen(values + (vectors * moved).sum(0), turned)


rule(linalg.eigvalsh)(lambda a, *, lower=True: _eigvalsh(a, "UL"[lower]))
rule(linalg.eigh)(
    lambda a, *, lower=True, eigvals_only=False: (_eigh, _eigvalsh)[eigvals_only](a, "UL"[lower])
)


@rule(np.linalg.eig)
def _eig(a: Any) -> Any:
    """Only the values are followed. If the vectors are used, a plain call tells."""
    return Eigen(_eigvals(a), np.full(a.shape, np.nan))


@rule(linalg.solve_continuous_lyapunov)
def _continuous_lyapunov(a: Any, q: Any) -> Any:
    eye = np.eye(len(a))
    return _solve(np.kron(a, eye) + np.kron(eye, a), np.ravel(q)).reshape(eye.shape)


@rule(linalg.solve_discrete_lyapunov)
def _discrete_lyapunov(a: Any, q: Any) -> Any:
    return _solve(np.eye(len(a) ** 2) - np.kron(a, a), np.ravel(q)).reshape(len(a), len(a))


@rule(linalg.eigvals)
@_for_stacks
def _complex_eigvals(a: Any) -> Any:
    results, n = _decomposed(Decomposition.GENERAL_EIGEN, a), len(a)
    vectors = Complex(*results[2 * n :].reshape(2, n, n)).T
    change = (_bare_inverse(vectors).T * (_change(a) @ vectors)).sum(0)
    return Complex(results[:n], results[n : 2 * n]) + change


@rule(np.linalg.eigvals)
def _eigvals(a: Any) -> Any:
    """NumPy's are real while none is complex, and may then be sorted or compared."""
    values = _complex_eigvals(a)
    is_real = not plain(values.imag).any()
    return values.real if is_real and (values.imag == 0).all() else values


def _bare_svd(a: Any) -> tuple[Any, Any, Any]:
    results, (m, n), k = _decomposed(Decomposition.SINGULAR, a), a.shape, min(a.shape)
    return results[k : k + m * k].reshape(m, k), results[:k], results[k + m * k :].reshape(k, n)


@rule(linalg.svdvals, np.linalg.svdvals)
@_for_stacks
def _singular_values(a: Any) -> Any:
    if is_complex(a):
        return _singular_values(_as_real(a))[::2]
    u, s, vh = _bare_svd(a)
    return s + (u * (_change(a) @ vh.T)).sum(0)


@rule(np.linalg.svd, linalg.svd)
@_for_stacks
def _svd(a: Any, full_matrices: bool = True, compute_uv: bool = True) -> Any:
    """The change in the vectors is from Townsend (2016), "Differentiating the SVD"."""
    if not compute_uv:
        return _singular_values(a)
    (u, s, vh), change = _bare_svd(a), _change(a)
    right, left = change @ vh.T, change.T @ u
    inner, gaps = u.T @ right, _reciprocal_gaps(s * s)
    new_u = u + u @ (gaps * (inner * s + (inner * s).T))
    new_v = vh.T + vh.T @ (gaps * (inner.T * s + (inner.T * s).T))
    if len(u) > len(s):
        new_u = new_u + (right - u @ inner) / s
    elif len(new_v) > len(s):
        new_v = new_v + (left - vh.T @ inner.T) / s
    if full_matrices:  # the further vectors are not unique: if they are used, the check says so
        new_u, new_v = (
            np.hstack([part, np.full((len(part), len(part) - len(s)), np.nan)])
            for part in (new_u, new_v)
        )
    return Singular(new_u, s + np.diag(inner), new_v.T)


@rule(np.linalg.cond)
def _cond(x: Any, p: Any = None) -> Any:
    if p in (None, 2):
        sizes = _singular_values(x)
        return sizes[..., 0] / sizes[..., -1]
    return _norm(x, p) * _norm(np.linalg.inv(x), p)


@rule(linalg.expm)
@_for_stacks
def _expm(a: Any) -> Any:
    """Taylor's series and squarings, whose number is guarded."""
    size = abs(a).sum(0).max()
    squarings = int(np.log2(max(plain(size), 1))) + 2
    if not size < 2.0**squarings:
        raise ValueError("the matrix is not finite")
    a, result = a / 2.0**squarings, np.eye(len(a))
    for k in range(TAYLOR_TERMS, 0, -1):
        result = np.eye(len(a)) + a @ result / k
    for _ in range(squarings):
        result = result @ result
    return result


@rule(np.polyfit)
def _polyfit(x: Any, y: Any, deg: int) -> Any:
    powers = np.vander(operand(x), constant(deg) + 1)
    sizes = np.linalg.norm(plain(powers), axis=0)
    return (_lstsq(powers / sizes, y)[0].T / sizes).T
