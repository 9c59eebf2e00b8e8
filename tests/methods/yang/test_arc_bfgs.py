import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import oracle_and_settings
from scipy.optimize import rosen, rosen_der

from nscy import minimize
from nscy._testing.compiled import ArcSearch, least_blend_of

both = pytest.mark.parametrize("method", ["arc-bfgs", "robust-bfgs"])
seeds = st.integers(0, 2**32)


def valley(x):
    return rosen(x), rosen_der(x)


def on_arc(x, d, bend, angle):
    return x + np.sin(angle) * d - (1 - np.cos(angle)) * bend  # (23)


def gamma_check(s, y, m):
    return (m * s @ s - y @ s) / (s @ s - y @ s)  # (30)


def gamma_under(s, y, M):
    r = s - y
    root = np.sqrt((M * s @ r) ** 2 + 4 * (M - 1) * (s @ s * (y @ y) - (y @ s) ** 2))
    return (r @ (M * s - 2 * y) - root) / (2 * r @ r)  # (31)


def algorithm_4_2(s, y, m=1e-5, M=1e5):
    if m * s @ s <= y @ s and y @ y <= M * y @ s:
        return 0
    soft = s @ s > y @ s
    down = soft and gamma_check(s, y, m) > gamma_under(s, y, M)
    for i in range(1, 5):
        factor = 10.0 ** (-i if down else i)
        check, under = gamma_check(s, y, factor * m), gamma_under(s, y, factor * M)
        if not soft:
            check = 0
        if check <= under if down else check >= under:
            break
    return max(0, check, under)


def random_secant(seed):
    rng = np.random.default_rng(seed)
    s, across = rng.standard_normal((2, 5))
    across -= across @ s / (s @ s) * s
    along = rng.choice([-1, 1, 1]) * 10 ** rng.uniform(-9, 9)
    return s, along * s + abs(along) * 10 ** rng.uniform(-2, 5) * across


@given(seeds)
def test_blend_is_the_least_that_keeps_the_curvature_bounds(seed):
    s, y = random_secant(seed)

    def bounded(gamma):  # (37)
        z = gamma * s + (1 - gamma) * y
        return z @ s >= 1e-3 * s @ s and z @ z <= 1e3 * z @ s

    gamma = least_blend_of(s, y, 1e-3, 1e3, 0)
    slack = 1e-4 * min(gamma, 1 - gamma) + 4e-16
    assert bounded(min(gamma + slack, 1) if gamma else 0)
    assert gamma == 0 or not bounded(gamma - slack)


def test_blend_follows_algorithm_4_2_at_any_length_of_step():
    for s, y in map(random_secant, range(400)):
        expected = pytest.approx(algorithm_4_2(s, y), rel=1e-6, abs=1e-10)
        for unit in (1e-200, 1, 1e200):
            assert least_blend_of(unit * s, unit * y, 1e-5, 1e5, 4) == expected


@pytest.mark.parametrize(("s", "y", "gamma"), [(1, 1, 0), (0, 1, 1), (1e-200, 1e200, 1)])
def test_degenerate_secants(s, y, gamma):
    assert least_blend_of([s], [y], 1e-5, 1e5, 4) == gamma


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("curvature", [0.1, 0.9])
def test_search_meets_the_wolfe_conditions(curved, curvature):
    rng, found = np.random.default_rng(0), 0
    search = ArcSearch(oracle_and_settings("arc-bfgs", valley, np.zeros(4))[0], 1e-2, curvature, 50)
    for x in rng.standard_normal((100, 4)):
        f, g = valley(x)
        d = -g * 10 ** rng.uniform(-4, 0)
        bend = np.linalg.norm(d) * rng.standard_normal(4) / 4 if curved else None
        wolfe, step, point = search.find(x, f, g, d, bend, 1.5)
        np.testing.assert_allclose(point, on_arc(x, d, bend, step) if curved else x + step * d)
        assert rosen(point) <= f + 1e-2 * step * g @ d  # (33a)
        assert wolfe == (rosen_der(point) @ d >= curvature * g @ d)  # (33b)
        found += wolfe
    assert found >= (70 if curved else 100)


