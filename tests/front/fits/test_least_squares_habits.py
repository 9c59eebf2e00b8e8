"""What callers of `least_squares` bring to `minimize_residuals`."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeWarning, least_squares

from nscy import minimize_residuals

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(0, 4, 60)
Y = 3 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.05, 60) + 2 * (T % 1 < 0.07)
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


def decay(p, shift=0.0):
    return Y + shift - p[0] * np.exp(-p[1] * T) - sum(p[2:])


@pytest.mark.parametrize("loss", ["linear", "huber", "soft_l1", "cauchy", "arctan"])
@pytest.mark.parametrize("f_scale", [0.03, 1])
@pytest.mark.parametrize("limit", [None, "bound", "row"])
def test_the_losses_are_scipys(loss, f_scale, limit):
    named, box = {"loss": loss, "f_scale": f_scale}, Bounds([0, 0], [9, 0.6 if limit else 9])
    limits = {"bound": {"bounds": box}, "row": {"constraints": LinearConstraint([0, 1], ub=0.6)}}
    ours = minimize_residuals(decay, [2.8, 0.55], **named, **limits.get(limit, {}))
    # The last two have several minima.
    start = np.minimum(ours.x, box.ub) if loss in ("cauchy", "arctan") else [2.8, 0.55]
    theirs = least_squares(decay, start, bounds=box, **named, **TIGHT)
    assert ours.success and ours.fun == pytest.approx(theirs.cost, rel=1e-8)


@pytest.mark.parametrize("loss", ["huber", "soft_l1"])
def test_a_tiny_scale_gives_the_l1_fit(loss):
    result, l1 = (minimize_residuals(decay, [1, 1], loss=k, f_scale=1e-9) for k in (loss, "l1"))
    assert result.success and result.fun == pytest.approx(1e-9 * l1.fun, rel=1e-6)


@pytest.mark.parametrize(
    ("n", "bounds", "lower", "upper"),
    [
        (2, (0, 2), [0, 0], [2, 2]),
        (2, (0, [2, np.inf]), [0, 0], [2, np.inf]),
        (2, ([1, 0], [2, 9]), [1, 0], [2, 9]),  # 1 <= x[0] <= 0 cannot be meant
        (2, [(0, 2), (0, 9)], [0, 0], [2, 9]),  # nor 0 <= x[0] <= 0
        (2, [(0, 2), (1, None)], [0, 1], [2, np.inf]),
        (3, ([0, 0, 0], [2, 9, 9]), [0, 0, 0], [2, 9, 9]),
        (3, [(0, 2)] * 3, [0, 0, 0], [2, 2, 2]),
    ],
)
def test_bounds_with_one_reading(n, bounds, lower, upper):
    found, meant = (
        minimize_residuals(decay, np.ones(n), bounds=b) for b in (bounds, Bounds(lower, upper))
    )
    np.testing.assert_array_equal(found.x, meant.x)


def test_bounds_with_two_readings_are_pairs_and_say_so():
    words = r"0 <= x\[0\] <= 0 and 9 <= x\[1\] <= 9.*0 <= x\[0\] <= 9 and 0 <= x\[1\].*Bounds"
    with pytest.warns(OptimizeWarning, match=words) as caught:
        result = minimize_residuals(decay, [1, 1], bounds=([0, 0], [9, 9]))
    assert result.x.tolist() == [0, 9] and caught[0].filename == __file__


def test_kwargs_reach_fun_and_jac():
    def jac(p, shift):
        return np.exp(-p[1] * T)[:, None] * np.c_[-np.ones(60), p[0] * T]

    ours = minimize_residuals(decay, [1, 1], loss="l2", jac=jac, kwargs={"shift": 1})
    assert ours.x == pytest.approx(least_squares(decay, [1, 1], args=(1,), **TIGHT).x, rel=1e-6)


@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_x_scale_spares_the_search_for_units(loss):
    def fun(p):
        return decay(p / [1e14, 1e-12] + 1)

    with np.errstate(over="ignore"):
        blind = minimize_residuals(fun, [0, 0], loss=loss)
    told = minimize_residuals(fun, [0, 0], loss=loss, x_scale=[1e14, 1e-12])
    least = minimize_residuals(decay, [1, 1], loss=loss, x_scale="jac").fun
    assert told.success and told.fun == pytest.approx(least) == blind.fun
    assert told.nfev < blind.nfev


def broyden(x):
    return (3 - x) * x + 1 - np.r_[0, x[:-1]] - 2 * np.r_[x[1:], 0]


@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_a_pattern_cuts_the_calls(loss):
    band = sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(60, 60))
    plain, grouped = (
        minimize_residuals(broyden, -np.ones(60), loss=loss, jac_sparsity=p) for p in (None, band)
    )
    assert grouped.success and np.abs(grouped.residuals).max() < 1e-12
    assert grouped.nfev < plain.nfev / 5


@pytest.mark.parametrize("loss", ["l1", "l2"])
def test_a_pattern_that_leaves_out_entries_is_named(loss):
    def fun(x):
        return np.r_[broyden(x), x]

    pattern = np.r_[np.eye(8), np.eye(8)]
    result = minimize_residuals(fun, -np.ones(8), loss=loss, jac_sparsity=pattern)
    assert result.status == 7 and "jac_sparsity" in result.message


def test_a_pattern_does_not_spoil_differences_within_kept_rows():
    rule = LinearConstraint(np.ones(3), 1, 1, keep_feasible=True)
    result = minimize_residuals(
        lambda x: x - [1, 2, 4], np.zeros(3), loss="l2", jac_sparsity=np.eye(3), constraints=rule
    )
    assert result.success and result.x == pytest.approx([-1, 0, 2], abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"f_scale": 0}, "f_scale must be"),
        ({"x_scale": [1, -1]}, "x_scale must be"),
        ({"x_scale": "auto"}, "x_scale must be"),
        ({"kwargs": [1]}, "kwargs must be"),
        ({"jac_sparsity": np.ones((2, 60))}, r"jac_sparsity has shape \(2, 60\)"),
        ({"bounds": (1, 0)}, "no number lies between"),
        ({"bounds": ([0, 0, 0], 1)}, "3 lower or upper bounds for 2"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        minimize_residuals(decay, [1, 1], **arguments)


def test_a_refusal_advises_no_argument_that_it_lacks():
    with pytest.raises(MemoryError, match="memory_limit") as caught:
        minimize_residuals(lambda p: p - 1, np.zeros(20_000))
    assert "method" not in str(caught.value)
