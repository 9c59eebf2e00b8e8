"""What a recording and a replay cost, in plain calls."""

import math
import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from nscy._recording.record import record

from .common import sizes

Function = Callable[[np.ndarray], float]


def regression(n: int) -> tuple[Function, np.ndarray]:
    rng = np.random.default_rng(0)
    a, y = rng.normal(size=(n, 30)), rng.normal(size=n)
    return lambda b: np.abs(y - a @ b).mean() + 0.1 * np.linalg.norm(b, 1), rng.normal(size=30)


def decay(n: int) -> tuple[Function, np.ndarray]:
    t = np.linspace(0, 5, n)
    y = np.exp(-t)
    return lambda p: np.abs(p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t) - y).sum(), np.ones(3)


def denoise(n: int) -> tuple[Function, np.ndarray]:
    y, x = np.random.default_rng(0).normal(size=(2, n))
    return lambda x: np.sum((x - y) ** 2) + np.abs(np.diff(x)).sum(), x


def loop(n: int) -> tuple[Function, np.ndarray]:
    price, x = np.random.default_rng(0).uniform(0.1, 0.4, (2, n))

    def cost(power: np.ndarray) -> float:
        warmth, total = np.zeros(n + 1), 0
        for k in range(n):
            warmth[k + 1] = 0.9 * warmth[k] + 5 * math.sqrt(power[k])
            total += price[k] * power[k] + 2 * max(0, 20 - warmth[k + 1])
        return total

    return cost, x


CODE = {make.__name__: make for make in (regression, decay, denoise, loop)}


def seconds(call: Callable[[], object]) -> float:
    timer = timeit.Timer(call)
    number = max(int(0.01 / timer.timeit(1)), 1)
    return min(timer.repeat(7, number)) / number


class Tape:
    param_names = ("code", "n")
    params = (list(CODE), sizes(100, 1000, 10_000, 100_000))

    def setup(self, name: str, n: int) -> None:
        fun, x = CODE[name](n)
        self.plain, self.record = partial(fun, x), partial(record, fun, x, eager=name == "loop")
        self.tape, self.x = self.record(), x

    def replay(self) -> None:
        self.tape.forward(self.x)
        self.tape.values()
        self.tape.gradient(0)

    def track_replay(self, *_: object) -> float:
        """Of the value and the gradient."""
        return seconds(self.replay) / seconds(self.plain)

    def track_recording(self, *_: object) -> float:
        return seconds(self.record) / seconds(self.plain)

    def track_bytes(self, _: str, n: int) -> float:
        return self.tape.tape.bytes / n

    track_replay.unit = track_recording.unit = "plain calls"
    track_bytes.unit = "bytes for each of n"


def tape() -> Iterator[str]:
    yield f"| code | {' | '.join(f'n = {n:,}' for n in Tape.params[1])} |"
    yield "|---" + "|--:" * len(Tape.params[1]) + "|"
    for name in CODE:
        cells = []
        for n in Tape.params[1]:
            (case := Tape()).setup(name, n)
            costs = case.track_replay(), case.track_recording(), case.track_bytes(name, n)
            cells.append("{:.2f}; {:.0f}; {:.0f}".format(*costs))
        yield f"| {name} | {' | '.join(cells)} |"
