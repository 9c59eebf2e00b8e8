"""nscy inside other libraries, and the manual's pages about the front door."""

import re
from importlib.util import find_spec
from pathlib import Path

import lmfit
import numpy as np
import pytest
from cases import CORNER, START, Recorder, cone, cone_and_slope, cone_slope
from scipy.optimize import basinhopping, shgo

import nscy
from nscy._methods.common_options import COMMON_OPTIONS
from nscy._solve.compiled import Status

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::scipy.optimize.OptimizeWarning")
@pytest.mark.parametrize(
    "page",
    [
        f"{name}.md"
        for name in (
            "scipy",
            "structured",
            "reference",
            "gradients",
            "residuals",
            "curve-fit",
            "simulators",
            "recording",
        )
    ],
)
def test_the_code_on_the_page_runs(page):
    """Its own assertions are the check."""
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert blocks and all("assert " in block for block in blocks)
    names = {}
    for block in blocks:
        if all(map(find_spec, re.findall(r"import (numba|torch|jax)", block))):
            exec(block, names)


def test_the_readme_prints_what_it_says():
    names = {}
    for block in re.findall(
        r"```python\n(.*?)```", (DOCS / "../README.md").read_text("utf-8"), re.DOTALL
    ):
        exec(block, names)
    assert names["result"].message.startswith("Found the global minimum: the problem is convex")
    assert names["result"].fun < names["bill"](0)


def test_the_pages_list_every_option_and_status():
    reference, scipy_page = ((DOCS / p).read_text("utf-8") for p in ("reference.md", "scipy.md"))
    assert all(f"| `{option.name}` |" in reference for option in COMMON_OPTIONS)
    assert all(f"| {s.value} |" in scipy_page for s in Status if s != Status.RUNNING)


def test_basinhopping_sees_no_false_failure():
    local = {"method": nscy.auto, "jac": True}
    result = basinhopping(cone_and_slope, START, niter=10, minimizer_kwargs=local, seed=0)
    assert result.minimization_failures == 0 and result.x == pytest.approx(CORNER)


def test_shgo_hands_on_gradient_bounds_and_constraints():
    jac = Recorder(cone_slope)
    result = shgo(
        cone,
        [(0, 4)] * 3,
        constraints={"type": "ineq", "fun": lambda x: x[2] - 1},
        minimizer_kwargs={"method": nscy.auto, "jac": jac},
    )
    assert jac.points and result.x == pytest.approx([0, 2, 1], abs=1e-6)


def test_lmfits_own_front_door_does_not_reach_a_callable():
    """The reason for the manual's recipe."""
    parameters = lmfit.create_params(a=1)
    fit = lmfit.minimize(lambda p: p["a"] - np.arange(3), parameters, method=nscy.auto)
    assert fit.method == "Nelder-Mead"
