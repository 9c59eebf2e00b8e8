"""Sampling, the weak Wolfe search and the metric updates, against dense statements of each."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest
from dense_papers import (
    armijo_wolfe,
    damped_bfgs,
    overestimating_hessian,
    rebuilt_bfgs,
    sampled_bfgs_hessian,
    self_correcting_bfgs,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nscy
from nscy import problems
from nscy._methods.catalog import ALL_METHODS
from nscy._testing.compiled import (
    DampedMetric,
    DenseMetric,
    Overestimator,
    SampledBFGS,
    Sampler,
    SelfCorrectingMetric,
    Subproblem,
    TrustBox,
    WeakWolfeSearch,
)

seeds = st.integers(0, 2**32)
EPS = np.finfo(float).eps


def assert_same_matrix(ours, theirs):
    np.testing.assert_allclose(ours, theirs, atol=1e-8 * abs(theirs).max())


def random_pair(rng, n):
    """A step, and a change of gradient of any size that may point against it."""
    s = rng.standard_normal(n)
    return s, (rng.standard_normal(n) + rng.choice([-1, 0, 3]) * s) * 10 ** rng.uniform(-2, 2)


def oracle_for(fun, jac, x0):
    found, spec = [], ALL_METHODS["svano-bfgs"]

    def capture(oracle, settings):
        found.append(oracle)
        return spec.solver(oracle, settings)

    with patch.dict(ALL_METHODS, {spec.name: replace(spec, solver=capture)}):
        nscy.minimize(fun, x0, jac=jac, method=spec.name, options={"maxiter": 0})
    return found[0]


@pytest.mark.parametrize("n", [1, 2, 7])
def test_samples_are_uniform_in_the_ball(n):
    center = np.arange(n) + 1.0
    steps = (Sampler(n, np.random.default_rng(0)).points(center, 0.25, 4000) - center) / 0.25
    lengths = np.linalg.norm(steps, axis=1)
    assert lengths.max() <= 1
    assert stats.kstest(lengths**n, "uniform").pvalue > 1e-3
    coordinate = stats.beta((n + 1) / 2, (n + 1) / 2, loc=-1, scale=2)
    for along in (steps[:, 0], steps[:, -1], steps.sum(axis=1) / n**0.5):
        assert stats.kstest(along, coordinate.cdf).pvalue > 1e-3


def test_samples_avoid_what_the_users_test_refuses():
    rng = np.random.default_rng(0)
    points = Sampler(2, rng, lambda x: x[0] > 0).points([0, 0], 1, 50)
    assert len(points) == 50 and (points[:, 0] > 0).all()
    assert len(Sampler(2, rng, lambda x: False).points([0, 0], 1, 3)) == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"first_step": 0.5, "largest_step": 1, "curvature_trials": 5, "factor": 0.5},
        {"first_step": 0.3, "largest_step": 1, "curvature_trials": 2, "factor": 0.3},
        {"first_step": 1, "largest_step": np.inf, "curvature_trials": 50, "factor": 0.5},
        {"first_step": 1, "largest_step": np.inf, "curvature_trials": -1, "factor": 0.5},
    ],
)
@pytest.mark.parametrize("limit", [-1, 7])
def test_line_search_matches_algorithm_2(settings, limit):
    problem, rng, steps = problems.get("chained_crescent_2", 6), np.random.default_rng(0), set()
    oracle = oracle_for(problem.fun, problem.jac, problem.x0)
    search = WeakWolfeSearch(oracle, armijo=0.1, curvature=0.5, **settings)
    for _ in range(60):
        x = rng.standard_normal(6)
        f, g = problem.fun_and_jac(x)
        d = -g * rng.random(6) * 10 ** rng.uniform(-3, 5)
        step = armijo_wolfe(problem, x, d, -g @ d, limit, armijo=0.1, curvature=0.5, **settings)
        found = search.search(x, f, g, d, -g @ d, limit)
        assert search.step == pytest.approx(step)
        assert found is None if step == 0 else found == pytest.approx(x + step * d)
        steps.add(step)
    assert len(steps) > 6 and (0 in steps) == (limit == 7)


def test_line_search_ends_on_an_ascent_direction():
    search = WeakWolfeSearch(oracle_for(np.sum, np.ones_like, [0.0]), armijo=1e-8, factor=0.5)
    assert search.search([0], 0, [-1], [1], 1) is None and search.exhausted


def test_a_step_onto_a_kink_is_perturbed_as_in_2_8():
    def fun(x):
        return abs(x[0]) + x[1] ** 2

    def jac(x):
        return np.array([np.sign(x[0]), 2 * x[1]])

    x, d, radius = np.array([1.0, 1.0]), np.array([-1.0, -0.5]), 0.1
    oracle, rate = oracle_for(fun, jac, x), -jac(x) @ d
    for seed in range(20):
        sampler = Sampler(2, np.random.default_rng(seed), lambda x: x[0] != 0)
        search = WeakWolfeSearch(
            oracle,
            armijo=0.85,
            factor=0.5,
            curvature_trials=5,
            sampler=sampler,
            perturbation_trials=40,
        )
        found = search.search(x, fun(x), jac(x), d, rate, radius=radius)
        assert search.step == 1 and found[0] != 0
        assert fun(x) - fun(found) >= 0.85 * rate and jac(found) @ d >= -0.9 * rate
        assert np.linalg.norm(x + d - found) <= radius * np.linalg.norm(d)


@given(seeds)
def test_damped_update_matches_2_11_to_2_13(seed):
    rng, w, metric = np.random.default_rng(seed), np.eye(5), DampedMetric(5, None, 0.2, 100, 3)
    for _ in range(5):
        s, y = random_pair(rng, 5)
        metric.take_pair(s, y)
        w = damped_bfgs(w, s, y)
    assert_same_matrix(metric.toarray(), w)


@given(seeds, st.integers(0, 6), st.floats(1e-4, 1))
def test_rebuild_matches_algorithm_5_and_keeps_the_bounds_2_20(seed, memory, size):
    rng, metric = np.random.default_rng(seed), DampedMetric(4, None, 0.2, 100, memory)
    pairs = [random_pair(rng, 4) for _ in range(9)]
    for s, y in pairs:
        metric.take_pair(s, y, size)
    assert_same_matrix(metric.toarray(), rebuilt_bfgs(size * np.eye(4), pairs[9 - memory :]))
    low, *_, high = np.linalg.eigvalsh(metric.toarray())
    growth = 2 * (1 + 100.0**2)
    assert low >= (1 - 1e-6) / (1 / size + memory * 100)
    assert high <= (1 + 1e-9) * (growth**memory * size + 100 * (growth**memory - 1) / (growth - 1))


@given(seeds, st.sampled_from([(1e-3, 1, 20), (0.5, 2, 2), (1, 1, 3), (1e-2, 1, np.inf)]))
def test_self_correcting_update_takes_the_smallest_beta(seed, bounds):
    rng, w, metric = np.random.default_rng(seed), np.eye(4), SelfCorrectingMetric(4, None, *bounds)
    s, y = random_pair(rng, 4)
    assert metric.take_pair(s, y)
    np.testing.assert_allclose(
        metric.toarray(), self_correcting_bfgs(w, s, y, *bounds), rtol=1e-5, atol=1e-6
    )
    v = np.linalg.solve(metric.toarray(), s)
    assert s @ v / (s @ s) >= bounds[0] * 0.999 and v @ v / (s @ v) <= bounds[2] * 1.001


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_self_correcting_update_is_the_same_for_long_and_short_steps(unit):
    s, y = np.array([1.0, 2, 0]), np.array([90.0, -5, 30])
    plain, scaled = (SelfCorrectingMetric(3, None, 1e-12, 1, 20) for _ in range(2))
    assert plain.take_pair(s, y) and scaled.take_pair(unit * s, unit * y)
    assert_same_matrix(scaled.toarray(), plain.toarray())


def test_a_subproblem_follows_the_self_correcting_update():
    rng, metric = np.random.default_rng(0), SelfCorrectingMetric(5, None, 0.1, 1, 20)
    follower, fresh = Subproblem(metric, 4), Subproblem(metric, 4)
    gradients = rng.standard_normal((4, 5))
    for g in gradients:
        follower.append(g)
    for _ in range(6):
        metric.take_pair(*random_pair(rng, 5), follower)
    for g in gradients:
        fresh.append(g)
    np.testing.assert_allclose(follower.minimize()[2], fresh.minimize()[2], atol=1e-10)


@pytest.mark.parametrize("radius", [1e-3, 0.3, 10])
def test_guessing_the_faces_saves_work_and_keeps_the_direction(radius):
    rng, n = np.random.default_rng(0), 120
    factor = rng.standard_normal((n, 10)) / 5
    metric = DenseMetric(n, np.eye(n) + factor @ factor.T)
    plain, guessed = Subproblem(metric, 3, True), Subproblem(metric, 3, True)
    box, corner = TrustBox(guessed), np.full(n, radius)
    for g, cost in zip(rng.standard_normal((3, n)), radius * rng.random(3), strict=True):
        plain.append(g, cost)
        guessed.append(g, cost)
        np.testing.assert_allclose(box.minimize(radius), plain.minimize(-corner, corner)[2], 1e-7)
    assert guessed.iterations <= 0.6 * plain.iterations


def sampled(problem, seed, radius, count=6):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(problem.n)
    points = np.vstack([x, Sampler(problem.n, rng).points(x, radius, count)])
    return points, np.array([*map(problem.fun, points)]), np.array([*map(problem.jac, points)])


@given(seeds, st.floats(0.01, 1000), st.sampled_from([(0.1, 100), (0, np.inf)]))
def test_sampled_bfgs_inverts_10a_and_keeps_the_bounds_15(seed, mu, bounds):
    points, values, gradients = sampled(problems.get("chained_crescent_2", 4), seed, 0.7)
    metric, (gamma, sigma) = SampledBFGS(4, *bounds), bounds
    metric.fit_arrays(points, values, gradients, mu, 0.7)
    hessian = sampled_bfgs_hessian(points, gradients, mu, 0.7, *bounds)
    np.testing.assert_allclose(metric.toarray() @ hessian, np.eye(4), atol=1e-5)
    low, *_, high = np.linalg.eigvalsh(metric.toarray())
    assert low > 0
    if gamma:
        growth = 2 * (1 + sigma / gamma**2)
        assert low >= 1 / (mu + 7 * sigma / gamma)
        assert high <= growth**7 / mu + (growth**7 - 1) / (growth - 1) / gamma


@given(seeds, st.floats(0.01, 10), st.sampled_from([0.5, 0.6, 100, np.inf]))
def test_overestimator_inverts_16_and_keeps_the_bounds_24(seed, mu, rho):
    points, _, gradients = sampled(problems.get("chained_crescent_2", 4), seed, 0.7)
    values = 3 * np.random.default_rng(seed).standard_normal(len(points))  # far from convex
    metric = Overestimator(4, rho, EPS)
    metric.fit_arrays(points, values, gradients / 10, mu, 0.7)
    hessian = overestimating_hessian(points, values, gradients / 10, mu, rho)
    np.testing.assert_allclose(metric.toarray() @ hessian, np.eye(4), atol=1e-5)
    low, *_, high = np.linalg.eigvalsh(metric.toarray()) * mu
    assert (2 * rho) ** -7.0 * (1 - 1e-9) <= low and high <= 1 + 1e-9


@pytest.mark.parametrize("name", ["maxq", "mxhilb", "chained_lq", "chained_cb3_1", "test29_5"])
def test_overestimator_stays_a_multiple_of_the_identity_on_convex_problems(name):
    problem = problems.get(name, 6)
    for limit in range(1, 200, 17):
        options = {"metric": "overestimate", "maxiter": limit, "tolerance": 1e-12}
        w = nscy.minimize(problem.fun_and_jac, problem.x0, jac=True, method="ags", options=options)
        assert np.array_equal(w.hess_inv, w.hess_inv[0, 0] * np.eye(6))
