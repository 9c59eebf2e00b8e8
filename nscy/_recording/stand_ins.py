"""What rewritten code calls in place of each callee, while it is being recorded."""

import functools
import math
import sys
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

import numpy as np
from scipy.sparse import issparse, spmatrix
from scipy.sparse.linalg import LinearOperator

from nscy._recording import dispatch
from nscy._recording.callers import NUMERICAL, is_library, package_of
from nscy._recording.compiled import HOOK, Followed, Recorded, holds_recorded, plain
from nscy._recording.operations.python import BUILTINS
from nscy._recording.operations.table import rule_for
from nscy._recording.rewriting import rewritten

_MAKERS: set[Any] = {
    *(np.zeros, np.ones, np.empty, np.full, np.eye, np.identity, np.diag, np.tile, np.array),
    *(np.zeros_like, np.ones_like, np.empty_like, np.full_like, np.copy, np.repeat),
    *(np.linspace, np.arange, np.concatenate, np.append, np.hstack, np.vstack, np.pad, np.outer),
}
_DISPATCHER = type(np.sum)
_WRAPPERS = ("nscy._front", "nscy._solve", "nscy._tools", "nscy.problems")  # of the user's code


def stand_in(callee: Any) -> Any:
    kind = type(callee)
    if kind is FunctionType:
        return _for_function(callee)
    if kind is np.ufunc or kind is _DISPATCHER:
        return Followed(callee, callee in _MAKERS)
    if kind is BuiltinFunctionType:
        return _for_builtin(callee)
    if kind is functools.partial:
        return functools.partial(HOOK @ callee.func, *callee.args, **callee.keywords)
    if kind is np.vectorize:
        return Followed(MethodType(np.vectorize.__call__, callee))
    if callee is np.r_ or callee is np.c_:
        return _Joiner(callee)
    if isinstance(callee, type):
        return BUILTINS.get(callee) or (
            Followed(callee) if rule_for(callee) else _for_class(callee)
        )
    if hasattr(callee, "__wrapped__") and rule_for(callee):  # as scipy.fft's functions are
        return Followed(callee)
    if isinstance(call := getattr(kind, "__call__", None), FunctionType):  # noqa: B004
        return MethodType(HOOK @ call, callee)
    return callee


def _for_function(function: FunctionType) -> Any:
    namespace = function.__globals__
    if package_of(namespace) in NUMERICAL or rule_for(function):
        return Followed(function, function in _MAKERS)
    if package_of(namespace) in ("logging", "tqdm"):
        return lambda *arguments, **keywords: function(*plain(arguments), **keywords)
    is_ours = str(namespace.get("__name__")).startswith(_WRAPPERS)
    if is_library(namespace, function.__code__.co_filename) and not is_ours:
        return function
    return rewritten(function)


def _for_builtin(function: Any) -> Any:
    owner = function.__self__
    if type(owner) is np.ndarray:
        if function.__name__ in ("copy", "astype", "flatten"):
            return Followed(function, True)
        return functools.partial(Followed(getattr(np.ndarray, function.__name__)), owner)
    if owner is None or owner is math or isinstance(owner, type(sys)):
        if function in BUILTINS:
            return BUILTINS[function]
        if rule_for(function) or function in _MAKERS:
            return Followed(function, function in _MAKERS)
    return Followed(function) if isinstance(owner, np.ufunc) else function


def _for_class(kind: Any) -> Any:
    start = kind.__init__
    if not (isinstance(start, FunctionType) and type(kind).__call__ is type.__call__):
        return kind
    if is_library(start.__globals__, start.__code__.co_filename):
        return kind

    def construct(*arguments: Any, **keywords: Any) -> Any:
        made = kind.__new__(kind, *arguments, **keywords)
        if isinstance(made, kind):
            (HOOK @ type(made).__init__)(made, *arguments, **keywords)
        return made

    return construct


class _Joiner:
    """np.r_ or np.c_."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getitem__(self, key: Any) -> Any:
        if not holds_recorded(key):
            return self._original[key]
        keys = key if isinstance(key, tuple) else (key,)
        parts = [np.r_[part] if isinstance(part, slice) else part for part in keys]
        return dispatch.call(
            np.hstack if self._original is np.r_ else np.column_stack, (parts,), {}
        )


class _Left:
    """An operand whose own operators would turn a recorded right one into a plain one."""

    __array_ufunc__ = None

    def __init__(self, operand: Any) -> None:
        self._operand = operand

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Recorded) and isinstance(self._operand, LinearOperator):
            return (HOOK @ self._operand.dot)(other)
        if isinstance(other, Recorded):
            return dispatch.product(self._operand, other)
        return self._operand @ other

    def __mul__(self, other: Any) -> Any:
        if isinstance(self._operand, spmatrix) and isinstance(other, Recorded) and other.ndim:
            return self @ other
        return self._operand * other

    def __mod__(self, other: Any) -> Any:
        return self._operand % (plain(other) if isinstance(self._operand, str) else other)


def left_operand(operand: Any) -> Any:
    is_special = (
        isinstance(operand, str)
        or issparse(operand)
        or isinstance(operand, LinearOperator)
        or hasattr(type(operand), "to_numpy")
    )
    return _Left(operand) if is_special else operand
