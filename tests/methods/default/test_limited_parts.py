"""The limited-memory metric, its operator and its subproblem, against dense algebra."""

import pickle
import pickletools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LbfgsInvHessProduct
from scipy.sparse.linalg import aslinearoperator

from nscy._methods.default.compiled import LimitedBundle, LimitedMetric
from nscy._methods.default.limited.operator import LimitedInverse, parts_of
from nscy._testing.compiled import LimitedSubproblem

seeds = st.integers(0, 10**6)


def random_parts(rng, n, pairs):
    diagonal = 10 ** rng.uniform(-1, 1, n)
    steps = rng.standard_normal((pairs, n))
    return diagonal, steps, steps / diagonal * 10 ** rng.uniform(-1, 1, (pairs, n))


def dense_bfgs(diagonal, steps, changes):
    matrix = np.diag(diagonal)
    for s, y in zip(steps, changes, strict=True):
        shear = np.eye(len(s)) - np.outer(s, y) / (s @ y)
        matrix = shear @ matrix @ shear.T + np.outer(s, s) / (s @ y)
    return matrix


def metric_of(parts, capacity=6):
    metric = LimitedMetric(len(parts[0]), capacity)
    metric.assign(*parts)
    return metric


@given(seeds, st.integers(1, 20), st.integers(0, 9))
def test_the_metric_is_bfgs_over_its_newest_pairs(seed, n, pairs):
    diagonal, steps, changes = parts = random_parts(np.random.default_rng(seed), n, pairs)
    operator = metric_of(parts, capacity=4).operator()
    expected = dense_bfgs(diagonal, steps[-4:], changes[-4:])
    assert operator.todense() == pytest.approx(expected, abs=1e-10)
    assert operator.T @ np.arange(n) == pytest.approx(expected @ np.arange(n), abs=1e-9)


def test_a_pair_without_positive_curvature_is_left_out():
    metric = metric_of((np.ones(2), [[1, 0], [0, 1]], [[2, 0], [0, -1]]))
    assert metric.operator().todense() == pytest.approx(np.diag([0.5, 1]))


@pytest.mark.parametrize("pairs", [0, 3])
def test_the_pickle_names_nothing_of_ours_and_keeps_the_structure(pairs):
    parts = random_parts(np.random.default_rng(0), 8, pairs)
    stored = pickle.dumps(metric_of(parts).operator())
    assert not [text for _, text, _ in pickletools.genops(stored) if "nscy" in str(text)]
    opened, expected = pickle.loads(stored), dense_bfgs(*parts)
    assert opened @ np.eye(8) == pytest.approx(expected)
    assert dense_bfgs(*parts_of(opened, np.ones(8))) == pytest.approx(expected)


def test_every_form_of_first_metric_gives_its_own_first_step():
    rng = np.random.default_rng(1)
    diagonal, steps, changes = parts = random_parts(rng, 6, 2)
    matrix, g = dense_bfgs(*parts), rng.standard_normal(6)
    theirs = LbfgsInvHessProduct(steps, changes)
    for form, step in [
        (0.5, g / 2),
        (diagonal, diagonal * g),
        (matrix, matrix @ g),
        (aslinearoperator(matrix), matrix @ g),
        (LimitedInverse(*parts), matrix @ g),
        (theirs, theirs @ g),
    ]:
        assert dense_bfgs(*parts_of(form, g)) @ g == pytest.approx(step)


def solve_random_subproblem(seed, n, pairs, cuts, width):
    """Checks the KKT conditions in the metric that the solver kept. Returns the solver and d."""
    rng = np.random.default_rng(seed)
    metric = metric_of(random_parts(rng, n, pairs))
    gradients = rng.standard_normal((cuts, n)) + rng.choice([0, 1]) * rng.standard_normal(n)
    shifts = rng.random(cuts) * rng.choice([0, 0.1, 1]) * np.sqrt(n)
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    solver = LimitedSubproblem(metric, LimitedBundle(n, 8), width is not None)
    if width is None:
        d, weights = solver.minimize(gradients, shifts)
    else:
        below, upper = width * rng.choice([0, 0.3, 1, np.inf], (2, n))
        lower = -below
        d, weights = solver.minimize(gradients, shifts, lower, upper)

    diagonal, steps, changes = parts_of(metric.operator(), d)
    curved, images = d / diagonal, [s / diagonal for s in steps]
    for j, (s, y) in enumerate(zip(steps, changes, strict=True)):  # the direct BFGS update
        image = images[j].copy()
        for vector, product in [(d, curved), *zip(steps[j + 1 :], images[j + 1 :], strict=True)]:
            product += y * (y @ vector) / (s @ y) - image * (image @ vector) / (image @ s)
    slope, planes = weights @ gradients + curved, gradients @ d - shifts

    assert (lower <= d).all() and (d <= upper).all()
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1)
    assert np.clip(d - slope, lower, upper) == pytest.approx(d, abs=1e-4)
    assert planes.max() == pytest.approx(weights @ planes, abs=1e-5 * n)
    assert solver.decrease == pytest.approx(-weights @ planes, abs=1e-9 * n)
    assert solver.squared_length == pytest.approx(d @ curved, abs=1e-5 * n)
    return solver, metric.count, (d == lower) | (d == upper)


@given(seeds, st.integers(1, 40), st.integers(0, 6), st.integers(1, 8))
def test_the_subproblem_meets_its_kkt_conditions(seed, n, pairs, cuts):
    assert solve_random_subproblem(seed, n, pairs, cuts, None)[1] == pairs


@given(seeds, st.integers(1, 40), st.integers(0, 6), st.integers(1, 8), st.floats(0.01, 10))
def test_the_subproblem_meets_its_kkt_conditions_in_a_box(seed, n, pairs, cuts, width):
    solve_random_subproblem(seed, n, pairs, cuts, width)


@pytest.mark.parametrize("seed", range(4))
def test_thousands_of_active_bounds_take_a_few_passes(seed):
    solver, pairs, held = solve_random_subproblem(seed, 20_001, 5, 6, 0.2)
    assert held.sum() > 8000 and solver.faces <= 8 and pairs == 5
