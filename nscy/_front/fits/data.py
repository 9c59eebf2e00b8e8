"""The data of `curve_fit`, and the residuals of a model on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, solve_triangular

from nscy._typing import Array, Matrix

_SINGLE = np.dtype(np.float32)


class Misfit:
    """``(ydata - f(xdata, *p)) / sigma``, and its Jacobian. It can be pickled if `f` can."""

    def __init__(
        self, f: Callable[..., Any], jac: Any, xdata: Any, ydata: Array, whitener: Array | None
    ) -> None:
        self._f, self._jac, self._xdata, self._ydata = f, jac, xdata, ydata
        self._whitener, self._dimensions = whitener, max(ydata.ndim, 1)

    def __call__(self, parameters: Array) -> Any:
        model = self._f(self._xdata, *parameters)
        if type(model) is not np.ndarray and hasattr(model, "to_numpy"):
            model = model.to_numpy()
        misfit = self._ydata - model
        if misfit.ndim > self._dimensions:  # a column against a row would be a whole table
            raise ValueError(
                f"f returned shape {np.shape(model)}, but ydata has shape {self._ydata.shape}"
            )
        if (whitener := self._whitener) is not None:
            misfit = misfit.reshape(-1)
            misfit = whitener * misfit if whitener.ndim < 2 else whitener @ misfit
        # The type tells the differences how many digits there are.
        return misfit.astype(_SINGLE) if getattr(model, "dtype", None) is _SINGLE else misfit

    def jacobian(self, parameters: Array) -> Matrix:
        slopes, whitener = self._jac(self._xdata, *parameters), self._whitener
        slopes = -(sparse.csr_array(slopes) if sparse.issparse(slopes) else np.asarray(slopes))
        if whitener is None:
            return slopes
        if len(parameters) == 1:
            slopes = slopes.reshape(-1, 1)
        return whitener[:, None] * slopes if whitener.ndim < 2 else whitener @ slopes


def parse_data(
    xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None
) -> tuple[Any, Array, Array | None]:
    """xdata, ydata, and what turns errors of this `sigma` into standard ones."""
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{None, 'raise', 'omit'}}, not {nan_policy!r}")
    if check_finite is None:
        check_finite = nan_policy is None
    ydata = _as_floats(ydata, "ydata", check_finite)
    if isinstance(xdata, list | tuple | np.ndarray):  # any other object goes to f as it is
        xdata = _as_floats(xdata, "xdata", check_finite)
    if not ydata.size:
        raise ValueError("`ydata` must not be empty!")
    sigma = None if sigma is None else np.asarray(sigma, dtype=float)
    if nan_policy is not None:
        xdata, ydata, sigma = _without_nans(xdata, ydata, sigma, nan_policy)
    return xdata, ydata, None if sigma is None else _whitener(sigma, ydata.size)


def _as_floats(values: Any, name: str, check_finite: bool) -> Array:
    if np.iscomplexobj(values):
        raise TypeError(f"{name} must be real; stack its real and imaginary parts")
    array = np.asarray(values, dtype=float)
    if check_finite and not np.isfinite(array).all():
        raise ValueError(
            f"{name}: array must not contain infs or NaNs; nan_policy='omit' leaves NaNs out"
        )
    return array


def _without_nans(
    xdata: Any, ydata: Array, sigma: Array | None, policy: str
) -> tuple[Any, Array, Array | None]:
    is_table = getattr(xdata, "ndim", 0) == 2 and hasattr(xdata, "iloc")  # a point is a row
    try:
        gaps = np.isnan(np.asarray(xdata, dtype=float))
    except (TypeError, ValueError):
        gaps = np.zeros(ydata.shape, bool)
    if not (gaps.any() or np.isnan(ydata).any()):
        return xdata, ydata, sigma
    if policy == "raise":
        raise ValueError("The input contains nan values")
    gaps = gaps.T if is_table else gaps
    kept = ~(gaps.any(axis=tuple(range(gaps.ndim - ydata.ndim))) | np.isnan(ydata))
    if not kept.any():
        raise ValueError("`ydata` must not be empty, but every point has a NaN")
    if sigma is not None and sigma.shape == kept.shape:
        sigma = sigma[kept]
    elif sigma is not None and sigma.shape == (kept.size, kept.size):
        sigma = sigma[np.ix_(kept.ravel(), kept.ravel())]
    return xdata.iloc[kept] if hasattr(xdata, "iloc") else xdata[..., kept], ydata[kept], sigma


def _whitener(sigma: Array, m: int) -> Array:
    if sigma.size == 1 or sigma.shape == (m,):
        if not (np.abs(sigma) > 0).all():
            raise ValueError("`sigma` must not be 0 or NaN.")
        return 1 / sigma.ravel()
    if sigma.shape != (m, m):
        raise ValueError(f"`sigma` has incorrect shape: {sigma.shape}, for {m} points.")
    try:
        return solve_triangular(cholesky(sigma, lower=True), np.eye(m), lower=True)
    except np.linalg.LinAlgError:
        raise ValueError("`sigma` must be positive definite.") from None
