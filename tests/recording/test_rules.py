"""Every rule gives the values of plain NumPy, and the slopes of central differences."""

import numpy as np
import pytest
from expressions import EXPRESSIONS, function_of
from scipy import special

from nscy._recording import dispatch
from nscy._recording.compiled import NATIVE
from nscy._recording.function import RecordedFunction
from nscy._recording.operations import table, ufuncs
from nscy._recording.record import record
from nscy._solve.compiled import Domain

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
POINTS = np.random.default_rng(1).uniform(0.2, 0.8, (3, 6))


def assert_followed(fun, points=POINTS):
    """The later points are replayed, unless a guard fails."""
    function = RecordedFunction(fun, (), Domain(6, None, None), 1e9)
    for x in points:
        jacobian = function.jacobian(x)
        plain = np.ravel(fun(x.copy()))
        size = 1 + np.abs(plain).max()
        np.testing.assert_allclose(function.value(x), plain, rtol=0, atol=1e-12 * size)
        slopes = np.transpose([np.ravel(fun(x + h) - fun(x - h)) for h in 1e-6 * np.eye(6)]) / 2e-6
        replay = function.tape_at(x)
        swept = [replay.gradient(row) for row in range(len(plain))]
        for found in (jacobian @ np.eye(6), swept):
            np.testing.assert_allclose(found, slopes, rtol=1e-5, atol=1e-7 * size)


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_expression(expression):
    assert_followed(function_of(expression))


def test_the_expressions_use_every_rule(monkeypatch):
    used, find = set(), dispatch._rule
    monkeypatch.setattr(dispatch, "_rule", lambda f: used.add(found := find(f)) or found)
    for expression in EXPRESSIONS:
        record(function_of(expression), POINTS[0], eager=True)
    late = {f"{m}.{name}": r for m, rules in table.LATE_RULES.items() for name, r in rules.items()}
    unused = [key for key, rule in (table.RULES | table.METHODS | late).items() if rule not in used]
    newer = {"scipy.special.softplus", "numpy.cumulative_sum", "numpy.cumulative_prod"}
    unused = [key for key in unused if key not in newer or hasattr(np, key[6:])]
    # One number at a time, most of math goes straight to the ufunc.
    assert [key for key in unused if getattr(key, "__module__", "") != "math"] == []


@pytest.mark.parametrize("length", [1, 300])  # one by one, and as a run
@pytest.mark.parametrize(
    "ufunc", [*NATIVE, *ufuncs.COMPOSED, *ufuncs.SLOPES], ids=lambda ufunc: ufunc.__name__
)
def test_ufunc(ufunc, length):
    spread = np.linspace(0.5, 1.1, length)

    def fun(x):
        operands = [
            np.resize(x[k:], length) * spread + (ufunc is np.arccosh) for k in range(ufunc.nin)
        ]
        if ufunc in ufuncs.SLOPES:
            operands[:-1] = [2.5] * (ufunc.nin - 1)
        if ufunc is np.heaviside:
            operands = [operands[0] - 0.5, 0.3]
        if ufunc in (np.invert, np.bitwise_and, np.bitwise_or, np.bitwise_xor):
            operands = [operand > 0.4 for operand in operands]
        return 1.0 * ufunc(*operands) + x[0]

    assert_followed(fun)


@pytest.mark.parametrize("ufunc", ufuncs.COMPLEX, ids=lambda ufunc: ufunc.__name__)
def test_complex_ufunc(ufunc):
    assert_followed(function_of(f"1.0 * np.{ufunc.__name__}(*[z, z[::-1] + 1][:{ufunc.nin}])"))


def test_the_slope_of_the_digamma_function_on_either_side_of_zero():
    x = np.array([1e-3, 0.7, 30, -0.4, -2.5, -20.3])
    found = RecordedFunction(special.psi, (), Domain(6, None, None), 1e9).jacobian(x).diagonal()
    exact = [special.polygamma(1, v + 30) + np.sum(1 / (v + np.arange(30)) ** 2) for v in x]
    np.testing.assert_allclose(found, exact, rtol=1e-12)
