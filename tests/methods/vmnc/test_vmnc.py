import numpy as np
import pytest
import vmnc_reference as paper
from hypothesis import given
from hypothesis import strategies as st
from oracles import Recorded, oracle_and_settings

from nscy import minimize, problems
from nscy._methods.papers import Outcome
from nscy._testing.compiled import AggregateCut, DenseMetric, NullStepSearch, StepModel

seeds = st.integers(0, 2**32)


def vmnc(fun, x0, **options):
    return minimize(fun, x0, jac=True, method="vmnc", options=options)


@given(seeds, st.booleans(), st.sampled_from([0.05, 1, 2]), st.sampled_from([1e-60, 1, 1e60]))
def test_first_step_minimizes_the_model(seed, after_null, longest, unit):
    rng = np.random.default_rng(seed)
    gradients, d = unit * rng.standard_normal((9, 3)), rng.standard_normal(3)
    errors, distances = unit * rng.standard_normal(9) ** 3, rng.random(9)
    cuts = zip(np.zeros((9, 3)), gradients, errors, distances, strict=True)
    slope = -unit * rng.exponential()
    step, crossing = StepModel(3, 6, 0.1 * unit, 1.5).propose(cuts, d, slope, after_null, longest)
    betas = np.maximum(abs(errors), 0.1 * unit * distances**1.5)
    model = slope, gradients[-6:] @ d, betas[-6:], after_null
    assert step == pytest.approx(paper.first_step(*model, longest))
    assert crossing == pytest.approx(paper.first_crossing(*model))


@given(seeds)
def test_aggregation_minimizes_over_three_gradients(seed):
    rng = np.random.default_rng(seed)
    root, (g, *trials), betas = (
        rng.standard_normal((4, 4)),
        rng.standard_normal((5, 4)),
        rng.random(4),
    )
    H, tilde, alpha = root @ root.T + np.eye(4), g, 0
    for trial, beta in zip(trials, betas, strict=True):
        G, costs = np.array([g, trial, tilde]), np.array([0, beta, alpha])
        z = paper.multipliers(G @ H @ G.T, costs)
        tilde, alpha = z @ G, z @ costs
    cut = AggregateCut(DenseMetric(4, H), StepModel(4, 1, 0, 2))
    gradient, locality = cut.after_null_steps(g, zip(trials, betas, strict=True))
    assert [*gradient, locality] == pytest.approx([*tilde, alpha], abs=1e-9)


def test_line_search_takes_the_papers_trials():
    rng, seen = np.random.default_rng(0), set()
    problem = problems.get("shor")
    fun = Recorded(problem.fun_and_jac)
    oracle, settings = oracle_and_settings("vmnc", fun, problem.x0)
    for x in problem.x0 + rng.standard_normal((100, 5)):
        gamma, (f, g) = 10 ** rng.uniform(0, 3), problem.fun_and_jac(x)
        search = NullStepSearch(oracle, StepModel(5, 1, gamma, 2), settings)
        arguments = x, f, -g, -g @ g, g @ g, 10 ** rng.uniform(-2.5, 0)
        theirs, fun.points = Recorded(problem.fun_and_jac), []
        descent, step, beta, *_ = paper.line_search(theirs, *arguments, gamma)
        outcome = Outcome.DESCENT if descent else Outcome.NULL_POINT
        assert search.find(*arguments) == pytest.approx((outcome, step, beta))
        np.testing.assert_allclose(fun.points, theirs.points, atol=1e-12)
        seen.add((descent, len(fun.points) > 1))
    assert len(seen) == 4


def test_a_first_step_too_short_for_13_still_descends():
    fun = Recorded(lambda x: (x[0], np.ones(1)))
    oracle, settings = oracle_and_settings("vmnc", fun, np.zeros(1))
    search, fun.points = NullStepSearch(oracle, StepModel(1, 1, 0, 2), settings), []
    short = settings["short_step"] / 2
    assert search.find(np.zeros(1), 0, -np.ones(1), -1, 1, short) == (Outcome.DESCENT, short, 0)
    assert len(fun.points) == 1


