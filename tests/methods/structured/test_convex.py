"""Convex problems take one solve, and the verdict rests on a bound or a certificate."""

import convex_programs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog

import nscy
from nscy._linalg.convex import sparse_solver

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::UserWarning")


def solve(fun, x0, **arguments):
    return nscy.minimize(fun, x0, method="structured", **arguments)


def assert_global(result, least, accuracy=1e-8):
    slack = accuracy * max(abs(least), 1)
    assert result.success and "global" in result.message
    assert least - slack <= result.lower_bound <= result.fun <= least + slack
    assert result.lower_bound <= least + slack / 10


@pytest.mark.parametrize("seed", range(60))
def test_random_programs_agree_with_cvxpy(seed):
    pytest.importorskip("cvxpy")
    if program := convex_programs.draw(seed):
        result = nscy.minimize(**program.arguments, method="structured")
        assert convex_programs.verdict(program, result) == "right"


@pytest.mark.parametrize("atom", range(len(convex_programs.ATOMS)))
@pytest.mark.parametrize("as_constraint", [False, True])
def test_each_way_of_writing_is_seen_to_be_convex(atom, as_constraint):
    rng, plain = np.random.default_rng(atom), convex_programs.ATOMS[atom][0]
    a, b, c = rng.normal(size=(7, 3)), rng.normal(size=7), rng.normal(size=3)
    level = plain(-b)
    rules = [{"type": "ineq", "fun": lambda x: level - plain(a @ x - b)}] * as_constraint

    def fun(x):
        return np.sum((x - c) ** 2) + (0 if as_constraint else plain(a @ x - b))

    result = solve(fun, np.zeros(3), constraints=rules)
    bundle = nscy.minimize(fun, np.zeros(3), jac="auto", method="qn-bundle", constraints=rules)
    assert_global(result, bundle.fun, 1e-6)


@given(st.integers(0, 2**31), st.booleans())
def test_linear_programs_have_the_values_and_multipliers_of_linprog(seed, as_dicts):
    rng = np.random.default_rng(seed)
    a, e, costs = rng.normal(size=(8, 5)), rng.normal(size=(1, 5)), rng.normal(size=5)
    truth = linprog(costs, a, np.ones(8), e, [0.1], bounds=(-1, 1))
    rules = [LinearConstraint(-a, -1), LinearConstraint(e, 0.1, 0.1)]
    if as_dicts:
        rules = [
            {"type": "ineq", "fun": lambda x: 1 - a @ x},
            {"type": "eq", "fun": lambda x: e @ x - 0.1},
        ]
    result = solve(
        lambda x: costs @ x, 3 * rng.normal(size=5), bounds=Bounds(-1, 1), constraints=rules
    )
    if truth.status == 2:
        assert result.status == 8
        return
    assert_global(result, truth.fun)
    assert result.nit == 1 and result.maxcv <= 1e-8
    expected = np.r_[-truth.ineqlin.marginals, truth.eqlin.marginals]
    np.testing.assert_allclose(result.multipliers, expected, atol=1e-6)
    of_bounds = truth.lower.marginals + truth.upper.marginals
    np.testing.assert_allclose(result.bound_multipliers, of_bounds, atol=1e-6)
    assert (np.abs(result.x[np.abs(of_bounds) > 1e-3]) == 1).all()


def battery(hours):
    rng = np.random.default_rng(0)
    load, price = rng.normal(200, 50, hours), rng.uniform(0.1, 0.3, hours)

    def stored(flow):
        level, levels = 300, []
        for amount in flow:
            level = 0.999 * level + amount
            levels.append(level)
        return np.array(levels)

    rules = [{"type": "ineq", "fun": stored}, {"type": "ineq", "fun": lambda x: 600 - stored(x)}]
    arguments = {"bounds": Bounds(-200, 200), "constraints": rules}
    return lambda flow: price @ np.maximum(load + flow, 0), load, price, arguments


