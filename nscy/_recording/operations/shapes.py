"""Functions that make, convert and rearrange arrays. Most are NumPy's own, applied to slots."""

from functools import partial
from typing import Any

import numpy as np

from nscy._recording.compiled import Recorded, holds_recorded, kind_of, plain
from nscy._recording.operations.table import (
    ATTRIBUTES,
    METHODS,
    RULES,
    Complex,
    Rule,
    constant,
    is_complex,
    is_selection,
    on_parts,
    parts,
    recorded,
    rule,
    slots,
    wrap,
)


def _moved(function: Rule, value: Any, *arguments: Any, **keywords: Any) -> Any:
    if holds_recorded((arguments, *keywords.values())):
        arguments = tuple(np.asarray(a) if isinstance(a, Recorded) else a for a in arguments)
    result = function(slots(value), *arguments, **keywords)
    if isinstance(result, list | tuple):
        return type(result)(wrap(part, kind_of(value)) for part in result)
    return wrap(result, kind_of(value))


def _padded_with_zeros(function: Rule, value: Any, *arguments: Any, **keywords: Any) -> Any:
    shifted = function(slots(value) + 1, *arguments, **keywords)
    return wrap(np.where(shifted, shifted - 1, slots(0.0)), kind_of(value))


def _joined(function: Rule, values: Any, *arguments: Any, **keywords: Any) -> Any:
    if np.dtype(keywords.pop("dtype", None)) != float:
        raise TypeError("only float64 is followed")

    def nested(value: Any, part: int) -> Any:
        if function is np.block and isinstance(value, list):
            return [nested(entry, part) for entry in value]
        chosen = parts(value)[part]
        return slots(np.zeros(np.shape(plain(value))) if chosen is None else chosen)

    def join(part: int) -> Any:
        return function([nested(value, part) for value in values], *arguments, **keywords)

    if is_complex(values):
        return Complex(wrap(join(0)), wrap(join(1)))
    return wrap(join(0), kind_of(values))


def _pair(function: Rule, first: Any, second: Any, *arguments: Any, **keywords: Any) -> Any:
    return _joined(lambda both: function(*both, *arguments, **keywords), [first, second])


def _each(function: Rule, *values: Any, **keywords: Any) -> Any:
    results = function(*map(slots, values), **keywords)
    if isinstance(results, np.ndarray):
        return wrap(results, kind_of(values[0]))
    return type(results)(wrap(r, kind_of(v)) for r, v in zip(results, values, strict=True))


_function: Any
for _function in (
    *(np.reshape, np.ravel, np.transpose, np.swapaxes, np.moveaxis, np.rollaxis, np.squeeze),
    *(np.expand_dims, np.broadcast_to, np.flip, np.fliplr, np.flipud, np.rot90, np.roll, np.tile),
    *(np.repeat, np.resize, np.delete, np.diagonal, np.copy, np.split, np.array_split, np.hsplit),
    *(np.vsplit, np.dsplit, np.matrix_transpose, np.fft.fftshift, np.fft.ifftshift),
):
    RULES[_function] = on_parts(partial(_moved, _function))
for _name in ("reshape", "ravel", "flatten", "transpose", "swapaxes", "squeeze", "repeat", "copy"):
    METHODS[_name] = on_parts(partial(_moved, getattr(np.ndarray, _name)))
METHODS["diagonal"] = RULES[np.diagonal]
for _function in (np.diag, np.diagflat, np.tril, np.triu):
    RULES[_function] = on_parts(partial(_padded_with_zeros, _function))
for _function in (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack):
    RULES[_function] = partial(_joined, _function)
for _function in (np.atleast_2d, np.atleast_3d, np.meshgrid, np.broadcast_arrays):
    RULES[_function] = partial(_each, _function)
for _function in (np.shape, np.ndim, np.size, np.isscalar, np.iscomplexobj, np.isrealobj):
    RULES[_function] = partial(lambda f, *values: f(*plain(values)), _function)
RULES[np.result_type] = lambda *values: np.result_type(*plain(values))
RULES[np.size] = lambda a, axis=None: np.size(slots(parts(a)[0]), axis)
RULES[np.shape] = lambda a: slots(parts(a)[0]).shape
RULES[np.block] = partial(_joined, np.block)
RULES[np.append] = partial(_pair, np.append)
RULES[np.atleast_1d] = on_parts(partial(_each, np.atleast_1d))
RULES[np.insert] = lambda arr, obj, values, axis=None: _pair(
    lambda a, b: np.insert(a, obj, b, axis), arr, values
)


@rule(np.lib.stride_tricks.sliding_window_view)
@on_parts
def windows(x: Any, window_shape: Any, axis: Any = None) -> Any:
    return wrap(np.lib.stride_tricks.sliding_window_view(slots(x), window_shape, axis).copy())


