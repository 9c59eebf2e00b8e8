"""Recording reaches through the ways in which Python code is put together, and leaves no trace."""

import contextlib
import dataclasses
import functools
import json
import logging
import math
import pickle
import threading
import traceback

import numpy as np
import pytest

import nscy
from nscy._recording import rewriting
from nscy._recording.record import record

X = np.array([0.3, -1.2, 2.0])
calls = 0
last = None


def needs_stand_ins(x):
    filled = np.zeros(3)
    for i, entry in enumerate(np.asarray(x, dtype=float)):
        filled[i] = max(math.sin(entry), float(entry))
    return filled


def logged(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        logging.getLogger("quiet").debug("at %f", arguments[0][0])
        return function(*arguments, **keywords)

    return wrapper


class Base:
    def cost(self, x):
        return needs_stand_ins(x)

    @staticmethod
    def static(x):
        return needs_stand_ins(x)


class Model(Base):
    def __init__(self, x=None):
        self.parts = {"only": [needs_stand_ins]}
        self.start = None if x is None else np.array([math.exp(0 * x[0]), 1, 1])

    def cost(self, x):
        return super().cost(x)

    def __call__(self, x):
        return self.parts["only"][0](x) * Model(x).start


@dataclasses.dataclass
class State:
    x: object

    def __post_init__(self):
        self.values = needs_stand_ins(self.x)


def control_flow(x):
    import numpy
    from numpy import r_

    def generated():
        yield from (needs_stand_ins(*[x], **{})[i] for i in range(3))

    found = []
    with contextlib.suppress(KeyError):
        for value in generated():
            try:
                found.append(value if found else numpy.float64(value))
                raise IndexError
            except IndexError:
                continue
            finally:
                assert found, str(found)
        raise KeyError
    while len(found) < 3 or not found:
        found.pop()
    match found:
        case [first, *rest]:
            return r_[first, sorted(rest, key=lambda _: 0)]


def long_function():
    """Its jumps and its constants need prefixes."""
    lines = [f"        total = total + 0 * abs(min({k}.5, 1))" for k in range(300)]
    source = [
        "def f(x):",
        "    total = 0",
        "    for _ in range(2):",
        *lines,
        "    return g(x) + total",
    ]
    exec("\n".join(source), names := {"g": needs_stand_ins})
    return names["f"]


@pytest.mark.parametrize(
    "fun",
    [
        needs_stand_ins,
        logged(needs_stand_ins),
        functools.partial(lambda helper, x: helper(x), needs_stand_ins),
        Model().cost,
        Model(),
        lambda x: Model.static(x=x),
        lambda x: State(x).values,
        control_flow,
        long_function(),
    ],
)
def test_stand_ins_reach(fun):
    replay = record(fun, X, eager=True)
    assert replay.forward(-X)
    np.testing.assert_allclose(replay.values(), np.maximum(np.sin(-X), -X))


def test_a_traceback_keeps_its_lines():
    def fails(x):
        y = abs(x)
        return y / int("0")

    with pytest.raises(ZeroDivisionError) as caught:
        rewriting.rewritten(fails)(1)
    assert traceback.extract_tb(caught.tb)[-1].line == 'return y / int("0")'


def test_on_an_unknown_python_numpy_is_still_followed(monkeypatch):
    monkeypatch.setattr(rewriting, "IS_KNOWN", False)
    arrays = nscy.minimize(lambda x: np.abs(np.diff(x) - 1).sum(), X, jac="auto")
    assert arrays.derivatives == {"objective": "autograd"} and arrays.fun < 1e-8
    numbers = nscy.minimize(lambda x: math.cosh(x[0]), X, jac="auto")
    assert "a conversion to a plain number" in numbers.derivatives["objective"]
    assert numbers.fun == pytest.approx(1)


def test_writes_to_globals_and_closures_arrive():
    best = math.inf

    def fun(x):
        global calls, last
        nonlocal best
        calls, last = calls + 1, 2 * x
        best = min(best, value := np.abs(x).sum())
        return value

    before = calls
    record(fun, X)
    assert calls == before + 1 and type(last) is np.ndarray and np.array_equal(last, 2 * X)
    assert type(best) is np.float64 and best == 3.5
    assert nscy.minimize(fun, X, jac="auto").nfev == calls - before - 1


def test_kept_values_become_plain_and_stay_aliases():
    history, model = [], Model()

    def fun(x):
        model.whole = x * 2
        model.view = model.whole[1:]
        history.append({"f": float(x.sum()), "pair": (x[0], [x[1]])})
        return x.sum()

    record(fun, X)
    assert json.loads(json.dumps(history)) == [{"f": X.sum(), "pair": [0.3, [-1.2]]}]
    model.view[:] = 0
    assert type(model.whole) is np.ndarray and list(model.whole) == [0.6, 0, 0]


def test_a_kept_value_out_of_reach_works_as_a_plain_one():
    class Slotted:
        __slots__ = ("array", "complex", "number")

    kept = Slotted()

    def fun(x):
        kept.array, kept.number, kept.complex = x + 1, x[0] * 2, x * 1j
        return x.sum()

    record(fun, X)
    kept.array[0] += 1
    kept.array *= 2
    assert np.array_equal(kept.array, [4.6, 2 * (X[1] + 1), 6]) and kept.array.max() == 6
    assert f"{kept.number:.2f}" == "0.60" and math.exp(kept.number) == math.exp(0.6)
    assert pickle.loads(pickle.dumps(kept.number)) == 0.6 and {kept.number: 1}[0.6]
    assert np.array_equal(abs(kept.complex), abs(X))
    assert record(lambda x: x @ kept.array * kept.number, X).gradient(0)[2] == pytest.approx(3.6)


def test_a_function_runs_on_after_what_cannot_be_followed():
    seen = []

    def fun(x):
        doubled = 2 * x
        head = doubled[:1]
        x.tobytes()
        head += 1
        seen.append(doubled)
        return np.abs(x).sum()

    nscy.minimize(fun, X, jac="auto", options={"maxiter": 0})
    assert all(values == pytest.approx(2 * X + [1, 0, 0], rel=1e-3) for values in seen)


def test_other_threads_see_plain_numpy():
    seen = set()

    def fun(x):
        other = threading.Thread(target=lambda: seen.add(type(np.zeros(2))))
        other.start()
        other.join()
        return needs_stand_ins(x)

    record(fun, X, eager=True)
    assert seen == {np.ndarray}


def test_a_solve_inside_the_function_is_differenced():
    def outer(x):
        return nscy.minimize(lambda y: abs(y[0] - 1) + (y[0] - x[0]) ** 2, [0.0], jac="auto").fun

    result = nscy.minimize(outer, [3.0], jac="auto", tol=1e-5)
    assert result.fun < 1e-4 and result.derivatives["objective"].startswith("differences")