def test_a_recurrence_stays_sparse_and_auto_takes_it(monkeypatch):
    sizes, solve_sparse = [], sparse_solver.solve_sparse
    monkeypatch.setattr(
        sparse_solver,
        "solve_sparse",
        lambda p, *rest: sizes.append(p.rows.nnz) or solve_sparse(p, *rest),
    )
    n = 3000
    bill, load, price, arguments = battery(n)
    result = nscy.minimize(bill, np.zeros(n), jac="auto", **arguments)
    eye, none = sparse.eye_array(n), sparse.csr_array((n, n))
    truth = linprog(  # in the flows, the purchases and the levels
        np.r_[np.zeros(n), price, np.zeros(n)],
        sparse.hstack([eye, -eye, none]),
        -load,
        sparse.hstack([-eye, none, eye - 0.999 * sparse.eye_array(n, k=-1)]),
        np.r_[0.999 * 300, np.zeros(n - 1)],
        bounds=[(-200, 200)] * n + [(0, None)] * n + [(0, 600)] * n,
    )
    assert_global(result, truth.fun, 1e-7)
    assert result.method == "structured" and result.maxcv <= 1e-8 and result.nfev <= 5
    assert len(sizes) == 1 and sizes[0] < 15 * n


def test_a_tall_dense_fit_needs_no_clarabel(monkeypatch):
    monkeypatch.setattr(sparse_solver, "solve_sparse", None)
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(500, 20)), rng.normal(size=500)
    truth = linprog(y, A_eq=a.T, b_eq=np.zeros(20), bounds=(-1, 1))
    assert_global(solve(lambda x: np.abs(a @ x - y).sum(), np.zeros(20)), -truth.fun)


@pytest.mark.parametrize("size", [3, 600])
def test_a_quadratic_is_convex_only_if_its_matrix_is_semidefinite(size):
    def chain(coupling):
        return lambda x: x @ x + coupling * np.sum(x[1:] * x[:-1]) - x.sum()

    matrix = 2 * np.eye(size) + 0.9 * (np.eye(size, k=1) + np.eye(size, k=-1))
    assert_global(
        solve(chain(0.9), np.zeros(size)), -np.linalg.solve(matrix, np.ones(size)).sum() / 2
    )
    result = solve(chain(1.5), np.zeros(size), bounds=Bounds(-1, 1))
    assert result.lower_bound == -np.inf and "global" not in result.message


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: np.abs(np.abs(x) - 1).sum(),
        lambda x: (np.maximum(x, 0) - 0.5) @ (np.maximum(x, 0) - 0.5),
        lambda x: np.sqrt(np.abs(x) + 1).sum(),
        lambda x: np.sum(x**3),
        lambda x: np.sum(1 / (x + 1.5)) + x @ x,
        lambda x: np.where(x > 0, x + 1e-6, -x).sum(),
        lambda x: np.where(np.abs(x) < 1, x**2 / 2, 0.9 * (np.abs(x) - 0.5) + 0.05).sum(),
        lambda x: np.clip(x, -1, 1).sum(),
        lambda x: np.median(x),
        lambda x: np.sort(x) @ [1, 2, 1],
        lambda x: x @ np.array([[1, 2, 0], [2, 1, 0], [0, 0, 1.0]]) @ x,
        lambda x: np.sqrt(x[0] ** 2 - 0.5 * x[1] ** 2 + 9),
        lambda x: np.log(9 + np.exp(x[0]) - np.exp(x[1])),
        lambda x: np.maximum(x[0], x[1] ** 2) - 0.5 * x[1] ** 2,
        lambda x: np.abs(x).sum() if x[0] > -1 else -5.0,
    ],
)
def test_what_is_not_convex_is_never_called_so(fun):
    result = solve(fun, [0.3, 0.6, 0.9], bounds=Bounds(-2, 2))
    assert result.lower_bound == -np.inf and "global" not in result.message


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_infeasible_and_unbounded_rest_on_certificates(unit):
    ball = {"type": "ineq", "fun": lambda x: unit * (1 - np.linalg.norm(x))}
    for margin, status in [(1e-4, 8), (-1e-4, 0)]:
        floor = {"type": "ineq", "fun": lambda x, margin=margin: unit * (x[0] - 1 - margin)}
        result = solve(np.sum, [5.0, 5.0], constraints=[ball, floor])
        assert result.status == status and ("certificate" in result.message) == bool(status)
    wedge = {"type": "ineq", "fun": lambda x: x[1] - 2 * abs(x[0])}
    result = solve(lambda x: unit * (abs(x[0] - 1) - 1e-3 * x[1]), [3.0, 0.0], constraints=wedge)
    assert result.status == 6 and "certificate" in result.message and result.maxcv <= 1e-8
    far = solve(lambda x: unit * (abs(x[0]) - x[1] + 1e-24 * x[1] ** 2), [3.0, 0.0])
    assert far.status != 6 and (not far.success or far.fun == pytest.approx(-2.5e23 * unit))