@pytest.mark.parametrize("estimate", ["tangent", "difference", None])
def test_iterates_follow_the_dense_statement(estimate):
    """Everything but the search, which the last test covers, is restated here."""
    x, options = np.array([-3.0, 4, -2, 3]), {"maxiter": 25, "return_all": True}
    if estimate:
        options["bend_estimate"] = estimate
    method = "arc-bfgs" if estimate else "robust-bfgs"
    result = minimize(valley, x, jac=True, method=method, options=options)
    search = ArcSearch(oracle_and_settings(method, valley, x)[0], 1e-4, 0.9, 100)
    W, (f, g), bend, arcs = np.eye(4), valley(x), np.zeros(4), 0
    d, g_max, first = -g, np.linalg.norm(g), 1 / np.linalg.norm(g)
    for iterate in result.allvecs[1:]:
        wolfe = False
        if bend.any():
            wolfe, angle, point = search.find(x, f, g, d, bend, np.arcsin(first))
            arcs += wolfe
        if not wolfe:
            _, step, point = search.find(x, f, g, d, None, first)
            angle, bend = np.arcsin(min(step, 1)), 0 * bend
        np.testing.assert_allclose(iterate, point, rtol=1e-6)
        s, y = point - x, rosen_der(point) - g
        x, (f, g) = point, valley(point)
        g_max, gamma = max(g_max, np.linalg.norm(g)), algorithm_4_2(s, y)
        if np.linalg.norm(g) > max(100, 1e-2 * g_max):
            gamma += np.linalg.norm(g) / g_max * (1 - gamma)  # (76)
        z = gamma * s + (1 - gamma) * y  # (19)
        V = np.eye(4) - np.outer(s, z) / (z @ s)
        W = V @ W @ V.T + np.outer(s, s) / (z @ s)  # (20)
        d, last = -W @ g, d
        first = min(1, 100 * np.linalg.norm(s) / np.linalg.norm(d)) if gamma else 1
        if estimate == "tangent":
            bend = -np.sin(np.pi / 2 - angle) * last + np.sin(angle) * bend  # (28)
        elif estimate:
            bend = (d - last) / angle  # (26)
        ratio = np.linalg.norm(bend) / np.linalg.norm(d)
        bend = bend * (0 if gamma == 0 else 0.2 / ratio if ratio > 10 else 1)  # (77)
    np.testing.assert_allclose(result.hess_inv, W, rtol=1e-4)
    assert result.get("arc_steps", 0) == arcs
    assert result.blended_updates >= 3 and (arcs >= 2 or not estimate)


@both
@pytest.mark.parametrize("offset", [0, 1e6, 1e12])
def test_success_comes_with_a_small_gradient_even_where_values_tie(method, offset):
    for x0 in np.random.default_rng(1).standard_normal((10, 5)):
        result = minimize(lambda x: rosen(x) + offset, x0, jac=rosen_der, method=method, tol=1e-8)
        assert result.success
        assert result.certificate.norm == pytest.approx(np.linalg.norm(rosen_der(result.x)))
        assert result.certificate.norm <= 1e-8


@both
def test_a_kink_is_reached_without_claiming_success(method):
    def corner(x):
        return abs(x[0]) + 2 * abs(x[1]), np.where(x > 0, 1.0, -1.0) * [1, 2]

    result = minimize(corner, [1.3, -0.7], jac=True, method=method)
    assert result.fun < 1e-4 and not result.success


@both
def test_an_exact_inverse_hessian_needs_one_step(method):
    A = np.array([[3.0, 1], [1, 2]])
    options = {"hess_inv0": np.linalg.inv(A), "maxfun": 2}
    result = minimize(
        lambda x: (x @ A @ x / 2, A @ x), [4, 9], jac=True, method=method, options=options
    )
    assert (result.success, result.nit, result.nfev) == (True, 1, 2)


def test_wolfe_constants_out_of_order_are_refused():
    with pytest.raises(ValueError, match=r"armijo .* must be below curvature"):
        minimize(valley, [0, 0], jac=True, method="arc-bfgs", options={"c1": 0.4, "c2": 0.3})
