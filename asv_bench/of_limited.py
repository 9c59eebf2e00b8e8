"""The calls of the limited-memory form, from symmetric starts and from uneven ones."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from compare import measure
from tables import header, row

from nscy import problems

NAMES = (
    "chained_lq", "chained_cb3_1", "chained_cb3_2", "active_faces", "brown_2", "chained_mifflin_2",
    "chained_crescent_1", "chained_crescent_2",
)  # fmt: skip


def limited() -> Iterator[str]:
    starts = "n = 100,000, standard start", "n = 1000, uneven start"
    yield header(
        "problem", *(t for start in starts for t in (f"{start}: calls", "to the end", "gap"))
    )
    successes = 0
    for name in NAMES:
        small, cells = problems.get(name, 1000), []
        uneven = replace(small, x0=small.x0 * np.random.default_rng(0).uniform(0.5, 1.5, small.n))
        for problem in problems.get(name, 100_000), uneven:
            run = measure("lm-bundle", problem, np.inf)
            cells += f"{run.calls_to_solve:,}", f"{run.calls:,}", f"{run.gap:.0e}"
            successes += run.success
        yield row(f"`{name}`", *cells)
    yield f"\n{successes} of the {2 * len(NAMES)} end with success."