def test_a_fall_without_end_or_ray_is_no_success():
    assert not solve(lambda x: -np.log(x[0]), [1.0], bounds=[(1, None)]).success


@pytest.mark.parametrize("loss", [np.abs, np.square])
@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("times", [np.linspace(1990, 2020, 40), 1.7e9 + 3600 * np.arange(40)])
def test_a_thin_valley_is_followed_or_owned_up_to(times, degree, loss):
    centred = (times - times.mean()) / times.std()
    y = np.sin(2 * centred) + np.exp(centred)
    least = solve(lambda p: loss(np.polyval(p, centred) - y).sum(), np.zeros(degree + 1)).fun
    result = solve(lambda p: loss(np.polyval(p, times) - y).sum(), np.zeros(degree + 1))
    assert result.success or (times.std() / times.mean()) ** degree < 1e-11
    assert not result.success or result.fun == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("limit", [1e10, 1e20, 1e300])
def test_bounds_that_stand_for_infinity(limit):
    box = Bounds(-limit, limit)
    assert_global(solve(lambda x: np.abs(x - 1).sum(), np.zeros(3), bounds=box), 0)
    assert_global(solve(lambda x: np.hypot(x - 1, 1).sum(), np.zeros(3), bounds=box), 3)


def test_a_fill_value_does_not_hide_the_fit():
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(40, 3)), rng.normal(size=39)
    fits = [
        solve(lambda p, v=v: np.abs(a @ p - np.r_[v, y]).sum(), np.zeros(3)) for v in (99, 1e37)
    ]
    np.testing.assert_allclose(fits[1].x, fits[0].x, atol=1e-8)


@pytest.mark.parametrize("size", [1e-30, 1e-17, 1e-13, 1e-9])
@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("limit", ["box", "sum", "ball"])
def test_a_start_just_off_every_kink_does_not_set_the_units(limit, offset, size):
    rng = np.random.default_rng(0)
    costs, x0 = rng.normal(size=20), size * rng.normal(size=20)
    gains = (np.abs(costs) - 0.5).clip(0)
    arguments, gain = {
        "box": ({"bounds": Bounds(-1, 1)}, gains.sum()),
        "sum": ({"constraints": {"type": "ineq", "fun": lambda x: 1 - abs(x).sum()}}, gains.max()),
        "ball": ({"constraints": {"type": "ineq", "fun": lambda x: 1 - x @ x}}, gains @ gains),
    }[limit]
    result = solve(lambda x: offset + costs @ x + np.abs(x).sum() / 2, x0, **arguments)
    assert_global(result, offset - (np.sqrt(gain) if limit == "ball" else gain))


@pytest.mark.parametrize("seed", [6, 18, 33, 37, 46, 59])
def test_a_start_at_the_answer_is_proved_too(seed):
    pytest.importorskip("cvxpy")
    program = convex_programs.draw(seed)
    first = nscy.minimize(**program.arguments, method="structured")
    again = nscy.minimize(**program.arguments | {"x0": first.x}, method="structured")
    assert convex_programs.verdict(program, again) == "right" and again.nit <= 2


@pytest.mark.parametrize("size", [1e-300, 1e-30, 1e-17, 1e-13])
@pytest.mark.parametrize("offset", [0, 100])
def test_a_broken_limit_is_reached_from_a_start_just_off_every_kink(offset, size):
    x0 = size * np.random.default_rng(0).normal(size=40)
    climb = [
        {"type": "eq", "fun": lambda x: x[0]},
        {"type": "ineq", "fun": lambda x: np.append(np.diff(x), x[-1] - 5)},
    ]
    result = solve(lambda x: offset + np.abs(np.diff(x)).sum(), x0, constraints=climb)
    assert_global(result, offset + 5)
    share = {"type": "ineq", "fun": lambda x: np.append(2 * x.mean() - np.abs(x), x.sum() - 1)}
    assert_global(solve(lambda x: offset + x @ x, x0, constraints=share), offset + 1 / 40)
