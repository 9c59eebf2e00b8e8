"""What vmnc, arc-bfgs and robust-bfgs owe their caller on any function and any exit."""

import numpy as np
import pytest

from nscy import minimize, problems

pytestmark = pytest.mark.parametrize("method", ["vmnc", "arc-bfgs", "robust-bfgs"])


@pytest.mark.parametrize("name", ["cb2", "shor", "maxl"])
def test_certificate_bounds_a_convex_function_on_every_exit(method, name):
    problem, rng = problems.get(name), np.random.default_rng(0)
    solution = minimize(problem.fun_and_jac, problem.x0, jac=True, method="vmnc").x
    limits = [{limit: k} for limit in ("maxfun", "maxiter") for k in range(1, 40, 3)]
    for options in [*limits, {}]:
        result = minimize(problem.fun_and_jac, problem.x0, jac=True, method=method, options=options)
        proof = result.certificate
        downhill = result.x - np.outer([1e-6, 1e-3, 1], result.jac)
        for y in [solution, *downhill, *(result.x + 0.01 * rng.standard_normal((3, problem.n)))]:
            bound = result.fun - proof.error - proof.norm * np.linalg.norm(y - result.x)
            assert problem.fun(y) >= bound - 1e-12 * (1 + abs(bound))


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e300, 1e150])
@pytest.mark.parametrize("part", ["value", "gradient"])
@pytest.mark.parametrize("share", [0.2, 1])
def test_wild_answers_end_in_a_consistent_result(method, wild, part, share):
    problem, rng = problems.get("rosen_suzuki"), np.random.default_rng(0)

    def unreliable(x):
        f, g = problem.fun_and_jac(x)
        if x.any() and rng.random() < share:
            return (wild, g) if part == "value" else (f, np.full(4, wild))
        return f, g

    result = minimize(unreliable, problem.x0, jac=True, method=method)
    assert result.nfev < 50_000
    assert result.fun == problem.fun(result.x) <= problem.fun(problem.x0)
    assert not result.success or result.fun < problem.fstar + 0.05


@pytest.mark.parametrize("unit", [1e-3, 1e8, 1e250])
@pytest.mark.parametrize("length", [1e-8, 1e3])
def test_odd_units_never_give_a_false_success(method, unit, length):
    problem = problems.get("cb3")

    def rescaled(x):
        f, g = problem.fun_and_jac(x / length)
        with np.errstate(over="ignore"):
            return unit * f, unit / length * g

    options = {"tol": 1e-9, "maxiter": 50} if "bfgs" in method else {}
    result = minimize(rescaled, length * problem.x0, jac=True, method=method, options=options)
    assert result.nfev < (2000 if "bfgs" in method else 20_000)
    assert not result.success or result.fun / unit < 2.01


def test_a_stationary_start_is_a_success(method):
    result = minimize(lambda x: (x @ x, 2 * x), [0.0, 0.0], jac=True, method=method)
    assert result.success and result.nit == 0
