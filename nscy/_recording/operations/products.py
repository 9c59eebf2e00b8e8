"""Products of vectors, matrices and tensors, dense and sparse."""

import operator
from functools import reduce
from math import prod
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from nscy._recording.compiled import Recorded, plain
from nscy._recording.operations.table import (
    RULES,
    bilinear,
    on_parts,
    operand,
    recorded,
    recording,
    rule,
    slots,
    wrap,
)
from nscy._recording.tape.compiled import Op


def _rows_by_columns(rows: Any, columns: Any) -> Any:
    """The slots of ``rows @ columns.T``, for two matrices."""
    tape = recording().tape
    if rows.shape[1] != columns.shape[1]:
        raise ValueError("the shapes do not match")
    if not isinstance(columns, Recorded):
        return tape.add_dense_map(columns, slots(rows))
    if not isinstance(rows, Recorded):
        return tape.add_dense_map(rows, slots(columns)).T
    lists = tape.add_lists(rows.slots), tape.add_lists(columns.slots)
    return tape.add_each(Op.DOT, lists[0][:, None], lists[1])


def _reshaped(value: Any, shape: tuple[int, ...], transposed: bool = False) -> Any:
    numbers = value.slots if isinstance(value, Recorded) else value
    numbers = (numbers.T if transposed else numbers).reshape(shape)
    return wrap(numbers) if isinstance(value, Recorded) else numbers