@pytest.mark.parametrize(
    ("name", "B", "gamma", "constants", "branches"),
    [
        ("rosenbrock", 1, 1, {}, {"bfgs", "scaling"}),
        ("lq", 1, 2, {}, {"extrapolation", "sr1"}),
        ("wong1", 1, 1e-9, {}, {"bfgs", "sr1"}),
        ("cb2", 1, 2, {"D": 0.5}, {"shrink"}),
        ("wolfe", 1, 2, {"rho": 1e-2}, {"correction", "(8) held", "(8) failed"}),
    ],
)
def test_whole_run_follows_the_dense_statement(name, B, gamma, constants, branches):
    problem = problems.get(name)
    ours, theirs = Recorded(problem.fun_and_jac), Recorded(problem.fun_and_jac)
    H, ran = paper.vmnc(theirs, problem.x0, B, gamma, 2, **constants)
    result = vmnc(
        ours,
        problem.x0,
        max_distance=B,
        locality_weight=gamma,
        max_small_changes=2,
        correction=constants.get("rho"),
        max_direction_norm=constants.get("D"),
        check_tolerance=np.inf,
        maxfun=len(theirs.points),  # leaves none for the checks that follow any method
    )
    assert result.success and ran >= branches
    np.testing.assert_allclose(ours.points, theirs.points, atol=1e-6)
    np.testing.assert_allclose(result.hess_inv, H, atol=1e-4 * abs(H).max())


@pytest.mark.parametrize(
    ("name", "B", "gamma", "calls", "value"),
    [
        ("rosenbrock", 1, 1, 33, pytest.approx(0.320e-7, rel=2e-3)),
        ("crescent", 1e3, 2, 15, pytest.approx(0.949e-10, rel=2e-3)),
        ("dem", 1e3, 1, 20, pytest.approx(-2.9999997, abs=5e-8)),
        ("lq", 1, 2, 10, pytest.approx(-1.4142133, abs=5e-8)),
        ("wong1", 1, 1e-9, 47, pytest.approx(680.63011, abs=5e-6)),
    ],
)
def test_rows_of_table_2_to_the_last_digit(name, B, gamma, calls, value):
    problem = problems.get(name)
    options = {"max_small_changes": 2, "check_tolerance": np.inf}
    options |= {"max_distance": B, "locality_weight": gamma}
    result = vmnc(problem.fun_and_jac, problem.x0, maxfun=calls, **options)
    assert result.success and result.fun == value
    assert not vmnc(problem.fun_and_jac, problem.x0, maxfun=calls - 1, **options).success


def test_defaults_come_near_on_most_classic_problems():
    near = 0
    for problem in map(problems.get, problems.names("classic")):
        result = vmnc(problem.fun_and_jac, problem.x0)
        near += result.fun - problem.fstar <= 1e-4 * max(1, abs(problem.fstar))
    assert near >= 24


@pytest.mark.parametrize("unit", [1e-12, 1e-8, 1e-5])
def test_small_units_do_not_pass_for_convergence(unit):
    def tiny(x):
        return unit * abs(x - [3, -2]).sum(), unit * np.sign(x - [3, -2])

    result = vmnc(tiny, [0.0, 0.0])
    assert not result.success or result.fun < 5e-4 * unit


def test_the_check_carries_on_from_a_collapsed_metric():
    problem = problems.get("cb3")
    options = {"hess_inv0": 1e-13, "correction": 1e-20, "max_small_changes": 2}
    fun, x0 = problem.fun_and_jac, problem.x0
    unchecked = vmnc(fun, x0, check_tolerance=np.inf, change_tolerance=1.0, **options)
    assert unchecked.success and unchecked.fun > 19
    assert unchecked.certificate.norm > 30
    assert vmnc(fun, x0, change_tolerance=1.0, **options).fun < 19


def test_smooth_minima_are_successes():
    for x0 in np.random.default_rng(0).standard_normal((20, 2)):
        result = vmnc(problems.get("rosenbrock").fun_and_jac, x0)
        assert result.success and result.fun < 1e-5


def test_overflowing_cuts_do_not_repeat_forever():
    problem = problems.get("test29_24")
    assert vmnc(problem.fun_and_jac, problem.x0, maxfun=10_000).nfev < 10_000
    for shift in 1e-14 * np.random.default_rng(0).normal(size=(100, 50)):
        assert vmnc(problem.fun_and_jac, problem.x0 * (1 + shift), maxfun=10_000).nfev < 10_000


def test_fractions_out_of_order_are_refused():
    with pytest.raises(ValueError, match="descent_fraction < bracket_fraction"):
        vmnc(lambda x: (x @ x, 2 * x), [1.0], descent_fraction=0.1)


@pytest.mark.parametrize("wild", [1e150, 1e30, 1e10])
def test_wild_gradients_among_true_ones_give_no_false_success(wild):
    problem, rng = problems.get("rosen_suzuki"), np.random.default_rng(0)

    def unreliable(x):
        f, g = problem.fun_and_jac(x)
        return f, np.full(4, wild) if x.any() and rng.random() < 0.2 else g

    results = [minimize(unreliable, problem.x0, jac=True, method="vmnc") for _ in range(30)]
    values = [result.fun for result in results if result.success]
    assert len(values) >= 20 and max(values) < problem.fstar + 0.05
