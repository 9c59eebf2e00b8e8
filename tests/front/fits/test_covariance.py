"""Covariances against statsmodels, reduced models and repeated samples."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.optimize import Bounds, LinearConstraint, OptimizeWarning

from nscy import curve_fit, minimize_residuals

pytestmark = pytest.mark.filterwarnings("error::scipy.optimize.OptimizeWarning")
RNG = np.random.default_rng(0)
A = np.c_[np.ones(400), RNG.normal(size=(400, 2))]
Y = A @ [1, 2, 3] + RNG.standard_t(4, 400)
every_theory = pytest.mark.parametrize("loss", ["l2", "huber", "l1"])


def fitted(fun, n, **arguments):
    return minimize_residuals(fun, np.ones(n), options={"covariance": True}, **arguments)


def linear(p):
    return Y - A @ p


def test_least_squares_agree_with_ols():
    assert fitted(linear, 3, loss="l2").covariance == pytest.approx(sm.OLS(Y, A).fit().cov_params())
    assert "covariance" not in minimize_residuals(linear, np.ones(3), loss="l2")


def test_huber_agrees_with_rlm():
    theirs = sm.RLM(Y, A, sm.robust.norms.HuberT(1.345)).fit(tol=1e-12)
    ours = fitted(linear, 3, loss="huber", f_scale=1.345 * theirs.scale)
    assert ours.x == pytest.approx(theirs.params)
    assert ours.covariance == pytest.approx(theirs.cov_params(), rel=1e-5)


@pytest.mark.parametrize("quantile", [None, 0.1, 0.75])
def test_quantiles_agree_with_quantreg(quantile):
    rng = np.random.default_rng(0)
    a = np.c_[np.ones(3000), rng.normal(size=(3000, 2))]
    y, loss = a @ [1, 2, 3] + rng.standard_t(4, 3000), "quantile" if quantile else "l1"
    ours = fitted(lambda p: y - a @ p, 3, loss=loss, quantile=quantile)
    theirs = sm.QuantReg(y, a).fit(quantile or 0.5)
    assert np.sqrt(ours.covariance.diagonal()) == pytest.approx(theirs.bse, rel=0.04)


@pytest.mark.parametrize("loss", ["soft_l1", "cauchy", "arctan", "l1"])
@pytest.mark.parametrize("absolute", [False, True])
def test_it_is_the_scatter_of_repeated_fits(loss, absolute):
    rng, t = np.random.default_rng(1), np.linspace(0, 4, 150)
    arguments = {"sigma": 0.05, "absolute_sigma": absolute, "loss": loss, "f_scale": 1.5}

    def model(t, a, b):
        return a * np.exp(-b * t)

    samples = model(t, 3, 0.7) + 0.05 * rng.normal(size=(60 if loss == "l1" else 300, 150))
    fits, covariances = zip(
        *(curve_fit(model, t, y, [3, 0.7], **arguments) for y in samples), strict=True
    )
    errors = np.sqrt(np.mean(covariances, axis=0).diagonal())
    assert errors == pytest.approx(np.std(fits, axis=0), rel=2.5 / np.sqrt(len(fits)))


@every_theory
@pytest.mark.parametrize("form", ["bound", "row", "dict"])
def test_an_active_limit_gives_the_errors_of_the_reduced_model(loss, form):
    """On the limit, p[2] = 2.5 - slope p[1]."""
    slope = 0.0 if form == "bound" else 0.01
    limits = {
        "bound": {"bounds": Bounds(-9, [9, 9, 2.5])},
        "row": {"constraints": LinearConstraint([[0, slope, 1], [1, 0, 0]], ub=[2.5, 9])},
        "dict": {
            "constraints": [
                {
                    "type": "ineq",
                    "fun": lambda p: [9 - p[0], 1 - np.exp(slope * p[1] + p[2] - 2.5)],
                },
                LinearConstraint([1, 1, 1], -9),
            ]
        },
    }
    lift = np.array([[1, 0], [0, 1], [0, -slope]])
    reduced = fitted(lambda q: linear(lift @ q + [0, 0, 2.5]), 2, loss=loss)
    found = fitted(linear, 3, loss=loss, **limits[form])
    assert found.covariance == pytest.approx(
        lift @ reduced.covariance @ lift.T, rel=1e-3, abs=1e-12
    )


@every_theory
@pytest.mark.parametrize("jac", [None, "cs"])
def test_only_the_parameters_that_cannot_be_told_apart_lose_their_errors(loss, jac):
    def model(a, level, gain, size, unused, tilt):
        return a @ [level, gain * size, tilt]

    with pytest.warns(OptimizeWarning, match="do not determine gain, size, unused.$") as caught:
        covariance = curve_fit(model, A, Y, loss=loss, jac=jac)[1]
    assert caught[0].filename == __file__ and np.isposinf(covariance[1:4]).all()
    known = fitted(linear, 3, loss=loss).covariance[::2, ::2]
    assert covariance[::4, ::4] == pytest.approx(known, rel=1e-3)


def test_a_constraint_can_tell_parameters_apart():
    rule = LinearConstraint([0, 1, 0, -1], 0, 0)
    found = fitted(lambda p: linear(p[:3] + p[3] * np.eye(3)[1]), 4, loss="l2", constraints=rule)
    assert found.covariance[3, 3] == pytest.approx(
        fitted(linear, 3, loss="l2").covariance[1, 1] / 4
    )


@every_theory
def test_errors_in_unix_time_are_those_of_centred_time(loss):
    t = np.linspace(0, 60, 400)
    far, near = (fitted(lambda p, s=s: Y - p[0] - p[1] * (t + s), 2, loss=loss) for s in (1.7e9, 0))
    assert far.covariance[1, 1] == pytest.approx(near.covariance[1, 1], rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"loss": "linf"}, "minimax"),
        ({"loss": lambda r: (r @ r, 2 * r)}, "callable"),
        ({"constraints": {"type": "ineq", "fun": lambda p: 1 - abs(p - [1, 2, 0]).sum()}}, "kink"),
    ],
)
def test_without_a_theory_there_is_no_number(arguments, words):
    with pytest.warns(OptimizeWarning, match=words):
        assert np.isnan(fitted(linear, 3, **arguments).covariance).all()


def test_its_calls_are_counted_and_capped():
    calls = []

    def fun(p):
        calls.append(p)
        return linear(p)

    plain = minimize_residuals(linear, np.ones(3))
    assert fitted(fun, 3).nfev == len(calls) > plain.nfev
    with pytest.warns(OptimizeWarning, match="limit"):
        options = {"covariance": True, "maxfun": plain.nfev + 1}
        capped = minimize_residuals(linear, np.ones(3), options=options)
    assert capped.nfev <= plain.nfev + 1 and np.isnan(capped.covariance).all()