@bilinear
def _dense_product(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if not (a.ndim and b.ndim):
        raise ValueError("matmul takes no single numbers")
    if b.ndim <= 2:
        rows = _reshaped(a, (prod(a.shape[:-1]), a.shape[-1]))
        columns = _reshaped(b, (prod(b.shape[1:]), b.shape[0]), True)
        return wrap(_rows_by_columns(rows, columns).reshape(a.shape[:-1] + b.shape[1:]))
    if a.ndim <= 2:
        product = _dense_product(np.swapaxes(b, -1, -2), a.T)
        return product if a.ndim == 1 else np.swapaxes(product, -1, -2)
    return (recorded(a)[..., :, None, :] * np.swapaxes(b, -1, -2)[..., None, :, :]).sum(-1)


def sparse_product(matrix: Any, vectors: Any) -> Any:
    rows = csr_array(matrix)
    if rows.dtype.kind == "c":
        return sparse_product(rows.real, vectors) + 1j * sparse_product(rows.imag, vectors)
    if rows.shape[1] != len(vectors):
        raise ValueError("the shapes do not match")

    @on_parts
    def times(part: Any) -> Any:
        numbers, add = slots(part), recording().tape.add_sparse_map
        columns = numbers.reshape(len(numbers), -1).T
        results = [add(rows.indptr, column[rows.indices], rows.data) for column in columns]
        return wrap(np.stack(results, -1).reshape(rows.shape[:1] + numbers.shape[1:]))

    return times(vectors)


@rule(
    operator.matmul,
    "scipy.sparse:_spbase.dot",
    "pandas.core:DataFrame.dot",
    "pandas.core:Series.dot",
)
def matmul(a: Any, b: Any) -> Any:
    if issparse(a):
        return sparse_product(a, recorded(b))
    return sparse_product(b.T, recorded(a).T).T if issparse(b) else _dense_product(a, b)


@rule(np.dot, method="dot")
def _dot(a: Any, b: Any) -> Any:
    a, b = operand(a), operand(b)
    if not (a.ndim and b.ndim):
        return recorded(a) * b
    return matmul(a, b) if b.ndim <= 2 else _tensordot(a, b, (-1, -2))


@rule(np.tensordot)
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    a, b = operand(a), operand(b)
    if np.ndim(axes) == 0:
        axes = range(-axes, 0), range(axes)
    first, second = (list(np.atleast_1d(part).astype(int)) for part in axes)
    count = len(first)
    a, b = np.moveaxis(a, first, range(-count, 0)), np.moveaxis(b, second, range(count))
    inner = prod(b.shape[:count])
    product = matmul(a.reshape(-1, inner), b.reshape(inner, -1))
    return product.reshape(a.shape[: a.ndim - count] + b.shape[count:])


def _spelled_out(subscripts: str, values: list[Any]) -> tuple[list[str], str]:
    """With letters for the ellipsis, and with the output."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    terms, spare = inputs.split(","), "αβγδεζηθ"
    counts = [
        value.ndim - len(term.replace("...", "")) for term, value in zip(terms, values, strict=True)
    ]
    hidden = spare[: max(counts)]
    if not arrow:
        output = "..." + "".join(sorted(c for c in inputs if c.isalpha() and inputs.count(c) == 1))
    terms = [
        t.replace("...", hidden[len(hidden) - k :]) for t, k in zip(terms, counts, strict=True)
    ]
    return terms, output.replace("...", hidden)


def _reduced(term: str, value: Any, needed: str) -> tuple[str, Any]:
    """Without repeated letters, and summed over those that are not needed."""
    for letter in dict.fromkeys(term):
        while term.count(letter) > 1:
            i, j = term.index(letter), term.rindex(letter)
            value = np.diagonal(value, 0, i, j)
            term = term[:i] + term[i + 1 : j] + term[j + 1 :] + letter
    if axes := tuple(k for k, letter in enumerate(term) if letter not in needed):
        value = value.sum(axes)
    return "".join(letter for letter in term if letter in needed), value


def _arranged(term: str, value: Any, *groups: list[str]) -> Any:
    """With one axis for each group of letters."""
    order = [term.index(letter) for group in groups for letter in group]
    shape = [prod(value.shape[term.index(letter)] for letter in group) for group in groups]
    return np.transpose(value, order).reshape(shape)


@rule(np.einsum)
def _einsum(subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    values = list(map(operand, operands))
    terms, output = _spelled_out(subscripts, values)
    term, value = _reduced(terms[0], values[0], "".join(terms[1:]) + output)
    for k in range(1, len(terms)):
        later = "".join(terms[k + 1 :]) + output
        other, factor = _reduced(terms[k], values[k], term + later)
        sizes = dict(zip(term + other, value.shape + factor.shape, strict=True))
        batch = [c for c in term if c in other and c in later]
        inner = [c for c in term if c in other and c not in later]
        left, right = [c for c in term if c not in other], [c for c in other if c not in term]
        a = _arranged(term, value, *[batch][: bool(batch)], left, inner)
        b = _arranged(other, factor, *[batch][: bool(batch)], inner, right)
        term = "".join(batch + left + right)
        value = matmul(a, b).reshape([sizes[letter] for letter in term])
    return np.transpose(value, [term.index(letter) for letter in output])


@rule(np.cross)
def _cross(a: Any, b: Any, axis: int = -1) -> Any:
    a, b = (np.moveaxis(recorded(value), axis, -1) for value in (a, b))
    if a.shape[-1] == b.shape[-1] == 2:
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
    if not a.shape[-1] == b.shape[-1] == 3:
        raise ValueError("only vectors of one length are followed")
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return np.moveaxis(a[..., ahead] * b[..., behind] - a[..., behind] * b[..., ahead], -1, axis)


@rule(np.kron)
def _kron(a: Any, b: Any) -> Any:
    places = [np.arange(np.size(value)).reshape(np.shape(value)) for value in (a, b)]
    ones = [np.ones_like(place) for place in places]
    first, second = np.kron(places[0], ones[1]), np.kron(ones[0], places[1])
    return recorded(a).ravel()[first] * recorded(b).ravel()[second]


@rule(np.linalg.matrix_power)
def matrix_power(a: Any, n: int) -> Any:
    if n <= 1:
        return (
            a
            if n == 1
            else np.linalg.inv(matrix_power(a, -n))
            if n
            else np.linalg.matrix_power(plain(a), 0)
        )
    half = matrix_power(a, n // 2)
    return half @ half @ a if n % 2 else half @ half


rule(np.trace, method="trace")(lambda a, *rest, **more: np.diagonal(a, *rest, **more).sum(-1))
RULES |= {
    np.outer: lambda a, b: np.ravel(recorded(a))[:, None] * np.ravel(recorded(b)),
    np.inner: lambda a, b: _tensordot(a, b, (-1, -1)),
    np.vdot: lambda a, b: matmul(np.conj(np.ravel(operand(a))), np.ravel(operand(b))),
    np.linalg.multi_dot: lambda arrays: reduce(matmul, arrays),
}
