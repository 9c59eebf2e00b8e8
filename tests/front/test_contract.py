"""What a caller of scipy.optimize.minimize relies on, for every method."""

import inspect
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import START, Recorder, cone, cone_and_slope, cone_slope, every_method
from scipy import optimize
from scipy.optimize import OptimizeResult, rosen, rosen_der

import nscy
from nscy import minimize
from nscy._methods.catalog import CATALOG


def valley(method, callback=None, **options):
    start = [-1.2, 1, 0.5]
    return minimize(rosen, start, method=method, jac=rosen_der, callback=callback, options=options)


def test_the_signature_is_scipys():
    ours, theirs = (inspect.signature(f).parameters for f in (minimize, optimize.minimize))
    assert [(p.name, p.default) for p in ours.values()] == [
        (p.name, p.default) for p in theirs.values()
    ]


def test_other_methods_go_to_scipy():
    theirs = optimize.minimize(rosen, START, method="Powell", tol=1e-3)
    assert np.array_equal(minimize(rosen, START, method="powell", tol=1e-3).x, theirs.x)
    assert minimize(rosen, START, method=lambda *_, tol, **__: tol, tol=0.5) == 0.5


@every_method
@pytest.mark.parametrize(("fun", "jac"), [(cone, cone_slope), (cone_and_slope, True)])
def test_scipys_door_gives_the_same_result(method, fun, jac):
    function = pickle.loads(pickle.dumps(getattr(nscy, method.replace("-", "_"))))
    ours = minimize(fun, START, jac=jac, method=method.upper())
    for door in (optimize.minimize, minimize):
        other = door(fun, START, jac=jac, method=function)
        assert np.array_equal(ours.x, other.x)
        assert (ours.nfev, ours.njev, ours.message) == (other.nfev, other.njev, other.message)
    assert ours.fun < 1e-2


@every_method
def test_the_result_is_plain_and_consistent(method):
    fun, jac = Recorder(cone), Recorder(cone_slope)
    result = minimize(fun, START, jac=jac, method=method)
    assert type(result) is OptimizeResult and result.method in CATALOG
    assert type(result.success) is bool and type(result.status) is int
    assert result.success == (result.status == 0)
    assert (result.nfev, result.njev) == (len(fun.points), len(jac.points))
    assert result.fun == cone(result.x) and np.array_equal(result.jac, cone_slope(result.x))
    assert result.message[:20] in repr(result)
    assert b"nscy._" not in pickle.dumps(result)


@every_method
def test_the_docstring_lists_every_option(method):
    text = getattr(nscy, method.replace("-", "_")).__doc__
    assert all(f"\n{name} : " in text for name in CATALOG[method].by_name)


@every_method
def test_every_default_is_within_its_own_range(method):
    spec = CATALOG[method]
    stated = minimize(cone, START, jac=cone_slope, method=method, options=spec.defaults)
    assert np.array_equal(stated.x, minimize(cone, START, jac=cone_slope, method=method).x)
    assert set(spec.aliases.values()) <= set(spec.by_name)


@every_method
@pytest.mark.parametrize("jac", [cone_slope, None])
@pytest.mark.parametrize("cap", [1, 2, 5, 9, 30])
def test_maxfun_is_never_passed(method, jac, cap):
    fun = Recorder(cone)
    result = minimize(fun, START, jac=jac, method=method, options={"maxfun": cap})
    assert result.nfev == len(fun.points) <= cap and result.njev <= cap
    assert result.fun == cone(result.x) <= cone(START)
    assert result.status == 4 or (jac and cap > 5)


@every_method
@pytest.mark.parametrize("count", [0, 1, 6])
def test_maxiter_counts_callbacks_and_iterates(method, count):
    seen = []
    result = valley(method, seen.append, maxiter=count, return_all=True)
    assert (result.status, result.nit, len(seen)) == (1, count, count)
    assert np.array_equal(result.allvecs, [[-1.2, 1, 0.5], *seen])
    assert len({id(x) for x in seen}) == count


