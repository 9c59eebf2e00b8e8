"""curve_fit against SciPy's."""

import inspect

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.optimize import Bounds, OptimizeWarning

from nscy import curve_fit

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(0, 4, 40)
Y = 3 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.05, 40)
BANDED = 0.5 ** abs(np.subtract.outer(range(40), range(40)))
GAPPY = np.where(np.arange(40) % 7 == 3, np.nan, Y)


def model(t, a, b):
    return a * np.exp(-b * t)


def slopes(t, a, b):
    return np.c_[np.exp(-b * t), -a * t * np.exp(-b * t)]


def test_the_signature_begins_as_scipys():
    ours, theirs = (inspect.signature(f).parameters for f in (curve_fit, optimize.curve_fit))
    for mine, other in zip(ours.values(), list(theirs.values())[:-1], strict=False):
        assert (mine.name, mine.kind, mine.default) == (other.name, other.kind, other.default)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"p0": (2, 1), "maxfev": 500, "ftol": 1e-12, "xtol": 1e-12, "epsfcn": 1e-14},
        {"bounds": (0, [10, np.inf]), "max_nfev": 50, "x_scale": "jac", "verbose": 0},
        {"bounds": Bounds([0, 0], 10), "method": "dogbox", "jac": "3-point", "diff_step": 1e-6},
        {"sigma": 0.1 + T},
        {"sigma": list(0.1 + T), "absolute_sigma": True, "jac": slopes},
        {"sigma": BANDED, "jac": slopes},
        {"sigma": BANDED, "absolute_sigma": True},
        {"jac": lambda *a: slopes(*a).T, "col_deriv": True},
        {"xdata": list(T), "ydata": tuple(Y)},
        {
            "xdata": pd.Series(T, index=range(5, 45)),
            "ydata": pd.Series(Y),
            "sigma": pd.Series(1 + T),
        },
        {"ydata": GAPPY, "nan_policy": "omit"},
        {
            "f": lambda x, a, b: model(x[0], a, b) + x[1],
            "xdata": [T, 0 * GAPPY],
            "nan_policy": "omit",
        },
        {"f": lambda x, *p: model(x["t"], *p), "xdata": {"t": T}, "p0": [1, 1]},
        {"f": lambda t, level: level, "p0": 1},
    ],
)
def test_it_gives_what_scipy_gives(arguments):
    arguments = {"f": model, "xdata": T, "ydata": Y} | arguments
    for ours, theirs in zip(curve_fit(**arguments), optimize.curve_fit(**arguments), strict=True):
        assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("sigma", [None, 0.1 + T, BANDED])
def test_the_model_can_be_recorded(sigma):
    *ours, info, _, _ = curve_fit(model, T, Y, sigma=sigma, jac="auto", full_output=True)
    for mine, theirs in zip(ours, curve_fit(model, T, Y, sigma=sigma), strict=True):
        assert mine == pytest.approx(theirs, rel=1e-4)
    assert info["nfev"] < 12


def test_omitted_points_take_their_sigma_and_their_rows_along():
    kept, table = ~np.isnan(GAPPY), pd.DataFrame({"t": T, "other": 1.0})
    ours = curve_fit(
        lambda x, a, b: model(x.t, a, b), table, GAPPY, sigma=BANDED, nan_policy="omit"
    )
    theirs = curve_fit(model, T[kept], Y[kept], sigma=BANDED[kept][:, kept])
    np.testing.assert_array_equal(ours[1], theirs[1])


def test_full_output_holds_the_factors_of_the_jacobian():
    fit, _, info, message, flag = curve_fit(model, T, Y, sigma=2, full_output=True)
    factor, jacobian = np.triu(info["fjac"].T[:2]), slopes(T, *fit)[:, info["ipvt"]] / 2
    assert flag == 1 and "Converged" in message and info["nfev"] > 3
    assert info["fvec"] == pytest.approx((model(T, *fit) - Y) / 2)
    assert factor.T @ factor == pytest.approx(jacobian.T @ jacobian)
    assert info["qtf"] == pytest.approx(0, abs=1e-6)


