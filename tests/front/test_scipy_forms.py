"""Forms that SciPy takes, and words that must not mislead someone who comes from it."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from cases import START, cone
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

from nscy import minimize


def test_scipys_method_is_named_in_the_result():
    result = minimize(cone, START, method="slsqp")
    assert result.method == "scipy:slsqp"
    assert np.array_equal(result.x, optimize.minimize(cone, START, method="slsqp").x)


def test_a_process_is_told_once_and_not_by_a_warning(tmp_path):
    code = "import nscy\nfor m in 'SLSQP', 'BFGS': nscy.minimize(lambda x: x @ x, [1], method=m)"
    command = [sys.executable, "-W", "error", "-c", code]
    said = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path).stderr
    assert said.count("Leave out `method`") == 1 and "SLSQP" in said


def test_a_fractional_limit_is_rounded_down():
    assert minimize(cone, START, options={"maxiter": 10 / 3}).nit == 3
    assert minimize(cone, START, options={"maxfun": 50 / 3}).nfev == 16


def test_an_empty_dict_is_no_constraint():
    assert np.array_equal(minimize(cone, START, constraints={}).x, minimize(cone, START).x)


def test_keep_feasible_is_taken_on_an_equality():
    free = minimize(cone, START, constraints=NonlinearConstraint(np.sum, 1, 1, keep_feasible=True))
    kept = minimize(cone, START, constraints=LinearConstraint(np.ones(3), 1, 1, keep_feasible=True))
    assert free.success and kept.success and kept.fun == pytest.approx(free.fun)
    assert np.isfinite(free.multipliers).all() and np.isnan(kept.multipliers).all()


def test_hess_inv_with_bounds_is_an_array_and_answers_to_scipys_operator():
    result = minimize(cone, START, bounds=[(-9, 9)] * 3)
    matrix = result.hess_inv.todense()
    assert type(matrix) is type(result.hess_inv @ START) is np.ndarray
    assert np.array_equal(result.hess_inv.matvec(START), matrix @ START)
    assert result.hess_inv[0, 1] == matrix[0, 1]
    assert b"nscy" not in pickle.dumps(result)


def test_messages_point_the_right_way():
    with pytest.raises(ValueError, match=r"write -np\.inf or np\.inf"):
        minimize(cone, START, constraints=LinearConstraint(np.ones(3), None, 3))
    with pytest.raises(ValueError, match=r"jac of constraint 0.*lambda x: A"):
        minimize(cone, START, constraints={"type": "eq", "fun": np.sum, "jac": np.ones(3)})
    with pytest.warns(OptimizeWarning, match="did you mean feasibility_tolerance"):
        minimize(cone, START, options={"catol": 1e-3})
