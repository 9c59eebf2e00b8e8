"""Sends NumPy's functions to autograd's while a function is traced.

By itself autograd follows only operators and ufuncs. The rest of NumPy would take a traced array
apart into an array of objects, which is a hundred times slower where it works at all.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.numpy.numpy_boxes import ArrayBox

_MODULES = {"numpy": anp, "numpy.linalg": anp.linalg, "numpy.fft": anp.fft}
_JOINS = {np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack}
_PLAIN = np.empty(0)


def whole(value: Any) -> Any:
    """A traced array for a list, or an array of objects, that holds traced numbers."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        parts = [whole(part) for part in value]
        if any(isinstance(part, ArrayBox) for part in parts):
            return anp.array(parts)
    return value


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """autograd lacks the nonsmooth vector norms, and a subgradient of the Euclidean one."""
    of_vectors = isinstance(axis, int) or (axis is None and x.ndim == 1)
    if of_vectors and ord in (1, np.inf):
        return (anp.sum if ord == 1 else anp.max)(anp.abs(x), axis=axis, keepdims=keepdims)
    if ord is None or (of_vectors and ord == 2):
        squares = anp.sum(x * x, axis=axis, keepdims=keepdims)
        return anp.sqrt(squares + (squares == 0)) * (squares != 0)  # with a slope of 0 at 0
    return anp.linalg.norm(x, ord, axis)


def _where(condition: Any, *branches: Any) -> Any:
    """autograd's does not undo the broadcasting of its branches."""
    zeros = np.zeros(np.broadcast_shapes(*map(anp.shape, (condition, *branches))))
    return anp.where(condition, *(branch + zeros for branch in branches))


_REPLACEMENTS: dict[Any, Callable[..., Any]] = {
    np.linalg.norm: _norm,
    np.where: _where,
    np.copy: lambda x: x,
}


def _array_function(
    self: Any, function: Any, types: Any, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Any:
    twin = _REPLACEMENTS.get(function) or getattr(
        _MODULES.get(function.__module__), function.__name__, None
    )
    if twin is not None and function not in _state.entered:
        _state.entered.add(function)  # a twin may hand a traced array back to NumPy
        try:
            if function in _JOINS:
                return twin([whole(part) for part in args[0]], *args[1:], **kwargs)
            return twin(*map(whole, args), **kwargs)
        except NotImplementedError:  # NumPy may build it from functions that autograd knows
            pass
        finally:
            _state.entered.discard(function)
    return _PLAIN.__array_function__(function, (np.ndarray,), args, kwargs)


class _State(threading.local):
    def __init__(self) -> None:
        self.entered: set[Any] = set()


_ADDITIONS = {
    name: method
    for name, method in {
        "__array_function__": _array_function,
        "__pos__": lambda self: self,
        "copy": lambda self: self,  # traced arrays cannot be written to
        "dot": lambda self, other: anp.dot(self, other),
    }.items()
    if not hasattr(ArrayBox, name)
}
_state, _lock, _users = _State(), threading.Lock(), 0


@contextmanager
def dispatching() -> Iterator[None]:
    """autograd is as it was once the last thread has left this."""
    global _users
    with _lock:
        _users += 1
        for name in _ADDITIONS if _users == 1 else ():
            setattr(ArrayBox, name, _ADDITIONS[name])
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            for name in _ADDITIONS if _users == 0 else ():
                delattr(ArrayBox, name)
