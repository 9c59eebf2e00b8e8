"""The lines of a Markdown table."""

from collections.abc import Iterable

import numpy as np


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def header(*titles: str) -> str:
    return row(*titles) + "\n|---|" + "--:|" * (len(titles) - 1)


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))
