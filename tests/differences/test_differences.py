"""Solving from values alone."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import CORNER, START, Recorder, cone, cone_slope
from scipy.optimize import linprog, rosen, rosen_der

from nscy import minimize


def first_gradient(fun, x0, jac=None, bounds=None, **options):
    return minimize(fun, x0, jac=jac, bounds=bounds, options={"maxiter": 0} | options).jac


def minimax_fit(seed, n):
    """A Chebyshev fit, and its least value from a linear program."""
    rng = np.random.default_rng(seed)
    a = rng.standard_normal((5 * n, n))
    y = a @ rng.standard_normal(n) + rng.standard_t(3, 5 * n)
    rows = np.column_stack([np.vstack([a, -a]), -np.ones(10 * n)])
    least = linprog(np.eye(n + 1)[n], rows, np.r_[y, -y], bounds=(None, None)).fun
    return lambda x: np.abs(a @ x - y).max(), least


@pytest.mark.parametrize("jac", [None, "3-point"])
@pytest.mark.parametrize("seed", range(8))
def test_minimax_fits_match_the_linear_program(seed, jac):
    """Every trial point of such a fit lies on kinks, where plain differences fail."""
    fun, least = minimax_fit(seed, 2 + seed)
    counted = Recorder(fun)
    result = minimize(counted, np.zeros(2 + seed), jac=jac)
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)
    assert result.nfev == len(counted.points)


def test_at_a_kink_the_gradient_is_that_of_one_piece():
    pieces = np.random.default_rng(0).standard_normal((8, 5))
    gradient = first_gradient(lambda x: (pieces @ (x - 1)).max(), np.ones(5))
    assert np.abs(pieces - gradient).max(axis=1).min() < 1e-6


@pytest.mark.parametrize(("jac", "error"), [("2-point", 1e-4), ("3-point", 1e-4), ("cs", 1e-14)])
def test_each_scheme_gives_the_gradient(jac, error):
    assert first_gradient(rosen, START, jac) == pytest.approx(rosen_der(START), rel=error)


@pytest.mark.parametrize("start", [START, np.zeros(3)])
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_steps_find_each_variables_unit(start, unit):
    units = np.array([1, unit, 1])
    gradient = first_gradient(lambda x: cone(x / units), start * units)
    assert gradient * units == pytest.approx(cone_slope(start), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({"eps": [1e-3, 1e-4, 1e-5]}, [1e-3, 1e-4, 1e-5]),
        ({"finite_diff_rel_step": 1e-3}, 1e-3 * abs(START)),
    ],
)
def test_steps_that_the_user_fixed_are_used(options, steps):
    fun = Recorder(cone)
    first_gradient(fun, START, **options)
    assert np.abs(fun.points[1:] - START) == pytest.approx(np.diag(steps))


@pytest.mark.parametrize("jac", [None, "3-point"])
def test_no_call_leaves_the_bounds(jac):
    lower, upper = np.array([0, 1, 0.75]), np.array([5, 1 + 1e-12, 0.75])
    fun = Recorder(cone)
    result = minimize(fun, START, jac=jac, bounds=zip(lower, upper, strict=True))
    assert result.success and result.x == pytest.approx([0, 1, 0.75], abs=1e-9)
    assert (lower <= fun.points).all() and (fun.points <= upper).all()


@pytest.mark.parametrize("eps", [1e-3, 1e-6])
@pytest.mark.parametrize("seed", range(3))
def test_steps_that_the_user_fixed_cannot_fake_convergence(eps, seed):
    fun, least = minimax_fit(seed, 3)
    result = minimize(fun, np.zeros(3), options={"eps": eps})
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)


def test_the_limited_memory_method_gets_the_time_that_its_check_needs():
    result = minimize(cone, START, method="lm-bundle")
    assert result.success and result.fun < 1e-6


def test_at_the_edge_of_the_domain_the_other_side_is_used():
    gradient = first_gradient(lambda x: cone(x) if (x >= START).all() else np.nan, START)
    assert gradient == pytest.approx(cone_slope(START), rel=1e-5)


@pytest.mark.parametrize("start", [START, np.zeros(3)])
@pytest.mark.parametrize(
    "rounded",
    [
        lambda x: np.float32(cone(x.astype("f4"))),
        lambda x: float(np.float32(1 + cone(x))),
        lambda x: cone(x.astype("f4") + np.float32(1e-3) - 1e-3),
        lambda x: round(cone(x), 6),
    ],
)
def test_few_digits_limit_the_accuracy_and_the_message_says_so(rounded, start):
    result = minimize(rounded, start)
    assert result.x == pytest.approx(CORNER, abs=1e-4)
    assert result.status == 9 and "noise" in result.message


def test_differences_where_many_pieces_meet_belong_to_one_of_them():
    for seed in range(400):
        pieces = np.random.default_rng(seed).normal(size=(30, 6))
        slope = first_gradient(lambda x, a=pieces: 1 + (a @ (x - 1)).max(), np.ones(6))
        assert np.abs(pieces - slope).max(axis=1).min() < 0.1, seed


def test_a_second_run_that_ends_higher_does_not_confirm_the_first():
    starts = np.random.default_rng(0).normal(0, 2, (100, 3))
    values = [minimize(lambda x: np.float32(cone(x.astype("f4"))), x0).fun for x0 in starts]
    assert np.quantile(values, 0.96) < 1e-4


def test_cancellation_inside_fun_does_not_fake_a_zero_gradient():
    result = minimize(lambda x: (1e3 + np.abs(x).sum()) - 1e3, START)
    assert result.success and np.abs(result.x).max() < 1e-7


@pytest.mark.parametrize("constant", [0, 1e3])
def test_a_cut_differenced_across_a_kink_does_not_end_the_solve(constant):
    starts = 2 * np.random.default_rng(0).normal(size=(500, 3))
    results = [minimize(lambda x: (constant + np.abs(x).sum()) - constant, x0) for x0 in starts]
    assert all(result.success for result in results)
    assert max(result.fun for result in results) < 3e-7


def test_a_restart_at_the_solution_succeeds():
    fun, least = minimax_fit(0, 4)
    again = minimize(fun, minimize(fun, np.zeros(4)).x)
    assert again.success and again.fun == pytest.approx(least, rel=1e-7)


def test_a_constant_function_succeeds():
    assert minimize(lambda x: 7, START).success


@pytest.mark.parametrize("jac", [None, "cs"])
def test_threads_and_processes_give_the_serial_result(jac):
    serial = minimize(rosen, START, jac=jac, options={"maxiter": 5})
    with ThreadPoolExecutor(2) as threads:
        for workers in (threads, threads.map, 2):
            result = minimize(rosen, START, jac=jac, options={"maxiter": 5, "workers": workers})
            assert np.array_equal(result.x, serial.x) and result.nfev == serial.nfev


def test_the_workers_get_whole_batches():
    sizes = []

    def counting_map(function, points):
        sizes.append(len(points))
        return map(function, points)

    first_gradient(rosen, np.linspace(2, 3, 9), workers=counting_map)
    assert sizes[-1] == 9


def test_processes_need_a_picklable_function_without_cloudpickle(monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    with pytest.raises(TypeError, match="workers: fun cannot be sent"):
        minimize(lambda x: cone(x), START, options={"workers": 2})
