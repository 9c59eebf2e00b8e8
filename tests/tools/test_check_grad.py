import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der

import nscy
from nscy import problems

X = np.array([0.3, -1.2, 2.5, 0.8])


def spoiled(jac, i, factor):
    def wrong(x):
        gradient = np.array(jac(x), dtype=float)
        gradient[i] *= factor
        return gradient

    return wrong


def taxicab(x):
    return abs(x).sum()


@pytest.mark.parametrize("name", [*problems.names("classic"), *problems.names("scalable")])
def test_the_test_problems_pass_at_their_starts(name):
    problem = problems.get(name, n=10) if name in problems.names("scalable") else problems.get(name)
    check = nscy.check_grad(problem.fun_and_jac, True, problem.x0)
    assert check.success, check.message


@given(st.integers(0, 3), st.integers(-100, 100), st.integers(-8, 8), st.sampled_from([0, 1e6]))
def test_names_a_one_percent_error_in_any_units(i, f_exponent, x_exponent, offset):
    f_unit, x_unit = 10.0**f_exponent, 10.0**x_exponent

    def fun(x):
        return f_unit * (offset + rosen(x / x_unit))

    def jac(x):
        return f_unit / x_unit * rosen_der(x / x_unit)

    assert nscy.check_grad(fun, jac, X * x_unit).verdict == "right"
    check = nscy.check_grad(fun, spoiled(jac, i, 1.01), X * x_unit)
    assert list(check.wrong) == [i] and not check.success and f"jac[{i}]" in check.message


@pytest.mark.parametrize("at_zero", [-1.0, 0.0, 0.4, 1.0])
def test_any_subgradient_passes_at_a_kink(at_zero):
    check = nscy.check_grad(taxicab, lambda x: np.where(x == 0, at_zero, np.sign(x)), [2, 0, -1, 0])
    assert check.verdict == "kink" and list(check.kinks) == [1, 3]
    assert check.left == pytest.approx([1, -1, -1, -1])
    assert check.right == pytest.approx([1, 1, -1, 1])


@given(st.integers(0, 2**32), st.integers(-16, -2))
def test_no_false_alarm_close_to_many_kinks(seed, exponent):
    rng = np.random.default_rng(seed)
    a, center = rng.standard_normal((9, 3)), rng.standard_normal(3)
    x = center + 10.0**exponent * rng.standard_normal(3)
    b = a @ center
    assert nscy.check_grad(
        lambda x: abs(a @ x - b).sum(), lambda x: np.sign(a @ x - b) @ a, x
    ).success


@pytest.mark.parametrize(
    "jac",
    [
        lambda x: np.where(x == 0, 5.0, np.sign(x)),
        lambda x: np.where(x == 0, np.nan, np.sign(x)),
        spoiled(np.sign, 1, 0.5),  # between the slopes at the kink, but wrong on either side
    ],
)
def test_a_kink_is_no_excuse(jac):
    assert list(nscy.check_grad(taxicab, jac, [2.0, 0.0]).wrong) == [1]


def test_kinks_that_cancel_in_partial_differences():
    def fun(x):
        minus, plus = np.copysign(1, x[0] - x[1]), np.copysign(1, x[0] + x[1])
        return abs(x[0] - x[1]) - abs(x[0] + x[1]), [minus - plus, -minus - plus]

    assert nscy.check_grad(fun, True, [0.0, 0.0]).verdict == "kink"


@pytest.mark.parametrize("x", [np.ones(4), np.ones(4) + 1e-13, np.ones(4) + 1e-7])
def test_a_smooth_minimum_is_no_kink(x):
    assert nscy.check_grad(rosen, rosen_der, x).verdict == "right"
    assert nscy.check_grad(lambda x: rosen(x) + 1e3 - 1e3, rosen_der, x).success


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: float(rosen(x.astype("f4"))),
        lambda x: rosen(x) * (1 + 1e-10 * np.sin(1e13 * x @ X)),
        lambda x: round(rosen(x), 7),
    ],
)
def test_low_precision_is_allowed_for(fun):
    assert nscy.check_grad(fun, rosen_der, X).verdict == "right"
    assert list(nscy.check_grad(fun, spoiled(rosen_der, 2, 1.2), X).wrong) == [2]


def test_noise_that_drowns_the_slope_is_undecided():
    rng = np.random.default_rng(0)
    check = nscy.check_grad(lambda x: x.sum() + rng.normal(), np.ones_like, X)
    assert check.verdict == "undecided" and list(check.unchecked) == [0, 1, 2, 3]


def test_stays_within_bounds_and_passes_args():
    def fun(x, scale):
        assert x[0] >= 0 and x[1] <= 2 and x[2] == 1
        return scale * taxicab(x)

    box = [(0, None), (None, 2), (1, 1)]
    check = nscy.check_grad(fun, lambda x, scale: scale * np.sign(x), [0, 2, 1], 3, bounds=box)
    assert check.success and np.isnan(check.left[0]) and check.left[1] == pytest.approx(3)
    check = nscy.check_grad(fun, lambda x, scale: np.sign(x), [0, 2, 1], 3, bounds=box)
    assert list(check.wrong) == [0, 1]


def test_steps_back_from_the_edge_of_the_domain():
    def fun(x):
        return np.log(x[0]) if x[0] > 0 else np.nan

    assert nscy.check_grad(fun, np.reciprocal, [1e-7]).verdict == "right"
    assert nscy.check_grad(fun, lambda x: 2 / x, [1e-7]).verdict == "wrong"


def test_a_zero_gradient_is_checked_too():
    assert nscy.check_grad(lambda x: 3.0, np.zeros_like, X).verdict == "right"
    assert list(nscy.check_grad(lambda x: x[1], np.zeros_like, X).wrong) == [1]
    assert list(nscy.check_grad(lambda x: x[1], np.ones_like, X).wrong) == [0, 2, 3]


def test_bad_input_is_named():
    with pytest.raises(TypeError, match="jac must be"):
        nscy.check_grad(rosen, X, rosen_der)
    with pytest.raises(ValueError, match="rtol"):
        nscy.check_grad(rosen, rosen_der, X, rtol=-1)


def test_a_cusp_too_sharp_for_differences_is_a_kink():
    def fun(x):
        return 1e3 + abs(x[0] - 1) ** 0.25, np.sign(x - 1) * abs(x - 1) ** -0.75 / 4

    assert nscy.check_grad(fun, True, [1 + 1e-15]).verdict == "kink"
