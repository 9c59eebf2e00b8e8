"""Each example leaves a `result` or its `loss`, and an `optimum` that it found without nscy."""

import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

ROOT = Path(__file__).parents[1]
NAMES = sorted(path.name for path in (ROOT / "examples").glob("*.py"))


@cache
def run(name):
    return runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")


@pytest.mark.parametrize("name", NAMES)
def test_reaches_the_optimum(name):
    example = run(name)
    if "result" in example:
        assert example["result"].success
    value = example["result"].fun if "result" in example else example["loss"]
    assert value == pytest.approx(example["optimum"], rel=1e-6)
    assert name in (ROOT / "docs" / "examples.md").read_text(encoding="utf-8")


def test_the_taps_have_the_ripple_and_beat_remez_on_its_grid():
    example = run("filter_design.py")

    def ripple(taps):
        response = signal.freqz(taps, worN=example["frequencies"], fs=2)[1]
        return abs(abs(response) - example["ideal"]).max()

    remez = signal.remez(49, [0, 0.3, 0.4, 1], [1, 0], fs=2)
    assert ripple(example["taps"]) == pytest.approx(example["result"].fun, rel=1e-9)
    assert 0.95 * ripple(remez) < ripple(example["taps"]) <= ripple(remez)


def test_the_portfolio_is_feasible():
    example = run("cvar_portfolio.py")
    weights = example["result"].x
    assert weights.min() >= 0 and weights.max() <= 0.25 and weights.sum() == pytest.approx(1)
    assert example["mean"] @ weights >= example["target"] - 1e-9


def test_the_eigenvalue_is_certified():
    assert run("largest_eigenvalue.py")["check"].verdict == "stationary"


def test_the_controller_gives_every_mode_the_same_decay():
    example = run("controller_design.py")
    feedback = np.outer(example["actuator"], example["result"].x @ example["sensors"])
    assert np.linalg.eigvals(example["plant"] + feedback).real == pytest.approx(-0.1, abs=1e-5)
