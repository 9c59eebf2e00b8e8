#!/usr/bin/env python3
"""Install the last commit in each way that we ship it, and run the main example outside the tree.

Every route builds from source, so each named case takes a few minutes. Without names, all run.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from functools import cache
from pathlib import Path, PurePosixPath

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
VERSIONS = ("3.11", "3.12", "3.13")
ROUTES = ("wheel", "manylinux", "sdist", "git")
CASES = [f"{route}-{version}" for version in VERSIONS for route in ROUTES]
CASES.append(f"oldest-{VERSIONS[0]}")
EXAMPLE = """
import runpy, sys, nscy, numpy, scipy
assert nscy.__file__.startswith(sys.prefix), nscy.__file__
print(f"Python {sys.version.split()[0]}, NumPy {numpy.__version__}, SciPy {scipy.__version__}")
example = runpy.run_path(sys.argv[1])
assert example["result"].success and abs(example["result"].fun / example["optimum"] - 1) < 1e-6
"""


def run(*command: object, cwd: Path | None = None) -> None:
    subprocess.run(list(map(str, command)), cwd=cwd, check=True)


def pip(python: Path, verb: str, *arguments: object) -> None:
    run(python, "-m", "pip", "--disable-pip-version-check", "--quiet", verb, *arguments)


def interpreter(version: str) -> str:
    """pyenv's if it has one: its shims on PATH refuse to run a version that is not selected."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [*sorted(pyenv.glob(f"versions/{version}.*/bin/python")), f"python{version}"]
    return shutil.which(found[0]) or sys.exit(f"Python {version} is not installed")


class Shipment:
    def __init__(self, scratch: Path) -> None:
        self.scratch, self.clone = scratch, scratch / "clone"
        run("git", "clone", "--quiet", ROOT, self.clone)
        self.wheel = cache(self._wheel)
        self.sdist = cache(self._sdist)

    def environment(self, version: str) -> Path:
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        run(interpreter(version), "-m", "venv", folder)
        return folder / "bin" / "python"

    def _wheel(self, version: str) -> Path:
        folder = self.scratch / f"wheel-{version}"
        pip(self.environment(version), "wheel", "--no-deps", "--wheel-dir", folder, self.clone)
        (wheel,) = folder.glob("*.whl")
        self.check_contents(wheel)
        return wheel

    def manylinux(self, version: str) -> Path:
        """auditwheel fails unless a manylinux tag fits, and must find no library to copy in."""
        python, folder = self.environment(version), self.scratch / f"manylinux-{version}"
        pip(python, "install", "auditwheel", "patchelf")
        path = f"PATH={python.parent}{os.pathsep}{os.environ['PATH']}"
        run("env", path, "auditwheel", "repair", "--wheel-dir", folder, self.wheel(version))
        (wheel,) = folder.glob("*manylinux*.whl")
        self.check_contents(wheel)
        print(wheel.name)
        return wheel

    def _sdist(self) -> Path:
        python, folder = self.environment(VERSIONS[0]), self.scratch / "sdist"
        pip(python, "install", "build")
        run(python, "-m", "build", "--quiet", "--sdist", "--outdir", folder, self.clone)
        (sdist,) = folder.glob("*.tar.gz")
        return sdist

    def check_contents(self, wheel: Path) -> None:
        """Every module, a binary and a stub for each Cython one, py.typed, and nothing else."""
        listing = subprocess.check_output(["git", "ls-files", "nscy"], cwd=self.clone, text=True)
        expected = {"nscy/py.typed", "nscy/_version.py"}
        for path in map(PurePosixPath, listing.splitlines()):
            if path.suffix in (".py", ".pyi"):
                expected.add(str(path))
            elif path.suffix == ".pyx":
                expected |= {str(path.with_suffix(suffix)) for suffix in (".so", ".pyi")}
        with zipfile.ZipFile(wheel) as archive:
            names = [name for name in archive.namelist() if ".dist-info/" not in name]
        held = {re.sub(r"\.cpython-.*\.so$", ".so", name) for name in names if name[-1] != "/"}
        if held != expected:
            sys.exit(f"{wheel.name} lacks {expected - held} and should not hold {held - expected}")

    def check(self, case: str) -> None:
        route, version = case.split("-")
        python = self.environment(version)
        wanted: list[object]
        if route == "git":
            wanted = [f"git+{self.clone.as_uri()}"]
        elif route == "manylinux":
            wanted = [self.manylinux(version)]
        elif route == "sdist":
            wanted = [self.sdist()]
        else:
            wanted = [self.wheel(version)]
        if route == "oldest":  # built against the newest, as pip does it for every user
            wanted += [need.replace(">=", "==") for need in PROJECT["dependencies"]]
        pip(python, "install", "--no-compile", *wanted)
        example = self.clone / "examples" / "filter_design.py"
        run(python, "-c", EXAMPLE, example, cwd=python.parent)
        if route == "oldest":
            pip(
                python,
                "install",
                "--no-compile",
                *wanted,
                *PROJECT["optional-dependencies"]["test"],
            )
            run(python.with_name("pytest"), "-q", cwd=self.clone)
        shutil.rmtree(python.parents[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    cases = parser.parse_args().cases or CASES
    if unknown := set(cases) - set(CASES):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(CASES)}")
    with tempfile.TemporaryDirectory() as scratch:
        shipment = Shipment(Path(scratch))
        for case in cases:
            print(f"\n== {case}", flush=True)
            shipment.check(case)
    print(f"\n{len(cases)} passed, 0 failed")


if __name__ == "__main__":
    main()