@every_method
def test_stop_iteration_ends_like_an_iteration_limit(method):
    def third(*, intermediate_result):
        assert intermediate_result.fun == rosen(intermediate_result.x)
        if intermediate_result.nit == 3:
            raise StopIteration

    stopped, limited = valley(method, third), valley(method, maxiter=3)
    assert (stopped.status, stopped.success, stopped.nit) == (99, False, 3)
    assert np.array_equal(stopped.x, limited.x) and stopped.nfev == limited.nfev


@every_method
def test_ftarget_stops_at_the_first_point_below_it(method):
    result = valley(method, ftarget=5.0)
    assert result.success and 1e-3 < result.fun <= 5 and "target" in result.message


def test_maxtime_is_checked_before_each_call():
    def slow(x):
        time.sleep(0.01)
        return rosen(x)

    result = minimize(slow, np.zeros(50), options={"maxtime": 0.03})
    assert result.status == 5 and result.nfev <= 4 and result.fun == rosen(result.x)


@every_method
def test_user_code_cannot_harm_the_solve(method):
    shared, start = np.empty(3), START.copy()

    def careless(x):
        f, shared[:] = cone_and_slope(x)
        x.fill(np.nan)
        return f, shared

    result = minimize(careless, start, jac=True, method=method, callback=lambda x: x.fill(0))
    assert np.array_equal(result.x, minimize(cone_and_slope, START, jac=True, method=method).x)
    assert np.array_equal(start, START)


@every_method
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, StopIteration])
def test_exceptions_reach_the_caller(method, error):
    def fragile(x):
        if len(fun.points) == 4:
            raise error
        return cone(x)

    fun = Recorder(fragile)
    with pytest.raises(error):
        minimize(fun, START, jac=cone_slope, method=method)


@every_method
def test_solves_in_threads_and_inside_each_other_do_not_interfere(method):
    alone = valley(method, maxiter=30).x
    with ThreadPoolExecutor(3) as pool:
        assert all(
            np.array_equal(x, alone)
            for x in pool.map(lambda _: valley(method, maxiter=30).x, range(6))
        )
    assert np.array_equal(valley(method, lambda x: valley(method, maxfun=3), maxiter=30).x, alone)


@every_method
@pytest.mark.filterwarnings("ignore:.*hess_inv0 is not used")
def test_a_results_hess_inv_is_accepted_back(method):
    first = minimize(cone, START, jac=cone_slope, method=method)
    options = {"hess_inv0": first.get("hess_inv")}
    again = minimize(cone, first.x, jac=cone_slope, method=method, options=options)
    assert again.fun <= first.fun


@every_method
def test_workers_change_nothing(method):
    for jac in (cone_slope, None):
        plain = minimize(cone, START, jac=jac, method=method, options={"maxiter": 8})
        mapped = minimize(
            cone, START, jac=jac, method=method, options={"maxiter": 8, "workers": map}
        )
        assert np.array_equal(plain.x, mapped.x) and plain.nfev == mapped.nfev


@every_method
@pytest.mark.parametrize(
    ("kind", "limits"),
    [
        ("bounds", {"bounds": [(0, None)] * 3}),
        ("linear constraints", {"constraints": optimize.LinearConstraint([1, 0, 0], 0)}),
        ("nonlinear constraints", {"constraints": {"type": "ineq", "fun": lambda x: x[0]}}),
    ],
)
def test_constraints_are_met_or_refused(method, kind, limits):
    if kind in CATALOG[method].constraints:
        result = minimize(cone, START, jac=cone_slope, method=method, **limits)
        assert result.maxcv <= 1e-8 and result.fun == pytest.approx(1.125, abs=1e-3)
    else:
        with pytest.raises(ValueError, match=f"does not take {kind}; use .*'auto'"):
            minimize(cone, START, jac=cone_slope, method=method, **limits)


@every_method
def test_a_dense_method_refuses_a_huge_problem_before_any_call(method):
    fun = Recorder(lambda x: (x @ x, 2 * x))
    arguments = {"jac": True, "method": method, "options": {"maxiter": 1}}
    if method in ("auto", "lm-bundle"):
        assert minimize(fun, np.ones(50_000), **arguments).method == "lm-bundle"
        return
    with pytest.raises(MemoryError, match=r"memory_limit.*lm-bundle"):
        minimize(fun, np.ones(50_000), **arguments)
    assert not fun.points
