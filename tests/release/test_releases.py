"""What a release offered is still there, and what it pickled still opens."""

import json
import pickle
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import record
from scipy.sparse.linalg import LinearOperator

import nscy
import nscy.problems

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture(scope="module")
def today():
    return record.surface()


def surface(release, section):
    return json.loads((release / "surface.json").read_text())[section]


def stored(release, name):
    """Only under a SciPy that cannot open its own older operators, by the manual's recipe."""
    data, recipe = (release / f"{name}.pickle").read_bytes(), {"load": pickle.loads}
    if name == "results" and hasattr(LinearOperator, "__setstate__"):
        page = (Path(__file__).parents[2] / "docs/stored-results.md").read_text()
        exec(page.split("```")[1].removeprefix("python"), recipe)
    return recipe["load"](data)


def test_the_version_is_that_of_the_distribution():
    assert nscy.__version__ == version("nscy")
    assert RELEASES


@every_release
def test_every_call_still_binds(release, today):
    for name, before in surface(release, "arguments").items():
        now = today["arguments"][name]
        positional = [argument for argument in before if "POSITIONAL" in argument[1]]
        assert now[: len(positional)] == positional, name
        assert all(argument in now for argument in before), name
        assert all(argument[2] for argument in now if argument not in before), name


@every_release
@pytest.mark.parametrize("section", ["options", "fields"])
def test_options_and_result_fields_remain(release, section, today):
    for name, before in surface(release, section).items():
        assert set(before) <= set(today[section][name]), name


@every_release
def test_pickled_results_open_whole(release):
    results = stored(release, "results")
    for name, before in surface(release, "fields").items():
        assert sorted(record.fields(results[name])) == before
    for name in ("auto", "lm_bundle", "bounded"):
        old = results[name]
        assert old.fun == record.cone(old.x)
        again = nscy.minimize(record.cone, old.x + 1, options={"hess_inv0": old.hess_inv})
        assert again.x == pytest.approx(record.CORNER, abs=1e-6)


@every_release
def test_pickled_methods_are_todays(release):
    for name, method in stored(release, "methods").items():
        assert method is getattr(nscy, name)


@every_release
def test_pickled_problems_give_the_same_answers(release):
    for old in stored(release, "problems"):
        new = nscy.problems.get(old.name)
        assert old.fun(old.x0) == new.fun(new.x0)
        np.testing.assert_array_equal(old.jac(old.x0), new.jac(new.x0))
