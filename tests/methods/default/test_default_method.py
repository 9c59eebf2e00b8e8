"""The default method without constraints, against linear programs and known optima."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polyhedral import Polyhedral, random_problem
from scipy import optimize
from statsmodels.datasets import engel, stackloss

import nscy
from nscy import problems

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("dataset", [engel, stackloss])
def test_median_regression_on_real_data_in_raw_units(dataset):
    data = dataset.load_pandas()
    a, y = np.c_[np.ones(len(data.endog)), data.exog], data.endog.to_numpy()
    problem = Polyhedral(np.stack([a, -a], axis=1), np.c_[-y, y], np.zeros(a.shape[1]))
    result = nscy.minimize(problem, problem.x0, jac=True)
    assert result.success and result.fun == pytest.approx(problem.optimum(), rel=1e-8)


@given(seeds)
def test_piecewise_linear_fits_match_the_linear_program(seed):
    problem = random_problem(seed)
    result = nscy.minimize(problem, problem.x0, jac=True)
    assert result.success and problem.gap(result.x) < 1e-7


@given(seeds, st.integers(-30, 30), st.integers(-30, 30))
def test_units_rotations_and_shifts_do_not_matter(seed, f_power, x_power):
    problem, rng = random_problem(seed, most_variables=12), np.random.default_rng(seed)
    n, unit = len(problem.x0), 10.0**f_power
    basis = np.linalg.qr(rng.standard_normal((n, n)))[0] * 10 ** (x_power + rng.uniform(-3, 3, n))
    z0 = np.linalg.solve(basis, 100 * rng.standard_normal(n))

    def transformed(z):
        f, g = problem(problem.x0 + basis @ (z - z0))
        return unit * (f + 1000), unit * g @ basis

    result = nscy.minimize(transformed, z0, jac=True)
    assert result.success and problem.gap(problem.x0 + basis @ (result.x - z0)) < 1e-6


@given(seeds)
def test_a_solution_is_recognized_as_one(seed):
    problem = random_problem(seed, most_variables=12)
    first = nscy.minimize(problem, problem.x0, jac=True)
    for options in ({}, {"hess_inv0": first.hess_inv}):
        again = nscy.minimize(problem, first.x, jac=True, options=options)
        assert again.success and again.fun <= first.fun


@given(seeds)
def test_ill_conditioned_quadratics_are_solved_before_success(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 10)
    root = np.linalg.qr(rng.standard_normal((n, n)))[0] * np.logspace(0, 5, n)
    best = rng.standard_normal(n)

    def fun(x):
        r = (x - best) @ root
        return 1 + r @ r, 2 * root @ r

    result = nscy.minimize(fun, np.zeros(n), jac=True)
    assert result.success and result.fun - 1 < 1e-6


@pytest.mark.parametrize("name", problems.names("classic"))
def test_classic_problems(name):
    problem = problems.get(name)
    result = nscy.minimize(problem.fun_and_jac, problem.x0, jac=True)
    assert result.success and result.fun == pytest.approx(problem.fstar, rel=1e-6, abs=1e-6)


def test_on_a_smooth_problem_it_is_as_cheap_as_bfgs_and_learns_the_hessian():
    rng = np.random.default_rng(0)
    a, labels = rng.standard_normal((200, 6)), rng.random(200) < 0.5

    def loss(x):
        z = a @ x
        return (np.logaddexp(0, z) - labels * z).sum(), (1 / (1 + np.exp(-z)) - labels) @ a

    result = nscy.minimize(loss, np.ones(6), jac=True)
    assert result.nfev <= 1.2 * optimize.minimize(loss, np.ones(6), jac=True).nfev
    p = 1 / (1 + np.exp(-a @ result.x))
    assert result.hess_inv @ (a.T * (p * (1 - p)) @ a) == pytest.approx(np.eye(6), abs=0.3)


def test_gtol_bounds_the_gradient():
    def solve(gtol):
        options = {"gtol": gtol}
        return nscy.minimize(optimize.rosen, [-1.2, 1], jac=optimize.rosen_der, options=options)

    loose, tight = solve(1e-1), solve(1e-9)
    assert np.abs(loose.jac).max() <= 1e-1 and np.abs(tight.jac).max() <= 1e-9
    assert loose.success and tight.success and loose.nfev < tight.nfev


def test_a_plateau_beyond_the_valley_is_not_taken_for_the_minimum():
    def fun(x):  # a well beside the start, and flat ground left of 90
        depth = 11 * np.exp(-(((x[0] - 96) / 3) ** 2))
        return 100 - depth + max(x[0] - 90, 0) ** 2 / 50, [
            depth * 2 * (x[0] - 96) / 9 + max(x[0] - 90, 0) / 25
        ]

    assert nscy.minimize(fun, [100.5], jac=True).fun < 91


def test_a_start_on_a_ridge_of_symmetry_is_left():
    result = nscy.minimize(
        lambda x: abs(x @ x - 1), np.zeros(3), jac=lambda x: 2 * np.sign(x @ x - 1) * x
    )
    assert result.success and result.fun < 1e-8


def test_a_minimum_on_the_edge_of_the_domain_is_not_misreported():
    def fun(x):
        return (x[0] + (x[1] - 3) ** 2, [1, 2 * (x[1] - 3)]) if x[0] >= 0 else (np.nan, x)

    result = nscy.minimize(fun, [0.01, 0], jac=True)
    assert not result.success or result.fun < 1e-6


def test_a_stall_is_met_with_bounded_restarts():
    problem = random_problem(1)
    result = nscy.minimize(
        lambda x: problem(x)[0], problem.x0, jac=lambda x: -problem(x)[1], options={"history": True}
    )
    assert not result.success and 1 <= list(result.history["kind"]).count("recovery") <= 4


@pytest.mark.parametrize("n", [160, 290])
def test_blocked_updates_reach_the_optimum(n):
    rng = np.random.default_rng(n)
    turn, best = np.linalg.qr(rng.standard_normal((n, n)))[0], rng.standard_normal(n)

    def fun(x):
        r = turn @ (x - best)
        return np.abs(r).sum(), np.sign(r) @ turn

    result = nscy.minimize(fun, np.zeros(n), jac=True, method="qn-bundle")
    assert result.success and result.fun < 1e-7
    assert np.linalg.eigvalsh(result.hess_inv)[0] > 0


def separable(n):
    best = np.random.default_rng(0).standard_normal(n)
    return lambda x: (np.abs(x - best).sum(), np.sign(x - best))


@pytest.mark.parametrize(
    ("n", "bounds", "options", "method"),
    [
        (20, None, {}, "qn-bundle"),
        (20, None, {"memory_limit": 1000}, "lm-bundle"),
        (250, 2, {"maxfun": 50}, "lm-bundle"),
        (250, 2, {}, "qn-bundle"),
        (600, 0.3, {}, "lm-bundle"),
        (5000, None, {}, "lm-bundle"),
    ],
)
def test_auto_says_what_ran(n, bounds, options, method):
    fun, reach = separable(n), bounds or np.inf
    box = bounds and optimize.Bounds(-bounds, bounds)
    result = nscy.minimize(fun, np.zeros(n), jac=True, bounds=box, options=options)
    least = fun(np.random.default_rng(0).standard_normal(n).clip(-reach, reach))[0]
    assert result.method == method
    if "maxfun" not in options:
        assert result.success and result.fun == pytest.approx(least, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("n", [20, 1500])
@pytest.mark.parametrize("first_method", ["qn-bundle", "lm-bundle"])
def test_auto_takes_either_kind_of_metric_back(n, first_method):
    fun = separable(n)
    first = nscy.minimize(fun, np.zeros(n), jac=True, method=first_method, options={"maxfun": 30})
    result = nscy.minimize(fun, first.x, jac=True, options={"hess_inv0": first.hess_inv})
    assert result.success and result.fun < 1e-6


def test_constraints_beyond_the_memory_limit_are_refused():
    def solve(rule):
        options = {"memory_limit": 1000}
        return nscy.minimize(
            separable(20), np.zeros(20), jac=True, constraints=rule, options=options
        )

    with pytest.raises(MemoryError, match="lm-bundle"):
        solve(optimize.NonlinearConstraint(np.sum, 1, 1))
    result = solve(optimize.LinearConstraint(np.ones((1, 20)), 1, 1))
    assert result.success and result.method == "lm-bundle"


@pytest.mark.parametrize("n", [5, 200, 300])
@pytest.mark.parametrize("curvature", [1.5, 4], ids=["serious", "null"])
def test_a_step_makes_the_bfgs_update(n, curvature):
    rng = np.random.default_rng(n)
    start, bowl, x0 = 1 + 0.1 * rng.random(n), curvature + 0.1 * rng.random(n), rng.random(n)
    options = {"hess_inv0": start, "maxiter": 1}
    result = nscy.qn_bundle(lambda x: (bowl @ x**2 / 2, bowl * x), x0, jac=True, **options)
    s = -start * bowl * x0
    left = np.eye(n) - np.outer(s, bowl * s) / (s @ (bowl * s))
    expected = left * start @ left.T + np.outer(s, s) / (s @ (bowl * s))
    narrowing = 1 if curvature < 2 else 0.94**2
    assert result.hess_inv == pytest.approx(narrowing * expected, abs=1e-12)


@pytest.mark.parametrize("method", ["qn-bundle", "lm-bundle"])
@given(seeds)
def test_no_scale_from_a_start_of_astronomic_value_outlives_it(method, seed):
    problem = problems.get("cb2")
    x0 = np.random.default_rng(seed).uniform(-150, 150, 2)
    with np.errstate(over="ignore", invalid="ignore"):
        result = nscy.minimize(problem.fun_and_jac, x0, jac=True, method=method)
    assert result.success or method == "lm-bundle"
    assert not result.success or result.fun == pytest.approx(problem.fstar, rel=1e-5)


@pytest.mark.parametrize("name", ["maxquad", "wong2", "shor"])
def test_a_large_added_constant_costs_only_its_rounding(name):
    problem = problems.get(name)
    result = nscy.minimize(lambda x: problem.fun(x) + 1e7, problem.x0, jac=problem.jac)
    assert result.success and problem.fun(result.x) == pytest.approx(problem.fstar, abs=2e-6)


@pytest.mark.parametrize("forgotten", range(10))
def test_a_forgotten_component_among_steep_kinks_is_no_success(forgotten):
    problem, kept = problems.get("wong2"), np.arange(10) != forgotten
    result = nscy.minimize(problem.fun, problem.x0, jac=lambda x: kept * problem.jac(x))
    assert not result.success


@pytest.mark.parametrize("n", [1, 2])
def test_a_cut_from_a_concave_piece_makes_no_false_minimum(n):
    for seed in range(300):
        rng = np.random.default_rng(seed)
        tilt = rng.uniform(-0.5, 0.5, n)

        def fun(x, tilt=tilt):
            return np.abs(x * x - 1).sum() + tilt @ x, 2 * x * np.sign(x * x - 1) + tilt

        result = nscy.minimize(fun, rng.uniform(0.6, 1.6, n), jac=True)
        assert result.success and result.fun == pytest.approx(tilt @ np.sign(result.x), abs=1e-6)
