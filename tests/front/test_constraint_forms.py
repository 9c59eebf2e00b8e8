"""The front door's share of constraints: their forms, the start, the multipliers."""

import daqp
import numpy as np
import pytest
from cases import START, Recorder, cone, cone_slope
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, isotonic_regression

from nscy import minimize


def first_point(x0, bounds, constraints):
    fun = Recorder(lambda x: (x @ x, 2 * x))
    options = {"maxiter": 0}
    result = minimize(fun, x0, jac=True, bounds=bounds, constraints=constraints, options=options)
    return fun.points[0], result


@given(st.integers(0, 10**6), st.integers(2, 12), st.sampled_from([1e-6, 1, 1e6]))
def test_the_start_is_the_nearest_feasible_point(seed, n, unit):
    rng = np.random.default_rng(seed)
    inside, rows = rng.standard_normal(n), rng.standard_normal((n + 2, n))
    equal = np.arange(n + 2) < n // 2
    low, high = (rows @ inside + sign * rng.random(n + 2) * ~equal for sign in (-1, 1))
    lower, upper = inside - rng.random(n), inside + rng.random(n)
    x0 = 3 * rng.standard_normal(n)
    sense = np.r_[np.zeros(n), 5 * equal].astype(np.intc)
    nearest, _, flag, _ = daqp.solve(
        np.eye(n), -x0, rows, np.r_[upper, high], np.r_[lower, low], sense, primal_tol=1e-11
    )
    assert flag == 1

    twice = [LinearConstraint(k * rows, k * unit * low, k * unit * high) for k in (1, 1e3)]
    x, result = first_point(unit * x0, Bounds(unit * lower, unit * upper), twice)
    assert result.status == 1 and x / unit == pytest.approx(nearest, abs=1e-7)
    assert (unit * lower <= x).all() and (x <= unit * upper).all()


def test_a_start_is_projected_on_hundreds_of_active_rows():
    x0 = np.linspace(0, 2, 300) + np.random.default_rng(0).standard_normal(300)
    x, _ = first_point(x0, None, LinearConstraint(np.diff(np.eye(300), axis=0), 0))
    assert x == pytest.approx(isotonic_regression(x0).x, abs=1e-11)


@pytest.mark.parametrize("count", [100, 200, 600])
@pytest.mark.parametrize("seed", range(3))
def test_a_start_is_projected_on_many_rows_that_depend_on_each_other(seed, count):
    rng, n = np.random.default_rng(seed), 150
    rows, x0 = rng.standard_normal((count, n)), 3 * rng.standard_normal(n)
    equal = np.arange(count) < 20
    low, high = -rng.random(count) * ~equal, rng.random(count) * ~equal
    nearest, _, flag, _ = daqp.solve(
        np.eye(n), -x0, rows, high, low, (5 * equal).astype(np.intc), primal_tol=1e-11
    )
    x, _ = first_point(x0, None, [LinearConstraint(k * rows, k * low, k * high) for k in (1, 3)])
    assert flag == 1 and x == pytest.approx(nearest, abs=1e-7)


@pytest.mark.parametrize(
    ("bounds", "rows"),
    [
        (None, LinearConstraint([[1, 1, 0], [2, 2, 0]], [1, 3], [1, 3])),
        (None, LinearConstraint([[1, 1, 0], [1, 1, 0]], [1 + 1e-6, -np.inf], [np.inf, 1])),
        ([(0, 1)] * 3, LinearConstraint([1, 1, 1], 4)),
        (None, LinearConstraint([0, 0, 0], 1)),
    ],
)
def test_infeasible_rows_end_the_solve_at_once(bounds, rows):
    _, result = first_point(START, bounds, rows)
    assert (result.status, result.nfev) == (8, 1) and "infeasible" in result.message
    assert result.maxcv > 0 and result.fun == result.x @ result.x


def test_infeasible_functions_report_the_least_violation():
    apart = NonlinearConstraint(lambda x: [x @ x, x[0]], [-np.inf, 3], [1, np.inf])
    result = minimize(cone, START, jac=cone_slope, constraints=apart)
    assert result.status == 8 and "infeasible" in result.message
    assert result.maxcv == max(result.x @ result.x - 1, 3 - result.x[0])


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint(sparse.csr_array([[1, 1, 1]]), 3),
        (LinearConstraint([-1, -1, -1], ub=-3), LinearConstraint(np.empty((0, 3)))),
        {"type": "INEQ", "fun": lambda x, a, b: x.sum() - a - b, "args": [1, 2]},
        {"type": "eq", "fun": lambda x, a: [sum(x) - a], "jac": lambda x, a: [1, 1, 1], "args": 3},
        NonlinearConstraint(np.sum, 3, 9, lambda x: sparse.csr_array(np.ones((1, 3)))),
        NonlinearConstraint(np.sum, 3, 9, "3-point"),
        NonlinearConstraint(np.sum, 3, 9, "cs"),
        NonlinearConstraint(lambda x: 1e5 + np.sum(x), 1e5 + 3, np.inf),
    ],
)
def test_spellings_of_a_constraint(constraints):
    result = minimize(lambda x: (x @ x, 2 * x), START, jac=True, constraints=constraints)
    assert result.success and result.maxcv <= 1e-8 and result.fun == pytest.approx(3, abs=1e-6)


def test_multipliers_are_the_optimums_rates_in_the_order_given():
    target = np.array([0.0, 5, 0, 0, -2])
    constraints = [
        {"type": "ineq", "fun": lambda x: x[0] - 1},
        LinearConstraint(np.eye(5)[1:3], [-9, -9], [2, 9]),
        NonlinearConstraint(lambda x: x[3], 4, 4),
    ]
    result = minimize(
        lambda x: ((x - target) @ (x - target), 2 * (x - target)),
        np.ones(5),
        jac=True,
        bounds=[(None, None)] * 4 + [(0.5, None)],
        constraints=constraints,
    )
    assert result.multipliers == pytest.approx([2, -6, 0, 8], abs=1e-3)
    assert result.bound_multipliers == pytest.approx([0, 0, 0, 0, 5], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_kinked_constraint_needs_no_jacobian(seed):
    cost = np.random.default_rng(seed).standard_normal(3 + seed)
    ball = Recorder(lambda x: 1 - np.abs(x).sum())
    result = minimize(
        lambda x: (cost @ x, cost),
        np.zeros(3 + seed),
        jac=True,
        bounds=Bounds(-1, 1),
        constraints={"type": "ineq", "fun": ball},
    )
    assert result.success and result.fun == pytest.approx(-np.abs(cost).max(), abs=1e-6)
    assert np.abs(ball.points).max() <= 1


def test_a_constraints_own_difference_step_is_used():
    ball = Recorder(lambda x: x @ x)
    rule = NonlinearConstraint(ball, 0, 99, finite_diff_rel_step=[1e-2, 1e-3, 1e-4])
    assert minimize(cone, START, jac=cone_slope, constraints=rule).success
    moves = abs(np.array(ball.points) / START - 1)
    for step in np.diag([1e-2, 1e-3, 1e-4]):
        assert np.isclose(moves, step, atol=1e-12).all(axis=1).any()


@pytest.mark.parametrize("share", [0, 1])
def test_a_long_sum_is_met_without_a_linear_program_and_a_feasible_start_stays(share, monkeypatch):
    monkeypatch.setattr("nscy._front.constraints.feasible.linprog", None)
    n = 300_000
    x, _ = first_point(np.full(n, share / n), Bounds(0, 1), LinearConstraint(np.ones(n), 1, 1))
    np.testing.assert_allclose(x, 1 / n, rtol=0 if share else 1e-9)
