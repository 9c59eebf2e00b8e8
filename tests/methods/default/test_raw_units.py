"""Thin valleys, poles, sizes far apart, plateaus, and solves that are cut short."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, linprog

from nscy import minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
seeds, few = st.integers(0, 2**32 - 1), settings(max_examples=20)


def assert_solved(result, least, rel=1e-5):
    assert result.success, result.message
    assert result.fun == pytest.approx(least, rel=rel, abs=0)


@few
@given(seeds, st.sampled_from([(1.7e9, 3600, 2), (2010, 15, 3), (2010, 15, 4)]), st.booleans())
def test_a_polynomial_far_from_zero_is_fitted_as_the_centred_one(seed, shape, exact):
    (middle, span, n), u = shape, np.linspace(-1, 1, 30)
    a, basis = np.vander(middle + span * u, n), np.linalg.qr(np.vander(u, n))[0]
    y = 50 + 5 * u + u**3 + np.random.default_rng(seed).normal(size=30)
    least = -linprog(-y, A_eq=basis.T, b_eq=np.zeros(n), bounds=(-1, 1)).fun
    jac = (lambda p: np.sign(a @ p - y) @ a) if exact else None
    assert_solved(minimize(lambda p: np.abs(a @ p - y).sum(), np.zeros(n), jac=jac), least)


def test_a_thin_valley_is_followed_away_from_a_bound():
    u = np.linspace(0, 1, 30)
    t, y = 1.7e9 + 1e4 * u, 20 + 10 * u + (-1.0) ** np.arange(30)
    box = Bounds([0, -np.inf], np.inf)
    assert_solved(minimize(lambda p: np.abs(p[0] * t + p[1] - y).max(), [0, 0], bounds=box), 1)


def test_a_thin_valley_that_the_constraints_make_is_followed():
    u = np.linspace(-1, 1, 20)
    a, y = np.vander(2005 + 15 * u, 3), 20 + 5 * u + u**2 + (-1.0) ** np.arange(20)
    rule = {"type": "ineq", "fun": lambda z: z[3] + np.r_[a @ z[:3] - y, y - a @ z[:3]]}
    assert_solved(minimize(lambda z: z[3], np.zeros(4), constraints=rule), 1)


def test_a_valley_that_float64_cannot_resolve_is_no_success():
    u = np.linspace(-1, 1, 40)
    a, y = np.vander(1.7e9 + 3600 * u, 4), 10 + u + u**3 + 0.01 * np.cos(50 * u)
    result = minimize(lambda p: np.sum((a @ p - y) ** 2), np.zeros(4))
    assert result.status == 9 and "Centre the data" in result.message


@pytest.mark.parametrize("power", [1, 2])
def test_redundant_parameters_are_no_unresolved_valley(power):
    y = np.array([1.0, 2, 4, 8, 9])
    result = minimize(lambda p: np.sum(np.abs(p[0] + 1e4 * p[1] - y) ** power), [0, 0])
    assert_solved(result, np.sum(np.abs(y - [4, y.mean()][power - 1]) ** power))
    assert np.abs(result.x).max() < 1e6


@few
@given(seeds, st.booleans(), st.booleans())
def test_poles_on_the_edge_are_kept_clear_of_from_an_infeasible_start(seed, as_rows, exact):
    rng = np.random.default_rng(seed)
    floor, price = rng.uniform(0.05, 0.3, 4), rng.uniform(90, 450, 4)
    total = 1.5 * price @ floor
    rules = [{"type": "ineq", "fun": lambda x: np.r_[total - price @ x, x - floor]}]
    if as_rows:
        rules = [LinearConstraint(price, ub=total), LinearConstraint(np.eye(4), floor)]
    jac = (lambda x: -floor / (x - floor) ** 2) if exact else None
    result = minimize(lambda x: np.sum(floor / (x - floor)), np.ones(4), jac=jac, constraints=rules)
    assert_solved(result, np.sqrt(floor * price).sum() ** 2 / (total / 3))


def test_nothing_that_was_measured_on_a_pole_outlasts_the_move_inside():
    for seed in range(120):  # in a few, the iterate is trapped on a pole while still infeasible
        rng = np.random.default_rng(seed)
        floor, price = rng.uniform(0.05, 0.3, 4), rng.uniform(90, 450, 4)
        total = 1.5 * price @ floor
        budget = {"type": "ineq", "fun": lambda x, a, b: b - a @ x, "args": (price, total)}
        result = minimize(
            lambda x, floor: np.sum(floor / (x - floor)),
            np.ones(4),
            (floor,),
            jac="auto",
            constraints=[budget, LinearConstraint(np.eye(4), floor)],
        )
        assert_solved(result, np.sqrt(floor * price).sum() ** 2 / (total / 3))


def test_a_start_where_f_has_no_value_is_moved_inside():
    rule = {"type": "ineq", "fun": lambda x: x - 2}
    assert_solved(minimize(lambda x: np.sum(x - np.log(x - 2)), [0, 1], constraints=rule), 6)
    assert_solved(minimize(lambda x: np.sum(x + 1 / x), [0, 0], bounds=Bounds(0, 9)), 4)


@few
@given(seeds)
def test_a_steep_penalty_is_no_wall_and_no_noise(seed):
    rng = np.random.default_rng(seed)
    turn, cost = np.linalg.qr(rng.normal(size=(3, 3)))[0], rng.uniform(0.5, 1, 3)

    def fun(x):
        z = turn @ x - 20
        return 1e6 * (np.abs(z) - 1).clip(0).sum() + cost @ z

    assert_solved(minimize(fun, np.full(3, 20) @ turn), -cost.sum())


@pytest.mark.parametrize("size", [1e-7, 1e-9, 1e-10])
def test_a_tiny_variable_that_starts_at_zero_on_a_bound_is_no_noise(size):
    result = minimize(
        lambda x: np.sum(x / size - [3, 5] * np.log1p(x / size)), [0, 0], bounds=Bounds(0, np.inf)
    )
    assert_solved(result, 6 - 3 * np.log(3) - 5 * np.log(5))


@pytest.mark.parametrize("exact", [False, True])
def test_a_fill_value_that_hides_every_change_is_no_success(exact):
    y = np.array([1, 2, 9.97e36, 3, 4])
    jac = (lambda p: np.sign(p - y).sum(keepdims=True)) if exact else None
    result = minimize(lambda p: np.abs(p - y).sum(), [0], jac=jac)
    assert result.status == 9 and "fill value" in result.message


def test_a_variable_that_has_ceased_to_matter_is_named():
    result = minimize(lambda x: np.exp(-x[0]) + abs(x[1] - 2) + 1, [0.5, 0])
    assert result.success and "x[0]" in result.message and "x[1]" not in result.message


@pytest.mark.parametrize("limit", ["maxfun", "maxiter"])
@pytest.mark.parametrize("exact", [False, True])
def test_a_capped_solve_makes_a_feasible_point_of_its_last_iterate(limit, exact):
    gains = np.linspace(1, 2, 8) ** 4
    rule = {"type": "ineq", "fun": lambda x: 1e6 - x @ (x * gains[::-1])}
    arguments = {"jac": (lambda x: -gains) if exact else None, "constraints": rule}
    whole = minimize(lambda x: -gains @ x, np.ones(8), **arguments)
    cap = int(0.7 * {"maxfun": whole.nfev, "maxiter": whole.nit}[limit])
    result = minimize(lambda x: -gains @ x, np.ones(8), **arguments, options={limit: cap})
    assert not result.success and result.maxcv <= 1e-8 and result.fun == -gains @ result.x
    assert result.fun < 0.99 * whole.fun and (limit == "maxiter" or result.nfev <= cap)
