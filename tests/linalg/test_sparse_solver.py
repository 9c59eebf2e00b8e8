"""Clarabel, as the convex subproblem's back end."""

import numpy as np
import pytest
from scipy import sparse

from nscy._linalg.convex.problem import Convex
from nscy._linalg.convex.sparse_solver import solve_sparse
from nscy._solve.compiled import Budget


@pytest.mark.parametrize("n", [10, 400])
@pytest.mark.parametrize("far", [10, 1000])
def test_it_goes_on_when_a_residual_jumps_back_from_0_early(far, n):
    """The least of |u|^2 / 2 with u >= 0, but for two limits that are far off."""
    identity, free, zeros = sparse.eye_array(n, format="csr"), np.full(n, np.inf), np.zeros(n)
    problem = Convex(
        zeros, identity, np.r_[far, far, zeros[2:]], -free, zeros, -free, free, identity
    )

    def is_done(value, gap, residual):
        return gap < 1e-7 and residual < 1e-9

    assert problem.value(solve_sparse(problem, Budget(None, None), is_done, True, np.inf).u) < 1e-7
