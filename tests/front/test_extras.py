import sys
from importlib.metadata import requires

import pytest

from nscy._extras import EXTRAS, require


@pytest.mark.parametrize(("library", "extra"), EXTRAS.items())
def test_a_missing_library_gives_an_install_command_that_exists(library, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError) as caught:
        require(f"{library}.part", "The feature")
    assert f"The feature needs {library}" in str(caught.value)
    assert f'pip install ".[{extra}]"' in str(caught.value)
    assert any(r.startswith(library) and r.endswith(f'"{extra}"') for r in requires("nscy"))


def test_a_broken_library_shows_its_own_error(tmp_path, monkeypatch):
    (tmp_path / "tqdm.py").write_text("import a_lost_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "tqdm", raising=False)
    with pytest.raises(ImportError, match="a_lost_dependency"):
        require("tqdm", "The feature")
