"""Values and gradients from PyTorch and JAX, as `minimize(..., jac=True)` takes them."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nscy._extras import require

ValueAndGradient = tuple[float, NDArray[np.float64]]


def from_torch(fun: Callable[..., Any]) -> Callable[..., ValueAndGradient]:
    """Turn a PyTorch function into one that returns its value and gradient.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` takes a float64 tensor on the CPU and returns a tensor with one element.

    Returns
    -------
    callable
        ``(x, *args) -> (float, ndarray)``, for ``jac=True``. It leaves the ``grad`` of other
        tensors alone, and can be pickled if `fun` can.

    Examples
    --------
    >>> fun = nscy.from_torch(lambda x: (x - 2).abs().max())
    >>> nscy.minimize(fun, [0.0, 1.0], jac=True).x.round(6)
    array([2., 2.])
    """
    _check_callable(fun)
    require("torch", "nscy.from_torch")
    return _TorchFunction(fun)


def from_jax(fun: Callable[..., Any], *, jit: bool = True) -> Callable[..., ValueAndGradient]:
    """Turn a JAX function into one that returns its value and gradient.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` takes a float64 array and returns an array with one element. 64-bit
        types are enabled during the call only, so keep data in NumPy arrays: a JAX array made
        outside has already been rounded to float32, unless ``jax_enable_x64`` was set.
    jit : bool
        Compile `fun`. Turn this off if it branches on values in Python, or if `args` holds
        anything but arrays and numbers.

    Returns
    -------
    callable
        ``(x, *args) -> (float, ndarray)``, for ``jac=True``. It can be pickled if `fun` can.

    Examples
    --------
    >>> fun = nscy.from_jax(lambda x: abs(x - 2).max())
    >>> nscy.minimize(fun, [0.0, 1.0], jac=True).x.round(6)
    array([2., 2.])
    """
    _check_callable(fun)
    return _JaxFunction(fun, jit)


class _TorchFunction:
    def __init__(self, fun: Callable[..., Any]) -> None:
        self.fun = fun

    def __call__(self, x: ArrayLike, *args: Any) -> ValueAndGradient:
        import torch

        # The caller may be inside no_grad or inference_mode.
        with torch.inference_mode(False), torch.enable_grad():
            point = torch.from_numpy(np.array(x, dtype=float)).requires_grad_()
            value = self.fun(point, *args)
            gradient = None
            if isinstance(value, torch.Tensor):
                _check_value(tuple(value.shape), value.dtype, value.dtype == torch.float64)
                if value.requires_grad:
                    (gradient,) = torch.autograd.grad(value, point, allow_unused=True)
                value = value.item()
        if gradient is not None:
            # The gradient of a sum is one number with stride zero.
            return value, gradient.contiguous().numpy()
        if isinstance(value, float) and not np.isfinite(value):  # outside the domain
            return value, np.full(tuple(point.shape), np.nan)
        # A zero gradient in its place would make every point look like a minimum.
        raise ValueError(
            f"fun returned {value!r}, which PyTorch cannot trace back to x. Compute the value "
            "with torch operations, without detach(), item(), numpy() or no_grad()."
        )


class _JaxFunction:
    def __init__(self, fun: Callable[..., Any], jit: bool) -> None:
        jax = require("jax", "nscy.from_jax")

        def scalar(x: Any, *args: Any) -> Any:
            value = jax.numpy.asarray(fun(x, *args))
            _check_value(value.shape, value.dtype, value.dtype == np.float64)
            return value.reshape(())

        self.fun, self.jit = fun, jit
        self._both = jax.jit(jax.value_and_grad(scalar)) if jit else jax.value_and_grad(scalar)
        home = jax if hasattr(jax, "enable_x64") else jax.experimental  # older releases
        self._enable_x64 = home.enable_x64

    def __call__(self, x: ArrayLike, *args: Any) -> ValueAndGradient:
        with self._enable_x64(True):
            value, gradient = self._both(np.asarray(x, dtype=float), *args)
            return float(value), np.array(gradient)

    def __reduce__(self) -> tuple[type, tuple[Callable[..., Any], bool]]:
        return _JaxFunction, (self.fun, self.jit)


def _check_callable(fun: object) -> None:
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")


def _check_value(shape: tuple[int, ...], dtype: object, is_double: bool) -> None:
    if any(size != 1 for size in shape):
        raise ValueError(f"fun must return a scalar, not an array of shape {shape}")
    if not is_double:
        warnings.warn(
            f"fun returned {dtype}, not float64, which limits the accuracy of a minimum",
            RuntimeWarning,
            stacklevel=3,
        )
