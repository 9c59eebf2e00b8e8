import numpy as np
import pytest

from nscy._testing.compiled import Factor


@pytest.mark.parametrize("n", [5, 150, 151, 333])
def test_products_match_the_dense_formula_for_sparse_and_full_gradients(n):
    rng = np.random.default_rng(n)
    factor, j = Factor(n), np.eye(n)
    for count in range(n // 4 + 70):
        if count in (0, 7):  # still in low-rank form, if n is large
            np.testing.assert_allclose(factor.toarray(), j @ j.T, rtol=1e-9, atol=1e-9)
        step, turn = rng.standard_normal((2, n)) / np.sqrt(2 * n)
        stretch = rng.uniform(0.9, 1.1)
        factor.update(step, turn, stretch)
        j = stretch * (j + np.outer(step, turn))
        for nonzeros in 0, 1, n // 64, n // 64 + 1, n:
            g = rng.standard_normal(n) * (rng.permutation(n) < nonzeros)
            expected = [g @ j, g @ j, j @ (g @ j)]
            np.testing.assert_allclose(factor.products(g), expected, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(factor.toarray(), j @ j.T, rtol=1e-9, atol=1e-9)
