"""Fits whose Jacobian stays sparse, against linear programmes and SciPy."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, brentq, isotonic_regression, linprog, minimize

from nscy import minimize_residuals


def smoother(n):
    """Rows and data of a signal with a penalty on its steps."""
    rng = np.random.default_rng(n)
    steps = sparse.diags_array([-3.0, 3.0], offsets=[0, 1], shape=(n - 1, n))
    signal = np.sin(np.arange(n) / 40) + 0.3 * rng.standard_t(3, n)
    return sparse.vstack([sparse.eye_array(n), steps], format="csr"), np.r_[signal, np.zeros(n - 1)]


def least(a, y, loss, box):
    m, n = a.shape
    if loss in ("l2", "huber"):
        cap = 1 if loss == "huber" else np.inf

        def smooth(x):
            slopes = (a @ x - y).clip(-cap, cap)
            return slopes @ (a @ x - y - slopes / 2), slopes @ a

        return minimize(smooth, np.zeros(n), jac=True, bounds=[box] * n, tol=1e-15).fun
    slack = sparse.csr_array(np.ones((m, 1))) if loss == "linf" else sparse.eye_array(m)
    rows, k = sparse.block_array([[a, -slack], [-a, -slack]]), slack.shape[1]
    costs = np.r_[np.zeros(n), np.ones(k)]
    return linprog(costs, rows, np.r_[y, -y], bounds=[box] * n + [(0, None)] * k).fun


@pytest.mark.parametrize("loss", ["l1", "linf", "l2", "huber"])
@pytest.mark.parametrize(("n", "given"), [(400, "jac"), (1200, "jac"), (1200, "jac_sparsity")])
def test_a_smoother_in_mixed_units_within_bounds(loss, n, given):
    (a, y), units = smoother(n), 10.0 ** np.random.default_rng(0).integers(-3, 4, n)
    scaled = a @ sparse.diags_array(1 / units)
    arguments = {"jac": lambda x: scaled} if given == "jac" else {"jac_sparsity": a}
    box = Bounds(-0.9 * units, 0.9 * units)
    result = minimize_residuals(
        lambda x: scaled @ x - y, np.zeros(n), loss=loss, bounds=box, **arguments
    )
    assert result.success and result.nfev < 500
    assert result.fun == pytest.approx(least(a, y, loss, (-0.9, 0.9)), rel=1e-7)


@pytest.mark.parametrize("jac", [None, "auto"])
def test_a_large_system_takes_no_dense_matrix(jac):
    n = 4000
    band = sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(n, n))

    def broyden(x):
        padded = np.concatenate([[0], x, [0]])
        return (3 - x) * x + 1 - padded[:-2] - 2 * padded[2:]

    tracemalloc.start()
    try:
        result = minimize_residuals(broyden, -np.ones(n), loss="l2", jac=jac, jac_sparsity=band)
        assert tracemalloc.get_traced_memory()[1] < 8 * n * n / 8
    finally:
        tracemalloc.stop()
    assert result.success and np.abs(result.residuals).max() < 1e-11
    assert b"nscy" not in pickle.dumps(result) and (result.hess_inv @ np.ones(n) > 0).all()


def test_many_sparse_rows_from_an_infeasible_start():
    n = 3000
    y = np.linspace(0, 3, n) + np.random.default_rng(0).normal(size=n)
    rising = LinearConstraint(sparse.diags_array([-1.0, 1], offsets=[0, 1], shape=(n - 1, n)), 0)
    eye = sparse.eye_array(n)
    result = minimize_residuals(
        lambda x: x - y, y, loss="l2", jac=lambda x: eye, constraints=rising
    )
    assert result.success and result.maxcv <= 1e-8
    assert result.x == pytest.approx(isotonic_regression(y).x, abs=1e-4)
    assert result.multipliers == pytest.approx(np.cumsum(y - result.x)[:-1], abs=1e-3)


@pytest.mark.parametrize("loss", ["l2", "linf"])
def test_a_ball_from_outside(loss):
    n = 1100
    y, eye = np.random.default_rng(0).normal(size=n), sparse.eye_array(n)
    ball = {"type": "ineq", "fun": lambda x: 100 - x @ x, "jac": lambda x: -2 * x}
    result = minimize_residuals(
        lambda x: x - y, np.ones(n), loss=loss, jac=lambda x: eye, constraints=ball
    )
    widest = brentq(lambda t: np.linalg.norm((abs(y) - t).clip(0)) - 10, 0, 9)
    best = widest if loss == "linf" else (np.linalg.norm(y) - 10) ** 2 / 2
    assert result.success and result.fun == pytest.approx(best)


def test_a_pattern_that_leaves_out_entries_is_named():
    a, y = smoother(1200)
    pattern = sparse.vstack([sparse.eye_array(1200), sparse.eye_array(1199, 1200)])
    result = minimize_residuals(
        lambda x: a @ x - y, np.zeros(1200), loss="l2", jac_sparsity=pattern
    )
    assert result.status == 7
