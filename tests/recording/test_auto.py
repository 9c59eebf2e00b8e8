"""jac="auto": exact where code can be followed, and never silently wrong."""

import math
import sys

import families
import numpy as np
import pytest
from cases import CORNER, START, Recorder, cone, cone_slope, every_method
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import odeint
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import nscy


def solve(fun, x0=START, **arguments):
    return nscy.minimize(fun, x0, jac="auto", **arguments)


def assert_fell_back(result, reason, least=0, name="objective"):
    assert result.success and result.fun == pytest.approx(least, abs=1e-6)
    assert result.derivatives[name].startswith("differences: ")
    assert reason in result.derivatives[name]


@every_method
def test_every_method_takes_it_and_counts_every_call(method):
    calls = []
    result = solve(lambda x, c: calls.append(0) or c * cone(x), args=(2,), method=method)
    assert result.derivatives == {"objective": "autograd"}
    assert result.nfev == len(calls) and result.fun < 2 * cone(START) / 10


@pytest.mark.parametrize("method", ["auto", "qn-bundle"])
def test_it_needs_only_a_few_calls(method):
    result = solve(cone, method=method)
    assert result.success and result.fun == cone(result.x) < 1e-8
    assert result.nfev <= 7 < nscy.minimize(cone, START, jac=cone_slope).nfev


def integrated(x):
    return cone(odeint(lambda y, t: x, np.zeros(3), [0, 1])[-1])


def test_what_cannot_be_followed_is_named_with_its_line():
    line = integrated.__code__.co_firstlineno + 1
    assert_fell_back(solve(integrated), f"odeint cannot be followed ({__file__}, line {line})")


def test_a_tape_beyond_the_memory_limit_falls_back():
    def fun(x):
        return cone(np.tile(x, (10_000, 1)).mean(axis=0) + 0 * np.outer(np.ones(10_000), x)[0])

    assert_fell_back(solve(fun, options={"memory_limit": 1e5}), "memory_limit")


def test_a_constraint_may_have_many_rows():
    data = np.random.default_rng(0).normal(size=(300, 3))
    rule = {"type": "ineq", "fun": lambda x: 1 - data @ x}
    result = solve(cone, constraints=rule, method="qn-bundle")
    given = nscy.minimize(cone, START, constraints=LinearConstraint(data, ub=1))
    assert result.success and result.fun == pytest.approx(given.fun)
    assert set(result.derivatives.values()) == {"autograd"}


def unseen(x):
    """Its values by way of text, which a recording cannot tell from a constant."""
    return np.array([float(f"{entry:.17g}") for entry in x])


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: cone(unseen(x)),
        lambda x: cone(x) / 9 + 9 * np.abs(unseen(x) - CORNER).sum(),
        lambda x: cone(x) + 1e-2 * (unseen(x)[1] - 2) ** 2,
        lambda x: cone(x) if x.__class__ is np.ndarray else cone(x + 1),
    ],
)
def test_a_silently_wrong_tape_is_found(fun):
    assert_fell_back(solve(fun), "differs")


@given(st.floats(0.05, 3))
def test_a_tape_that_is_wrong_only_near_the_answer_is_found(radius):
    def fun(x):
        hidden = np.maximum(radius - np.linalg.norm(unseen(x) - CORNER), 0)
        return ((x - CORNER) ** 2).sum() + hidden * np.sin(unseen(x)[0] + 1)

    result = solve(fun)
    assert result.fun == pytest.approx(nscy.minimize(fun, result.x).fun, abs=1e-7)
    assert result.derivatives["objective"] != "autograd"


def test_random_draws_are_found():
    rng = np.random.default_rng(0)
    result = solve(lambda x: cone(x) + 1e-3 * rng.normal(), options={"maxfun": 200})
    assert "differs" in result.derivatives["objective"]


@pytest.mark.parametrize("method", ["auto", "qn-bundle"])
def test_data_that_changes_in_mid_solve_is_found(method):
    target = np.zeros(3)

    def change(x):
        target[:] = CORNER

    result = solve(lambda x: np.abs(x - target).sum(), START + 1, callback=change, method=method)
    assert_fell_back(result, "differs")
    np.testing.assert_allclose(result.x, CORNER, atol=1e-6)


def test_a_handler_that_gives_a_value_where_the_replay_has_none_is_found():
    def fun(x):
        try:
            return (x[0] + 2) ** 2 + 0 * math.sqrt(x[0])
        except ValueError:
            return (x[0] + 2) ** 2

    assert_fell_back(solve(fun, [1.0]), "differs")


