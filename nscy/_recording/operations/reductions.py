"""Sums, extremes, scans, order statistics and moments."""

from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from nscy._recording.compiled import NATIVE, kind_of, plain
from nscy._recording.operations.table import (
    METHODS,
    Complex,
    Rule,
    constant,
    is_selection,
    on_parts,
    over_rows,
    recorded,
    recording,
    rule,
    slots,
    wrap,
)
from nscy._recording.tape.compiled import Op

# The primitive, and the value that changes nothing.
_REDUCERS: dict[Any, tuple[Op | None, float]] = {
    np.add: (Op.SUM, 0.0),
    np.maximum: (Op.MAX, -np.inf),
    np.minimum: (Op.MIN, np.inf),
    np.logaddexp: (Op.LOGSUMEXP, -np.inf),
    np.hypot: (Op.NORM, 0.0),
    np.logical_or: (Op.MAX, 0.0),
    np.logical_and: (Op.MIN, 1.0),
    np.multiply: (None, 1.0),
}


def _as_rows(numbers: Any, axis: Any) -> tuple[Any, tuple[int, ...]]:
    """With these axes made into one last axis; and the shape that `keepdims` asks for."""
    every = range(numbers.ndim)
    axes = normalize_axis_tuple(every if axis is None else axis, numbers.ndim)
    others = [k for k in every if k not in axes]
    shape = *(numbers.shape[k] for k in others), prod(numbers.shape[k] for k in axes)
    kept = tuple(1 if k in axes else numbers.shape[k] for k in every)
    return numbers.transpose(*others, *axes).reshape(shape), kept


