"""The ways people write things, and the errors for what cannot be meant."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from cases import CORNER, START, Recorder, cone, cone_slope
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    rosen,
    rosen_der,
)
from scipy.sparse.linalg import aslinearoperator

from nscy import minimize


def solve(**changes):
    return minimize(**({"fun": cone, "x0": START, "jac": cone_slope} | changes))


def read_only(values):
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


VECTORS = [
    list,
    tuple,
    pd.Series,
    read_only,
    lambda v: np.repeat(v, 2)[::2],
    lambda v: np.asarray(v, ">f8"),
    lambda v: np.asarray(v, object),
    lambda v: np.asarray(v, np.longdouble),
    np.ma.masked_invalid,
]


@pytest.mark.parametrize("spell", [*VECTORS, np.float32])
def test_spellings_of_a_start(spell):
    result = solve(x0=spell(START))
    assert type(result.x) is np.ndarray and np.array_equal(result.x, solve().x)


@pytest.mark.parametrize("x0", [4, True, [4], np.array(4), np.uint8([4]), range(4, 5)])
def test_a_single_variable(x0):
    result = minimize(lambda x, a: abs(x - a), x0, args=0.5, jac=lambda x, a: np.sign(x[0] - a))
    assert result.success and result.x.shape == (1,) and result.x[0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    "spell", [*VECTORS, np.atleast_2d, lambda g: g[:, None], lambda g: sparse.csr_array(g[None])]
)
def test_spellings_of_a_gradient(spell):
    assert np.array_equal(solve(jac=lambda x: spell(cone_slope(x))).x, solve().x)
    assert np.array_equal(solve(fun=lambda x: [cone(x), spell(cone_slope(x))], jac=1).x, solve().x)


@pytest.mark.parametrize(
    "spell", [float, np.array, np.atleast_2d, np.longdouble, Fraction, pd.Series, lambda f: [f]]
)
def test_spellings_of_a_value(spell):
    result = solve(fun=lambda x: spell(cone(x)))
    assert type(result.fun) is float and np.array_equal(result.x, solve().x)


@pytest.mark.parametrize(
    "bounds",
    [
        [(0, np.inf)] * 3,
        [(0, None)],
        np.array([[0, None]] * 3),
        [(np.array([0]), np.array(np.inf))] * 3,
        Bounds(0),
        Bounds([0, 0, 0], np.inf, keep_feasible=True),
    ],
)
def test_spellings_of_bounds(bounds):
    assert np.array_equal(solve(bounds=bounds).x, solve(bounds=[(0, None)] * 3).x)


def test_open_bounds_and_no_constraints_change_nothing():
    result = solve(bounds=[(None, None)] * 3, constraints=[], method="vmnc")
    assert np.array_equal(result.x, solve(method="vmnc").x)


@pytest.mark.parametrize("count", [4.0, 4e0, np.int8(4), np.float32(4), np.array([4])])
def test_spellings_of_a_count(count):
    assert minimize(rosen, START, jac=rosen_der, options={"maxiter": count}).nit == 4
    assert minimize(rosen, START, options={"maxfev": count}).nfev == 4


def test_none_and_infinity_leave_a_limit_open():
    options = {"maxiter": np.inf, "maxfun": None, "maxtime": np.inf, "disp": None}
    assert np.array_equal(solve(options=options).x, solve().x)


def test_a_looser_tolerance_stops_sooner():
    def calls(**kwargs):
        return minimize(lambda x: ((x**4).sum(), 4 * x**3), START, jac=True, **kwargs).nfev

    assert calls(tol=1e-3) == calls(options={"ftol": 1e-3}) < calls()
    assert calls(options={"gtol": 1e-1}) < calls()


@pytest.mark.parametrize("jac", [cone_slope, None])
def test_a_large_added_constant_does_not_end_the_solve_early(jac):
    result = solve(fun=lambda x: cone(x) + 1e7, jac=jac)
    assert result.success and result.x == pytest.approx(CORNER, abs=1e-5)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("start", [START, np.zeros(3)])
def test_units_that_differ_by_a_million(given, start):
    units = np.array([1e-3, 1, 1e3])
    jac = (lambda x: cone_slope(x / units) / units) if given else None
    result = minimize(lambda x: cone(x / units), start * units, jac=jac)
    assert result.success and result.x / units == pytest.approx(CORNER, abs=1e-6)


@pytest.mark.parametrize(
    "metric", [0.5, [0.5] * 3, 0.5 * np.eye(3), aslinearoperator(0.5 * np.eye(3))]
)
def test_the_first_step_uses_hess_inv0(metric):
    fun = Recorder(cone)
    solve(fun=fun, method="qn-bundle", options={"hess_inv0": metric})
    assert fun.points[1] == pytest.approx(START - 0.5 * cone_slope(START))


def test_a_matrix_made_indefinite_by_rounding_is_mended():
    assert solve(options={"hess_inv0": np.diag([1, 1, -1e-17])}).success


def test_unknown_options_warn_at_the_callers_line():
    with pytest.warns(OptimizeWarning, match="maxitr.*did you mean maxiter") as caught:
        solve(options={"maxitr": 5})
    assert caught[0].filename == __file__


def test_an_unused_hessian_warns():
    with pytest.warns(RuntimeWarning, match="does not use Hessian"):
        solve(hess=lambda x: np.eye(3))


def growing(x):
    return np.ones(1 if np.array_equal(x, START) else 2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x0": [0, np.inf, 0]}, "x0 must be finite"),
        ({"x0": np.ones((3, 1))}, "'x0' must only have one dimension"),
        ({"x0": []}, "x0 is empty"),
        ({"x0": None}, "x0 is None"),
        ({"x0": [1j, 0, 0]}, "x0 must consist of real numbers"),
        ({"x0": ["a", "b"]}, "x0 must consist of real numbers"),
        ({"x0": [1, [2, 3]]}, "x0 must consist of real numbers"),
        ({"fun": 3}, "fun must be callable"),
        ({"fun": lambda x: x}, "fun must return a scalar"),
        ({"fun": lambda x: None}, "fun returns is None"),
        ({"fun": lambda x: 1j}, "fun returns must consist of real numbers"),
        ({"fun": lambda x: (1.0, x)}, "set jac=True"),
        ({"jac": True}, r"must return \(value, gradient\)"),
        ({"jac": "5-point"}, "jac must be"),
        ({"jac": np.ones(3)}, "jac must be"),
        ({"jac": "cs", "fun": np.linalg.norm}, "complex"),
        ({"jac": lambda x: x[:2]}, r"shape \(2,\), but x has 3"),
        ({"jac": lambda x: None}, r"\(jac\) is None"),
        ({"method": "qn-bundel"}, "Did you mean 'qn-bundle'"),
        ({"method": 3}, "method must be"),
        ({"callback": 3}, "callback must be callable"),
        ({"tol": -1}, "tol must be"),
        ({"bounds": [(0, 1), (2, 1), (0, 1)]}, "upper bound 1 of entry 1"),
        ({"bounds": [(0, 1)] * 2}, "bounds: got 2"),
        ({"bounds": (0, 1)}, "bounds must be"),
        ({"bounds": [(np.nan, 1)] * 3}, "bound is NaN"),
        ({"constraints": [3]}, "constraint 0 must be"),
        ({"constraints": {"type": "le", "fun": sum}}, "'type' of constraint 0"),
        ({"constraints": {"type": "eq"}}, "constraint 0 needs a callable 'fun'"),
        ({"constraints": {"type": "ineq", "fun": growing}}, "returned 1 values, and then 2"),
        ({"constraints": {"type": "eq", "fun": sum, "jac": sum}}, "jac of constraint 0"),
        ({"constraints": LinearConstraint(np.ones((2, 2)))}, "matrix of constraint 0"),
        ({"constraints": NonlinearConstraint(sum, [0, 0], 1)}, "constraint 0: got 2"),
        ({"constraints": NonlinearConstraint(sum, 0, 9, keep_feasible=True)}, "keep_feasible"),
        ({"options": [1]}, "options must be a dict"),
        ({"options": {"maxiter": -1}}, "maxiter must be int"),
        ({"options": {"bundle_size": 4.5}}, "bundle_size must be int"),
        ({"options": {"maxfev": "9"}}, "maxfev must be int"),
        ({"options": {"maxtime": np.nan}}, "maxtime must be"),
        ({"options": {"disp": "table"}}, "disp must be"),
        ({"options": {"history": "yes"}}, "history must be bool"),
        ({"options": {"rng": "seed"}}, "rng must be"),
        ({"options": {"workers": 0}}, "workers must be"),
        ({"options": {"eps": 0}}, "eps must be"),
        ({"options": {"eps": [1e-8, 1e-8]}}, "eps has 2 entries"),
        ({"options": {"hess_inv0": -1}}, "hess_inv0 must be positive"),
        ({"options": {"hess_inv0": np.eye(2)}}, "hess_inv0 has shape"),
        ({"options": {"hess_inv0": np.tri(3)}}, "hess_inv0 must be symmetric"),
        ({"options": {"hess_inv0": np.diag([1, 1, -1])}}, "hess_inv0 must be positive definite"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises((TypeError, ValueError), match=words):
        solve(**change)
