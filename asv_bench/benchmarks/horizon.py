"""How the structured method grows with the horizon of a battery's dispatch."""

import multiprocessing
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .common import sizes
from .written import battery

HOURS = 8760


class Battery:
    param_names = ("hours",)
    params = (sizes(730, HOURS, 10 * HOURS),)
    number, repeat, rounds, warmup_time = 1, (1, 5, 10.0), 1, 0

    def setup(self, hours: int) -> None:
        battery(np.random.default_rng(0), 730).solve()  # loading is not measured
        self.case = battery(np.random.default_rng(0), hours)

    def time_solve(self, _: int) -> None:
        assert self.case.solve().success

    peakmem_solve = time_solve


def _peak_megabytes() -> float:
    """Linux's figure, since Clarabel's memory is not Python's."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def _measured(hours: int) -> tuple[float, float]:
    (run := Battery()).setup(hours)
    memory, start = _peak_megabytes(), time.process_time()
    run.time_solve(hours)
    return time.process_time() - start, _peak_megabytes() - memory


def growth() -> Iterator[str]:
    yield "| battery | seconds | MB |\n|---|--:|--:|"
    for name, years in (("one year", 1), ("ten years", 10)):
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            yield "| {} | {:.2f} | {:.0f} |".format(name, *fresh.apply(_measured, [years * HOURS]))
