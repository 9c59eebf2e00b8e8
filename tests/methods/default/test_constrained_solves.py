"""The default method with constraints, against linear programs and constructed KKT points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polyhedral import random_problem
from programmes import norm_ball_programme, quadratic_programme, rayleigh_programme
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import nscy

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize(("bounded", "rows"), [(True, False), (False, True), (True, True)])
@given(seeds, st.booleans())
def test_every_call_is_feasible_and_the_optimum_is_the_linear_programs(bounded, rows, seed, mixed):
    problem, points = random_problem(seed, bounded, rows), []
    n, limits = len(problem.x0), dict(problem.limits)
    units = 2.0 ** (mixed * np.random.default_rng(seed).integers(-10, 11, n))
    if box := limits.get("bounds"):
        limits["bounds"] = Bounds(box.lb * units, box.ub * units)
    if linear := limits.get("constraints"):
        limits["constraints"] = LinearConstraint(linear.A / units, linear.lb, linear.ub)

    def fun(z):
        points.append(z / units)
        f, g = problem(z / units)
        return f, g / units

    result = nscy.minimize(fun, problem.x0 * units, jac=True, **limits)
    assert result.success and abs(problem.gap(result.x / units)) < 1e-7
    assert result.maxcv <= 1e-8
    if box:
        assert ((box.lb <= points) & (points <= box.ub)).all()
    if linear:
        steps = np.array(points[:-12] or points[:1])  # the closing checks may leave the rows
        values, rounding = steps @ linear.A.T, 1e-8 + 1e-13 * np.abs(steps) @ np.abs(linear.A.T)
        assert ((linear.lb - rounding <= values) & (values <= linear.ub + rounding)).all()


@given(seeds)
def test_active_bounds_are_met_exactly(seed):
    target = 2 * np.random.default_rng(seed).standard_normal(20)
    result = nscy.minimize(
        lambda x: (np.abs(x - target).sum(), np.sign(x - target)),
        np.zeros(20),
        jac=True,
        bounds=Bounds(-0.7, 0.9),
    )
    nearest = target.clip(-0.7, 0.9)
    assert np.array_equal(result.x[nearest != target], nearest[nearest != target])


@given(seeds)
def test_linear_rows_given_as_functions(seed):
    problem = random_problem(seed, bounded=True, rows=True)
    rows = problem.limits["constraints"]
    same = NonlinearConstraint(lambda x: rows.A @ x, rows.lb, rows.ub, lambda x: rows.A)
    result = nscy.minimize(problem, problem.x0, jac=True, **problem.limits | {"constraints": same})
    assert result.success and abs(problem.gap(result.x)) < 1e-6


def solve(programme):
    result = nscy.minimize(programme.fun, programme.x0, jac=True, constraints=programme.constraint)
    assert result.success and result.maxcv <= 1e-8
    assert result.fun == pytest.approx(programme.optimum, rel=1e-6, abs=1e-6)
    return result


@pytest.mark.parametrize("build", [quadratic_programme, rayleigh_programme, norm_ball_programme])
@given(seeds)
def test_nonlinear_constraints_and_their_multipliers(build, seed):
    programme = build(seed)
    size = 1e-3 * (1 + np.abs(programme.multipliers).max())
    assert -solve(programme).multipliers == pytest.approx(programme.multipliers, abs=size)


@given(seeds, st.booleans())
def test_kinks_in_the_objective_and_in_a_constraint(seed, as_maximum):
    solve(quadratic_programme(seed, kinked=True, as_maximum=as_maximum))


@given(seeds, st.integers(2, 40))
def test_the_certificate_bounds_the_constrained_optimum_on_any_exit(seed, maxfun):
    programme = quadratic_programme(seed, kinked=True)
    arguments = {"jac": True, "constraints": programme.constraint}
    best = nscy.minimize(programme.fun, programme.x0, **arguments)
    result = nscy.minimize(programme.fun, programme.x0, **arguments, options={"maxfun": maxfun})
    proof = result.certificate
    bound = result.fun - proof.error - proof.norm * np.linalg.norm(best.x - result.x)
    assert bound <= best.fun + 1e-6


def test_a_feasible_point_is_found_without_an_objective():
    curves = NonlinearConstraint(lambda x: [x @ x, abs(x[0]) - x[1] ** 3], [4, 0], [4, 0])
    result = nscy.minimize(lambda x: 0.0, [3.0, 0.5], constraints=curves)
    assert result.success and result.x @ result.x == pytest.approx(4, abs=1e-8)


@pytest.mark.parametrize("x0", [[0.0, 0.0], [5.0, -3.0]])
def test_an_infeasible_problem_ends_near_its_least_violation(x0):
    never = NonlinearConstraint(lambda x: x @ x + 1, -np.inf, 0, lambda x: 2 * x)
    result = nscy.minimize(lambda x: (x.sum(), np.ones(2)), x0, jac=True, constraints=never)
    assert not result.success and "infeasible" in result.message
    assert result.maxcv == pytest.approx(1, abs=1e-3)


@given(seeds, st.booleans())
def test_a_curved_equality_from_afar_is_followed_to_its_minimum(seed, with_jacobian):
    """Problem 7 of Hock and Schittkowski. Its other local minimum is the mirror image."""

    def jacobian(x):
        return [4 * x[0] * (1 + x[0] ** 2), 2 * x[1]]

    oval = NonlinearConstraint(
        lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2, 4, 4, jacobian if with_jacobian else "2-point"
    )
    x0 = 3 * np.random.default_rng(seed).standard_normal(2)
    result = nscy.minimize(lambda x: np.log1p(x[0] ** 2) - x[1], x0, constraints=oval)
    assert result.success and abs(result.fun) == pytest.approx(3**0.5, abs=1e-6)