def ufunc_reduce(
    ufunc: Any,
    array: Any,
    axis: Any = 0,
    dtype: Any = None,
    out: None = None,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = True,
) -> Any:
    (op, neutral), array = _REDUCERS[ufunc], recorded(array)
    if out is not None or np.dtype(dtype) != float:
        raise TypeError("only a new float64 result is followed")
    if isinstance(array, Complex) and op == Op.SUM and initial is None:
        return on_parts(partial(ufunc_reduce, ufunc))(
            array, axis, None, None, keepdims, None, where
        )
    if is_selection(array) and where is True and not keepdims:
        array, where, axis = array.whole, array.mask, None
    if ufunc in (np.logical_or, np.logical_and):
        array = array.astype(bool, copy=False)
    kind = "i" if kind_of(array) == "b" and op in (Op.SUM, None) else kind_of(array)
    if where is not True:
        array = np.where(where, array, neutral)
    rows, kept = _as_rows(array, axis) if op is None else _as_rows(slots(array), axis)
    if not rows.shape[-1]:
        return ufunc.reduce(
            plain(array), axis, None, None, keepdims, *[initial][: initial is not None]
        )
    if op is None:
        while (count := rows.shape[-1]) > 1:
            pairs = ufunc(rows[..., : count // 2], rows[..., count // 2 : count // 2 * 2])
            rows = np.concatenate([pairs, rows[..., count // 2 * 2 :]], -1)
        result = rows[..., 0].copy()
    else:
        result = wrap(over_rows(op, rows), kind)
    result = result if initial is None else ufunc(result, initial)
    return result.reshape(kept) if keepdims else result


def ufunc_accumulate(ufunc: Any, array: Any, axis: Any = 0, dtype: Any = None) -> Any:
    if ufunc is np.add and isinstance(array := recorded(array), Complex):
        return on_parts(partial(ufunc_accumulate, ufunc))(array, axis)
    if np.dtype(dtype) != float:
        raise TypeError("only float64 is followed")
    rows = np.moveaxis(slots(array), axis, -1)
    scanned = recording().tape.add_scan(NATIVE[ufunc], rows.reshape(-1, rows.shape[-1]))
    kind = "f" if kind_of(array) == "f" else "i"
    return wrap(np.moveaxis(scanned.reshape(rows.shape), -1, axis), kind)


def ufunc_outer(ufunc: Any, a: Any, b: Any) -> Any:
    a, b = recorded(a), recorded(b)
    return ufunc(a.reshape(a.shape + (1,) * b.ndim), b)


def ufunc_reduceat(ufunc: Any, array: Any, indices: Any, axis: int = 0) -> Any:
    array, ends = np.moveaxis(recorded(array), axis, 0), [*constant(indices)[1:], None]
    pieces = [
        ufunc_reduce(ufunc, array[first : end if end is None else max(end, first + 1)])
        for first, end in zip(indices, ends, strict=True)
    ]
    return np.stack(pieces, axis)


def ufunc_at(ufunc: Any, array: Any, indices: Any, values: Any) -> None:
    places = np.arange(array.size).reshape(array.shape)[constant(indices)]
    totals = _bincount(places.ravel(), np.broadcast_to(values, places.shape).ravel(), array.size)
    sign = {np.add: 1.0, np.subtract: -1.0}[ufunc]
    array.slots[...] = slots(array + sign * totals.reshape(array.shape))


@rule(np.bincount)
def _bincount(x: Any, weights: Any, minlength: int = 0) -> Any:
    bins = np.asarray(x)
    starts = np.r_[0, np.cumsum(np.bincount(bins, minlength=minlength))]
    members = slots(weights)[np.argsort(bins, kind="stable")]
    return wrap(recording().tape.add_sparse_map(starts, members, np.ones(len(bins))))


def _reduction(ufunc: Any, has_dtype: bool) -> Rule:
    def reduce(a: Any, axis: Any = None, *arguments: Any, **keywords: Any) -> Any:
        is_usual = axis is None and not (arguments or keywords or is_selection(a))
        if is_usual and ufunc in (np.add, np.maximum) and kind_of(a) == "f" and slots(a).size:
            return recording().of_all(Op.SUM if ufunc is np.add else Op.MAX, a)
        arguments = arguments if has_dtype else (None, *arguments)
        return ufunc_reduce(ufunc, a, axis, *arguments, **keywords)

    return reduce


_sum = rule(np.sum, method="sum")(_reduction(np.add, True))
_max = rule(np.max, np.amax, method="max")(_reduction(np.maximum, False))
_min = rule(np.min, np.amin, method="min")(_reduction(np.minimum, False))
rule(np.prod, method="prod")(_reduction(np.multiply, True))
rule(np.any, method="any")(_reduction(np.logical_or, False))
rule(np.all, method="all")(_reduction(np.logical_and, False))
rule(np.ptp)(lambda a, *rest, **more: _max(a, *rest, **more) - _min(a, *rest, **more))
rule(np.count_nonzero)(lambda a, *rest, **more: _sum(recorded(a) != 0, *rest, **more))


def _scan(ufunc: Any, a: Any, axis: Any = None, dtype: Any = None) -> Any:
    return ufunc_accumulate(ufunc, np.ravel(recorded(a)) if axis is None else a, axis or 0, dtype)


rule(np.cumsum, method="cumsum")(partial(_scan, np.add))
rule(np.cumprod, method="cumprod")(partial(_scan, np.multiply))


def _count(a: Any, axis: Any, keepdims: bool, where: Any) -> Any:
    if is_selection(a):
        return a.mask.sum()
    if where is not True:
        return np.sum(np.broadcast_to(where, a.shape), axis, keepdims=keepdims)
    return a.size if axis is None else prod(a.shape[k] for k in normalize_axis_tuple(axis, a.ndim))


@rule(np.mean, method="mean")
def _mean(
    a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, where: Any = True
) -> Any:
    a = recorded(a)
    is_usual = dtype is None and not keepdims and where is True
    total = _sum(a, axis) if is_usual else _sum(a, axis, dtype, keepdims=keepdims, where=where)
    return total / _count(a, axis, keepdims, where)


@rule(np.var, method="var")
def _var(
    a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False, where: Any = True
) -> Any:
    a = recorded(a)
    spread = a - _mean(a, axis, keepdims=axis is not None, where=where)
    squares = np.square(abs(spread) if isinstance(a, Complex) else spread)
    total = _sum(squares, axis, keepdims=keepdims, where=where)
    return total / (_count(a, axis, keepdims, where) - ddof)


_std = rule(np.std, method="std")(lambda *arguments, **more: np.sqrt(_var(*arguments, **more)))


@rule(np.average)
def _average(a: Any, axis: Any = None, weights: Any = None, *, keepdims: bool = False) -> Any:
    if weights is None:
        return _mean(a, axis, keepdims=keepdims)
    a, weights = recorded(a), recorded(weights)
    if weights.shape != a.shape:
        weights = weights.reshape([-1 if k == axis % a.ndim else 1 for k in range(a.ndim)])
    return _sum(a * weights, axis, keepdims=keepdims) / _sum(weights, axis, keepdims=keepdims)


def _skipping_nan(body: Rule, a: Any, *arguments: Any, **keywords: Any) -> Any:
    """A NaN that is there now is taken to come from the data, and guarded as such."""
    a = recorded(a)
    missing = np.isnan(plain(a))
    if missing.any():
        bool(np.isnan(a[missing]).all())
    return body(a, *arguments, where=~missing if missing.any() else True, **keywords)


for _function, _body in {
    np.nansum: _sum,
    np.nanmax: _max,
    np.nanmin: _min,
    np.nanmean: _mean,
    np.nanvar: _var,
    np.nanstd: _std,
}.items():
    rule(_function)(partial(_skipping_nan, _body))


def _without_nan(body: Rule, a: Any, *arguments: Any, **keywords: Any) -> Any:
    """Along an axis, only if there is none."""
    a = recorded(a)
    if not (missing := np.isnan(plain(a))).any():
        return body(a, *arguments, **keywords)
    if keywords or len(arguments) > (body is not np.median) or not np.isnan(a[missing]).all():
        raise ValueError("NaN is followed only in the whole array")
    return body(a[~missing], *arguments)


for _name in ("median", "percentile", "quantile"):
    rule(getattr(np, f"nan{_name}"))(partial(_without_nan, getattr(np, _name)))
rule(np.nancumsum)(lambda a, axis=None: _scan(np.add, np.where(np.isnan(a), 0.0, a), axis))


def _cumulative(ufunc: Any, x: Any, axis: Any = None, include_initial: bool = False) -> Any:
    result = _scan(ufunc, x, axis)
    return np.insert(result, 0, ufunc.identity, axis) if include_initial else result


rule("numpy:cumulative_sum")(partial(_cumulative, np.add))  # new in NumPy 2.1
rule("numpy:cumulative_prod")(partial(_cumulative, np.multiply))


def _ranked(op: Op, a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    rows = slots(a).ravel() if axis is None else np.moveaxis(slots(a), axis, -1)
    ranks = np.arange(rows.shape[-1]).reshape((1,) * (rows.ndim - 1) + (-1,))
    found = np.moveaxis(over_rows(op, rows, ranks), -1, axis or 0)
    return wrap(found, kind_of(a) if op == Op.SORT else "i")


_sort = rule(np.sort)(partial(_ranked, Op.SORT))
_argsort = rule(np.argsort, method="argsort")(partial(_ranked, Op.ARGSORT))
rule(np.partition)(lambda a, kth, axis=-1: _sort(a, axis))
rule(np.argpartition, method="argpartition")(lambda a, kth, axis=-1: _argsort(a, axis))
METHODS["sort"] = lambda a, axis=-1, kind=None: a.__setitem__(..., _sort(a, axis))
METHODS["partition"] = lambda a, kth, axis=-1: a.__setitem__(..., _sort(a, axis))


@rule(np.argmax, method="argmax")
def _argmax(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    rows, kept = _as_rows(slots(a), axis)
    found = over_rows(Op.ARGMAX, rows)
    return wrap(found.reshape(kept) if keepdims else found, "i")


rule(np.argmin, method="argmin")(
    lambda a, *rest, **more: _argmax(-1.0 * a if kind_of(a) == "b" else -recorded(a), *rest, **more)
)


@rule(np.quantile)
def _quantile(
    a: Any, q: Any, axis: Any = None, *, method: Any = "linear", keepdims: bool = False
) -> Any:
    rows, kept = _as_rows(slots(a), axis)
    ordered = np.moveaxis(_sort(wrap(rows)), -1, 0)
    # Each method picks a place between two ranks, which NumPy finds for us.
    place = np.quantile(np.arange(float(len(ordered))), constant(q), method=method)
    low, high = np.floor(place).astype(int), np.ceil(place).astype(int)
    share = np.reshape(place - low, np.shape(place) + (1,) * (ordered.ndim - 1))
    result = (1 - share) * ordered[low] + share * ordered[high]
    return result.reshape(np.shape(place) + kept) if keepdims else result


rule(np.percentile)(lambda a, q, *rest, **more: _quantile(a, np.divide(q, 100), *rest, **more))
rule(np.median)(lambda a, *rest, **more: _quantile(a, 0.5, *rest, **more))


@rule(np.cov)
def _cov(
    m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: int | None = None
) -> Any:
    tables = [recorded(table) for table in (m, y) if table is not None]
    rows = np.vstack([table if rowvar else table.T for table in tables])
    rows = rows - rows.mean(1, keepdims=True)
    return (rows @ rows.T / (rows.shape[1] - (1 - bias if ddof is None else ddof))).squeeze()


@rule(np.corrcoef)
def _corrcoef(x: Any, y: Any = None, rowvar: bool = True) -> Any:
    table = _cov(x, y, rowvar)
    sizes = np.sqrt(np.diag(table))
    return table / sizes / sizes[:, None]
