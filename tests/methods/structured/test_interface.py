"""The structured method keeps the contract of the others."""

import _thread
import pickle
import signal

import numpy as np
import pytest
import scipy.optimize
from cases import CORNER, START, cone, cone_and_slope
from scipy.optimize import Bounds, LinearConstraint, rosen, rosen_hess
from scipy.sparse.linalg import LinearOperator

import nscy
from nscy._methods.structured.search import Search

FAR = np.array([-1.2, 1.0])


def solve(fun, x0=START, **arguments):
    return nscy.minimize(fun, x0, method="structured", **arguments)


def trend(x):
    return np.sum((x - np.sin(np.arange(len(x)))) ** 2) + np.abs(np.diff(x)).sum()


def test_it_has_the_fields_of_the_default_method():
    limits = {"bounds": Bounds(-9, 9), "constraints": LinearConstraint(np.ones(3), -9, 9)}
    result, other = solve(cone, **limits), nscy.minimize(cone, START, **limits)
    assert set(result) == set(other) and other.lower_bound == -np.inf
    assert result.derivatives == {"objective": "autograd", "constraint 0": "linear"}
    assert result.fun == cone(result.x) and b"nscy" not in pickle.dumps(result)
    np.testing.assert_allclose(result.x, CORNER, atol=1e-8)
    assert np.linalg.eigvalsh(result.hess_inv.todense())[0] > 0


def test_scipy_can_call_it_whatever_jac_is():
    through = scipy.optimize.minimize(cone, START, method=nscy.structured)
    assert through.method == "structured" and through.fun < 1e-9
    assert solve(cone_and_slope, jac=True).fun < 1e-9
    batched = solve(lambda x: np.abs(x.T - CORNER).sum(axis=1), options={"vectorized": True})
    assert batched.fun < 1e-9


def test_hess_inv_is_the_inverse_hessian_or_an_operator():
    result = solve(rosen, FAR)
    np.testing.assert_allclose(result.hess_inv, np.linalg.inv(rosen_hess(result.x)), rtol=1e-3)
    large = solve(trend, np.zeros(1000))
    assert isinstance(large.hess_inv, LinearOperator) and b"nscy" not in pickle.dumps(large)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"fun": lambda x: cone(np.frombuffer(x.tobytes()))}, "objective cannot be recorded"),
        ({"fun": lambda x: np.linalg.eigvalsh(np.outer(x, x))[-1]}, "decomposition"),
        ({"constraints": LinearConstraint(np.ones(3), 0, keep_feasible=True)}, "keep_feasible"),
        ({"fun": trend, "x0": np.zeros(10_000), "options": {"memory_limit": 5e6}}, "memory_limit"),
    ],
)
def test_it_says_why_it_cannot_take_a_problem(arguments, reason):
    with pytest.raises(ValueError, match=f"'structured' cannot take.*{reason}"):
        solve(**{"fun": cone} | arguments)


def test_a_factor_that_would_fill_the_memory_is_not_made():
    rng = np.random.default_rng(0)
    i, j, k = rng.integers(1500, size=(3, 4500))  # so scattered that no ordering helps

    def fun(x):
        return np.abs(x[i] + x[j] - x[k] - 1).sum()

    options = {"memory_limit": 8e6, "maxiter": 5}
    assert solve(trend, np.zeros(1500), options=options).success
    with pytest.raises(ValueError, match="memory_limit"):
        solve(fun, np.zeros(1500), options=options)
    result = nscy.minimize(fun, np.zeros(1500), jac="auto", options=options | {"history": True})
    assert result.method == "lm-bundle" and list(result.history["kind"]).count("start") == 1


def test_limits():
    for count in range(3):
        result = solve(rosen, FAR, options={"maxiter": count})
        assert (result.status, result.nit) == (1, count) and result.fun == rosen(result.x)
    for count in range(1, 6):
        calls = []
        result = solve(lambda x, c=calls: c.append(0) or cone(x), options={"maxfun": count})
        assert result.nfev == len(calls) <= count and result.fun == cone(result.x)
        assert result.status == (4 if count < 3 else 0)
    late = solve(cone, options={"maxtime": 0})
    assert late.status == 5 and late.fun == cone(START)
    early = solve(rosen, FAR, options={"ftarget": 1})
    assert early.success and 1e-6 < early.fun <= 1
    assert solve(lambda x: np.nan * x.sum()).status == 3


def test_a_start_outside_the_rows_need_not_be_in_the_domain():
    rule = LinearConstraint(np.eye(2), 1)
    with np.errstate(invalid="ignore"):
        result = solve(lambda x: np.sum(x - 2 * np.log(x)), [-1.0, 5.0], constraints=rule)
    assert result.success and result.x == pytest.approx([2, 2], abs=1e-3)


def test_watching(capsys):
    seen = []
    options = {"history": True, "return_all": True, "disp": True}
    result = solve(rosen, FAR, callback=seen.append, options=options)
    assert len(seen) == result.nit == len(result.allvecs) - 1 == len(result.history["fun"]) - 1
    assert result.message[:20] in capsys.readouterr().out

    def stop(intermediate_result):
        if intermediate_result.nit == 2:
            raise StopIteration

    assert solve(rosen, FAR, callback=stop).status == 99


def test_an_exception_carries_the_work_so_far():
    with pytest.raises(ZeroDivisionError) as caught:
        solve(rosen, FAR, callback=lambda x: 1 / 0)
    assert caught.value.partial_result.fun < rosen(FAR)


def test_ctrl_c_inside_clarabel_is_not_swallowed(monkeypatch):
    scale, before = Search.scale, signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupted(self, f):  # first asked for by Clarabel's callback
        _thread.interrupt_main()
        return scale(self, f)

    monkeypatch.setattr(Search, "scale", interrupted)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            solve(trend, np.zeros(1000))
    finally:
        signal.signal(signal.SIGINT, before)
    assert any(entry.name == "is_done" for entry in caught.traceback)
    assert caught.value.partial_result.nit == 0


def test_the_certificate_is_a_plane_below_a_convex_function():
    result, rng = solve(trend, np.zeros(30)), np.random.default_rng(0)
    proof = result.certificate
    assert proof.norm < 1e-6 and proof.error < 1e-7
    for y in result.x + rng.normal(size=(50, 30)) * 10.0 ** rng.uniform(-8, 0, (50, 1)):
        assert (
            trend(y) >= result.fun - proof.error - proof.norm * np.linalg.norm(y - result.x) - 1e-14
        )
