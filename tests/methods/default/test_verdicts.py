"""The audit: right verdicts on problems as people write them."""

import math

import families
import landscapes
import numpy as np
import practice
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import odeint
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog, rosen, rosen_der

from nscy import minimize

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
seeds = st.integers(0, 2**32 - 1)


def assert_solved(result, least):
    assert result.success, result.message
    assert result.fun == pytest.approx(least, rel=1e-6, abs=0)


def bowl(x):
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


def bowl_slope(x):
    return 2 * (x - [2, 1])


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", families.FAMILIES)
def test_everyday_families_get_the_right_verdict(name, seed):
    case = families.draw(name, seed)
    result = families.solve(case, seed)
    assert families.verdict(case, result) == "right", result.message


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("name", practice.FAMILIES)
def test_families_from_practice_get_the_right_verdict(name, seed):
    case = families.draw(name, seed, practice.FAMILIES)
    result = families.solve(case, seed)
    assert families.verdict(case, result) == "right", result.message
    result = families.solve(case, seed, jac="auto")
    assert families.verdict(case, result) == "right", result.message


def test_a_least_value_of_a_few_tolerances_is_not_taken_for_zero():
    for seed in range(40):
        case = families.draw("yields", seed, practice.FAMILIES)
        assert families.verdict(case, families.solve(case, seed)) == "right", seed


def test_a_faint_pole_is_seen_beside_a_steep_slope():
    case = families.draw("strata", 1455, practice.FAMILIES)
    assert families.verdict(case, families.solve(case, 0, jac="auto")) == "right"


def test_equalities_that_pin_variables_at_zero_are_feasible():
    rows = LinearConstraint([[1, 1, 0], [0, 1, 0]], 0, 0)
    assert_solved(minimize(lambda x: ((x - 2) ** 2).sum(), [1, 2, 1], constraints=rows), 8)


@given(seeds)
def test_a_simplex_of_identity_rows_is_feasible_from_any_start(seed):
    rows = [LinearConstraint(np.eye(3), 0, np.inf), LinearConstraint(np.ones(3), 1, 1)]
    x0 = np.random.default_rng(seed).integers(-3, 4, 3)
    assert_solved(minimize(lambda x: ((x - 2) ** 2).sum(), x0, constraints=rows), 25 / 3)


def test_a_first_linearization_that_is_infeasible_is_no_verdict():
    """Hock and Schittkowski's problem 63."""
    result = minimize(
        lambda x: 1000 - x @ x - x[1] ** 2 - x[0] * (x[1] + x[2]),
        [2, 2, 2],
        bounds=Bounds(0, np.inf),
        constraints=[
            LinearConstraint([8, 14, 7], 56, 56),
            NonlinearConstraint(lambda x: x @ x, 25, 25, jac=lambda x: 2 * x),
        ],
    )
    assert_solved(result, 961.7151721)


def test_f_that_outruns_the_penalty_stays_within_the_constraint():
    budget = {"type": "ineq", "fun": lambda x: 300 - x.sum()}
    result = minimize(lambda x: -x.prod(), np.ones(3), bounds=Bounds(0, np.inf), constraints=budget)
    assert_solved(result, -1e6)


@pytest.mark.parametrize("height", [1e-30, 1e-13, 1e30])
def test_a_line_of_any_height_is_fitted(height):
    t = np.linspace(1, 2, 100)

    def line(p):
        return p[0] * np.exp(-0.5 * ((t - p[1]) / p[2]) ** 2)

    flux = line([1.2 * height, 1.4, 0.11])
    result = minimize(lambda p: ((line(p) - flux) ** 2).sum(), [1.5 * height, 1.6, 0.2])
    assert result.success
    assert np.abs(result.x) / [height, 1, 1] == pytest.approx([1.2, 1.4, 0.11], rel=1e-3)


@pytest.mark.parametrize("units", [(1e-12, 1e7), (1e-30, 1e30)])
def test_variables_many_decades_apart(units):
    result = minimize(lambda x: np.abs(x / units - [2, 3]).sum(), units)
    assert result.success and result.fun < 1e-6


def test_a_start_that_is_merely_near_zero_is_no_small_unit():
    result = minimize(lambda x: np.abs(x - [2, 3]).sum(), [1e-20, 1.0])
    assert result.success and result.fun < 1e-6


@pytest.mark.parametrize("outside", [1e10, np.inf, np.nan])
def test_a_minimum_on_a_straight_or_a_curved_wall(outside):
    straight = minimize(lambda x: outside if x[0] > 1 else (x[1] - 3) ** 2 / 10 - x[0], [0, 0])
    assert_solved(straight, -1)
    assert_solved(minimize(lambda x: outside if x @ x > 1 else x @ [3, 4], [0.5, 0.1]), -5)


def test_an_epidemic_is_fitted_along_its_flat_valley():
    people, days = 1.4e9, np.arange(15.0)
    cases = np.round(45 * np.exp(0.38 * days) * np.random.default_rng(1).lognormal(0, 0.08, 15))

    def misfit(p):
        def rates(s, _):
            return [-p[0] / people * s[0] * s[1], (p[0] / people * s[0] - p[1]) * s[1]]

        return ((odeint(rates, [people - 45, 45], days)[:, 1] - cases) ** 2).sum()

    # The least value is that of a scan along the valley, at (0.8778, 0.5).
    assert_solved(minimize(misfit, [0.5, 0.5], bounds=[(0, 1), (0, 0.5)]), 83021.411)


