"""Nonconvex problems converge fast, and stop neither at a saddle nor at a concave tie."""

import families
import landscapes
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, rosen

import nscy

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def solve(fun, x0, **arguments):
    return nscy.minimize(fun, x0, method="structured", **arguments)


def assert_local(result, least, most_steps=40):
    assert result.success and "local" in result.message and result.lower_bound == -np.inf
    assert result.fun == pytest.approx(least, rel=1e-7, abs=1e-7) and result.nit <= most_steps


def test_a_curved_valley():
    assert_local(solve(rosen, [-1.2, 1.0]), 0)
    assert_local(solve(lambda x: 10 * abs(x[1] - x[0] ** 2) + (1 - x[0]) ** 2, [-1.2, 1.0]), 0)


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
def test_a_variable_without_kinks_or_curvature_takes_its_unit_from_its_slope(unit):
    result = solve(lambda p: 3 * np.log(p[1]) + (2 - p[0] / unit) / p[1], [0, 1.0])
    assert not result.success  # f falls without end as p[0] grows


def test_hock_and_schittkowski_71_with_its_multipliers():
    rules = [
        {"type": "ineq", "fun": lambda x: np.prod(x) - 25},
        {"type": "eq", "fun": lambda x: x @ x - 40},
    ]
    result = solve(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        bounds=Bounds(1, 5),
        constraints=rules,
    )
    assert_local(result, 17.0140173, 15)
    normals = np.array([np.prod(result.x) / result.x, 2 * result.x])
    residual = result.jac - result.multipliers @ normals - result.bound_multipliers
    assert np.abs(residual).max() < 1e-4 and result.maxcv <= 1e-8


def test_a_robust_factorization_converges_in_a_few_steps():
    rng = np.random.default_rng(0)
    true = rng.normal(size=(2, 25, 2))
    table = true[0] @ true[1].T + 20 * (rng.random((25, 25)) < 0.05)

    def misfit(x):
        u, v = x.reshape(2, 25, 2)
        return np.abs(u @ v.T - table).sum() + 0.01 * x @ x

    result = nscy.minimize(misfit, (true + rng.normal(0, 0.2, true.shape)).ravel(), jac="auto")
    clean = true[0] @ true[1].T  # the least sum of squares of its factors is twice its nuclear norm
    assert_local(result, np.abs(clean - table).sum() + 0.02 * np.linalg.norm(clean, "nuc"), 12)


@pytest.mark.parametrize(
    ("fun", "least"),
    [
        (lambda x: x @ x - abs(x[0]), -0.25),
        (lambda x: x @ x + x[0] - abs(x[0]), -1),
        (lambda x: x @ x - x[0] - abs(x[0]), -1),
        (lambda x: x @ x - np.abs(x[:2]).sum() + 2 * abs(x[0] + x[1]), -0.5),
        (
            lambda x: x @ x + x[0] + x[1] / 2 - max(x[0], x[1] / 2 + x[0] / 2, x[0] + x[1] / 2),
            -0.0625,
        ),
        (lambda x: x @ x - np.linalg.norm(x), -0.25),
        (lambda x: (x[0] * x[1] - 1) ** 2 + abs(x[2]), 0),
        (lambda x: abs(x[0] - x[1]) + np.cos(x[0] + x[1]) + abs(x[2]), -1),
        (lambda x: np.sum(x**4) - 4 * np.prod(x), -1),
        (lambda x: np.abs(np.abs(x) - 1).sum(), 0),
        (lambda x: 9 * abs(x[0] - x[1]) + abs(x[2]) + x[0] ** 3 + x[0] ** 4, -27 / 256),
    ],
)
def test_saddles_and_ties_at_the_start_are_left(fun, least):
    assert_local(solve(fun, np.zeros(3)), least)


@pytest.mark.parametrize("n", [3, 40, 400])
@pytest.mark.parametrize("as_bounds", [False, True])
def test_a_saddle_in_a_corner_that_holds_no_force_is_left(as_bounds, n):
    rule = {"type": "ineq", "fun": lambda x: x}
    limits = {"bounds": Bounds(0, 5)} if as_bounds else {"constraints": rule}
    result = solve(lambda x: x @ x - 3 * x[0] * x[2] + np.sum(x**4), np.zeros(n), **limits)
    assert_local(result, -1 / 8)


def test_a_saddle_on_a_sphere_is_left_though_the_way_there_shrank_the_units():
    case = families.draw("rayleigh", 912)
    assert_local(solve(case.fun, case.x0, constraints=case.constraints), case.least)


