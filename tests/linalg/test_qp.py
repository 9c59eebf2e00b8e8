"""The QP solver, judged by KKT residuals computed here and by another solver."""

import daqp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nscy._linalg.compiled import Metric
from nscy._testing.compiled import DenseMetric, SimplexQP, Subproblem

KINDS = ["plain", "duplicates", "parallel", "opposed", "low_rank", "uneven", "integer", "zeros"]
seeds = st.integers(0, 2**32 - 1)


def gradients_of(kind, rng, m, n):
    g = rng.standard_normal((m, n))
    return {
        "plain": lambda: g + rng.standard_normal(n),
        "duplicates": lambda: g[rng.integers(0, m // 3 + 1, m)],
        "parallel": lambda: g[0] + 10.0 ** rng.integers(-15, -3) * g,
        "opposed": lambda: np.sign(g[:, :1]) * g[0] + 10.0 ** rng.integers(-15, -3) * g,
        "low_rank": lambda: g[:, :2] @ rng.standard_normal((min(n, 2), n)),
        "uneven": lambda: g * 10.0 ** rng.uniform(-3, 3, (m, 1)),
        "integer": lambda: np.round(g),
        "zeros": lambda: g * (rng.random((m, 1)) < 0.5),
    }[kind]()


def random_metric(rng, n):
    q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    w = q * 10.0 ** rng.uniform(-2, 2, n) @ q.T
    return (w + w.T) / 2


def loaded(g, costs, w):
    problem = Subproblem(DenseMetric(g.shape[1], w), len(g), boxed=True)
    for row, cost in zip(g, costs, strict=True):
        problem.append(row, cost)
    return problem


def assert_kkt(g, costs, w, answer, lower=None, upper=None):
    weights, gamma, d = answer
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1, abs=1e-12)
    lengths = np.sqrt(np.einsum("ij,jk,ik->i", g, w, g))
    reach = np.sqrt(np.diag(w))
    mass = weights @ lengths + np.abs(gamma) @ reach
    assert (np.abs(d + w @ (weights @ g + gamma)) <= 1e-10 * reach * mass).all()
    planes = g @ d - costs
    rounding = 1e-10 * (lengths * mass + np.abs(costs))
    assert (planes - rounding).max() <= (planes + rounding)[weights > 0].min()
    if lower is not None:
        assert (lower <= d).all() and (d <= upper).all()
        slack = np.where(gamma > 0, upper - d, np.where(gamma < 0, d - lower, 0))
        assert (slack <= 1e-10 * reach * mass).all()


@pytest.mark.parametrize("kind", KINDS)
@given(seeds, st.integers(1, 40), st.integers(1, 12), st.integers(-100, 100), st.booleans())
def test_kkt_conditions_hold_at_every_scale(kind, seed, m, n, power, boxed):
    rng, unit = np.random.default_rng(seed), 10.0**power
    g, w = unit * gradients_of(kind, rng, m, n), random_metric(rng, n)
    costs = unit**2 * rng.random(m) * rng.choice([0, 1e-8, 1, 1e3])
    box = ()
    if boxed:
        sides = unit * rng.choice([0, 0.01, 1, np.inf], (2, n))
        box = -sides[0], sides[1]
    problem = loaded(g, costs, w)
    assert_kkt(g, costs, w, problem.minimize(*box), *box)
    assert problem.iterations <= 10 * (m + 2 * n)


@pytest.mark.parametrize("seed", range(20))
def test_direction_agrees_with_daqp(seed):
    rng = np.random.default_rng(seed)
    m, n = 25, 10
    g, costs, w = gradients_of("plain", rng, m, n), rng.random(m), random_metric(rng, n)
    radius = np.full(n, 0.1)
    hessian = np.zeros((n + 1, n + 1))
    hessian[:n, :n] = np.linalg.inv(w)
    theirs, _, flag, _ = daqp.solve(
        hessian,
        np.eye(n + 1)[n],
        np.c_[g, -np.ones(m)],
        np.r_[radius, costs],
        np.r_[-radius, np.full(m, -1e30)],
        np.zeros(n + m, np.intc),
        eps_prox=1e-3,
        eta_prox=1e-12,
        primal_tol=1e-10,
    )
    assert flag == 1
    assert loaded(g, costs, w).minimize(-radius, radius)[2] == pytest.approx(theirs[:n], abs=1e-7)


def test_warm_starts_stay_right_and_save_iterations():
    rng = np.random.default_rng(0)
    n, w = 30, np.eye(30)
    rows = list(rng.standard_normal((20, n)))
    warm, cold = loaded(np.array(rows), np.zeros(20), w), 0
    for _ in range(50):
        j = rng.integers(20)
        warm.discard(j)
        rows[j], rows[-1] = rows[-1], rng.standard_normal(n)
        warm.append(rows[-1])
        assert_kkt(np.array(rows), np.zeros(20), w, warm.minimize())
        fresh = loaded(np.array(rows), np.zeros(20), w)
        fresh.minimize()
        cold += fresh.iterations
    assert warm.iterations < cold / 3


@pytest.mark.parametrize("seed", range(3))
def test_many_faces_outlast_new_gradients_and_a_new_radius(seed):
    rng, n = np.random.default_rng(seed), 120
    w, g = random_metric(rng, n), rng.standard_normal((30, n)) + 2 * rng.standard_normal(n)
    problem, costs = Subproblem(DenseMetric(n, w), len(g), boxed=True), rng.random(30) / 100
    for count in range(1, len(g) + 1):
        problem.append(g[count - 1], costs[count - 1])
        if count % 10 == 0:
            problem.discard(count - 1)
            problem.append(g[count - 1], costs[count - 1])
        upper = np.full(n, rng.uniform(0.005, 0.01))
        answer = problem.minimize(-upper, upper)
        assert_kkt(g[:count], costs[:count], w, answer, -upper, upper)
        assert np.count_nonzero(answer[1]) > 64


@given(seeds)
def test_two_simplices_and_rays_from_any_start(seed):
    rng = np.random.default_rng(seed)
    a, costs = rng.standard_normal((18, 6)), rng.random(18)
    groups, totals = np.repeat([0, 1, -1], 6), [1, 10.0 ** rng.uniform(-3, 3)]
    z = SimplexQP(18).minimize(a @ a.T, costs, groups, totals, rng.standard_normal(18))
    slopes = a @ (z @ a) + costs
    for group, total in enumerate(totals):
        assert z[groups == group].sum() == pytest.approx(total)
        slopes[groups == group] -= slopes[groups == group].min()
    size = 1e-11 * (1 + z.sum())
    assert z.min() >= 0 and slopes.min() >= -size and np.abs(slopes[z > 0]).max() <= size


def test_overflow_is_reported():
    problem = Subproblem(Metric(2), 2)
    problem.append([1e200, 0])
    with pytest.raises(OverflowError):
        problem.minimize()
