"""Calls that differences spare, and the tests of what they assume."""

import numpy as np
import pytest
from cases import CORNER, START, Recorder, cone, cone_slope
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint, linprog

from nscy import minimize

seeds = st.integers(0, 2**32 - 1)


def test_a_linear_programme_in_functions_is_differenced_about_once():
    rng = np.random.default_rng(0)
    costs, rows = rng.normal(size=60), rng.random((5, 60))
    fun, rule = Recorder(lambda x: costs @ x), Recorder(lambda x: 1 - rows @ x)
    constraint = {"type": "ineq", "fun": rule}
    result = minimize(fun, np.full(60, 0.01), bounds=Bounds(0, 1), constraints=constraint)
    assert result.success
    assert result.fun == pytest.approx(linprog(costs, rows, np.ones(5), bounds=(0, 1)).fun)
    assert max(len(fun.points), len(rule.points)) < 6 * 60


@given(seeds, st.sampled_from([1, 2, 3]))
def test_a_function_that_is_linear_only_near_the_start_is_solved(seed, power):
    rng = np.random.default_rng(seed)
    corner = rng.uniform(2, 50, 6)

    def excess(x):
        return np.maximum(x - corner, 0) ** power

    result = minimize(lambda x: (2 * excess(x) - x).sum(), rng.random(6))
    best = corner + (0 if power == 1 else (2 * power) ** (-1 / (power - 1)))
    assert result.success and result.fun == pytest.approx((2 * excess(best) - best).sum())


@given(seeds)
def test_a_constraint_that_is_linear_and_idle_near_the_start_is_met(seed):
    radius = np.random.default_rng(seed).uniform(3, 50)
    rule = {"type": "ineq", "fun": lambda x: min(1e3 - x[0], 1e3 * (radius**2 - x @ x))}
    result = minimize(lambda x: -x.sum(), np.ones(4), constraints=rule)
    assert result.success and result.fun == pytest.approx(-2 * radius)


def test_a_sparsity_pattern_is_honoured_and_checked():
    def solve(pattern):
        squares = Recorder(lambda x: x**2)
        rule = NonlinearConstraint(squares, 0, 4, finite_diff_jac_sparsity=pattern)
        result = minimize(np.sum, np.linspace(-1, -0.5, 40), jac=np.ones_like, constraints=rule)
        return result, len(squares.points)

    (_, dense_calls), (result, calls) = solve(None), solve(sparse.eye_array(40))
    assert result.success and result.fun == pytest.approx(-80) and calls < dense_calls / 3
    assert solve(np.eye(40)[::-1])[0].status == 7
    with pytest.raises(ValueError, match=r"finite_diff_jac_sparsity of constraint 0 has shape"):
        solve(np.eye(3))


def by_columns(fun, sizes):
    def vectorized(points):
        sizes.append(points.shape)
        return np.array([fun(x) for x in points.T])

    return vectorized


@pytest.mark.parametrize("method", ["auto", "lm-bundle", "gs", "vmnc"])
@pytest.mark.parametrize("jac", [None, "3-point", cone_slope])
def test_a_vectorized_run_is_the_plain_run(method, jac):
    sizes = []
    plain = minimize(cone, START, jac=jac, method=method)
    options = {"vectorized": True}
    result = minimize(by_columns(cone, sizes), START, jac=jac, method=method, options=options)
    assert np.array_equal(result.x, plain.x) and result.nfev == plain.nfev
    assert sum(k for _, k in sizes) == result.nfev
    assert (3, 3) in sizes or callable(jac)


def test_a_vectorized_function_may_give_gradients_or_be_traced():
    sizes = []

    def both(points):
        return by_columns(cone, sizes)(points), np.array([cone_slope(x) for x in points.T]).T

    result = minimize(both, START, jac=True, method="gs", options={"vectorized": True})
    assert np.array_equal(result.x, minimize(cone, START, jac=cone_slope, method="gs").x)
    assert max(sizes)[1] > 1
    traced = minimize(
        lambda x: np.abs(x.T - CORNER).sum(axis=1), START, jac="auto", options={"vectorized": True}
    )
    assert traced.fun < 1e-8 and traced.derivatives == {"objective": "autograd"}


@pytest.mark.parametrize("fun", [np.sum, np.abs, lambda x: x.sum(axis=1)])
def test_a_vectorized_function_of_the_wrong_shape_is_shown_the_right_one(fun):
    with pytest.raises(ValueError, match=r"shape \(3, 1\) and must return values of shape \(1,\)"):
        minimize(fun, START, options={"vectorized": True})


def test_a_dear_solve_says_what_would_be_cheaper():
    center = np.linspace(1, 2, 150)
    result = minimize(lambda x: np.abs(x - center).sum() + x @ x / 9, np.zeros(150))
    assert result.nfev > 10_000 and 'jac="auto"' in result.message
    assert "vectorized" in result.message and "cheaper" not in minimize(cone, START).message


def test_a_fixed_variable_has_no_known_slope():
    result = minimize(cone, START, bounds=[(1, 1), (None, None), (0, 9)])
    assert np.isnan([result.jac[0], result.bound_multipliers[0]]).all()
    assert np.isfinite([result.jac[1:], result.bound_multipliers[1:]]).all()
