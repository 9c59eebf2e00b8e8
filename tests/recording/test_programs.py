"""Random programs agree with plain NumPy, with differences and with autograd."""

import math

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nscy._recording.function import RecordedFunction
from nscy._solve.compiled import Domain

# u, v and w are vectors of one length; s is a number, and i and j are positions.
PURE = [
    "{u} = {v} + {w} * s",
    "{u} = np.sin({v}) * {w} - c",
    "{u} = {v} / (2 + np.cos({w}))",
    "{u} = np.maximum({v}, c) + np.minimum({w}, s) / 2",
    "{u} = np.abs({v} - c) + np.tanh({w})",
    "{u} = np.dot(A, {v})",
    "{u} = np.cumsum({v})[::-1] / len(c) + c",
    "{u} = np.where({v} > c, {w}, np.exp(-({v} ** 2)))",
    "{u} = np.sort({v} + c)",
    "{u} = np.roll({v}, {i}) - np.mean({w})",
    "{u} = np.concatenate([{v}[{i}:], {w}[:{i}]])",
    "s = np.max({u} + c) - np.sqrt(1 + np.dot({v}, {v})) / len(c)",
]
IMPURE = [
    "{u} = {v}",
    "{u} = {v}[::-1]",
    "{u} += np.sin({v})",
    "{u}[{i}:] *= math.cos(s)",
    "{u}[{i}] = {v}[{j}] * math.tanh(s) + 0.1",
    "{u}[{u} > c] = s",
    "s = {u}[{v} > c].sum() / len(c) + 0.2",
    "s = max({u}[{i}], {v}[{j}] + 0.1, -float(s) - 0.2)",
    "if {u}[{i}] > c[{j}]: {v} -= c",
    "{u} = np.array([math.atan(e) if e > 0.1 else e / 2 for e in {v}])",
    "t = np.zeros(len(c))\n    for k in range(len(c)): t[k] = t[k - 1] / 2 + {v}[k]\n    {u} = t",
    "{u} = {v}[np.argsort({w} + c)]",
]


def program(statements, seed, length, library=np):
    rng, lines = np.random.default_rng(seed), ["a, b, d, s = 1 * x, x * c, x - c, x[0]"]
    for statement in statements:
        u, v, w = rng.choice(list("abd"), 3)
        lines.append(
            statement.format(u=u, v=v, w=w, i=rng.integers(length), j=rng.integers(length))
        )
    names = {"np": library, "math": math, "c": rng.normal(size=length)}
    names["A"] = rng.normal(size=(length, length)) / length**0.5
    exec("\n    ".join(["def f(x):", *lines, "return a + 2 * b - d * s"]), names)
    return names["f"]


def replayed(fun, seed, length):
    function = RecordedFunction(fun, (), Domain(length, None, None), 1e9)
    for x in np.random.default_rng(seed + 1).normal(size=(3, length)):
        jacobian = function.jacobian(x) @ np.eye(length)
        assert function.value(x) == pytest.approx(fun(x.copy()), rel=1e-10, abs=1e-10)
        yield x, jacobian, function.tape_at(x).gradient(length - 1)


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(PURE + IMPURE), max_size=10),
    st.integers(0, 2**31),
    st.sampled_from([3, 11]),
)
def test_against_differences(statements, seed, length):
    fun = program(statements, seed, length)
    for x, jacobian, last_row in replayed(fun, seed, length):
        slopes = np.transpose([fun(x + h) - fun(x - h) for h in 1e-7 * np.eye(length)]) / 2e-7
        tolerance = 1e-6 * (1 + np.abs(slopes).max())
        np.testing.assert_allclose(jacobian, slopes, atol=tolerance)
        np.testing.assert_allclose(last_row, slopes[-1], atol=tolerance)


@settings(max_examples=30)
@given(st.lists(st.sampled_from(PURE), max_size=8), st.integers(0, 2**31))
def test_against_autograd(statements, seed):
    exact = autograd.jacobian(program(statements, seed, 9, anp))
    for x, jacobian, _ in replayed(program(statements, seed, 9), seed, 9):
        np.testing.assert_allclose(jacobian, exact(x), atol=1e-11 * (1 + np.abs(jacobian).max()))
