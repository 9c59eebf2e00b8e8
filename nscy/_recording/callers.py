"""Whose code is running: the user's, or a library's."""

import sys
import sysconfig
from traceback import walk_tb
from types import FrameType
from typing import Any

import numpy as np

NUMERICAL = frozenset({"numpy", "scipy"})
_OTHERS = frozenset(
    {"nscy", "pandas", "matplotlib", "torch", "jax", "autograd", "numba", "tqdm", "joblib"}
)
_STANDARD = (sysconfig.get_path("stdlib"), "<frozen")


def package_of(namespace: dict[str, Any]) -> str:
    return str(namespace.get("__name__")).partition(".")[0]


def is_library(namespace: dict[str, Any], filename: str) -> bool:
    """For code with these globals."""
    package = package_of(namespace)
    if package in sys.stdlib_module_names:  # the user may have a module of that name
        return filename.startswith(_STANDARD)
    return package in NUMERICAL or package in _OTHERS


def name_of(function: Any) -> str:
    owner = getattr(function, "__self__", None)
    name = getattr(function, "__name__", type(function).__name__)
    if isinstance(owner, np.ufunc):
        return f"{owner.__name__}.{name}"
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    return f"{package}'s {name}" if package in ("numpy", "scipy", "math") else name


def describe(operation: str, reason: str, is_named: bool) -> str:
    """With the user's file and line. Unless it `is_named`, the library called there names it."""
    frame: FrameType | None = sys._getframe(1)
    while frame and is_library(frame.f_globals, frame.f_code.co_filename):
        if package_of(frame.f_globals) == "nscy" and frame.f_code.co_name == "record":
            return f"{operation} {reason}"
        if package_of(frame.f_globals) != "nscy" and not is_named:
            operation = f"{package_of(frame.f_globals)}'s {frame.f_code.co_qualname}"
        frame = frame.f_back
    place = f" ({frame.f_code.co_filename}, line {frame.f_lineno})" if frame else ""
    return f"{operation} {reason}{place}"


def place_of(error: Exception) -> str:
    """The last of the user's lines that it passed."""
    for frame, line in reversed(list(walk_tb(error.__traceback__))):
        if not is_library(frame.f_globals, frame.f_code.co_filename):
            return f" ({frame.f_code.co_filename}, line {line})"
    return ""