@rule(np.pad)
def _pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Any:
    if mode == "constant":
        return _pair(lambda a, b: np.pad(a, pad_width, constant_values=b), array, constant_values)
    if mode not in ("edge", "wrap", "reflect", "symmetric"):
        raise ValueError(f"mode {mode} is not followed")
    return on_parts(partial(_moved, np.pad))(array, pad_width, mode)


@rule(np.astype, method="astype")
def _astype(value: Any, dtype: Any, copy: bool = True) -> Any:
    value, dtype = recorded(value), np.dtype(dtype)
    if dtype in (value.dtype, object):
        return value.copy() if copy else value
    if dtype.kind == "b":
        return value != 0
    if dtype.kind in "iu":
        return wrap(slots(np.trunc(value) if kind_of(value) == "f" else value).copy(), "i")
    if dtype == np.complex128:
        return Complex(value.copy(), 0.0)
    if dtype != np.float64:
        raise TypeError("only float64 is followed")
    return wrap(slots(value.real).copy())


@rule(np.array)
def _array(
    object: Any,
    dtype: Any = None,
    *,
    copy: bool | None = True,
    order: Any = None,
    subok: bool = False,
    ndmin: int = 0,
) -> Any:
    value = recorded(object)
    if is_selection(value) and dtype in (None, float) and ndmin < 2:
        return value.whole.where(value.mask) if copy else value
    value = _astype(value, value.dtype if dtype is None else dtype, bool(copy))
    return value.reshape((1,) * (ndmin - value.ndim) + value.shape) if ndmin else value


@rule(np.asarray, np.asanyarray, np.ascontiguousarray, np.asfortranarray, np.asarray_chkfinite)
def _asarray(a: Any, dtype: Any = None, order: Any = None, *, copy: bool | None = None) -> Any:
    return _array(a, dtype, copy=copy)


def _filled(fill: Any, like: Any, dtype: Any = None, order: Any = None, **keywords: Any) -> Any:
    """Always recorded, since it is made to be written to."""
    shape = keywords.get("shape")
    dtype = np.asarray(plain(like)).dtype if dtype is None else dtype
    shape = np.shape(recorded(like)) if shape is None else shape
    if np.dtype(dtype).kind in "biu" and not holds_recorded(fill):
        return np.full(shape, fill, dtype)
    return _full(shape, fill, dtype)


@rule(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(recorded(fill_value), shape), dtype)


rule(np.zeros_like, np.empty_like)(partial(_filled, 0))
rule(np.ones_like)(partial(_filled, 1))
rule(np.full_like)(lambda a, fill_value, *rest, **more: _filled(fill_value, a, *rest, **more))


@rule(np.linspace)
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(np.linspace(0, 1, constant(num), endpoint), stop - start)


rule(np.logspace)(
    lambda start, stop, num=50, endpoint=True, base=10.0: (
        base ** _linspace(start, stop, num, endpoint)
    )
)
rule(np.geomspace)(
    lambda start, stop, *rest, **more: start * (stop / start) ** np.linspace(0, 1, *rest, **more)
)
# A Series with no index of its own works as an array. Where it does not, a plain call tells.
rule("pandas:Series", "pandas.core:Series")(lambda data, name=None: recorded(data).copy())


def _written(function: Rule, position: int, *arguments: Any, **keywords: Any) -> None:
    """A function that writes its argument at this position into its first."""
    if not isinstance(arguments[0], Recorded):
        raise TypeError("a plain array cannot take recorded values")
    ready = [np.asarray(a) if isinstance(a, Recorded) else a for a in arguments[1:position]]
    function(arguments[0].slots, *ready, slots(arguments[position]), **keywords)


for _function, _position in {np.fill_diagonal: 1, np.copyto: 1, np.put: 2, np.putmask: 2}.items():
    RULES[_function] = partial(_written, _function, _position)


@rule(np.real)
def _real(value: Any) -> Any:
    return recorded(parts(value)[0])


@rule(np.imag)
def _imag(value: Any) -> Any:
    imag = parts(value)[1]
    return np.zeros(np.shape(recorded(value)))[()] if imag is None else recorded(imag)


@rule(np.angle)
def _angle(z: Any, deg: bool = False) -> Any:
    return np.arctan2(_imag(z), _real(z)) * (180 / np.pi if deg else 1.0)


@rule(np.round, np.around, method="round")
def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(recorded(a) * 10.0**decimals) / 10.0**decimals


def _to_list(value: Any) -> Any:
    return [_to_list(entry) for entry in value] if value.shape else value


METHODS |= {
    "tolist": _to_list,
    "item": lambda value, *position: (
        value.ravel()[position or 0] if len(position) < 2 else value[position]
    ),
    "view": lambda value: value[...],
    "conj": np.conjugate,
    "conjugate": np.conjugate,
    # A pandas column that meets a recorded value gives a recorded array.
    "abs": np.absolute,
    "pow": np.power,
    "to_numpy": lambda value: value,
}
ATTRIBUTES |= {
    "T": np.transpose,
    "mT": np.matrix_transpose,
    "real": np.real,
    "imag": np.imag,
    "values": np.asarray,
}
