"""jac="auto": exact where code can be traced, and never silently wrong."""

import math
import sys

import families
import numpy as np
import pytest
from autograd.extend import defvjp, primitive
from autograd.numpy.numpy_boxes import ArrayBox
from autograd.tracer import getval
from cases import CORNER, START, Recorder, cone, cone_slope, every_method
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import odeint
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import nscy
from nscy._tracing.tape import Tape

MATRIX = np.random.default_rng(0).normal(size=(6, 3))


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


def test_it_needs_few_more_calls_than_a_given_gradient():
    traced, given = solve(cone), nscy.minimize(cone, START, jac=cone_slope)
    assert traced.success and traced.fun == cone(traced.x) < 1e-8
    assert traced.nfev < 1.3 * given.nfev + 12


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.linalg.norm(MATRIX @ x, 1) + np.linalg.norm(x, np.inf) + np.linalg.norm(x),
        lambda x: np.linalg.norm(MATRIX - x, axis=1).max(),
        lambda x: np.mean(np.sort(np.dot(MATRIX, x))[:2]) + np.abs(np.diff(x)).sum(),
        lambda x: np.where(MATRIX > 0, x, x[0] ** 2).sum() + np.cumsum(x.copy()).dot(x),
        lambda x: np.concatenate([x, [x[0] * x[1]]]).max() + np.clip(x, -0.5, 0.5).sum(),
        lambda x: np.linalg.eigh(np.outer(x, x) + np.diag(x))[0][-1] + max(x[0], x[1]),
        lambda x: np.array([x[0] ** 2, np.sin(x[1])]).sum() + np.maximum(x, 0) @ np.ones_like(x),
    ],
)
@given(st.integers(0, 2**32 - 1))
def test_plain_numpy_is_traced_to_the_slope_of_central_differences(fun, seed):
    x = np.random.default_rng(seed).normal(size=3)
    slope = [(fun(x + h) - fun(x - h)) / 2e-7 for h in 1e-7 * np.eye(3)]
    np.testing.assert_allclose(Tape(fun, x).rows()[0], slope, atol=1e-6)
    assert not hasattr(ArrayBox, "__array_function__")


def filled(x):
    out = np.zeros(3)
    out[:] = x
    return cone(out)


def integrated(x):
    return cone(odeint(lambda y, t: x, np.zeros(3), [0, 1])[-1])


@pytest.mark.parametrize("fun", [lambda x: math.exp(cone(x) / 9) - 1, filled, integrated])
def test_code_that_cannot_be_traced_is_differenced(fun):
    assert_fell_back(solve(fun), "cannot be traced")


def test_arrays_of_objects_and_many_rows_are_differenced():
    data = np.random.default_rng(0).normal(size=(300, 3))
    assert_fell_back(solve(lambda x: np.abs(data @ (np.array(x) - CORNER)).sum()), "dearer")
    result = solve(cone, constraints={"type": "ineq", "fun": lambda x: 99 - data @ x})
    assert_fell_back(result, "dearer", name="constraint 0")
    assert result.derivatives["objective"] == "autograd"


@primitive
def misdeclared(x, factor):
    return x**2


defvjp(misdeclared, lambda _, x, factor: lambda g: factor * 2 * x * g)


def swallowing(x):
    try:
        return cone(x) + math.fabs(x[0] + 1)
    except TypeError:
        return 1e10


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: cone(getval(x)),
        lambda x: cone(x) / 9 + 9 * np.abs(getval(x) - CORNER).sum(),
        lambda x: cone(x) + 1e-2 * (getval(x)[1] - 2) ** 2,
        lambda x: misdeclared(x - CORNER, 0.99).sum(),
        lambda x: cone(x) if isinstance(x, np.ndarray) else cone(x + 1),
        swallowing,
    ],
)
def test_a_silently_wrong_derivative_is_found(fun):
    assert_fell_back(solve(fun), "differs")


@given(st.floats(0.05, 3))
def test_a_slope_that_is_wrong_only_near_the_answer_is_found(radius):
    def fun(x):
        hidden = np.maximum(radius - np.linalg.norm(getval(x) - CORNER), 0)
        return ((x - CORNER) ** 2).sum() + hidden * np.sin(getval(x)[0] + 1)

    result = solve(fun)
    assert result.fun == pytest.approx(nscy.minimize(fun, result.x).fun, abs=1e-7)
    assert result.derivatives["objective"] != "autograd"


def test_a_cache_shared_by_the_objective_and_a_constraint_is_found():
    kept = {}

    def simulate(x):
        key = str(getval(x).tolist())
        if key not in kept:
            kept[key] = x @ x
        return kept[key]

    rule = {"type": "ineq", "fun": lambda x: 1 - simulate(x) + x[0]}
    result = solve(lambda x: simulate(x) - 9 * x[0], [0.1, 0.2], constraints=rule)
    golden = (1 + 5**0.5) / 2
    assert result.success and result.fun == pytest.approx(golden**2 - 9 * golden)


def test_a_late_branch_that_cannot_be_traced_keeps_the_records_and_the_limits():
    def fun(x):
        return math.fsum([cone(x)]) if cone(x) < 0.01 else cone(x)

    result = solve(fun, options={"history": True})
    assert_fell_back(result, "cannot be traced")
    assert len(result.history["fun"]) == result.nit + 1
    assert list(result.history["kind"]).count("start") == 1
    for limit in range(1, 60):
        counted = Recorder(fun)
        short = solve(counted, options={"maxfun": limit})
        assert short.nfev == len(counted.points) <= limit and short.fun == cone(short.x)
        for solver, shape in [(nscy.minimize, float), (nscy.minimize_residuals, np.atleast_1d)]:
            short = solver(
                lambda x, shape=shape: shape(filled(x)),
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


def test_without_autograd_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "autograd", None)
    with pytest.raises(ModuleNotFoundError, match="pip install autograd"):
        solve(cone)


def test_the_tools_take_it():
    assert nscy.certify(cone, CORNER + 1e-10, jac="auto").verdict == "stationary"
    assert nscy.certify(cone, START, jac="auto").verdict == "descent"
    with pytest.raises(ValueError, match="cannot be traced"):
        nscy.certify(filled, START, jac="auto")
    result = nscy.multistart(cone, [START, -START], jac="auto")
    assert result.fun < 1e-8 and result.derivatives == {"objective": "autograd"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", families.FAMILIES)
def test_everyday_families_get_the_same_verdicts(name, seed):
    case = families.draw(name, seed)
    assert families.verdict(case, families.solve(case, seed, jac="auto")) == "right"
