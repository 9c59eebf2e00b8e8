"""minimize_residuals against linear programmes and least_squares, and its contract."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import fits
import numpy as np
import pytest
import statsmodels.api as sm
from cases import Recorder
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, least_squares

import nscy
from nscy import minimize_residuals

T = np.linspace(0, 5, 30)
Y = 3 * np.exp(-0.7 * T) + 0.05 * np.random.default_rng(0).standard_t(2, 30)
START = np.array([1.0, 0.2])


def decay(p):
    return p[0] * np.exp(-p[1] * T) - Y


def decay_jacobian(p):
    return np.exp(-p[1] * T)[:, None] * np.c_[np.ones(30), -p[0] * T]


@pytest.mark.parametrize("name", ["engel", "stackloss"])
@pytest.mark.parametrize(
    "loss, quantile", [("l1", None), ("linf", None), ("quantile", 0.1), ("quantile", 0.75)]
)
def test_classic_data_match_the_linear_programme(name, loss, quantile):
    data = getattr(sm.datasets, name).load_pandas()
    a, y = np.c_[np.ones(len(data.endog)), data.exog], np.asarray(data.endog, float)
    result = minimize_residuals(
        lambda b: y - a @ b, np.zeros(len(a.T)), loss=loss, quantile=quantile
    )
    assert result.success
    assert result.fun == pytest.approx(fits.least_by_lp(a, y, loss, quantile), rel=1e-9)
    np.testing.assert_array_equal(result.residuals, y - a @ result.x)
    if quantile:
        assert np.mean(result.residuals < -1e-6) <= quantile <= np.mean(result.residuals < 1e-6)


@given(st.integers(0, 2**32 - 1))
def test_linear_fits_match_the_linear_programme(seed):
    result, gap = fits.solve("linear", seed)
    assert result.success and gap <= 1


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", fits.FITS)
def test_families_of_fits_are_solved(name, seed):
    result, gap = fits.solve(name, seed)
    assert result.success and gap <= 1


def test_squares_match_least_squares_and_its_covariance():
    truth = least_squares(decay, START, decay_jacobian, ftol=1e-15, xtol=1e-15, gtol=1e-15)
    result = minimize_residuals(decay, START, loss="l2")
    assert result.fun == pytest.approx(truth.cost, rel=1e-10)
    np.testing.assert_allclose(result.x, truth.x, rtol=1e-6)
    np.testing.assert_allclose(result.hess_inv, np.linalg.inv(truth.jac.T @ truth.jac), rtol=0.2)


@pytest.mark.parametrize(
    "fun, jac, way",
    [
        (decay, None, "differences"),
        (decay, "3-point", "differences"),
        (decay, "cs", "complex steps"),
        (decay, "auto", "autograd"),
        (decay, decay_jacobian, "given"),
        (decay, lambda p: sparse.csr_array(decay_jacobian(p)), "given"),
        (lambda p: (decay(p), decay_jacobian(p)), True, "given"),
    ],
)
def test_every_kind_of_jacobian_gives_the_answer_of_minimize_for_fewer_calls(fun, jac, way):
    plain = nscy.minimize(lambda p: np.abs(decay(p)).sum(), START)
    result = minimize_residuals(counted := Recorder(fun), START, jac=jac)
    assert result.success and result.derivatives == {"objective": way}
    assert plain.fun - 1e-6 < result.fun <= plain.fun + 1e-9
    assert result.nfev == len(counted.points) < plain.nfev / 2
    assert plain.keys() | {"residuals"} == result.keys()
    assert b"nscy" not in pickle.dumps(result)
    for limit in range(1, result.nfev):
        short = minimize_residuals(
            counted := Recorder(fun), START, jac=jac, options={"maxfun": limit}
        )
        assert short.nfev == len(counted.points) <= limit
        np.testing.assert_allclose(short.residuals, decay(short.x), atol=1e-14)


def test_workers_and_a_vectorized_function_change_nothing():
    plain, batches = minimize_residuals(decay, START), []
    with ThreadPoolExecutor(2) as pool:

        def spread(task, points):
            batches.append(len(points))
            return pool.map(task, points)

        shared = minimize_residuals(decay, START, options={"workers": spread})
    at_once = minimize_residuals(
        lambda p: np.array([decay(q) for q in p.T]).T, START, options={"vectorized": True}
    )
    assert len(batches) >= plain.njev - 2
    for result in shared, at_once:
        assert np.array_equal(result.x, plain.x) and result.nfev == plain.nfev


def test_limits_are_kept_and_their_multipliers_are_slopes_of_the_least_loss():
    def solve(most, total):
        rule = {"type": "ineq", "fun": lambda p: total - p @ p}
        bounds = Bounds([0, most], 9)
        result = minimize_residuals(fun := Recorder(decay), START, bounds=bounds, constraints=rule)
        assert result.success and min(point[1] for point in fun.points) >= most
        return result

    result, h = solve(0.9, 4), 1e-5
    assert result.x[1] == 0.9 and result.maxcv <= 1e-8
    assert result.multipliers[0] == pytest.approx(
        (result.fun - solve(0.9, 4 + h).fun) / h, rel=1e-2
    )
    slope = (solve(0.9 + h, 4).fun - result.fun) / h
    assert result.bound_multipliers == pytest.approx([0, slope], rel=1e-2)


@pytest.mark.parametrize("loss", ["l1", "linf", "max", "l2"])
def test_the_certificate_bounds_a_convex_loss_on_every_exit(loss):
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(20, 3)), rng.normal(size=20)

    def solve(x0, maxiter):
        options = {"maxiter": maxiter}
        return minimize_residuals(
            lambda x: y - a @ x, x0, loss=loss, jac=lambda x: -a, options=options
        )

    best = solve(np.ones(3), 99)
    assert best.success and best.certificate.norm < 1e-8
    for result in (solve(np.ones(3), maxiter) for maxiter in (0, 1, 2, 99)):
        for x in (best.x, *rng.normal(size=(5, 3))):
            drop = result.certificate.error + result.certificate.norm * np.linalg.norm(x - result.x)
            assert solve(x, 0).fun >= result.fun - drop - 1e-12


def test_statuses_are_those_of_minimize():
    def status(fun=decay, **arguments):
        return minimize_residuals(fun, START, **arguments).status

    def stop(_):
        raise StopIteration

    assert status(options={"maxiter": 1}) == 1
    assert status(lambda p: np.full(3, np.nan)) == 3
    assert status(options={"maxtime": 0}) == 5
    assert status(lambda p: np.r_[p[0] + p[1], p[0] - p[1]], loss="max") == 6
    assert status(jac=lambda p: decay_jacobian(p) * [1, -1]) == 7
    assert status(constraints=LinearConstraint([[1, 1], [1, 1]], [0, 2], [1, 3])) == 8
    assert status(constraints={"type": "ineq", "fun": lambda p: -1 - p @ p}) == 8
    assert status(callback=stop) == 99


def test_a_start_at_a_saddle_or_at_the_answer():
    result = minimize_residuals(lambda p: [p[0] * p[1] - 2, p[0] - p[1]], [0, 0])
    assert result.success and result.fun < 1e-9
    assert minimize_residuals(lambda p: p - START, START).success


@pytest.mark.parametrize("loss", ["l1", "linf", "l2"])
def test_a_symmetric_start_is_left(loss):
    def two_decays(p):
        return p[:2] @ np.exp(-np.outer(p[2:], T)) - np.exp(-0.3 * T) - 2 * np.exp(-2 * T)

    result = minimize_residuals(two_decays, np.ones(4), loss=loss)
    assert result.success and result.fun < 1e-8


def test_multistart_and_plot_take_it():
    result = nscy.multistart(
        lambda x: [x[0] ** 2 - 1], [-2, -0.5, 3], loss="linf", options={"history": True}
    )
    assert sorted(minimum.starts for minimum in result.minima) == [[0, 1], [2]]
    assert len(result.residuals) == 1
    assert nscy.plot(result) is not None


@pytest.mark.parametrize(
    "arguments, error, words",
    [
        ({"loss": "l3"}, ValueError, "loss must be one of.*'l3'"),
        ({"loss": "quantile"}, ValueError, "quantile must be"),
        ({"loss": "quantile", "quantile": 1}, ValueError, "quantile must be"),
        ({"quantile": 0.5}, ValueError, "quantile is for"),
        ({"loss": np.sum}, TypeError, "loss must return"),
        ({"loss": lambda r: (1.0, r[:2])}, ValueError, "30 slopes"),
        ({"jac": lambda p: np.ones((2, 30))}, ValueError, r"jac of fun has shape \(2, 30\)"),
        ({"jac": True}, TypeError, "residuals, jacobian"),
        (
            {"fun": lambda p: np.ones(2 + (p[0] != 1))},
            ValueError,
            "fun returned 2 values, and then 3",
        ),
        ({"fun": lambda p: []}, ValueError, "no residuals"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        minimize_residuals(**{"fun": decay, "x0": START} | arguments)
