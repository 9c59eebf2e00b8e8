import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import nscy
from nscy import problems
from nscy._tools.hull import Hull

MINIMIZERS = {
    "maxq": 0.0,
    "mxhilb": 0.0,
    "chained_lq": 0.5**0.5,
    "chained_cb3_1": 1.0,
    "chained_cb3_2": 1.0,
    "test29_2": 0.0,
    "test29_5": 0.0,
}
CONVEX = [*MINIMIZERS, "chained_mifflin_2"]
seeds = st.integers(0, 2**32)


def certified(fun, x, **kwargs):
    """The verdict, after rechecking its evidence from `fun` alone."""
    check = nscy.certify(fun, x, jac=True, **kwargs)
    gradients = np.array([fun(point)[1] for point in check.points])
    assert np.array_equal(gradients, check.gradients) and len(gradients) <= np.size(x) + 1
    assert np.linalg.norm((check.points - x) / check.radius, axis=1).max() <= 1
    assert check.weights.min() >= 0 and check.weights.sum() == pytest.approx(1, abs=1e-12)
    if check.verdict == "stationary":
        size = abs(gradients).max() or 1.0
        total = np.linalg.norm((check.weights @ gradients + check.multipliers) / size)
        assert total <= 1e-6 * np.linalg.norm(gradients / size, axis=1).max()
        assert total == pytest.approx(check.norm / size, abs=1e-14)
    elif check.verdict == "descent":
        assert fun(x)[0] - fun(x + check.direction)[0] == check.decrease > 0
    assert check.success == (check.verdict == "stationary")
    return check


def taxicab(x):
    return abs(x).sum(), np.where(x >= 0, 1.0, -1.0)


def median_fit(seed, n, limit=None):
    """An L1 fit with every coefficient within the limit, and its minimizer by linear program."""
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal((3 * n, n)), rng.standard_normal(3 * n)
    eye, box = np.eye(3 * n), [(-limit, limit) if limit else (None, None)] * n
    cost = np.r_[np.zeros(n), np.ones(6 * n)]
    lp = optimize.linprog(cost, None, None, np.c_[a, eye, -eye], b, box + [(0, None)] * (6 * n))

    def fun(x):
        assert not limit or abs(x).max() <= limit
        return abs(a @ x - b).sum(), np.where(a @ x >= b, 1.0, -1.0) @ a

    return fun, np.clip(lp.x[:n], *box[0]) if limit else lp.x[:n], box


@given(seeds, st.integers(1, 8), st.floats(0, 2))
def test_the_shortest_vector_meets_its_optimality_conditions(seed, n, offset):
    rng = np.random.default_rng(seed)
    vertices = rng.standard_normal((3 * n, n)) + offset
    vertices[-1] = vertices[0]
    hull = Hull(n)
    hull.add(vertices[0], 0)
    for _ in range(100):
        j = np.argmin(vertices @ hull.shortest())
        if not hull.add(vertices[j], j):
            break
    shortest = hull.coefficients() @ vertices[hull.labels]
    assert hull.coefficients().min() >= 0 and hull.shortest() == pytest.approx(shortest, abs=1e-13)
    assert (vertices @ shortest).min() >= shortest @ shortest - 1e-13


@pytest.mark.parametrize("name", MINIMIZERS)
def test_certifies_exact_optima(name):
    fun = problems.get(name, n=50).fun_and_jac
    assert certified(fun, np.full(50, MINIMIZERS[name])).verdict == "stationary"


@pytest.mark.parametrize("name", CONVEX)
def test_certifies_what_minimize_finds(name):
    problem = problems.get(name, n=50)
    x = nscy.minimize(problem.fun_and_jac, problem.x0, jac=True).x
    assert certified(problem.fun_and_jac, x).verdict == "stationary"


@pytest.mark.parametrize("name", CONVEX)
def test_finds_descent_where_lbfgsb_stops(name):
    problem = problems.get(name, n=50)
    # The loose ftol makes it stop short with every version of SciPy.
    stop = optimize.minimize(
        problem.fun_and_jac, problem.x0, jac=True, method="L-BFGS-B", options={"ftol": 1e-4}
    )
    assert certified(problem.fun_and_jac, stop.x).verdict == "descent"


def test_a_hundred_and_fifty_kinks_at_once():
    fun, best, _ = median_fit(0, 150)
    check = certified(fun, best)
    assert check.verdict == "stationary" and check.nfev < 10 * 150


@given(seeds, st.integers(1, 10), st.sampled_from([None, 0.1]), st.integers(-150, 150))
def test_both_verdicts_and_the_bound_on_random_fits_in_any_unit(seed, n, limit, exponent):
    plain, best, box = median_fit(seed, n, limit)
    unit = 10.0**exponent

    def fun(x):
        return tuple(unit * part for part in plain(x))

    assert certified(fun, best, bounds=box).verdict == "stationary"
    other = best + 0.05 * (np.random.default_rng(seed).uniform(-0.1, 0.1, n) - best)
    assert certified(fun, other, bounds=box, radius=1e-7).verdict == "descent"
    for radius in (1e-3, 1.0):
        check = certified(fun, other, bounds=box, radius=radius)
        bound = check.fun - check.error - check.norm * np.linalg.norm(best - other)
        assert fun(best)[0] >= bound - 1e-12 * unit


