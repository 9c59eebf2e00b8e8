import pickle

import numpy as np
import pytest
from scipy.fft import dct

from nscy import minimize, problems

each = pytest.mark.parametrize("name", problems.names("matrix"))


def positive_definite(n):
    basis = dct(np.eye(n), norm="ortho")
    return basis @ np.diag(np.geomspace(1, 100, n)) @ basis.T


def test_values_match_the_dense_formulas():
    x = np.random.default_rng(0).standard_normal(50)
    z, factor = positive_definite(50) @ x, x.reshape(10, 5)
    odd, weights = np.diag(np.resize([1, 0], 50)), np.diag(1 / np.arange(1, 51) ** 2)
    expected = {
        "tilted_norm": 4 * np.linalg.norm(z) + 3 * z[0],
        "partly_smooth": np.sqrt(x @ odd @ x) + x @ weights @ x,
        "condition_number": np.linalg.cond(positive_definite(10) + factor @ factor.T),
    }
    assert {name: problems.get(name).fun(x) for name in expected} == pytest.approx(expected)


@each
def test_gradient_matches_central_differences(name):
    problem, x = problems.get(name), np.random.default_rng(1).standard_normal(50)
    slopes = [(problem.fun(x + h) - problem.fun(x - h)) / 2e-6 for h in 1e-6 * np.eye(50)]
    np.testing.assert_allclose(problem.jac(x), slopes, atol=1e-5)


@each
def test_least_value_is_reached(name):
    problem = problems.get(name, 35)
    start = np.random.default_rng(2).standard_normal(35)
    result = minimize(problem.fun_and_jac, start, jac=True, method="qn-bundle")
    assert result.fun == pytest.approx(problem.fstar, abs=1e-5)


@each
def test_pickles_and_overflows_silently(name, recwarn):
    problem = pickle.loads(pickle.dumps(problems.get(name)))
    for wild in (0, 1e200, np.inf, np.nan):
        assert problem.jac(np.full(50, wild)).shape == (50,)
    assert not recwarn
