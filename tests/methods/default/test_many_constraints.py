"""Linear rows in the limited form, large active sets in the dense one, and the choice of form."""

import _thread
import threading
import tracemalloc

import daqp
import numpy as np
import pytest
from cases import Recorder
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog

from nscy import minimize
from nscy._front.constraints import feasible


def least_distance(target, box, rows, weights=1):
    """Of weights . |x - target|, by a linear programme."""
    n, eye = len(target), sparse.eye_array(len(target))
    closed = np.isfinite(np.r_[rows.ub, rows.lb])
    sides = sparse.csr_array(np.vstack([rows.A, -rows.A])[closed])
    matrix = sparse.block_array([[eye, -eye], [-eye, -eye], [sides, None]])
    limits = np.r_[target, -target, np.r_[rows.ub, -rows.lb][closed]]
    return linprog(
        np.r_[np.zeros(n), np.ones(n) * weights], matrix, limits, bounds=[box] * n + [(0, None)] * n
    ).fun


def taxicab(target, weights=1):
    return lambda x: ((weights * np.abs(x - target)).sum(), weights * np.sign(x - target))


def sectors(rng, n, count):
    """A budget, limits on some sectors, and one row twice."""
    rows = np.vstack([np.ones(n), rng.random((count, n)) < 0.3, np.ones(n)])
    shares = rows.mean(axis=1)
    lower = np.where(rng.random(count + 2) < 0.5, shares - 0.02, -np.inf)
    lower[0] = 1
    return LinearConstraint(rows, lower, np.r_[1, shares[1:] + 0.02])


@pytest.mark.parametrize("box", [(0, 0.1), (-np.inf, np.inf)])
@pytest.mark.parametrize("seed", range(6))
def test_the_limited_form_meets_its_rows_at_every_step_and_matches_the_lp(seed, box):
    rng, n = np.random.default_rng(seed), 400 if seed % 2 else 60
    rows, target, steps = sectors(rng, n, 4 * seed), rng.normal(0, 3 / n, n), []
    result = minimize(
        taxicab(target),
        rng.normal(0, 1 / n, n),
        jac=True,
        method="lm-bundle",
        bounds=Bounds(*box),
        constraints=rows,
        callback=steps.append,
    )
    least = least_distance(target, box, rows)
    assert result.success and result.fun == pytest.approx(least, rel=3e-6)
    assert min(np.min(rows.residual(x)) for x in steps) >= -1e-9
    proof = result.certificate
    assert least >= result.fun - proof.error - 10 * proof.norm - 1e-12


