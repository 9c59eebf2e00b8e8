"""A solve that cannot succeed names the cause, and one that can is not accused."""

import zlib

import numpy as np
import pytest
from cases import CORNER, START, cone, cone_slope, every_method
from scipy.optimize import approx_fprime, rosen, rosen_der

from nscy import minimize, problems

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@every_method
@pytest.mark.parametrize(
    ("fun", "jac", "words"),
    [
        (lambda x: np.nan, cone_slope, "fun is not finite"),
        (lambda x: np.inf, None, "fun is not finite"),
        (cone, lambda x: x / 0, "gradient is not finite"),
    ],
)
def test_a_start_outside_the_domain(method, fun, jac, words):
    result = minimize(fun, START, jac=jac, method=method)
    assert (result.status, result.nfev) == (3, 1) and words in result.message
    np.testing.assert_equal((result.x, result.fun), (START, fun(START)))


@every_method
@pytest.mark.parametrize("outside", [np.nan, np.inf, -np.inf])
def test_a_trial_outside_the_domain_is_stepped_back_from(method, outside):
    def barrier(x):
        return (30 * (x[0] - np.log(x[0])), 30 - 30 / x) if x[0] > 0 else (outside, None)

    assert minimize(barrier, [12.0], jac=True, method=method).x == pytest.approx([1], abs=1e-2)


@pytest.mark.parametrize("odd", [np.nan, np.inf, -np.inf])
def test_one_bad_entry_of_a_gradient_is_seen_at_any_place_and_length(odd):
    """Vectorized loops treat their heads and tails differently."""
    for n in range(1, 36):
        for gradient in np.where(np.eye(n), odd, 1e308):
            result = minimize(lambda x, g: (1.0, g), np.ones(n), (gradient,), jac=True)
            assert "gradient is not finite at x0" in result.message


UNBOUNDED = {
    "linear": lambda x: (x[0] - x[1], [1, -1]),
    "ridge": lambda x: (abs(x[0]) - x[1], [np.sign(x[0]), -1]),
    "concave": lambda x: (-x @ x, -2 * x),
    "exponential": lambda x: (-np.exp(x).sum(), -np.exp(x)),
}


@every_method
@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_problem_is_no_success(method, name):
    result = minimize(UNBOUNDED[name], [1.0, 2.0], jac=True, method=method)
    assert not result.success and np.isfinite([*result.x, result.fun]).all()


@pytest.mark.parametrize("name", UNBOUNDED)
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("jac", [True, None])
def test_the_default_method_says_unbounded_in_any_unit(name, unit, jac):
    def scaled(x):
        f, g = UNBOUNDED[name](x)
        return (unit * f, unit * np.array(g)) if jac else unit * f

    assert "unbounded" in minimize(scaled, [1.0, 2.0], jac=jac).message


@pytest.mark.parametrize("distance", [1e9, 1e30])
def test_a_far_minimum_is_not_called_unbounded(distance):
    result = minimize(
        lambda x: (abs(x[0] - distance), np.sign(x - distance)), [1e-9 * distance], jac=True
    )
    assert result.success and result.x[0] == pytest.approx(distance)


WRONG = {
    "negated": (cone, lambda x: -cone_slope(x)),
    "complex steps through abs": (cone, "cs"),
    "zero": (cone, np.zeros_like),
    "one sign": (rosen, lambda x: rosen_der(x) * [1, -1, 1]),
    "forgotten component": (cone, lambda x: cone_slope(x) * [1, 1, 0]),
    "forgotten term": (lambda x: x @ x + x[0], lambda x: 2 * x),
}


@every_method
@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_gradient_is_named(method, name):
    fun, jac = WRONG[name]
    result = minimize(fun, START, jac=jac, method=method)
    assert result.status == 7 and "check_grad" in result.message


@pytest.mark.parametrize("method", ["qn-bundle", "lm-bundle"])
@pytest.mark.parametrize("name", ["complex steps through abs", "forgotten component"])
def test_a_wrong_gradient_is_named_from_starts_of_any_size(method, name):
    fun, jac = WRONG[name]
    for start in np.random.default_rng(0).normal(size=(60, 3)) * np.logspace(-3, 1, 60)[:, None]:
        assert minimize(fun, start, jac=jac, method=method).status == 7, start


@every_method
def test_a_right_gradient_is_never_accused(method):
    for name in problems.names("classic"):
        problem = problems.get(name)
        if problem.x0.size <= 4:
            options = {"maxfun": 400}
            result = minimize(
                problem.fun_and_jac, problem.x0, jac=True, method=method, options=options
            )
            assert result.status not in (7, 9), name


def test_the_users_own_differences_pass_as_a_gradient():
    result = minimize(lambda x: rosen(x) + 1, START, jac=lambda x: approx_fprime(x, rosen))
    assert result.success and result.x == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("jac", [cone_slope, None])
def test_noise_is_not_blamed_on_the_gradient(jac):
    def noisy(x):
        return cone(x) + 1e-5 * zlib.crc32(x.tobytes()) / 2**32

    result = minimize(noisy, START, jac=jac)
    assert result.x == pytest.approx(CORNER, abs=1e-3)
    assert result.status == 9 or (jac and result.success)


def test_values_that_turn_into_nan_for_good():
    values = iter([1.0, 0.5])
    result = minimize(lambda x: next(values, np.nan), [1.0], jac=lambda x: [1.0])
    assert result.status == 3 and result.fun == 0.5
