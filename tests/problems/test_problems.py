import dataclasses
import doctest
import pickle

import numpy as np
import pytest
import scipy.linalg

from nscy import problems

SMALL = [problems.get(name) for name in problems.names("classic")]
SMALL += [problems.get(name, 10) for name in problems.names("scalable")]

# Plain BFGS crawls on these two.
MINIMIZERS = {
    "gill": """-0.602178565 0.490644466 0.309507126 0.141600762 0.054192557 0.028654497 0.019706014
        0.0136974 0.008733709 0.004481484""",
    "shell_dual": """0.299999736 0.333491233 0.399980351 0.428314048 0.22394257 0 0 5.174195687 0
        3.061025724 11.839868947 0 0 0.103920583 0""",
}


def each(chosen):
    return pytest.mark.parametrize("problem", chosen, ids=lambda p: f"{p.name}-{p.n}")


def points_near_start(problem, count, spread):
    noise = np.random.default_rng(0).standard_normal((count, problem.n))
    return problem.x0 + spread * (1 + abs(problem.x0)) * noise


def weak_wolfe_bfgs(problem, x, calls=4000):
    """A solver that shares no code with nscy. Returns the lowest value that it reached."""
    f, g = problem.fun_and_jac(x)
    w = np.eye(x.size) / np.linalg.norm(g)
    while calls > 0:
        d, t, low, high = -w @ g, 1.0, 0.0, np.inf
        for _ in range(50):
            calls -= 1
            f1, g1 = problem.fun_and_jac(x + t * d)
            if not f1 < f + 1e-8 * t * min(g @ d, 0):
                high = t
            elif g1 @ d < 0.5 * (g @ d):
                low = t
            else:
                break
            t = min((low + high) / 2, 2 * t)
        else:
            break
        s, y = t * d, g1 - g
        if s @ y < 1e-14:
            return f1
        v = np.eye(x.size) - np.outer(s, y) / (s @ y)
        x, f, g, w = x + s, f1, g1, v @ w @ v.T + np.outer(s, s) / (s @ y)
    return f


@each(SMALL)
def test_gradient_matches_central_differences(problem):
    steps = 1e-7 * np.eye(problem.n)
    for x in points_near_start(problem, 3, 0.2):
        slopes = [(problem.fun(x + h) - problem.fun(x - h)) / 2e-7 for h in steps]
        f, g = problem.fun_and_jac(x)
        np.testing.assert_allclose(g, slopes, atol=1e-7 * (1 + abs(f) + abs(g).max()))


@each([p for p in SMALL if p.convex])
def test_convex_problems_lie_above_their_tangents(problem):
    points = points_near_start(problem, 12, 1.0)
    values = np.array([problem.fun(x) for x in points])
    for x, f in zip(points, values, strict=True):
        assert (f + (points - x) @ problem.jac(x) <= values + 1e-9 * (1 + abs(values))).all()


@each([p for p in SMALL if p.fstar is not None and p.name not in MINIMIZERS])
def test_an_independent_solver_reaches_the_least_value(problem):
    # Several starts: some standard ones lie on a kink, and some problems have local minima.
    starts = (x for spread in (0.01, 0.5) for x in points_near_start(problem, 10, spread))
    least = pytest.approx(problem.fstar, rel=1e-7, abs=1e-7)
    assert any(weak_wolfe_bfgs(problem, x) == least for x in starts)


@pytest.mark.parametrize("name", MINIMIZERS)
def test_least_value_is_attained_at_a_local_minimum(name):
    problem, x = problems.get(name), np.array(MINIMIZERS[name].split(), dtype=float)
    assert weak_wolfe_bfgs(problem, x, 300) == pytest.approx(problem.fstar, rel=2e-7)


def test_only_unproven_values_are_marked_best_known():
    assert not problems.get("cb2").best_known
    assert problems.get("colville1").best_known
    assert problems.get("test29_13", 50).best_known
    assert problems.get("test29_13", 12).fstar is None


def test_hilbert_problems_match_the_dense_matrix():
    x = np.random.default_rng(0).standard_normal(7)
    residuals = abs(scipy.linalg.hilbert(7) @ x)
    assert problems.get("mxhilb", 7).fun(x) == pytest.approx(residuals.max())
    assert problems.get("test29_5", 7).fun(x) == pytest.approx(residuals.sum())


@each(SMALL)
def test_pickles_and_overflows_silently(problem, recwarn):
    assert pickle.loads(pickle.dumps(problem.fun))(problem.x0) == problem.fun(problem.x0)
    for wild in (1e200, np.inf, np.nan):
        assert problem.jac(np.full(problem.n, wild)).shape == (problem.n,)
    assert not recwarn


def test_collections_and_sizes():
    assert len(problems.names("classic")) == 29
    assert len(problems.names("scalable")) == 20
    assert len(set(problems.names())) == len(problems.names())
    assert [problems.get("MAXQ", n).n for n in (None, 3, np.int64(50))] == [20, 3, 50]
    assert problems.get("brown_2").n == 50
    assert doctest.testmod(problems) == (0, 4)


def test_a_caller_cannot_spoil_a_problem():
    problems.get("cb2").x0[:] = 7
    assert problems.get("cb2").x0.tolist() == [1, -0.1]
    with pytest.raises(dataclasses.FrozenInstanceError):
        problems.get("cb2").fstar = 0


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: problems.get("maxquadd"), ValueError, "did you mean 'maxquad'"),
        (lambda: problems.get(3), TypeError, "name must be a string"),
        (lambda: problems.get("cb2", 3), ValueError, "n must be 2 for cb2"),
        (lambda: problems.get("maxq", 1), ValueError, "n must be at least 2"),
        (lambda: problems.get("maxq", 5.0), TypeError, "n must be an integer"),
        (lambda: problems.get("test29_17", 12), ValueError, "n must be a multiple of 5"),
        (lambda: problems.names("large"), ValueError, "collection must be one of"),
        (lambda: problems.get("cb2").fun([1, 2, 3]), ValueError, r"x has shape \(3,\)"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
