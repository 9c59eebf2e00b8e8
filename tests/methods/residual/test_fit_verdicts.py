"""Verdicts of fits where float64, the start or the units mislead. `fits.py` has more families."""

import numpy as np
import pytest
from cases import Recorder
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, least_squares, lsq_linear

from nscy import minimize_residuals
from nscy._methods.residual.layouts import DenseLayout, SparseLayout
from nscy._methods.residual.sharp import SharpDifferences

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
every_kind = pytest.mark.parametrize("loss", ["l1", "linf", "l2", "huber"])
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


@given(st.integers(0, 2**32 - 1))
def test_bounded_least_squares_match_an_active_set_method(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 9)
    a, y = rng.normal(size=(n + 9, n)) + rng.choice([0, 30]), rng.normal(0, 3, n + 9)
    lower, upper, units = -rng.random(n), rng.random(n), 10 ** rng.uniform(-6, 6, n)
    fun = Recorder(lambda x: a @ (x / units) - y)
    box = Bounds(lower * units, upper * units)
    result = minimize_residuals(fun, rng.normal(size=n) * units, loss="l2", bounds=box)
    truth = lsq_linear(a, y, (lower, upper), "bvls", tol=1e-14)
    assert result.success and result.fun == pytest.approx(truth.cost, rel=1e-9)
    assert np.all((box.lb <= fun.points) & (fun.points <= box.ub))
    forces = (a @ truth.x - y) @ a
    assert result.bound_multipliers * units == pytest.approx(forces, abs=1e-4 * abs(a).sum())


@every_kind
@pytest.mark.parametrize("exact", [False, True])
def test_a_valley_that_float64_cannot_resolve_is_no_success(loss, exact):
    u = np.linspace(-1, 1, 50)
    a, y = np.vander(1.7e9 + 3600 * u, 4), u**3 + 0.01 * np.cos(40 * u)
    jac = (lambda p: a) if exact else None
    result = minimize_residuals(lambda p: a @ p - y, np.zeros(4), loss=loss, jac=jac)
    assert result.status == 9 and "Centre the data" in result.message


@pytest.mark.parametrize("loss", ["l1", "huber"])
@pytest.mark.parametrize("exact", [False, True])
def test_a_fill_value_is_named(loss, exact):
    a = np.random.default_rng(0).normal(size=(25, 6))
    y = a.sum(axis=1)
    y[17] = 9.97e36
    jac = (lambda p: a) if exact else None
    result = minimize_residuals(lambda p: a @ p - y, np.zeros(6), loss=loss, jac=jac)
    assert not result.success and "residual 17" in result.message


@pytest.mark.parametrize("exact", [False, True])
def test_penalties_that_start_near_0_do_not_make_a_fill_value_of_the_data(exact):
    rng = np.random.default_rng(0)
    a, y = np.r_[rng.normal(size=(5, 12)), np.eye(12)], np.r_[rng.normal(size=5), np.zeros(12)]
    jac = (lambda p: a) if exact else None
    fits = [
        minimize_residuals(lambda p: a @ p - y, size * rng.normal(size=12), loss="l1", jac=jac)
        for size in (1, 1e-17)
    ]
    assert fits[1].success and fits[1].fun == pytest.approx(fits[0].fun)


@every_kind
def test_a_step_onto_a_plateau_is_taken_back(loss):
    t = np.array([1.0, 2, 3, 5, 7, 10])
    y = 200 * (1 - np.exp(-0.5 * t))
    result = minimize_residuals(lambda p: p[0] * (1 - np.exp(-p[1] * t)) - y, [1, 1], loss=loss)
    assert result.success and result.x == pytest.approx([200, 0.5])


@every_kind
def test_a_variable_that_starts_on_a_plateau_is_named(loss):
    t = np.linspace(1, 5, 20)
    y = np.exp(-t) + 0.5
    result = minimize_residuals(lambda p: np.exp(-p[0] * t) + p[1] - y, [60, 1], loss=loss)
    assert result.fun < 1e-9 or "did not respond to small changes in x[0]." in result.message