def test_a_branch_that_changes_is_recorded_again():
    def fun(x):
        return np.abs(x - 5).sum() + (10 * (x[0] - 2) if x[0] > 2 else 0)

    result = solve(fun, np.zeros(3))
    assert result.success and result.x == pytest.approx([2, 5, 5], abs=1e-6)
    assert result.derivatives == {"objective": "autograd"} and result.nfev < 15


def test_a_cache_shared_by_the_objective_and_a_constraint_is_found():
    kept = {}

    def simulate(x):
        key = str(unseen(x).tolist())
        if key not in kept:
            kept[key] = x @ x
        return kept[key]

    rule = {"type": "ineq", "fun": lambda x: 1 - simulate(x) + x[0]}
    result = solve(lambda x: simulate(x) - 9 * x[0], [0.1, 0.2], constraints=rule)
    golden = (1 + 5**0.5) / 2
    assert result.success and result.fun == pytest.approx(golden**2 - 9 * golden)


def test_a_late_branch_that_cannot_be_followed_keeps_the_records_and_the_limits():
    def fun(x):
        return cone(np.frombuffer(x.tobytes())) if cone(x) < 0.01 else cone(x)

    result = solve(fun, options={"history": True})
    assert_fell_back(result, "cannot be followed")
    assert len(result.history["fun"]) == result.nit + 1
    assert list(result.history["kind"]).count("start") == 1
    for limit in range(1, 60):
        counted = Recorder(fun)
        short = solve(counted, options={"maxfun": limit})
        assert short.nfev == len(counted.points) <= limit and short.fun == cone(short.x)
        for solver, shape in [(nscy.minimize, float), (nscy.minimize_residuals, np.atleast_1d)]:
            short = solver(
                lambda x, shape=shape: shape(cone(np.frombuffer(x.tobytes()))),
                START,
                jac="auto",
                options={"maxfun": limit},
            )
            assert short.nfev <= limit and short.fun == cone(short.x)


@pytest.mark.parametrize("x0", [np.zeros(4), np.ones(4)])
def test_the_nan_derivative_of_a_norm_at_zero_does_not_end_the_solve(x0):
    c, norm = np.array([-1.0, -2, 3, 4]), np.linalg.norm
    for bounds, least in [(Bounds(0, np.inf), 9.75), (None, 4.5 + 5**0.5)]:
        result = solve(
            lambda x: np.sum((x - c) ** 2) + norm(x[:2]) + norm(x[2:]), x0, bounds=bounds
        )
        assert result.success and result.fun == pytest.approx(least)
        assert result.derivatives["objective"] == "autograd"


def test_a_tie_on_a_bound_does_not_hide_the_slope():
    result = solve(lambda x: (x * x - x * (x > 0)).sum(), np.zeros(2), bounds=Bounds(0, 1))
    assert result.success and result.fun == pytest.approx(-0.5)


def test_the_result_says_how_each_derivative_was_had():
    rules = [
        {"type": "ineq", "fun": lambda x, most: most - x @ x, "args": (9,)},
        LinearConstraint(np.ones(3), -9, 9),
        NonlinearConstraint(lambda x: [x[0], x[1] ** 2], -9, 9),
        NonlinearConstraint(np.sum, -9, 9, jac=np.ones_like),
    ]
    ways = ["autograd", "autograd", "linear", "autograd", "given"]
    assert list(solve(cone, constraints=rules).derivatives.values()) == ways
    plain = nscy.minimize(cone, START, constraints=rules).derivatives
    assert list(plain.values()) == [way.replace("autograd", "differences") for way in ways]


def test_runs_repeat():
    first, second = solve(cone, np.zeros(3)), solve(cone, np.zeros(3))
    assert first.nfev == second.nfev and np.array_equal(first.x, second.x)


def test_an_error_of_the_function_is_its_own():
    with pytest.raises(ZeroDivisionError):
        solve(lambda x: cone(x) if cone(x) > 1 else 1 / 0)


def test_it_needs_no_autograd(monkeypatch):
    monkeypatch.setitem(sys.modules, "autograd", None)
    assert solve(cone).derivatives == {"objective": "autograd"}


def test_the_tools_take_it():
    assert nscy.certify(cone, CORNER + 1e-10, jac="auto").verdict == "stationary"
    assert nscy.certify(cone, START, jac="auto").verdict == "descent"
    with pytest.raises(ValueError, match="cannot be followed"):
        nscy.certify(integrated, START, jac="auto")
    result = nscy.multistart(cone, [START, -START], jac="auto")
    assert result.fun < 1e-8 and result.derivatives == {"objective": "autograd"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", families.FAMILIES)
def test_everyday_families_get_the_same_verdicts(name, seed):
    case = families.draw(name, seed)
    assert families.verdict(case, families.solve(case, seed, jac="auto")) == "right"
