"""Measure the manual's tables again. Run it on an idle machine."""

import argparse
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")  # before NumPy is loaded

import against_cvxpy
import against_models
import against_recorded
import against_sampling
import compare
import of_fits
import of_limited
from benchmarks import horizon, recording

DOCS = Path(__file__).resolve().parents[1] / "docs"


def scipy(profile: Path | None = None) -> Iterator[str]:
    sets = {name: compare.problem_set(name) for name in ("classic", "n50", "scattered", "n200")}
    return compare.table(sets, ["auto", *compare.SCIPY_METHODS], 60, profile)


TABLES = {
    table.__name__: table
    for table in (
        scipy,
        against_recorded.recorded,
        against_models.convex,
        against_models.nonconvex,
        horizon.growth,
        recording.tape,
        against_cvxpy.with_gradients,
        against_sampling.noisy,
        of_fits.fit_calls,
        of_fits.curve_fit,
        of_fits.median,
        of_limited.limited,
    )
}


def write(name: str, text: str) -> None:
    """Between the comments that mark this table in a page."""
    marked = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    for page in DOCS.glob("*.md"):
        content, count = marked.subn(lambda m: f"{m[1]}\n{text}\n\n{m[2]}", page.read_text("utf-8"))
        if count:
            page.write_text(content, "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(TABLES)}; by default all")
    parser.add_argument("--write", action="store_true", help="also put them in docs/")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - TABLES.keys():
        parser.error(f"there is no table {unknown.pop()}")
    warnings.simplefilter("ignore")
    for name in arguments.tables or TABLES:
        print(f"\n{name}\n")
        draws, lines = name == "scipy" and arguments.write, []
        for line in scipy(DOCS / "profile.png") if draws else TABLES[name]():
            print(line, flush=True)
            lines.append(line)
        if arguments.write:
            write(name, "\n".join(lines))


if __name__ == "__main__":
    main()