@pytest.mark.parametrize("x0", [[0, 0], [1, 1], [0.5**0.5] * 2])
def test_a_start_on_a_line_of_symmetry_does_not_end_at_the_maximum(x0):
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    assert_solved(minimize(lambda x: x[0] * x[1], x0, constraints=circle), -0.5)


@pytest.mark.parametrize("offset", [0, 1e-40, 1e-20, 1e-9])
def test_a_start_next_to_a_saddle_does_not_end_there(offset):
    def fun(x):
        miss = x[0] * x[1] - 3
        return miss**2 + 1, 2 * miss * x[::-1]

    assert_solved(minimize(fun, [offset, -2 * offset], jac=True), 1)


def test_a_start_at_a_saddle_on_a_kink_does_not_end_there():
    assert_solved(minimize(lambda p: abs(p[0] * p[1] - 2) + abs(p[0] - p[1]) + 1, [0, 0]), 1)


def test_a_variable_that_f_never_responded_to_is_named():
    t = np.arange(1000)
    y = np.random.default_rng(0).random(1000) - 10 * (t < 250)
    result = minimize(lambda p: ((np.where(t < p[0], p[1], p[2]) - y) ** 2).sum(), [500.5, 0, 0])
    assert result.fun < 81 or "x[0]" in result.message
    assert "x[1]" in minimize(lambda x: abs(x[0] - 1), [0, 0]).message


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_wrong_constraint_jacobian_is_named(kind):
    right = {"type": "ineq", "fun": lambda x: 9 - x[0], "jac": lambda x: [-1, 0]}
    wrong = {"type": kind, "fun": lambda x: 1 - x[0] - 2 * x[1], "jac": lambda x: [-1, -1]}
    # The wrong slope leads to x[1] = 0, where a step in proportion to x[1] would not show it.
    for start in [[0.1, 0.1], *np.random.default_rng(0).normal(0, 0.05, (30, 2))]:
        result = minimize(bowl, start, jac=bowl_slope, constraints=[right, wrong])
        assert result.status == 7 and "constraint 1" in result.message and result.nfev < 3000


@pytest.mark.parametrize("fun", [lambda x: x.sum() <= 1, lambda x: [x[0] > 0, x[1]]])
def test_a_constraint_that_returns_a_bool_is_refused(fun):
    with pytest.raises(TypeError, match=r"constraint 0 returned a bool.*b - a"):
        minimize(bowl, [0.5, 0.5], constraints={"type": "ineq", "fun": fun})


@given(seeds, st.booleans())
def test_keep_feasible_holds_at_every_call(seed, with_equality):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    rows, costs = rng.normal(size=(n + 1, n)), rng.normal(size=n)
    upper = rng.uniform(0.1, 1, n + 1)
    lower = np.full(n + 1, -np.inf)
    if with_equality:
        lower[0] = upper[0] = 0

    def fun(x):
        assert (rows @ x <= upper + 1e-13).all() and (rows @ x >= lower - 1e-13).all()
        return costs @ x

    fence = LinearConstraint(rows, lower, upper, keep_feasible=True)
    result = minimize(fun, rng.normal(size=n), bounds=Bounds(-2, 2), constraints=fence)
    pinned = (rows[:1], [0]) if with_equality else (None, None)
    assert_solved(result, linprog(costs, rows, upper, *pinned, bounds=(-2, 2)).fun)


def test_keep_feasible_holds_in_the_checks_of_a_gradient():
    def fun(x):
        math.sqrt(x.sum() + 1 + 1e-12)
        d = x + np.array([2, 1])
        return abs(d).max(), np.eye(2)[abs(d).argmax()] * np.sign(d)

    fence = LinearConstraint([1, 1], -1, keep_feasible=True)
    assert_solved(minimize(fun, [0.0, 0.0], jac=True, constraints=fence), 1)


def test_ftol_beats_tol():
    assert minimize(rosen, [-1.2, 1], jac=rosen_der, tol=1e-2, options={"ftol": 1e-12}).fun < 1e-10


@pytest.mark.parametrize("gtol", [1e-5, 1e-10, 1e-12, 1e-20])
def test_a_success_meets_gtol(gtol):
    result = minimize(lambda x: rosen(x) + 1, [-1.2, 1, 0.5], jac=rosen_der, options={"gtol": gtol})
    assert result.success == (np.abs(result.jac).max() <= gtol)
    assert result.success or gtol < 1e-10


def test_a_small_limited_solve_keeps_its_name_and_its_operator():
    case = families.draw("collinear", 47)
    result = families.solve(case, 47)
    assert families.verdict(case, result) == "right"
    assert result.method == "lm-bundle" and result.hess_inv.todense().shape == (3, 3)


@pytest.mark.parametrize("seed", [2, 4, 6, 16])
@pytest.mark.parametrize("either", [np.minimum, np.multiply, np.dot])
def test_of_two_that_exclude_each_other_and_are_both_0_neither_wants_to_rise(either, seed):
    case = families.draw("either_or", seed, landscapes.LANDSCAPES)
    n = len(case.x0) // 2
    rule = {"type": "eq", "fun": lambda x: either(x[:n], x[n:])}
    result = minimize(case.fun, case.x0, bounds=case.bounds, constraints=rule)
    may_rise = (np.roll(result.x, n) < 1e-6) & (result.x < 2.99)
    rises = [case.fun(result.x + step) - result.fun for step in 1e-3 * np.eye(2 * n)[may_rise]]
    assert result.success and min(rises) > -1e-5
