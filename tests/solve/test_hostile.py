"""No oracle makes a method crash, hang, contradict itself or keep memory."""

import gc
import sys
import tracemalloc
import zlib

import numpy as np
import pytest
from cases import START, cone_and_slope, every_method
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint

from nscy import minimize
from nscy._methods.catalog import CATALOG

ODD = [np.nan, np.inf, -np.inf, 1.7e308, -1e300, 1e160, 1e-160, 5e-324, 0.0, -1.0]
FAULTS = {
    "value": lambda f, g, odd, rng: (odd, g),
    "gradient": lambda f, g, odd, rng: (f, np.full_like(g, odd)),
    "component": lambda f, g, odd, rng: (f, np.where(rng.random(len(g)) < 0.5, odd, g)),
    "scale": lambda f, g, odd, rng: (odd * f, odd * g),
    "noise": lambda f, g, odd, rng: (f + rng.normal(0, 1e-2), g + rng.normal(0, 1e-2, len(g))),
    "random": lambda f, g, odd, rng: (rng.normal(), rng.normal(size=len(g))),
    "stairs": lambda f, g, odd, rng: (np.floor(f), g),
    "cliff": lambda f, g, odd, rng: (f + 10 * (g[0] < 0), g),
}
CASES = st.fixed_dictionaries(
    {
        "fault": st.sampled_from(sorted(FAULTS)),
        "odd": st.sampled_from(ODD),
        "rate": st.sampled_from([0.05, 0.5, 1]),
        "size": st.sampled_from([0, 1e-200, 1, 1, 1, 1e100, 1e300]),
        "n": st.integers(1, 5),
        "seed": st.integers(0, 1000),
        "jac": st.sampled_from([True, True, None]),
        "limits": st.sets(
            st.sampled_from(["bounds", "linear constraints", "nonlinear constraints"])
        ),
    }
)


def survive(method, fault, odd, rate, size, n, seed, jac, limits):
    def oracle(x):
        """Spoilt at a share of all points, and the same each time it is asked."""
        assert np.isfinite(x).all()
        rng = np.random.default_rng([seed, zlib.crc32(x.tobytes())])
        f, g = np.abs(x - 1).sum() + x[0] ** 2, np.sign(x - 1) + 2 * x * (np.arange(n) == 0)
        return FAULTS[fault](f, g, odd, rng) if rng.random() < rate else (f, g)

    def fun(x):
        assert "bounds" not in limits or (x >= -1).all()
        return oracle(x) if jac else oracle(x)[0]

    limits = limits & set(CATALOG[method].constraints)
    constraints = {
        "linear constraints": LinearConstraint(np.ones(n), ub=0.5),
        "nonlinear constraints": {"type": "ineq", "fun": lambda x: 30 - oracle(-x)[0]},
    }
    with np.errstate(all="ignore"):
        result = minimize(
            fun,
            size * np.random.default_rng(seed).standard_normal(n),
            jac=jac,
            method=method,
            bounds=Bounds(-1) if "bounds" in limits else None,
            constraints=[constraints[kind] for kind in sorted(limits - {"bounds"})],
            options={"maxfun": 200, "maxiter": 10**9},
        )
        np.testing.assert_equal(result.fun, oracle(result.x)[0])
    assert result.nfev <= 200 and result.success == (result.status == 0)
    assert np.isfinite(result.fun) or result.status == 3
    assert not np.isnan(list(result.certificate.values())).any()
    if result.success:
        assert np.isfinite(result.jac).all() and result.get("maxcv", 0) <= 1e-8 * max(1, size)


@every_method
@settings(max_examples=30)
@given(CASES)
@example(
    dict(fault="value", odd=1.7e308, rate=0.5, size=1e100, n=2, seed=153, jac=None, limits=set())
)
def test_a_hostile_oracle(method, case):
    survive(method, **case)


@every_method
def test_solves_leave_nothing_behind(method):
    def broken(x):
        raise KeyError

    def solves(count):
        for _ in range(count):
            minimize(cone_and_slope, START, jac=True, method=method, options={"maxfun": 4})
            minimize(np.linalg.norm, START, method=method, callback=id, options={"maxiter": 1})
            with pytest.raises(KeyError):
                minimize(broken, START, method=method)
        gc.collect()
        return tracemalloc.get_traced_memory()[0], sys.getrefcount(broken)

    tracemalloc.start()
    try:
        sizes, references = zip(*map(solves, (5, 40, 40, 40)), strict=True)
    finally:
        tracemalloc.stop()
    # A leak shows in every round; a cache that fills, or another thread, only in some.
    assert np.diff(sizes).min() < 40 * 24 and len(set(references)) == 1