def test_a_radius_for_each_variable_suits_mixed_units():
    plain, best, _ = median_fit(1, 8)
    units = np.logspace(-9, 9, 8)

    def fun(x):
        value, gradient = plain(x / units)
        return value, gradient / units

    assert certified(fun, best * units, radius=1e-6 * units).verdict == "stationary"
    assert certified(fun, (best + 1e-3) * units, radius=1e-6 * units).verdict == "descent"


def test_a_gentle_slope_does_not_hide_beside_a_steep_kink():
    def fun(x):
        return 1e8 * abs(x[0]) + abs(x[1] - 5), np.array([np.copysign(1e8, x[0]), -1.0])

    assert certified(fun, np.zeros(2)).decrease > 1


def test_a_slope_below_the_rounding_of_f_is_followed_further():
    check = certified(lambda x: (1e12 + abs(x[0] - 5), np.sign(x - 5)), np.zeros(1), radius=1e-6)
    assert check.verdict == "descent"


def test_multipliers_belong_to_nearby_bounds_only():
    c = np.array([2.0, -3.0, 4.0])
    check = certified(
        lambda x: (c @ x, c), np.array([0, 1 - 1e-8, 7]), bounds=[(0, 1)] * 2 + [(7, 7)]
    )
    assert check.success and list(check.multipliers) == [-2, 3, -4]
    assert check.error == pytest.approx(3e-8)
    assert certified(lambda x: (c @ x, c), np.zeros(3), bounds=[(0, 1)] * 3).direction[1] == 1


def test_a_nonconvex_notch_is_found_by_bisection():
    def fun(x):  # falls everywhere but on a steep rise between 0.3 and 0.31
        return -x[0] + 300 * np.clip(x[0] - 0.3, 0, 0.01), np.array([300 * (0.3 < x[0] < 0.31) - 1])

    check = certified(fun, np.zeros(1), radius=1.0)
    assert check.verdict == "stationary" and 0.3 < check.points.max() < 0.31


def test_a_peak_with_a_zero_gradient_is_not_stationary():
    assert certified(lambda x: (-abs(x).sum(), -np.sign(x)), np.zeros(3)).verdict == "descent"


@pytest.mark.parametrize(
    ("fun", "kwargs", "blamed"),
    [
        (lambda x: (x.sum(), -np.ones(5)), {}, "check_grad"),
        (lambda x: (x.sum() if x.min() >= 0 else np.nan, np.ones(5)), {}, "not finite"),
        (taxicab, {"maxfun": 1}, "maxfun"),
    ],
)
def test_says_when_it_can_show_neither(fun, kwargs, blamed):
    check = nscy.certify(fun, np.zeros(5), jac=True, **kwargs)
    assert check.verdict == "undecided" and not check.success and blamed in check.message


@pytest.mark.parametrize("maxfun", [1, 2, 7, 30])
def test_maxfun_holds_and_the_user_may_scribble(maxfun):
    calls, buffer = [], np.empty(10)
    fun, best, _ = median_fit(2, 10)

    def value(x, shift):
        calls.append(1)
        result = fun(x)[0] + shift
        x[:] = np.nan
        return result

    def gradient(x, shift):
        buffer[:] = fun(x)[1]
        return buffer

    check = pickle.loads(pickle.dumps(nscy.certify(value, best, 1.0, jac=gradient, maxfun=maxfun)))
    assert check.nfev == len(calls) <= maxfun
    assert np.array_equal(check.gradients, [fun(point)[1] for point in check.points])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"jac": None}, "jac must be"),
        ({"jac": "2-point"}, "jac must be"),
        ({"fun": None}, "fun must be"),
        ({"fun": lambda x: (np.nan, x)}, "fun must be finite"),
        ({"fun": lambda x: (1.0, x * np.nan)}, "jac is not finite"),
        ({"fun": lambda x: (1.0, [1.0])}, "gradient"),
        ({"x": [np.nan, 0]}, "x must be"),
        ({"x": []}, "x must be"),
        ({"bounds": [(2, 3)] * 2}, r"x\[0\].*outside"),
        ({"radius": 0}, "radius"),
        ({"radius": [1, 1, 1]}, "radius"),
        ({"radius": 1e-20}, "radius is too small"),
        ({"tol": 2}, "tol"),
        ({"maxfun": 0}, "maxfun"),
    ],
)
def test_bad_input_is_named(change, named):
    with pytest.raises((ValueError, TypeError), match=named):
        nscy.certify(**({"fun": taxicab, "x": [1.0, 1.0], "jac": True} | change))
