import doctest
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import nscy

PAGE = Path(__file__).parents[2] / "docs" / "tools.md"


def test_the_code_on_the_tools_page_runs(tmp_path, monkeypatch, capsys):
    """Its own assertions are the check."""
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL):
        if all(map(find_spec, re.findall(r"^import (\w+)", block, re.MULTILINE))):
            exec(block, names)
    assert "jac[9]" in capsys.readouterr().out
    assert (tmp_path / "runs.png").stat().st_size > 10_000
    assert len(names["best"].minima) == 4


@pytest.mark.parametrize(
    ("name", "library"),
    [
        ("certify", "numpy"),
        ("check_grad", "numpy"),
        ("multistart", "numpy"),
        ("plot", "matplotlib"),
        ("from_torch", "torch"),
        ("from_jax", "jax"),
    ],
)
def test_the_examples_in_the_docstrings(name, library):
    pytest.importorskip(library)
    (examples,) = doctest.DocTestFinder().find(getattr(nscy, name), globs={"nscy": nscy, "np": np})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted and not failed