def test_a_quantile_leaves_that_share_below_the_curve_within_constraints():
    rule = {"type": "eq", "fun": lambda p: p[1] - 0.7}
    fit, covariance = curve_fit(
        lambda t, a, b: model(t, 3, b) + a, T, Y, loss="quantile", quantile=0.8, constraints=rule
    )
    assert np.mean(model(T, 3, 0.7) + fit[0] > Y) == pytest.approx(0.8, abs=0.03)
    assert covariance[1, 1] == pytest.approx(0, abs=1e-12) != covariance[0, 0]


def test_equal_bounds_fix_a_parameter():
    fit, covariance = curve_fit(model, T, Y, bounds=([0, 0.7], [9, 0.7]))
    alone = curve_fit(lambda t, a: model(t, a, 0.7), T, Y)
    assert fit == pytest.approx([*alone[0], 0.7])
    assert covariance == pytest.approx(np.diag([alone[1].item(), 0]))


@pytest.mark.parametrize(
    "blur", [np.float32, lambda y: np.float32(y).astype(float), lambda y: y.round(6)]
)
def test_a_model_with_few_digits_is_fitted(blur):
    fit, covariance = curve_fit(lambda t, a, b: blur(model(t, a, b)), T, Y)
    assert fit == pytest.approx(curve_fit(model, T, Y)[0], rel=1e-3)
    assert covariance == pytest.approx(curve_fit(model, T, Y)[1], rel=1e-2)


def test_as_many_points_as_parameters_give_no_errors():
    with pytest.warns(OptimizeWarning, match="Covariance of the parameters could not be estimated"):
        fit, covariance = curve_fit(model, T[:2], Y[:2])
    assert model(T[:2], *fit) == pytest.approx(Y[:2]) and np.isposinf(covariance).all()


def test_a_failure_is_an_error_that_keeps_the_work():
    with pytest.raises(RuntimeError, match=r"Optimal parameters not found.*maxfev") as caught:
        curve_fit(model, T, Y, maxfev=8)
    assert caught.value.partial_result.fun < np.sum((model(T, 1, 1) - Y) ** 2) / 2


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"f": lambda t, *p: t}, ValueError, "number of fit parameters"),
        ({"f": lambda t, a: a * t[:, None]}, ValueError, r"f returned shape \(40, 1\)"),
        ({"f": lambda t, a: np.nan * t}, ValueError, "not finite in the initial point"),
        ({"ydata": GAPPY}, ValueError, "ydata.*infs or NaNs"),
        ({"ydata": GAPPY, "nan_policy": "raise"}, ValueError, "contains nan"),
        ({"ydata": Y + 1j}, TypeError, "ydata must be real"),
        ({"xdata": [], "ydata": []}, ValueError, "must not be empty"),
        ({"xdata": [1.0], "ydata": [1.0]}, TypeError, "must not exceed"),
        ({"nan_policy": "skip"}, ValueError, "nan_policy must be"),
        ({"sigma": [1, 2]}, ValueError, "incorrect shape"),
        ({"sigma": 0 * T}, ValueError, "must not be 0"),
        ({"sigma": -BANDED}, ValueError, "positive definite"),
        ({"bounds": (0, 1), "method": "lm"}, ValueError, "unconstrained"),
        ({"bounds": (0, 1), "p0": [2, 0]}, ValueError, "outside of provided bounds"),
        ({"bounds": [(0, 1)] * 3}, ValueError, r"\(lower, upper\)"),
        ({"method": "bfgs"}, ValueError, "`method` must be"),
        ({"args": (1,)}, ValueError, "'args' is not"),
        ({"maxiter": 1}, TypeError, "'maxiter'"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        curve_fit(**{"f": model, "xdata": T, "ydata": Y} | arguments)