def test_a_valley_that_leads_out_of_float64_is_no_success():
    t = np.linspace(0, 1, 20)
    y = np.exp(3 * t)
    result = minimize_residuals(lambda p: p[0] * np.exp(p[1] * (t + 200)) - y, [1e-145, 1.68])
    assert not result.success or result.fun < 1e-6


def test_a_symmetric_start_does_not_end_at_a_saddle_of_full_rank():
    """The best circle through a square's corners and its centre is not centred on it."""
    points = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1], [0.3, 0], [-0.3, 0]])

    def fun(p):
        return np.hypot(*(points - p[:2]).T) - p[2]

    result = minimize_residuals(fun, [0, 0, 3], loss="l2")
    polished = least_squares(fun, result.x + 1e-3, **TIGHT)
    assert result.success and abs(result.x[1]) > 0.01
    assert result.fun == pytest.approx(polished.cost, rel=1e-8)


@every_kind
def test_a_narrow_peak_at_a_unix_time(loss):
    t = 1.7e9 + np.linspace(-20, 20, 60)

    def peak(p):
        return p[0] * np.exp(-(((t - p[1]) / p[2]) ** 2))

    y = peak([5, 1.7e9 + 1, 4])
    result = minimize_residuals(lambda p: peak(p) - y, [3, 1.7e9 - 1, 6], loss=loss)
    assert result.success and result.x - [0, 1.7e9, 0] == pytest.approx([5, 1, 4], rel=1e-4)


@every_kind
@pytest.mark.parametrize("noise", [1e-10, 1e-6])
def test_noise_in_the_residuals_does_not_end_the_fit_early(loss, noise):
    t, rng = np.linspace(0, 4, 30), np.random.default_rng(0)
    y = 3 * np.exp(-0.7 * t) + 0.05 * rng.normal(size=30)

    def clean(p):
        return p[0] * np.exp(-p[1] * t) - y

    noisy = minimize_residuals(lambda p: clean(p) + noise * rng.normal(size=30), [1, 1], loss=loss)
    assert noisy.status in (0, 9)
    assert noisy.x == pytest.approx(minimize_residuals(clean, [1, 1], loss=loss).x, rel=1e-2)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("bounded", [False, True])
def test_sharp_differences_keep_most_digits_in_any_unit(grouped, bounded):
    x, units = np.array([0.0, 2e-9, 3e7, -1.0, 0.0]), np.array([1e12, 1e-9, 1e7, 1, 1e-10])

    def values_at(points):
        assert not bounded or (points >= x).all()
        z = points / units
        return np.stack(
            [z[:, 0] + 1, np.exp(z[:, 1]), np.sin(z[:, 2]), z[:, 3], np.exp(z[:, 4])], 1
        )

    layout = SparseLayout(sparse.csr_array(np.eye(5)), [0] * 5) if grouped else DenseLayout(5, 5)
    box = x if bounded else np.full(5, -np.inf), np.full(5, np.inf)
    found = SharpDifferences(values_at, box, layout)(x, values_at(x[None])[0], np.full(5, 4e-15))
    truth = np.array([1, np.exp(2), np.cos(3), 1, 1]) / units
    assert found.is_smooth and found.matrix.diagonal() == pytest.approx(truth, rel=1e-8, abs=0)
    assert found.errors[3] < 1e-13 and found.matrix.diagonal()[3] == pytest.approx(1, rel=1e-14)


def test_sharp_differences_see_a_kink():
    box = np.full(1, -np.inf), np.full(1, np.inf)
    differences = SharpDifferences(lambda x: np.maximum(x, 2 * x - 1), box, DenseLayout(1, 1))
    assert not differences(np.ones(1), np.ones(1), np.full(1, 2e-16)).is_smooth
