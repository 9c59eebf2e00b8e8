"""Kinds of option. Each option is declared once, with its default, range and description."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real as RealNumber
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Option:
    """A named setting. A default of None stands for one that the description explains."""

    name: str
    default: Any

    def convert(self, value: Any) -> Any:
        """The value as the solver takes it. Raises an error that names the option."""
        raise NotImplementedError

    @property
    def accepted(self) -> str:
        """The type and range in words."""
        raise NotImplementedError

    def _refusal(self, value: Any) -> str:
        return f"option {self.name} must be {self.accepted}, not {value!r}"


@dataclass(frozen=True)
class Real(Option):
    """A float in an interval: ``Real("shrink", 0.5, "(0, 1)", "Factor on the radius.")``."""

    interval: str
    description: str

    @property
    def accepted(self) -> str:
        return f"float in {self.interval}"

    def convert(self, value: Any) -> Any:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        if not isinstance(value, RealNumber):
            raise TypeError(self._refusal(value))
        number = float(value)
        low, high = map(float, self.interval[1:-1].split(","))
        above = number >= low if self.interval[0] == "[" else number > low
        below = number <= high if self.interval[-1] == "]" else number < high
        if not (above and below):
            raise ValueError(self._refusal(value))
        return number


@dataclass(frozen=True)
class Integer(Real):
    """A whole number, which may be written as ``1e4``; ``inf`` if the interval includes it."""

    is_limit: bool = False  # then a fraction is rounded down, as in ``maxiter=1000 / 3``

    @property
    def accepted(self) -> str:
        return f"int in {self.interval}"

    def convert(self, value: Any) -> int:
        number = super().convert(value)
        if math.isfinite(number) and not (number.is_integer() or self.is_limit):
            raise ValueError(self._refusal(value))
        return int(min(number, sys.maxsize))


@dataclass(frozen=True)
class Flag(Option):
    """True or False."""

    description: str

    @property
    def accepted(self) -> str:
        return "bool"

    def convert(self, value: Any) -> bool:
        if not isinstance(value, int | np.bool_ | np.integer):
            raise TypeError(self._refusal(value))
        return bool(value)


@dataclass(frozen=True)
class Choice(Option):
    """One of some lower-case words, in any letter case."""

    choices: tuple[str, ...]
    description: str

    @property
    def accepted(self) -> str:
        return "{" + ", ".join(map(repr, self.choices)) + "}"

    def convert(self, value: Any) -> str:
        if not isinstance(value, str) or value.lower() not in self.choices:
            raise ValueError(self._refusal(value))
        return value.lower()


@dataclass(frozen=True)
class Custom(Option):
    """Anything else. `converter` raises TypeError or ValueError on what it does not take."""

    kinds: str
    converter: Callable[[Any], Any]
    description: str

    @property
    def accepted(self) -> str:
        return self.kinds

    def convert(self, value: Any) -> Any:
        try:
            return self.converter(value)
        except (TypeError, ValueError) as error:
            raise ValueError(f"option {self.name} must be {self.kinds}: {error}") from None


AnyOption = Real | Integer | Flag | Choice | Custom
