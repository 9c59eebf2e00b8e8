"""Noisy, rounded and stepped functions, judged by the same functions without the noise."""

import pickle
import re
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, OptimizeWarning, rosen

from nscy import curve_fit, minimize, minimize_residuals, problems

START, CENTRE = np.array([3.0, 1.0]), np.array([0.3, 0.4])
OUTSIDE_CIRCLE = {"type": "ineq", "fun": lambda x: x @ x - 1}  # where the bowl's least is 0.25


def bowl(x):
    return np.sum((x - CENTRE) ** 2)


def fresh(f, size=1e-2, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: (value := f(x)) + size * rng.normal(size=np.shape(value))


def hashed(f, size=1e-2):
    def wobble(x):
        return np.random.default_rng(zlib.crc32(x.tobytes())).normal()

    return lambda x: f(x) + size * wobble(x)


def rounded(f, size=1e-2):
    return lambda x: np.round(f(x) / size) * size


every_kind = pytest.mark.parametrize("spoil", [fresh, hashed, rounded])


@every_kind
@settings(max_examples=8)
@given(seed=st.integers(0, 10_000))
def test_turned_shifted_and_scaled_problems_end_within_the_noise(spoil, seed):
    rng = np.random.default_rng(seed)
    n, power, size = rng.integers(1, 5), rng.integers(1, 3), 10 ** rng.uniform(-5, -1.5)
    turn = rng.uniform(1, 5, (n, 1)) * np.linalg.qr(rng.normal(size=(n, n)))[0]
    units = 10 ** rng.uniform(-4, 4, n)
    best = units * rng.uniform(1, 20, n)

    def true(x):
        return 2 + np.sum(np.abs(turn @ ((x - best) / units)) ** power)

    result = minimize(spoil(true, size), best * rng.uniform(1.5, 2, n))
    assert true(result.x) - 2 < 3 * size
    assert result.status == 9 and result.method == "smoothing"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_f_does_not_matter(unit):
    noisy = fresh(bowl)
    result = minimize(lambda x: unit * noisy(x), START)
    assert bowl(result.x) < 0.01 and result.status == 9


def test_under_fresh_noise_the_value_is_fair_and_the_message_gives_the_noise():
    errors, said = [], []
    for seed in range(20):
        result = minimize(fresh(bowl, seed=seed), START)
        errors.append((result.fun - bowl(result.x)) / 1e-2)
        said.append(float(re.search(r"scatters by about (\S+)\. ", result.message)[1]))
    assert abs(np.mean(errors)) < 0.2 and np.std(errors) < 0.4  # 16 calls give 0.25
    assert np.mean(said) == pytest.approx(1e-2, rel=0.15)
    assert not re.search("round|finite|float64", result.message)


@pytest.mark.parametrize("spoil", [hashed, rounded])
def test_a_function_that_repeats_itself_gets_its_own_value(spoil):
    result = minimize(spoil(bowl), START)
    assert result.fun == spoil(bowl)(result.x)


def test_a_larger_budget_is_used_and_gains():
    def gap(calls, seed):
        result = minimize(fresh(bowl, 0.1, seed), START, options={"maxfun": calls})
        assert 0.8 * calls < result.nfev <= calls
        return bowl(result.x)

    few, many = (np.mean([gap(calls, seed) for seed in range(4)]) for calls in (150, 2500))
    assert many < few / 3


@pytest.mark.parametrize("calls", [*range(1, 60, 4), 100])
def test_no_budget_is_passed_and_none_is_too_small(calls):
    seen = []
    noisy = fresh(bowl)
    result = minimize(lambda x: seen.append(x) or noisy(x), START, options={"maxfun": calls})
    assert result.nfev == len(seen) <= calls and result.status == 4
    assert result.fun == pytest.approx(bowl(result.x), abs=0.05)


@pytest.mark.parametrize("digits", [2, 3])
@pytest.mark.parametrize("method", ["auto", "qn-bundle", "lm-bundle", "bfgs-gs", "vmnc"])
def test_a_flat_reading_is_no_zero_slope(method, digits):
    result = minimize(lambda x: float(f"{1.5 + rosen(x):.{digits}g}"), [-1.2, 1], method=method)
    assert not result.success
    assert method != "auto" or rosen(result.x) < 10.0 ** (1 - digits)


@pytest.mark.parametrize("units", [[1e6, 1e6], [1e4, 1], [1e8, 1e-2], [1e-8, 1e-8]])
def test_rounded_output_from_a_start_at_zero_in_raw_units(units):
    result = minimize(lambda x: np.round(bowl(x / units) + 1, 3), [0.0, 0.0])
    assert result.fun < 1.002 and result.status == 9


def test_a_budget_that_ends_before_the_steps_are_seen_gives_no_success():
    def f(x):
        return np.round(np.sum((x / [1e6, 1e-8] - CENTRE) ** 2) + 1, 2)

    for calls in range(100, 300, 3):
        result = minimize(f, [0.0, 0.0], options={"maxfun": calls})
        assert not result.success or result.fun == 1


@pytest.mark.parametrize("jac", [None, "auto"])
@pytest.mark.parametrize(
    "f, x0",
    [
        (lambda x: np.sum((np.round(x) - [3, -7, 12]) ** 2), [0.0, 0.0, 0.0]),
        (lambda x: (np.floor(x[0]) - 3) ** 2 + (x[1] - 1.5) ** 2, [10.2, 0.0]),
    ],
)
def test_whole_numbers_inside_the_function(f, x0, jac):
    assert minimize(f, x0, jac=jac).fun < 1e-6


@pytest.mark.parametrize("digits", [4, 6, 8])
def test_a_cache_with_a_rounded_key_makes_steps(digits):
    kept = {}

    def simulate(x):
        return kept.setdefault(str(x.round(digits)), x @ x)

    rule = {"type": "ineq", "fun": lambda x: 1 - simulate(x) + x[0]}
    result = minimize(lambda x: simulate(x) - 9 * x[0], [0.1, 0.2], constraints=rule)
    assert result.fun == pytest.approx(-3 - 4 * 5**0.5, abs=100 * 0.1**digits)


def test_a_reorder_policy_from_a_simulation_with_a_fixed_seed():
    demand = np.random.default_rng(3).gamma(3, 30, (40, 200))

    def cost(policy):
        stock, total = np.full(200, 150.0), 0
        for sold in demand:
            orders = stock < policy[0]
            stock = np.where(orders, policy[1], stock) - sold
            total += 250 * orders + np.maximum(stock, -8 * stock)
        return total.mean() / 40

    grid = min(cost((s, S)) for s in range(60, 160, 10) for S in range(200, 400, 10))
    for start in [15, 120], [170, 600]:
        result = minimize(cost, start)
        assert result.fun < 1.002 * grid and result.status == 9 and result.nfev < 2500


@every_kind
def test_bounds_and_linear_constraints_hold_at_every_sample(spoil):
    target, seen = np.array([0.9, 0.5, -0.3, 0.1]), []
    noisy = spoil(lambda x: np.sum((x - target) ** 2), 1e-3)
    whole = LinearConstraint(np.ones(4), 1, 1, keep_feasible=True)
    result = minimize(
        lambda x: seen.append(x) or noisy(x),
        np.full(4, 0.25),
        bounds=[(0, 1)] * 4,
        constraints=whole,
    )
    assert result.x == pytest.approx([0.7, 0.3, 0, 0], abs=0.02)
    assert np.min(seen) >= 0 and np.sum(seen, axis=1) == pytest.approx(1, abs=1e-12)
    assert (result.bound_multipliers > 0).tolist() == [False, False, True, True]


@every_kind
@pytest.mark.parametrize("kind", ["ineq", "eq"])
@pytest.mark.parametrize("x0", [START, [0.1, -0.1]])
def test_a_clean_constraint_is_met_exactly(spoil, kind, x0):
    result = minimize(spoil(bowl), x0, constraints=OUTSIDE_CIRCLE | {"type": kind})
    assert result.maxcv <= 1e-8 and bowl(result.x) < 0.26 and result.status == 9
    assert result.multipliers == pytest.approx([0.5], abs=0.25)  # three standard errors


@pytest.mark.parametrize("spoil", [fresh, hashed])
def test_noise_in_a_constraint_alone_is_named(spoil):
    rule = OUTSIDE_CIRCLE | {"fun": spoil(OUTSIDE_CIRCLE["fun"])}
    result = minimize(bowl, START, constraints=rule)
    assert result.x == pytest.approx([0.6, 0.8], abs=0.05)
    assert result.status == 9 and "constraint 0" in result.message


@pytest.mark.parametrize("yes, no", [(0.0, -10.0), (1.0, -1.0)])
@pytest.mark.parametrize("x0", [START, [0.1, 0.1]])
def test_a_constraint_that_says_yes_or_no(yes, no, x0):
    rule = {"type": "ineq", "fun": lambda x: yes if x @ x > 1 else no}
    result = minimize(bowl, x0, constraints=rule)
    assert result.fun == pytest.approx(0.25, abs=1e-5) and result.maxcv == 0 and result.nfev < 2000
    noisy = minimize(fresh(bowl), x0, constraints=rule)
    assert bowl(noisy.x) < 0.27 and noisy.maxcv == 0


def test_constraints_that_no_sample_meets_are_not_called_infeasible():
    result = minimize(fresh(bowl), START, constraints={"type": "ineq", "fun": lambda x: -1 - x @ x})
    assert result.status == 2 and result.maxcv == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("marker", [np.nan, np.inf, 1e10])
def test_a_zone_where_the_simulation_fails(marker):
    noisy = fresh(bowl)
    result = minimize(lambda x: noisy(x) if x @ x > 1 else marker, START)
    assert result.x @ result.x > 1 and bowl(result.x) < 0.27


def test_a_simulation_that_fails_at_random():
    noisy, rng = fresh(bowl), np.random.default_rng(1)
    result = minimize(lambda x: noisy(x) if rng.random() > 0.1 else np.nan, START)
    assert bowl(result.x) < 0.01 and result.fun == pytest.approx(0, abs=0.02)


def test_a_variable_without_effect_stays_near():
    result = minimize(fresh(lambda x: bowl(x[:2])), [3.0, 1.0, 5.0], options={"maxfun": 3000})
    assert bowl(result.x[:2]) < 0.01 and abs(result.x[2]) < 1e3


def test_a_noisy_slope_without_end_is_unbounded():
    assert minimize(fresh(lambda x: x[0]), [3.0]).status == 6


def test_workers_and_vectorized_calls_give_the_same_result_and_rng_another():
    f, batches = hashed(bowl), []
    plain = minimize(f, START)
    mapped = minimize(
        f, START, options={"workers": lambda g, xs: batches.append(len(xs)) or map(g, xs)}
    )
    at_once = minimize(lambda xs: [f(x.copy()) for x in xs.T], START, options={"vectorized": True})
    assert plain.x.tolist() == mapped.x.tolist() == at_once.x.tolist()
    assert sum(batches) > 0.8 * plain.nfev
    assert minimize(f, START, options={"rng": 1}).x.tolist() != plain.x.tolist()


def test_watchers_limits_and_pickles_work_as_elsewhere():
    points = []
    options = {"history": True, "return_all": True, "maxiter": 12}
    result = minimize(fresh(bowl), START, callback=points.append, options=options)
    assert result.status == 1 and result.nit == len(points) == 12
    assert len(result.history["fun"]) == len(result.allvecs) == 13
    assert result.hess_inv == pytest.approx(np.eye(2) / 2, abs=0.2)
    assert b"nscy." not in pickle.dumps(result)

    def stop(intermediate_result):
        if intermediate_result.nit == 3:
            raise StopIteration

    stopped = minimize(fresh(bowl), START, callback=stop)
    assert (stopped.status, stopped.nit) == (99, 3)


def test_a_lucky_draw_does_not_reach_the_target():
    assert not minimize(fresh(bowl), START, options={"ftarget": -0.015}).success
    reached = minimize(fresh(bowl), START, options={"ftarget": 0.1})
    assert reached.success and bowl(reached.x) < 0.1


def test_an_exception_amid_the_samples_keeps_the_work():
    noisy, calls = fresh(bowl), iter(range(150))
    with pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: noisy(x) + 0 / (next(calls) - 149), START)
    assert bowl(caught.value.partial_result.x) < 0.01