@pytest.mark.parametrize("size", [0, 1e-17])
@pytest.mark.parametrize("seed", range(3))
def test_of_two_whose_product_is_0_one_may_rise(seed, size):
    wanted = np.random.default_rng(seed).normal(size=48)
    result = nscy.minimize(
        lambda x: np.sum((x - wanted) ** 2),
        np.full(48, size),
        jac="auto",
        bounds=Bounds(0, np.inf),
        constraints={"type": "ineq", "fun": lambda x: -x[:24] @ x[24:]},
    )
    may_rise = np.roll(result.x, 24) < 1e-5
    assert result.success and result.maxcv <= 1e-8
    np.testing.assert_allclose(result.x[may_rise], wanted.clip(0)[may_rise], atol=1e-3)


@pytest.mark.parametrize("size", [0, 1e-25, 1e-12])
@pytest.mark.parametrize(
    "spared", [np.linalg.norm, lambda x: np.sort(np.abs(x))[-1:].sum(), lambda x: np.abs(x).max()]
)
def test_a_penalty_that_spares_one_entry_lets_it_move(spared, size):
    wanted = np.linspace(1, 2, 12)
    result = solve(
        lambda x: np.sum((x - wanted) ** 2) + 500 * (np.abs(x).sum() - spared(x)),
        size * np.cos(np.arange(12)),
    )
    (moved,) = np.flatnonzero(np.abs(result.x) > 1e-6)
    assert_local(result, wanted @ wanted - wanted[moved] ** 2, 60)


@pytest.mark.parametrize("seed", range(4))
def test_many_kinks_that_tie_in_few_variables_are_left_together(seed):
    rng = np.random.default_rng(seed)
    normals, axes = rng.normal(size=(15, 5)), families.rotation(rng, 5)
    weight = 0.8 * np.abs(normals @ axes.T).sum(axis=0).max()  # so f falls along one of the axes

    def fun(x):
        return np.sum((np.abs(normals @ x) - 0.5) ** 2) + weight * np.abs(axes @ x).sum()

    result = solve(fun, np.zeros(5))
    assert result.success and result.fun < fun(np.zeros(5)) - 1e-3


@pytest.mark.parametrize("seed", [0, 4, 5, 11])
@pytest.mark.parametrize("name", landscapes.LANDSCAPES)
def test_no_point_near_a_success_is_lower(name, seed):
    assert landscapes.judged(name, seed)[1] == "right"


@pytest.mark.parametrize("seed", [60013, 60025, 70011])
def test_the_vanishing_rows_of_a_dead_unit_do_not_end_the_solve(seed):
    assert landscapes.judged("network", seed)[1] == "right"


def test_no_way_out_is_bought_by_breaking_a_limit():
    result, verdict = landscapes.judged("rebates", 80051)
    assert verdict == "right" and result.nit < 20


def test_the_search_near_a_point_can_refute_it():
    case = families.draw("amplitudes", 0, landscapes.LANDSCAPES)
    assert all(landscapes.slope_near(case, case.x0, r) > landscapes.SLOPE for r in landscapes.NEAR)


@settings(max_examples=15)
@given(st.integers(0, 2**31))
@example(1)  # the first step moves one variable, and leaves the others just off their kinks
@example(38)
def test_losses_in_storage_where_wasting_would_pay(seed):
    rng = np.random.default_rng(seed)
    price = rng.normal(0.05, 0.2, 30)

    def stored(flow):
        return 1 + np.cumsum(np.where(flow > 0, 0.8 * flow, flow / 0.8))

    rules = [{"type": "ineq", "fun": stored}, {"type": "ineq", "fun": lambda x: 2 - stored(x)}]
    limits = {"bounds": Bounds(-1, 1), "constraints": rules}
    result = solve(lambda flow: price @ flow, np.zeros(30), **limits)
    assert result.success and result.maxcv <= 1e-8 and result.lower_bound == -np.inf
    limits["bounds"] = Bounds((result.x - 1e-4).clip(-1), (result.x + 1e-4).clip(max=1))
    nearby = nscy.minimize(
        lambda flow: price @ flow, result.x, jac="auto", method="qn-bundle", **limits
    )
    assert nearby.fun > result.fun - 1e-7


def test_a_jump_is_no_minimum_and_auto_goes_on_with_a_bundle_method():
    target = np.linspace(1, 2, 50)

    def fun(x):
        return np.sum((x - target) ** 2) + np.where(x[0] > 0.5, 1000, 0)

    assert solve(fun, np.zeros(50)).status == 2
    result = nscy.minimize(fun, np.zeros(50), jac="auto", options={"history": True})
    assert result.method == "qn-bundle" and result.fun == pytest.approx(0.25, rel=1e-4)
    assert len(result.history["fun"]) == result.nit + 1
    assert list(result.history["kind"]).count("start") == 1


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", sorted(set(families.FAMILIES) - {"kinetics", "monotone"}))
def test_everyday_families_get_no_false_verdict(name, seed):
    case = families.draw(name, seed)
    result = solve(case.fun, case.x0, bounds=case.bounds, constraints=case.constraints)
    assert families.verdict(case, result) != "false"
