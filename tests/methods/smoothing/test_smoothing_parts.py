"""The regression, the step, the region and the tests for roughness, each against plain algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from nscy._methods.smoothing.region import Region, Space, walls_of
from nscy._methods.smoothing.regression import fit_quadratics
from nscy._methods.smoothing.roughness import jump_between, stairs_among
from nscy._methods.smoothing.step import model_step

seeds = st.integers(0, 10_000)


def quadratic(rng, d):
    root = rng.normal(size=(d, d))
    return rng.normal(size=d), root @ root.T + 3 * np.eye(d)


@given(seeds, st.integers(1, 6), st.integers(-100, 100))
def test_exact_readings_give_the_quadratic_in_any_unit(seed, d, power):
    rng, unit = np.random.default_rng(seed), 10.0**power
    (slope, curvature), row = quadratic(rng, d), rng.normal(size=d)
    z = rng.normal(size=(30 + 3 * d * d, d))
    readings = np.c_[unit * (7 + z @ slope + ((z @ curvature) * z).sum(axis=1) / 2), z @ row - 1]
    fit = fit_quadratics(z, rng.uniform(0.5, 1, len(z)), readings, np.eye(d))
    assert fit.levels / [unit, 1] == pytest.approx([7, -1], abs=1e-2)
    assert fit.slopes / [[unit], [1]] == pytest.approx(np.array([slope, row]), abs=1e-2)
    assert fit.curvature / unit == pytest.approx(curvature, abs=1e-2)


@pytest.mark.parametrize("d, count", [(3, 60), (20, 120)])
def test_the_slopes_errors_are_as_large_as_stated(d, count):
    rng, scores = np.random.default_rng(0), []
    for _ in range(40):
        z = rng.normal(size=(count, d))
        readings = (z * z).sum(axis=1) + 0.3 * rng.normal(size=count)
        fit = fit_quadratics(z, np.ones(count), readings[:, None], np.eye(d))
        scores.append(fit.slopes[0] ** 2 / (fit.slope_errors**2).sum(axis=1))
    assert np.mean(scores) == pytest.approx(1, abs=0.35)


@given(seeds, st.integers(1, 5))
def test_a_step_solves_its_quadratic_programme(seed, d):
    rng = np.random.default_rng(seed)
    (slope, curvature), rows = quadratic(rng, d), rng.normal(size=(3, d))
    limits = -rng.uniform(0.01, 0.2, 3), rng.uniform(0.01, 0.2, 3)
    hard = walls_of(rows, np.zeros(3), limits)
    soft = walls_of(np.empty((0, d)), np.empty(0), (np.empty(0), np.empty(0)))
    step = model_step(slope, curvature, np.zeros((d, d)), hard, soft, 100)
    lows, highs = np.split(step.multipliers, 2)
    values = rows @ step.z
    assert slope + curvature @ step.z == pytest.approx((lows - highs) @ rows, abs=1e-8)
    assert (values >= limits[0] - 1e-10).all() and (values <= limits[1] + 1e-10).all()
    assert lows @ (values - limits[0]) + highs @ (limits[1] - values) == pytest.approx(0, abs=1e-8)


@given(seeds)
def test_samples_keep_to_bounds_rows_and_equalities(seed):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-4, 4, 5)
    x, matrix = units * rng.uniform(0, 1, 5), rng.normal(size=(3, 5)) / units
    rows = matrix @ x - [0, 0, np.inf], matrix @ x + [0, np.inf, 0.1]
    region = Region(Space((0 * x, units), matrix, rows), x, units)
    region.stretch(np.diag(10 ** rng.uniform(-1, 0, 4)))
    points = region.points(region.draw(30, rng))
    limits = optimize.LinearConstraint(matrix, *rows)
    assert min(np.min(limits.residual(point)) for point in points) > -1e-9
    assert np.linalg.matrix_rank((points - x) / units, 1e-6) == 4


def along(f):
    return lambda points: np.array([[f(t)] for (t,) in points])


@pytest.mark.parametrize(
    "f, height",
    [
        (lambda t: 5 * t * t + 0.01 * (t > 0.377), 0.01),
        (lambda t: round(np.exp(t), 4), 1e-4),
        (lambda t: 1e7 * abs(t - 0.377), None),
        (lambda t: abs(t - 0.377) ** 0.5, None),
        (lambda t: np.tanh(1e6 * (t - 0.377)), None),
        (lambda t: np.sin(1e7 * t), None),
    ],
)
def test_a_zoom_tells_a_jump_from_kinks_cusps_and_ripples(f, height):
    found = jump_between(along(f), np.zeros(1), np.ones(1), np.array([1e-8]), 40)
    assert found.height == pytest.approx(height, rel=1e-3) if height else found is None


@pytest.mark.parametrize(
    "f, is_stepped",
    [
        (np.floor, True),
        (lambda t: max(t - 1, 0), False),
        (lambda t: 1e10 * (t > 1), False),
        (lambda t: 0.0, False),
    ],
)
def test_stairs_are_flat_at_several_heights(f, is_stepped):
    near, far = np.array([[0.6], [1.5]]), np.array([[2.5], [30.5]])
    found = stairs_among(along(f), np.array([0.5]), f(0.5), 1e-9, abs(f(0.5)), near, far)
    assert bool(found) == is_stepped


def test_a_region_says_when_rounding_has_caught_up_with_an_axis():
    none = np.empty(0)
    region = Region(
        Space((np.zeros(2), np.ones(2)), np.empty((0, 2)), (none, none)), *np.ones((2, 2))
    )
    region.stretch(np.diag([1, 1e-10]))
    assert not region.is_finest
    region.stretch(np.diag([1, 1e-10]))
    assert region.is_finest and region.inverse @ region.axes == pytest.approx(np.eye(2))