def test_the_option_noise():
    def ripples(x):  # smooth, so that no test takes it for noise
        return bowl(x) + 0.05 * np.sin(300 * x).sum()

    assert minimize(ripples, START).method == "qn-bundle"
    for jac in None, "auto":
        assert bowl(minimize(ripples, START, jac=jac, options={"noise": 0.05}).x) < 0.1
    assert minimize(rounded(bowl), START, options={"noise": 0}).method == "qn-bundle"
    with pytest.warns(OptimizeWarning, match="noise is ignored"):
        assert minimize(bowl, START, jac=lambda x: 2 * (x - CENTRE), options={"noise": 1}).success
    for bad in -1, "much", [1, 2]:
        with pytest.raises((ValueError, TypeError), match="noise"):
            minimize(bowl, START, options={"noise": bad})


@pytest.mark.parametrize("name", ["cb2", "maxq", "rosen_suzuki", "shor", "rosenbrock"])
def test_a_clean_function_pays_a_few_calls(name):
    problem = problems.get(name)
    told = minimize(problem.fun, problem.x0, options={"noise": 0})
    result = minimize(problem.fun, problem.x0)
    assert result.success and result.x.tolist() == told.x.tolist()
    assert result.nfev <= told.nfev + 12


@pytest.mark.parametrize("seed", range(5))
def test_the_looks_do_not_disturb_a_clean_solve(seed):
    load = np.random.default_rng(seed).normal(0, 1, 8)
    store = {"type": "ineq", "fun": lambda x: 0.5 - np.abs(np.cumsum(x))}

    def bill(x):  # flat in some variables at the start
        return 1 + np.arange(1, 9) @ np.maximum(load + x, 0)

    def misses(x):
        return np.exp(x[:4]) - np.abs(load[:4])

    for solve, f, n in (minimize, bill, 8), (minimize_residuals, misses, 4):
        told = solve(f, np.zeros(n), constraints=store, options={"noise": 0})
        assert solve(f, np.zeros(n), constraints=store).x.tolist() == told.x.tolist()


