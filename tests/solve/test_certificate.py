"""On a convex function the certificate is a true bound, however the solve ended."""

import numpy as np
from cases import every_method
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, linprog

from nscy import minimize
from nscy._methods.catalog import CATALOG

EXITS = st.one_of(
    st.just({"maxfun": 2000}),
    st.builds(dict, maxiter=st.integers(0, 25)),
    st.builds(dict, maxfun=st.integers(1, 60)),
    st.builds(dict, ftarget=st.floats(0.5, 5), maxfun=st.just(2000)),
)


@every_method
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 6), EXITS, st.booleans(), st.booleans())
def test_the_bound_holds_where_it_is_tightest(method, seed, n, options, boxed, tied):
    rng = np.random.default_rng(seed)
    slopes = rng.standard_normal((3 * n, n)) * 10 ** rng.uniform(-1, 1, n)
    slopes, levels = np.vstack([slopes, -slopes]), rng.standard_normal(6 * n)
    boxed = boxed and "bounds" in CATALOG[method].constraints
    tied = tied and "linear constraints" in CATALOG[method].constraints
    row = rng.standard_normal(n)

    def fun(x):
        values = slopes @ x + levels
        return values.max(), slopes[values.argmax()]

    result = minimize(
        fun,
        3 * rng.standard_normal(n),
        jac=True,
        method=method,
        bounds=Bounds(0, 5) if boxed else None,
        constraints=LinearConstraint(row, 0) if tied else (),
        options=options,
    )
    proof = result.certificate
    assert min(proof.norm, proof.error, proof.radius) >= 0

    # The lowest feasible point of f in boxes of several sizes around x, from linear programs.
    rows = np.column_stack([np.vstack([slopes, -tied * row]), np.r_[-np.ones(6 * n), 0]])
    for reach in (1e-3, 0.3, 100):
        box = np.column_stack([result.x - reach, result.x + reach])
        box = [*(box.clip(0, 5) if boxed else box), (None, None)]
        y = linprog(np.eye(n + 1)[n], rows, np.r_[-levels, 0], bounds=box).x[:n]
        bound = result.fun - proof.error - proof.norm * np.linalg.norm(y - result.x)
        assert fun(y)[0] >= bound - 1e-9
