import numpy as np
import pytest

from nscy._testing.compiled import DenseMetric


@pytest.mark.parametrize("n", [1, 3, 37])
def test_bfgs_update_matches_the_dense_formula(n):
    rng = np.random.default_rng(n)
    w = np.diag(1 + rng.random(n))
    metric = DenseMetric(n, np.diag(w))
    for _ in range(10):
        s = rng.standard_normal(n)
        y = s * (0.5 + rng.random(n))
        assert metric.update(s, y)
        left = np.eye(n) - np.outer(s, y) / (s @ y)
        w = left @ w @ left.T + np.outer(s, s) / (s @ y)
    assert metric.toarray() == pytest.approx(w, abs=1e-12)


@pytest.mark.parametrize("y", [[-1.0, 0], [0.0, 1], [np.nan, 0], [1e-320, 1]])
def test_a_pair_without_usable_curvature_changes_nothing(y):
    metric = DenseMetric(2, 3.0)
    assert not metric.update([1.0, 0], y)
    assert np.array_equal(metric.toarray(), 3 * np.eye(2))
