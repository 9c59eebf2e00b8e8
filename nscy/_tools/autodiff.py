"""Values and gradients from PyTorch and JAX, as `minimize(..., jac=True)` takes them."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nscy._extras import require
from nscy._solve.functions.returns import real_array
from nscy._tools.jax_precision import InDoubles, is_double
from nscy._typing import Array

ValueAndGradient = tuple[Any, NDArray[np.float64]]

_COMPARED_CALLS = (0, 3)  # with a plain call: at a start of 0 a difference may not show
_SINGLE_ERROR = 1e-4  # of a value and its terms: more than float32 explains


def from_torch(fun: Callable[..., Any]) -> Callable[..., ValueAndGradient]:
    """Turn a PyTorch function into one that returns its value and gradient.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` takes a float64 tensor on the CPU and returns a tensor with one element.
        A constraint, or the function of `minimize_residuals`, may return several.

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
        ``fun(x, *args)`` takes a float64 array and returns an array with one element. A
        constraint, or the function of `minimize_residuals`, may return several. 64-bit types are
        enabled during the call only, so keep data in NumPy arrays: a JAX array made outside has
        already been rounded to float32, unless ``jax_enable_x64`` was set.
    jit : bool
        Compile `fun`. Turn this off if it branches on values in Python, or if `args` holds
        anything but arrays and numbers. Compiling freezes the data that `fun` closes over, so
        pass in `args` whatever may change. Unless ``jax_enable_x64`` is set, compiling also clears
        JAX's caches, and without it no part of `fun` is compiled.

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


class _Differentiated(ABC):
    """A function with its derivatives: of a scalar when called, of a vector as a constraint."""

    def __call__(self, x: ArrayLike, *args: Any) -> ValueAndGradient:
        value, gradient = _off_kinks(self._gradient, x, args)
        # A solve reads from the type how many digits a value has.
        return value if isinstance(value, np.float32) else float(value), gradient

    def _as_vector(self) -> tuple[Callable[..., Any], Callable[..., Array]]:
        """``fun(x, *args)`` for the m values, and ``jac(x, *args)`` for their m by n Jacobian."""
        return self._values, self._rows

    def _rows(self, x: ArrayLike, *args: Any) -> Array:
        return _off_kinks(self._jacobian, x, args)[1]

    @abstractmethod
    def _gradient(self, x: Array, *args: Any) -> tuple[Any, Array]: ...

    @abstractmethod
    def _values(self, x: ArrayLike, *args: Any) -> Any: ...

    @abstractmethod
    def _jacobian(self, x: Array, *args: Any) -> tuple[Any, Array]: ...


class _TorchFunction(_Differentiated):
    def __init__(self, fun: Callable[..., Any]) -> None:
        self.fun = fun

    def _gradient(self, x: Array, *args: Any) -> tuple[Any, Array]:
        import torch

        with _recording(torch, x) as point:
            value = self.fun(point, *args)
            if isinstance(value, torch.Tensor):
                _check_scalar(tuple(value.shape))
                _check_precision(value.dtype, torch.float64)
                number = np.float32(value.item()) if value.dtype == torch.float32 else value.item()
                return number, _torch_gradient(torch, value, point)
            return value, _torch_gradient(torch, value, point)

    def _values(self, x: ArrayLike, *args: Any) -> Any:
        import torch

        with _recording(torch, x) as point:
            return self._vector(torch, point, args).numpy(force=True).copy()

    def _jacobian(self, x: Array, *args: Any) -> tuple[Any, Array]:
        import torch

        with _recording(torch, x) as point:
            values = self._vector(torch, point, args)
            if len(values) > 2 * x.size and (columns := _torch_columns(torch, values, point)):
                return values.numpy(force=True), np.array(columns).T.copy()
            rows = [_torch_gradient(torch, value, point, keep=True) for value in values]
        return values.numpy(force=True), np.reshape(rows, (len(rows), x.size))

    def _vector(self, torch: Any, point: Any, args: tuple[Any, ...]) -> Any:
        returned = self.fun(point, *args)
        parts = []
        for part in returned if isinstance(returned, list | tuple) else [returned]:
            if not isinstance(part, torch.Tensor):
                part = torch.tensor(real_array(part, "the value of fun"))
            elif part.is_floating_point():
                _check_precision(part.dtype, torch.float64)
            parts.append(part.reshape(-1))
        if flags := [part for part in parts if part.dtype == torch.bool]:
            return flags[0]  # to be refused as a bool, which joining would hide
        return torch.cat(parts)


@contextmanager
def _recording(torch: Any, x: ArrayLike) -> Iterator[Any]:
    # The caller may be inside no_grad or inference_mode.
    with torch.inference_mode(False), torch.enable_grad():
        yield torch.from_numpy(np.array(x, dtype=float)).requires_grad_()


def _torch_gradient(torch: Any, value: Any, point: Any, keep: bool = False) -> Array:
    if isinstance(value, torch.Tensor):
        if value.requires_grad:
            (gradient,) = torch.autograd.grad(value, point, retain_graph=keep, allow_unused=True)
            if gradient is not None:
                return _plain(torch, gradient)
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):  # outside the domain
        return np.full(tuple(point.shape), np.nan)
    # A zero gradient in its place would make every point look like a minimum.
    raise ValueError(
        f"fun returned {value!r}, which PyTorch cannot trace back to x. Compute the value "
        "with torch operations, without detach(), item(), numpy() or no_grad()."
    )


def _plain(torch: Any, gradient: Any) -> Array:
    """It may be sparse, a zero without storage, or for a sum one number with stride zero."""
    array: Array = (
        torch.empty(gradient.shape, dtype=torch.float64).copy_(gradient.to_dense()).numpy()
    )
    return array


def _torch_columns(torch: Any, values: Any, point: Any) -> list[Array] | None:
    """A pass for each variable, not for each value: the backward pass is itself differentiated.

    None if some operation does not allow that.
    """
    weights = torch.linspace(1, 2, len(values), dtype=values.dtype, requires_grad=True)
    try:
        (total,) = torch.autograd.grad(values, point, weights, create_graph=True)
        columns = [
            _plain(torch, torch.autograd.grad(entry, weights, retain_graph=True)[0])
            for entry in total
        ]
    except RuntimeError:
        return None
    # A backward pass that leaves PyTorch drops its share without a word.
    shares = np.array(columns) * weights.numpy(force=True)
    miss = abs(shares.sum(axis=1) - _plain(torch, total.detach()))
    is_whole = miss <= 100 * torch.finfo(values.dtype).eps * abs(shares).sum(axis=1)
    return columns if is_whole.all() else None


class _JaxFunction(_Differentiated):
    def __init__(self, fun: Callable[..., Any], jit: bool) -> None:
        jax = require("jax", "nscy.from_jax")

        def scalar(x: Any, *args: Any) -> Any:
            value = jax.numpy.asarray(fun(x, *args))
            _check_scalar(value.shape)
            _check_precision(value.dtype, np.float64)
            return value.reshape(())

        def vector(x: Any, *args: Any) -> Any:
            parts = [jax.numpy.ravel(part) for part in jax.tree_util.tree_leaves(fun(x, *args))]
            if not parts:
                raise TypeError("fun returned no values")
            if flags := [part for part in parts if part.dtype == bool]:
                return flags[0]  # to be refused as a bool, which joining would hide
            for part in parts:
                if jax.numpy.issubdtype(part.dtype, np.floating):
                    _check_precision(part.dtype, np.float64)
            return jax.numpy.concatenate(parts)

        def vector_and_jacobian(x: Any, *args: Any) -> Any:
            def twice(x: Any) -> Any:
                return (vector(x, *args),) * 2

            if vector(x, *args).size > 2 * x.size:
                with suppress(TypeError):  # a custom_vjp has no forward mode
                    return jax.jacfwd(twice, has_aux=True)(x)[::-1]
            return jax.jacrev(twice, has_aux=True)(x)[::-1]

        self.fun, self.jit, self._calls = fun, jit, 0
        self._scalar_pair = InDoubles(jax.value_and_grad(scalar), jit)
        self._vector = InDoubles(vector, jit)
        self._vector_pair = InDoubles(vector_and_jacobian, jit)

    def _gradient(self, x: Array, *args: Any) -> tuple[Any, Array]:
        value, gradient = self._scalar_pair(x, *args)
        self._compare(x, args, value, gradient)
        return value[()], gradient

    def _values(self, x: ArrayLike, *args: Any) -> Any:
        return self._vector(np.array(x, dtype=float), *args)

    def _jacobian(self, x: Array, *args: Any) -> tuple[Any, Array]:
        values, rows = self._vector_pair(x, *args)
        self._compare(x, args, values, rows)
        return values, rows

    def _compare(self, x: Array, args: tuple[Any, ...], values: Array, slopes: Array) -> None:
        """64-bit mode changes more than rounding: random draws, for one, are other numbers."""
        import jax

        self._calls += 1
        if self._calls - 1 not in _COMPARED_CALLS or is_double(jax):
            return
        try:
            with jax.disable_jit(not self.jit):
                parts = jax.tree_util.tree_leaves(self.fun(jax.numpy.asarray(x), *args))
            plain = np.concatenate([np.ravel(part) for part in parts])
            miss = np.abs(plain - values).max()
        except Exception:  # it was written for float64 alone
            return
        if (
            miss
            > _SINGLE_ERROR * (np.abs(values) + np.abs(slopes) @ np.abs(x) + _SINGLE_ERROR).max()
        ):
            self._calls = max(_COMPARED_CALLS) + 1
            warnings.warn(
                f"from_jax runs fun in 64-bit mode, where its value differs by {miss:.3g} from "
                "that of a plain call. Random draws change with the mode: make them outside fun, "
                "give them a dtype, or set jax_enable_x64.",
                RuntimeWarning,
                stacklevel=5,
            )

    def __reduce__(self) -> tuple[type, tuple[Callable[..., Any], bool]]:
        return _JaxFunction, (self.fun, self.jit)


def _off_kinks(
    differentiate: Callable[..., tuple[Any, Array]], x: ArrayLike, args: tuple[Any, ...]
) -> tuple[Any, Array]:
    """Values and derivatives, where a NaN slope of a finite value is taken from just beside x.

    The chain rule gives 0 * inf for a norm at zero, which is where a solve with bounds lands.
    """
    x = np.array(x, dtype=float)
    values, slopes = differentiate(x, *args)
    if not np.isnan(slopes).any():
        return values, slopes
    rows = slopes.reshape(np.size(values), -1)
    lost = np.isnan(rows).any(axis=1) & np.isfinite(values)
    # Unequal shares, so that a difference of two variables moves too.
    shares = np.random.default_rng(0).uniform(1, 2, x.shape)
    size = np.where(x != 0, abs(x), abs(x).max() or 1)
    for step in 1e-14 * size, -1e-14 * size, 1e-11 * (size + 1), -1e-11 * (size + 1):
        if not lost.any():
            break
        near_values, near_slopes = differentiate(x + step * shares, *args)
        near_rows = near_slopes.reshape(rows.shape)
        found = lost & np.isfinite(near_rows).all(axis=1) & np.isfinite(near_values)
        rows[found] = near_rows[found]
        lost &= ~found
    return values, rows.reshape(slopes.shape)


def _check_callable(fun: object) -> None:
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")


def _check_scalar(shape: tuple[int, ...]) -> None:
    if any(size != 1 for size in shape):
        raise ValueError(f"fun must return a scalar, not an array of shape {shape}")


def _check_precision(dtype: object, double: object) -> None:
    if dtype != double:
        warnings.warn(
            f"fun returned {dtype}, not float64, which limits the accuracy of a minimum",
            RuntimeWarning,
            stacklevel=5,
        )
