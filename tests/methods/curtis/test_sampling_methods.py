"""bfgs-gs, ags, gs and the SVANO methods as wholes."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import dense_papers
import numpy as np
import pytest
from scipy.optimize import OptimizeWarning

from nscy import minimize, problems
from nscy._testing.compiled import Sampler

SAMPLING = [
    ("bfgs-gs", {}),
    ("gs", {}),
    ("ags", {}),
    ("ags", {"metric": "lbfgs"}),
    ("ags", {"metric": "overestimate"}),
    ("svano-gs", {}),
]
STOPPING = [*SAMPLING, ("svano-bundle", {})]
ALL = [*STOPPING, ("svano-bfgs", {})]
CB2 = problems.get("cb2")
# It bends both ways within the sampling radius, so that the planes of a sample set lie below it.
RIPPLES = SimpleNamespace(
    x0=np.arange(1.0, 5),
    fun=lambda x: 3 * abs(x).sum() + 6 * abs(x % 0.1 - 0.05).sum(),
    jac=lambda x: 3 * np.sign(x) + 6 * np.sign(x % 0.1 - 0.05),
    fun_and_jac=lambda x: (RIPPLES.fun(x), RIPPLES.jac(x)),
)


def each(variants):
    names = ["-".join([method, *options.values()]) for method, options in variants]
    return pytest.mark.parametrize(("method", "options"), variants, ids=names)


def run(problem, method, options, x0=None, **more):
    start = problem.x0 if x0 is None else x0
    return minimize(problem.fun, start, jac=problem.jac, method=method, options=options | more)


def assert_follows(reference, name, method, options, iterations, unlike=()):
    """Both draw the same random points, so they must make the same iterates.

    Each reference in `unlike` has a rule changed, and must part from them: so that rule matters.
    """
    problem, kinds, parted = RIPPLES if name == "ripples" else problems.get(name, 4), set(), set()
    for seed in range(3):
        x0 = problem.x0 + 0.3 * np.random.default_rng(seed).standard_normal(4)
        more = {"maxiter": iterations, "return_all": True, "history": True, "rng": seed}
        result = run(problem, method, options | more, x0, tolerance=0)
        for stated in reference, *unlike:
            draw = Sampler(4, np.random.default_rng(seed)).points
            theirs = list(islice(stated(problem, x0, draw), iterations))
            if stated is reference:
                np.testing.assert_allclose(result.allvecs[1:], theirs, atol=1e-6)
            elif not np.allclose(result.allvecs[1:], theirs, atol=1e-4):
                parted.add(stated)
        kinds.update(result.history["kind"])
    assert parted == set(unlike)
    return kinds


@pytest.mark.parametrize("name", ["chained_crescent_2", "chained_lq"])
@pytest.mark.parametrize("power", [1, 2])
def test_bfgs_gs_follows_algorithm_1(name, power):
    options = {
        "squared_norm": power == 2,
        # Looser than the defaults, so that null steps and rebuilds come early.
        "sample_size": 6,
        "step_threshold": 0.1,
        "curvature_trials": 2,
        "null_step_trials": 3,
    }
    kinds = assert_follows(
        lambda *start: dense_papers.bfgs_gs(*start, 6, power, 0.1), name, "bfgs-gs", options, 30
    )
    assert {"serious", "null", "recovery"} <= kinds


@pytest.mark.parametrize("name", ["chained_crescent_2", "active_faces"])
@each(SAMPLING[1:5])
def test_ags_follows_algorithm_2_1(name, method, options):
    new, metric = 8 if method == "gs" else 1, options.get("metric")
    assert_follows(lambda *start: dense_papers.ags(*start, new, metric), name, method, options, 25)


@pytest.mark.parametrize("name", ["chained_crescent_2", "chained_mifflin_2"])
@pytest.mark.parametrize("method", ["svano-bfgs", "svano-bundle", "svano-gs"])
def test_svano_follows_its_framework(name, method):
    options = {"downshift": 0.1} if method == "svano-bundle" else {}
    assert_follows(
        lambda *start: dense_papers.svano(*start, method, 0.1), name, method, options, 20
    )


def test_bfgs_gs_distrusts_a_metric_that_fails_2_6b():
    options = {"sample_size": 6, "curvature_trials": 2, "null_step_trials": 3}
    stated = partial(dense_papers.bfgs_gs, size=6, power=2, step_threshold=1e-4)
    options |= {"curvature_threshold": 1.7}
    unlike = [partial(stated, xi=0)]
    assert_follows(partial(stated, xi=1.7), "chained_lq", "bfgs-gs", options, 20, unlike)


def test_bfgs_gs_neither_shrinks_nor_stops_while_2_6b_fails():
    loose = {"stationarity_factor": 1e9, "maxiter": 1}
    assert run(CB2, "bfgs-gs", loose).radius == 0.05
    assert run(CB2, "bfgs-gs", loose, tolerance=1e9).success
    distrusted = run(CB2, "bfgs-gs", loose, tolerance=1e9, curvature_threshold=1e6)
    assert not distrusted.success and distrusted.radius == 0.1


def test_ags_stretches_its_metric_by_17_to_19():
    stated = partial(dense_papers.ags, new=1, metric="overestimate")
    options = {"metric": "overestimate", "greatest_stretch": 2}
    unlike = [partial(stated, rho=0.5), partial(stated, rho=np.inf)]  # no update, and no (19)
    assert_follows(partial(stated, rho=2), "ripples", "ags", options, 12, unlike)


@pytest.mark.parametrize("method", ["svano-bfgs", "svano-bundle", "svano-gs"])
def test_svano_asks_for_the_decrease_4_1(method):
    stated = partial(dense_papers.svano, method=method, downshift=0.1, alpha=0.9, inner=3)
    options = {"armijo": 0.9}
    options |= {"downshift": 0.1, "inner_iterations": 3} if method == "svano-bundle" else {}
    unlike = [partial(stated, alpha=0)]
    if method != "svano-bundle":  # whose steps are whole, so that their power is of no account
        unlike.append(partial(stated, power=1))
    assert_follows(stated, "chained_crescent_2", method, options, 20, unlike)


def test_svano_bfgs_outlives_a_failed_search_only_where_the_gradient_is_small():
    def at_a_kink(slope):
        def fun(x):
            return slope * abs(x[0] - 1), [slope if x[0] >= 1 else -slope]

        return minimize(fun, [1.0], jac=True, method="svano-bfgs")

    steep, gentle, flat = map(at_a_kink, (1, 0.03, 1e-5))
    assert (steep.status, steep.radius) == (2, 0.1) and (gentle.status, gentle.radius) == (2, 0.025)
    assert flat.success


@each(STOPPING)
@pytest.mark.parametrize("name", ["cb2", "lq", "crescent", "dem"])
def test_stops_at_the_minimum(method, options, name):
    problem = problems.get(name)
    result = run(problem, method, options)
    assert result.success and result.fun == pytest.approx(problem.fstar, abs=2e-4)


def test_svano_bfgs_stalls_on_a_kink_and_stops_on_a_smooth_minimum():
    assert run(CB2, "svano-bfgs", {}).status == 2
    result = run(problems.get("maxq", 5), "svano-bfgs", {})
    assert result.success and result.fun < 1e-6


@each(ALL)
@pytest.mark.parametrize("name", ["cb2", "shor"])
def test_the_certificate_bounds_a_convex_function_on_every_exit(method, options, name):
    problem, rng = problems.get(name), np.random.default_rng(0)
    best = minimize(problem.fun_and_jac, problem.x0, jac=True).x
    limits = [{"maxfun": k} for k in range(1, 200, 9)] + [{"maxiter": k} for k in (0, 1, 30, 500)]
    for limit in limits:
        result = run(problem, method, options | limit)
        proof = result.certificate
        for y in (best, *(result.x + rng.standard_normal((3, problem.n)) * 1e-3)):
            floor = result.fun - proof.error - proof.norm * np.linalg.norm(y - result.x)
            assert problem.fun(y) >= floor - 1e-12


def test_bfgs_gs_shows_an_early_stop_in_its_certificate():
    result = run(problems.get("active_faces"), "bfgs-gs", {})
    assert result.fun > 3 and result.certificate.norm > 0.1


@each(SAMPLING)
@pytest.mark.parametrize("joint", [False, True])
def test_workers_take_the_samples_and_change_nothing(method, options, joint):
    problem, mapped = problems.get("crescent"), []

    def through_pool(function, points):
        mapped.append(function)
        return pool.map(function, points)

    def solve(**more):
        fun, jac = (problem.fun_and_jac, True) if joint else (problem.fun, problem.jac)
        settings = options | more | {"tolerance": 1e-9, "maxiter": 150}
        return minimize(fun, problem.x0, jac=jac, method=method, options=settings)

    with ThreadPoolExecutor(2) as pool:
        serial, parallel = solve(), solve(workers=through_pool)
    assert mapped and np.array_equal(serial.x, parallel.x)
    assert (serial.nfev, serial.njev) == (parallel.nfev, parallel.njev)


@pytest.mark.parametrize("metric", ["none", "lbfgs", "overestimate"])
def test_only_overestimation_takes_values_at_the_samples(metric):
    result = run(CB2, "ags", {"metric": metric}, new_samples=4, maxiter=1, stationarity_factor=1e9)
    assert (result.nfev, result.njev) == (5 if metric == "overestimate" else 1, 5)


@each(SAMPLING)
def test_rng_decides_the_samples(method, options):
    def calls(rng):
        def jac(x):
            points.append(x)
            return CB2.jac(x)

        points, settings = [], options | {"rng": rng, "tolerance": 1e-9, "maxiter": 150}
        settings |= {"step_threshold": 0.4} if method == "bfgs-gs" else {}
        minimize(CB2.fun, CB2.x0, jac=jac, method=method, options=settings)
        return points

    first, again, other = map(calls, (1, np.random.default_rng(1), 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@each(SAMPLING)
def test_iterates_keep_off_the_kinks_that_the_user_knows(method, options):
    def solve(**more):
        settings = options | more | {"return_all": True, "maxiter": 12, "rng": 3}
        settings |= {"radius": 1} if method == "svano-gs" else {}
        result = minimize(
            lambda x: (abs(x[0]), np.sign(x)), [1.0], jac=True, method=method, options=settings
        )
        return np.ravel(result.allvecs)

    assert 0 in solve()
    iterates = solve(is_differentiable=lambda x: x[0] != 0)
    assert 0 not in iterates and abs(iterates[-1]) < 0.1


@each(ALL)
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
def test_ends_without_success_where_only_the_start_is_usable(method, options, bad):
    def island(x):
        return (3.0, np.ones(2)) if (x == 1).all() else (bad, np.full(2, bad))

    result = minimize(island, [1.0, 1], jac=True, method=method, options=options)
    assert not result.success and result.fun == 3 and result.nfev < 20_000
    assert result.certificate.norm == pytest.approx(2**0.5)


@each(ALL)
@pytest.mark.parametrize("scale", [1e20, 1e150, 1e300])
def test_huge_functions_end_truthfully(method, options, scale):
    def fun(x):
        with np.errstate(over="ignore", invalid="ignore"):
            return tuple(scale * part for part in CB2.fun_and_jac(x))

    result = minimize(fun, CB2.x0, jac=True, method=method, options=options | {"maxiter": 30})
    assert np.isfinite(result.x).all() and result.fun == fun(result.x)[0]
    assert not result.success or result.fun / scale < CB2.fstar + 1e-3


@each(ALL)
def test_a_wrong_gradient_is_not_success(method, options):
    result = minimize(CB2.fun, CB2.x0, jac=lambda x: -CB2.jac(x), method=method, options=options)
    assert not result.success


@pytest.mark.parametrize("method", ["bfgs-gs", "svano-bfgs", "svano-bundle", "svano-gs"])
def test_hess_inv0_gives_the_first_direction(method):
    w = np.array([[2.0, 1], [1, 3]]) * 1e-3
    step = run(CB2, method, {}, hess_inv0=w, maxiter=1).x - CB2.x0
    direction = -w @ CB2.jac(CB2.x0)
    assert step / np.linalg.norm(step) == pytest.approx(direction / np.linalg.norm(direction))


def test_ags_says_that_it_has_no_use_for_hess_inv0():
    with pytest.warns(OptimizeWarning, match="hess_inv0"):
        run(CB2, "ags", {}, hess_inv0=2, maxiter=1)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("bfgs-gs", {"armijo": 0.95}),
        ("bfgs-gs", {"first_step": 2}),
        ("bfgs-gs", {"is_differentiable": True}),
        ("ags", {"first_scale": 1e4}),
        ("ags", {"metric": "bfgs"}),
        ("gs", {"sample_size": 0}),
        ("svano-gs", {"greatest_curvature": 0.5}),
    ],
)
def test_bad_options_are_named(method, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        run(CB2, method, options)


def test_the_reproduction_command_prints_its_tables():
    folder = Path(__file__).parents[3] / "reproduce"
    command = [sys.executable, folder, "--quick", "bfgs-gs", "ags", "svano"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert output.count("### ") == 10 and "| 3 of 3 (100.0%) |" in output
