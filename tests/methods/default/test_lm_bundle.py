"""lm-bundle from end to end, against known optima and linear programs."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polyhedral import random_problem
from scipy import optimize, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import nscy
from nscy import problems


def solve(fun, x0, bounds=None, **options):
    return nscy.minimize(fun, x0, jac=True, method="lm-bundle", bounds=bounds, options=options)


def taxicab(center, weights):
    return lambda x: (weights @ np.abs(x - center), weights * np.sign(x - center))


def chain(x):
    """A smooth quadratic of neighbours, least at all ones."""
    slope = 2.1 * (x - 1) - np.r_[x[1:] - 1, 0] - np.r_[0, x[:-1] - 1]
    return (x - 1) @ slope / 2, slope


@pytest.mark.parametrize(
    "name", ["chained_lq", "chained_cb3_1", "chained_cb3_2", "brown_2", "chained_crescent_1"]
)
def test_uneven_starts_in_other_units(name):
    problem, rng = problems.get(name, 500), np.random.default_rng(0)
    unit, origin = 1e3 * 10 ** rng.uniform(-0.5, 0.5, 500), 1e3 * rng.standard_normal(500)

    def moved(z):
        value, gradient = problem.fun_and_jac((z - origin) / unit)
        with np.errstate(over="ignore"):
            return 50 * value, gradient * (50 / unit)

    result = solve(moved, origin + unit * problem.x0 * rng.uniform(0.5, 1.5, 500))
    assert result.success and result.nfev < 6000
    assert result.fun / 50 == pytest.approx(problem.fstar, rel=1e-6, abs=1e-6)


def test_a_quantile_fit_with_far_more_kinks_than_cuts():
    rng = np.random.default_rng(1)
    a = sparse.csr_array(rng.standard_normal((600, 120)) * (rng.random((600, 120)) < 0.05))
    y, transposed = a @ rng.standard_normal(120) + rng.standard_t(2, 600), a.T.tocsr()
    dual = optimize.linprog(y, A_eq=transposed, b_eq=np.zeros(120), bounds=(-0.3, 0.7))

    def pinball(x):
        residual = a @ x - y
        side = np.where(residual > 0, 0.7, -0.3)
        return side @ residual, transposed @ side

    result = solve(pinball, np.zeros(120))
    assert result.success and result.fun == pytest.approx(-dual.fun, rel=2e-6)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans())
def test_polyhedral_problems_agree_with_a_linear_program(seed, bounded):
    problem = random_problem(seed, bounded, most_variables=12)
    box = problem.limits.get("bounds")

    def checked(x):
        assert box is None or ((box.lb <= x) & (x <= box.ub)).all()
        return problem(x)

    result = solve(checked, problem.x0, box)
    assert result.success and problem.gap(result.x) <= 1e-5


@pytest.mark.parametrize("bounded", [False, True])
def test_the_certificate_is_true_wherever_the_solve_is_cut_short(bounded):
    problem = random_problem(5, bounded)
    box = problem.limits.get("bounds")
    best = solve(problem, problem.x0, box, bundle_size=4, maxfun=3000)
    for calls in np.geomspace(1, best.nfev, 20).astype(int):
        result = solve(problem, problem.x0, box, bundle_size=4, maxfun=calls)
        proof, distance = result.certificate, np.linalg.norm(best.x - result.x)
        assert best.fun >= result.fun - proof.error - proof.norm * distance - 1e-10
    solved = solve(problem, problem.x0, box)
    assert solved.certificate.norm < 0.05 * np.linalg.norm(problem(solved.x)[1])
    assert solved.certificate.error < 1e-4 * max(1, abs(solved.fun))


def test_many_active_bounds_are_met_exactly_and_have_multipliers():
    rng = np.random.default_rng(2)
    center, weights = 2 * rng.standard_normal(3000), 10 ** rng.uniform(-1, 1, 3000)
    lower, upper = -np.ones(3000), np.ones(3000)
    lower[:10] = upper[:10] = 0.5
    result = solve(taxicab(center, weights), np.zeros(3000), optimize.Bounds(lower, upper))
    nearest = np.clip(center, lower, upper)
    held = nearest != center
    assert result.success and np.array_equal(result.x[held], nearest[held])
    assert result.x == pytest.approx(nearest, abs=1e-3)
    assert result.bound_multipliers == pytest.approx(weights * np.sign(nearest - center))


def test_a_smooth_problem_with_bounds_keeps_pace_with_lbfgsb():
    box = optimize.Bounds(-np.inf, 1 + np.sin(np.arange(1000) / 20))
    theirs = optimize.minimize(chain, np.zeros(1000), jac=True, bounds=box, tol=1e-12)
    ours = solve(chain, np.zeros(1000), box, ftarget=theirs.fun * (1 + 1e-7))
    assert ours.success and ours.nfev <= 1.5 * theirs.nfev


def test_a_plateau_of_tied_pieces_is_not_a_minimum():
    def largest(x):
        top = np.argmax(np.abs(x - 3))
        return abs(x[top] - 3), np.sign(x - 3) * (np.arange(len(x)) == top)

    result = solve(largest, np.ones(300))
    assert result.success and result.fun < 1e-5


@pytest.mark.parametrize(("n", "weight"), [(20, 1.0), (20, 5.0), (30, 5.0)])
def test_a_gentle_slope_between_steep_walls_is_not_a_minimum(n, weight):
    def coupled(x):
        jumps = np.where(x[1:] >= x[:-1], weight, -weight)
        gradient = 2 * (x - 1)
        gradient[1:] += jumps
        gradient[:-1] -= jumps
        return jumps @ (x[1:] - x[:-1]) + (x - 1) @ (x - 1), gradient

    result = solve(coupled, np.zeros(n), maxfun=8000)
    assert result.fun < (1e-5 if result.success else 1e-2)


@pytest.mark.parametrize("seed", [20, 72])
def test_a_minimax_fit_with_more_active_pieces_than_cuts_is_not_called_solved_early(seed):
    problem = random_problem(seed)
    result = solve(problem, problem.x0, bundle_size=16, maxfun=6000)
    assert problem.gap(result.x) < (1e-5 if result.success else 1e-2)


def test_a_second_solve_from_the_answer_succeeds():
    problem = problems.get("chained_lq", 100)
    first = solve(problem.fun_and_jac, problem.x0)
    again = solve(problem.fun_and_jac, first.x)
    assert again.success and again.fun == pytest.approx(problem.fstar, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-200, 1e-30, 1e30, 1e200])
@pytest.mark.parametrize("start", [0, 1])
def test_extreme_units_are_solved_or_admitted(unit, start):
    plain = taxicab(np.linspace(-2, 3, 20), np.ones(20))

    def scaled(x):
        with np.errstate(all="ignore"):
            value, gradient = plain(x / unit)
            return value, gradient / unit

    result = solve(scaled, np.full(20, start * unit))
    assert result.success == (result.fun < 1e-6)
    assert result.success or not 1e-100 < unit < 1e100


def test_a_wall_that_stops_the_descent_is_followed_to_the_minimum():
    def walled(x):
        return (np.abs(x).sum(), np.sign(x)) if x.sum() > 10 else (np.nan, x)

    result = solve(walled, np.arange(1.0, 21.0))
    assert result.success and result.fun == pytest.approx(10, rel=1e-6)


def test_the_metric_comes_back_as_an_operator_and_speeds_a_second_solve():
    curvature = np.geomspace(1, 1e6, 200)

    def bowl(x):
        return curvature @ x**2 / 2, curvature * x

    first = solve(bowl, np.ones(200), maxcor=3, ftarget=1e-6)
    assert isinstance(first.hess_inv, LinearOperator)
    for metric in (first.hess_inv, pickle.loads(pickle.dumps(first)).hess_inv):
        again = solve(bowl, np.ones(200), maxcor=3, ftarget=1e-6, hess_inv0=metric)
        assert again.success and again.nfev < first.nfev / 2


def test_an_operator_that_is_not_positive_is_refused():
    with pytest.raises(ValueError, match="hess_inv0"):
        solve(chain, np.zeros(3), hess_inv0=aslinearoperator(-np.eye(3)))


@pytest.mark.parametrize("bounded", [False, True])
def test_the_whole_solve_holds_at_most_sixty_vectors(bounded):
    n = 30_000
    fun, x0 = taxicab(np.linspace(-2, 2, n), np.ones(n)), np.zeros(n)
    tracemalloc.start()
    try:
        result = solve(fun, x0, optimize.Bounds(-1, 1) if bounded else None)
        kept, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert result.success and peak <= 60 * 8 * n and kept <= 20 * 8 * n


def test_a_valley_whose_slope_is_a_thousandth_of_its_walls_is_followed():
    rng, n = np.random.default_rng(0), 100
    walls, target = rng.uniform(0.5, 2, n - 1), rng.normal(1, 1, n)

    def fun(x):
        jumps = walls * np.sign(np.diff(x))
        gradient = 3e-4 * (x - target) - np.diff(jumps, prepend=0, append=0)
        return 1 + jumps @ np.diff(x) + 1.5e-4 * ((x - target) ** 2).sum(), gradient

    result = solve(fun, rng.normal(-1, 0.1, n))
    assert result.fun - fun(np.full(n, target.mean()))[0] < 1e-4
