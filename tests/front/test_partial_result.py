"""An exception that leaves a solve carries the work done."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from cases import CORNER, START, cone, cone_slope, every_method

import nscy


def failing_after(count, fun, error):
    def failing(x):
        if len(failing.points) == count:
            raise error
        failing.points.append(x.copy())
        return fun(x)

    failing.points = []
    return failing


@every_method
@pytest.mark.parametrize("kind", [np.linalg.LinAlgError, KeyboardInterrupt])
def test_it_holds_the_lowest_point_seen(method, kind):
    fun = failing_after(4, lambda x: (cone(x), cone_slope(x)), error := kind("mine"))
    with pytest.raises(kind) as caught:
        nscy.minimize(fun, START, jac=True, method=method, options={"history": True})
    kept = error.partial_result
    assert caught.value is error and "partial_result" in error.__notes__[0]
    assert kept.fun == cone(kept.x) <= cone(START) and kept.nfev >= 5
    assert any(np.array_equal(kept.x, point) for point in fun.points)
    assert (kept.success, kept.status) == (False, 99) and kind.__name__ in kept.message
    assert kept.history["fun"][0] == cone(START)
    assert pickle.loads(pickle.dumps(error)).partial_result.fun == kept.fun


@pytest.mark.parametrize("count", [0, 1, 2, 3, 5, 8, 13, 17, 21])
@pytest.mark.parametrize("culprit", ["fun", "constraint", "residuals"])
def test_it_is_consistent_whichever_call_fails(culprit, count):
    def failing(name, fun):
        return failing_after(count, fun, OSError()) if name == culprit else fun

    ball = {"type": "ineq", "fun": failing("constraint", lambda x: 0.5 - x @ x)}
    with pytest.raises(OSError) as caught:
        if culprit == "residuals":
            fun = failing(culprit, lambda x: x - CORNER)
            nscy.minimize_residuals(fun, 0 * START, constraints=ball)
        else:
            nscy.minimize(failing("fun", cone), 0 * START, constraints=ball)
    kept = caught.value.partial_result
    assert not kept.success and kept.x @ kept.x <= 0.5 + 1e-8
    if np.isnan(kept.fun):
        assert count < 2 and not hasattr(caught.value, "__notes__")
    else:
        loss = np.abs(kept.x - CORNER).sum() if culprit == "residuals" else cone(kept.x)
        assert kept.fun == pytest.approx(loss)


def test_the_outermost_solve_has_the_last_word():
    def outer(x):
        outer.calls += 1
        inner = failing_after(30 if outer.calls > 9 else -1, cone, OSError())
        return abs(x[0] - 7) + round(nscy.minimize(inner, START).fun)

    outer.calls = 0
    with pytest.raises(OSError) as caught:
        nscy.minimize(outer, [0.0])
    assert caught.value.partial_result.x.shape == (1,) and len(caught.value.__notes__) == 1


def test_an_exception_that_refuses_attributes_still_arrives():
    @dataclass(frozen=True)
    class Frozen(Exception):
        code: int

    try:
        nscy.minimize(failing_after(20, cone, Frozen(3)), START)
    except Frozen as error:
        assert error.partial_result.fun < cone(START)
    else:
        pytest.fail("it was swallowed")