@given(st.integers(0, 2**32 - 1))
def test_the_limited_form_has_the_multipliers_of_a_quadratic_programme(seed):
    rng, n = np.random.default_rng(seed), 40
    rows, target = rng.normal(size=(5, n)), 3 * rng.normal(size=n)
    upper, lower = np.r_[np.ones(n), 0, 1, 1, 1, 1], np.r_[-np.ones(n), 0, -1, -1, -1e30, -1e30]
    x, _, _, info = daqp.solve(np.eye(n), -target, rows, upper, lower, np.zeros(n + 5, np.int32))
    result = minimize(
        lambda x: ((x - target) @ (x - target) / 2, x - target),
        np.zeros(n),
        jac=True,
        method="lm-bundle",
        bounds=Bounds(-1, 1),
        constraints=LinearConstraint(rows, lower[n:], upper[n:]),
        tol=1e-10,
    )
    assert result.success
    np.testing.assert_allclose(result.x, x, atol=1e-4)
    np.testing.assert_allclose(
        np.r_[result.bound_multipliers, result.multipliers], -info["lam"], atol=1e-3
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_kept_factor_gives_the_answer_of_the_lp(seed):
    rng, n = np.random.default_rng(seed), 110
    rows, target = LinearConstraint(np.tri(n), -1, 1), 3 * rng.normal(size=n)
    weights = rng.uniform(1, 2, n)
    result = minimize(
        taxicab(target, weights), np.zeros(n), jac=True, bounds=Bounds(-1, 1), constraints=rows
    )
    active = np.count_nonzero(np.r_[result.multipliers, result.bound_multipliers])
    assert result.success and active > 64
    assert result.fun == pytest.approx(least_distance(target, (-1, 1), rows, weights), rel=1e-7)


def test_a_budget_over_many_variables_takes_little_memory_from_any_start():
    n = 20_000
    target = np.random.default_rng(0).normal(0, 1 / n, n)
    budget = LinearConstraint(sparse.csr_array(np.ones((1, n))), 1, 1)
    tracemalloc.start()
    try:
        result = minimize(
            taxicab(target), 9 * target, jac=True, bounds=Bounds(0, 1), constraints=budget
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.success and result.method == "lm-bundle" and peak < 100 * 8 * n
    assert result.fun == pytest.approx(1 - target.sum(), rel=1e-6)


def test_rows_that_cannot_fit_are_refused_before_they_are_made_dense():
    fun, rows = (
        Recorder(taxicab(0)),
        LinearConstraint(sparse.eye_array(1500, 20_000, format="csr"), 0, 2),
    )
    tracemalloc.start()
    try:
        with pytest.raises(MemoryError, match="memory_limit"):
            minimize(fun, np.ones(20_000), jac=True, constraints=rows)
        assert tracemalloc.get_traced_memory()[1] < 1e6 and not fun.points
    finally:
        tracemalloc.stop()


def differences_of_pairs(rng, count, n):
    """Rows x[i] - x[j], as COO. Where i is j, two duplicate entries cancel."""
    rows, columns = np.repeat(np.arange(count), 2), rng.integers(n, size=2 * count)
    return sparse.coo_array((np.tile([1, -1], count), (rows, columns)), (count, n))


@pytest.mark.parametrize("form", [sparse.coo_array, sparse.csc_matrix, sparse.lil_array, "dense"])
@pytest.mark.parametrize("seed", range(4))
def test_sparse_rows_give_the_answer_of_the_lp_from_outside_and_in_any_units(seed, form):
    rng, n, count = np.random.default_rng(seed), 30, 500
    matrix, target = differences_of_pairs(rng, count, n), 3 * rng.normal(size=n)
    lower, upper = -rng.uniform(0.1, 2, count), rng.uniform(0.1, 2, count)
    least = least_distance(target, (-2, 2), LinearConstraint(matrix.toarray(), lower, upper))
    units = 10 ** rng.uniform(-8, 8, n) if seed % 2 else np.ones(n)
    matrix = matrix.multiply(1 / units) if seed % 2 else matrix
    given = matrix.toarray() if form == "dense" else form(matrix)
    before = given.copy()
    result = minimize(
        lambda x: np.abs(x / units - target).sum(),
        5 * rng.normal(size=n) * units,
        jac=None if seed > 1 else lambda x: np.sign(x / units - target) / units,
        bounds=Bounds(-2 * units, 2 * units),
        constraints=LinearConstraint(given, lower, upper),
    )
    values = matrix @ result.x
    assert result.success and result.fun == pytest.approx(least, rel=1e-7)
    assert np.all((lower - 1e-9 <= values) & (values <= upper + 1e-9))
    assert abs(given - before).max() == 0


@pytest.mark.parametrize("keep_feasible", [False, True])
def test_sparse_rows_beside_a_nonlinear_constraint_meet_the_kkt_conditions(keep_feasible):
    rng, n = np.random.default_rng(0), 20
    matrix, costs = differences_of_pairs(rng, 100, n), rng.normal(size=n)
    rows = LinearConstraint(matrix, -np.inf, 0.2, keep_feasible=keep_feasible)
    ball = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: -2 * x}
    result = minimize(lambda x: (costs @ x, costs), costs, jac=True, constraints=[ball, rows])
    pull = -2 * result.x * result.multipliers[0] + matrix.T @ result.multipliers[1:]
    assert result.success and pull == pytest.approx(costs, abs=1e-4)
    assert result.multipliers[1:] @ (matrix @ result.x - 0.2) == pytest.approx(0, abs=1e-8)


def test_sparse_rows_stay_sparse():
    rng, n, count = np.random.default_rng(0), 200, 50_000
    rows = LinearConstraint(differences_of_pairs(rng, count, n), -4, 4)
    fun, start = taxicab(rng.normal(size=n)), rng.normal(size=n)
    tracemalloc.start()
    try:
        result = minimize(fun, start, jac=True, constraints=rows, options={"memory_limit": 3e7})
        assert result.success and tracemalloc.get_traced_memory()[1] < 8 * count * n / 2
    finally:
        tracemalloc.stop()


def test_far_more_active_rows_than_variables():
    """With every pair at most 1 apart, x is the target cut off at both ends of some band."""
    rng, n = np.random.default_rng(0), 50
    eye, (first, second) = sparse.eye_array(n, format="csr"), np.triu_indices(n, 1)
    rows, target = LinearConstraint(eye[first] - eye[second], -1, 1), rng.normal(size=n)
    least = min(taxicab(target)(target.clip(low, low + 1))[0] for low in np.r_[target, target - 1])
    result = minimize(taxicab(target), rng.normal(size=n), jac=True, constraints=rows)
    assert result.success and result.fun == pytest.approx(least, rel=1e-8)
    assert np.ptp(result.x) <= 1 + 1e-9


@pytest.mark.parametrize(("entry", "words"), [(np.inf, "must be finite"), (1j, "real numbers")])
def test_a_bad_entry_of_a_sparse_matrix_is_named(entry, words):
    rows = LinearConstraint(sparse.diags_array(np.r_[np.ones(99), entry]), 0, 1)
    with pytest.raises((TypeError, ValueError), match=f"matrix of constraint 0 .*{words}"):
        minimize(taxicab(0), np.ones(100), jac=True, constraints=rows)


def test_an_interrupt_is_raised_from_within_a_subproblem():
    """The first step makes some 1,900 bounds active, one at a time."""
    n = 2000
    costs, timer = np.random.default_rng(0).random(n), threading.Timer(0.02, _thread.interrupt_main)

    def fun(x):
        assert timer.ident is None, "the subproblem was solved to its end"
        timer.start()
        return costs @ x, costs

    limits = {"bounds": Bounds(0, 1), "constraints": LinearConstraint(np.ones(n), 1, 1)}
    with pytest.raises(KeyboardInterrupt):
        minimize(
            fun, np.full(n, 1 / n), jac=True, method="qn-bundle", options={"hess_inv0": 1}, **limits
        )


def test_auto_leaves_the_dense_form_on_a_sum_of_kinks_but_not_on_a_maximum():
    rng, n = np.random.default_rng(0), 600
    a, y = rng.normal(size=(100, n)), 9 * rng.normal(size=100)

    def lasso(x):
        r = a @ x - y
        return r @ r / 2 + 40 * np.abs(x).sum(), r @ a + 40 * np.sign(x)

    def largest(x):
        i = np.abs(x).argmax()
        return abs(x[i]), np.sign(x) * (np.arange(n) == i)

    result = minimize(lasso, np.zeros(n), jac=True)
    assert result.success and result.method == "lm-bundle"
    residual = y - a @ result.x
    dual = residual * min(1, 40 / np.abs(residual @ a).max())
    assert result.fun == pytest.approx(dual @ (y - dual / 2), rel=1e-3)
    start = rng.normal(size=n)
    assert minimize(largest, start, jac=True, options={"maxiter": 450}).method == "qn-bundle"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("limit", [None, 0.1, 1])
def test_a_minimax_fit_of_more_pieces_than_the_first_bundle_holds_is_exact(seed, limit):
    """From a corner, bounds first take the place of cuts, and then leave it to them."""
    rng, n = np.random.default_rng(seed), 120
    a, b = rng.normal(size=(5 * n, n)), rng.normal(size=5 * n)

    def fun(x):
        residuals = a @ x - b
        worst = np.abs(residuals).argmax()
        return abs(residuals[worst]), np.sign(residuals[worst]) * a[worst]

    rows = np.c_[np.r_[a, -a], -np.ones(10 * n)]
    box = [(limit and -limit, limit)] * n
    least = linprog(np.eye(n + 1)[n], rows, np.r_[b, -b], bounds=[*box, (None, None)]).fun
    result = minimize(fun, np.full(n, limit or 0.0), jac=True, bounds=limit and box)
    assert result.success and result.fun - least < 1e-8 * (fun(np.zeros(n))[0] - least)
    assert result.nfev < 15 * n and result.certificate.norm < 1e-4


def distance_within_rows(n, count):
    """From a corner of the box, where no variable is free to meet the rows."""
    rng = np.random.default_rng(0)
    matrix, inside = rng.random((count, n)), rng.random(n)
    return {
        "fun": lambda x: (np.abs(x - inside).sum(), np.sign(x - inside)),
        "x0": np.zeros(n),
        "jac": True,
        "bounds": Bounds(0, 1),
        "constraints": LinearConstraint(matrix, matrix @ inside, matrix @ inside),
    }


def test_a_corner_is_projected_without_a_linear_program(monkeypatch):
    monkeypatch.delattr(feasible, "linprog")
    assert minimize(**distance_within_rows(2000, 30), options={"maxiter": 0}).maxcv < 1e-9


@pytest.mark.parametrize("jac", [True, "auto"])
def test_a_projection_that_maxtime_ends_is_no_infeasibility(monkeypatch, jac):
    monkeypatch.setattr(feasible, "_LEAST_SECONDS", 0)
    problem = distance_within_rows(100, 30)
    if jac == "auto":
        problem |= {"fun": lambda x: np.abs(x - 0.5).sum(), "jac": jac}
    result = minimize(**problem, options={"maxtime": 0})
    assert result.status == 5 and result.maxcv > 1


@pytest.mark.parametrize("method", ["qn-bundle", "lm-bundle"])
def test_a_short_projection_is_finished_after_maxtime(method):
    result = minimize(**distance_within_rows(400, 5), method=method, options={"maxtime": 0})
    assert result.status == 5 and result.maxcv < 1e-9