T = np.linspace(0, 4, 40)
Y = 3 * np.exp(-0.7 * T) + 0.05 * np.random.default_rng(1).normal(size=40)


def misfit(p):
    return Y - p[0] * np.exp(-p[1] * T)


@pytest.mark.parametrize("loss", ["l2", "l1", "linf", "huber"])
@pytest.mark.parametrize("spoil", [fresh, rounded])
@pytest.mark.parametrize("size", [1e-3, 1e-2])
def test_noisy_residuals(loss, spoil, size):
    result = minimize_residuals(spoil(misfit, size), [1, 1], loss=loss)
    clean = minimize_residuals(misfit, [1, 1], loss=loss)
    true = minimize_residuals(misfit, result.x, loss=loss, options={"maxiter": 0}).fun
    noise = size * {"l1": len(T) ** 0.5, "linf": 1}.get(loss, np.linalg.norm(clean.residuals))
    assert true < clean.fun + 2 * noise
    assert result.status == 9
    assert result.residuals == pytest.approx(misfit(result.x), abs=2 * size)


def test_noisy_residuals_all_at_once():
    def many(points):
        return np.transpose([misfit(p).round(2) for p in points.T])

    result = minimize_residuals(many, [1, 1], options={"vectorized": True})
    assert result.x.tolist() == minimize_residuals(lambda p: misfit(p).round(2), [1, 1]).x.tolist()


@pytest.mark.parametrize("spoil", [fresh, rounded])
def test_a_noisy_model_gets_its_error_bars_and_a_warning(spoil):
    curve = spoil(lambda p: Y - misfit(p), 3e-3)
    with pytest.warns(OptimizeWarning, match="noise in fun"):
        fit, covariance = curve_fit(lambda t, *p: curve(np.array(p)), T, Y, [1, 1])
    clean, errors = curve_fit(lambda t, *p: Y - misfit(p), T, Y, [1, 1])
    assert fit == pytest.approx(clean, rel=0.01)
    assert covariance == pytest.approx(errors, rel=0.3)
