"""The one description of a problem."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from nscy._front.describe import describe


def never(x, *args):
    raise AssertionError("describing calls no function")


def test_it_is_read_only_and_in_one_form():
    x0, matrix = np.array([9.0, 9.0]), np.array([[1.0, 2.0]])
    constraints = [
        {"type": "eq", "fun": never, "args": [1]},
        LinearConstraint(matrix, 0, 1, keep_feasible=True),
        NonlinearConstraint(never, [0, 1], 5, jac="cs"),
        LinearConstraint(sparse.eye_array(2), ub=3),
    ]
    problem = describe(never, x0, (), "auto", [(0, 1), (None, 2)], constraints)
    matrix[:] = 0
    assert x0.flags.writeable
    rows, (first, second) = problem.linear, problem.nonlinear
    np.testing.assert_equal((problem.x0, problem.box), ([9, 9], ([0, -np.inf], [1, 2])))
    np.testing.assert_equal(rows.matrix.toarray(), [[1, 2], [1, 0], [0, 1]])
    np.testing.assert_equal(rows[1:4], ([0, -np.inf, -np.inf], [1, 3, 3], [True, False, False]))
    assert (first.function.jac, first.function.args, second.function.jac) == ("auto", (1,), "cs")
    np.testing.assert_equal((first[2:], second[2:]), (([0], [0]), ([0, 1], [5, 5])))
    assert problem.user_order([1, 2]).tolist() == [3, 0, 4, 5, 1, 2]
    for array in (problem.x0, *problem.box, rows.matrix.data, rows.lower, second.upper):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_what_is_sparse_stays_sparse():
    n = 100_000
    eye = sparse.eye_array(n)
    rules = [
        LinearConstraint(eye, 0),
        NonlinearConstraint(never, 0, 1, finite_diff_jac_sparsity=eye),
    ]
    tracemalloc.start()
    try:
        problem = describe(never, np.ones(n), (), None, Bounds(0, 1), rules)
        assert tracemalloc.get_traced_memory()[1] < 40 * 8 * n
    finally:
        tracemalloc.stop()
    assert problem.linear.entries == problem.nonlinear[0].function.sparsity.nnz == n
