"""The rows of a model as they are being written: combinations of slots, plus constants."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nscy._linalg.convex.problem import Cone, Cones
from nscy._typing import Array

Part = tuple[Any, Any]  # a slot for each row, and its weight


class Block:
    def __init__(self) -> None:
        self.count = 0
        self.entries: list[tuple[np.ndarray, ...]] = []
        self.constants: list[Array] = []

    def add(self, count: int, *parts: Part, constant: ArrayLike = 0.0) -> np.ndarray:
        """Returns the new rows."""
        rows = np.arange(self.count, self.count + count)
        self.count += count
        self.constants.append(np.full(count, constant, float))
        self.put(rows, *parts)
        return rows

    def put(self, rows: np.ndarray, *parts: Part, constant: ArrayLike | None = None) -> None:
        """Adds to rows. A constant can be put only in the newest ones."""
        for slots, weights in parts:
            self.entries.append((rows, np.asarray(slots), np.full(len(rows), weights, float)))
        if constant is not None:
            self.constants[-1][rows - self.count + len(self.constants[-1])] = constant


class Sheet:
    """The terms, the cones, the squares, and the two factors of each product."""

    def __init__(self, values: Array) -> None:
        self.values = values  # of the slots, and then of the model's further variables
        self.terms, self.conic, self.squares = Block(), Block(), Block()
        self.left, self.right = Block(), Block()
        self.low: list[Array] = [np.empty(0)]
        self.high: list[Array] = [np.empty(0)]
        self.cones: list[Cones] = []
        self.variables: list[np.ndarray] = [np.empty(0, int)]
        self.costs: list[Part] = []

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.terms, self.conic, self.squares, self.left, self.right

    def new_variables(self, values: Array) -> np.ndarray:
        slots = np.arange(len(self.values), len(self.values) + len(values))
        self.values = np.concatenate([self.values, values])
        self.variables.append(slots)
        return slots

    def add_terms(
        self, low: ArrayLike, high: ArrayLike, *parts: Part, constant: ArrayLike = 0.0
    ) -> np.ndarray:
        count = np.size(parts[0][0])
        self.low.append(np.full(count, low, float))
        self.high.append(np.full(count, high, float))
        return self.terms.add(count, *parts, constant=constant)

    def at_most_zero(self, *parts: Part, constant: ArrayLike = 0.0) -> np.ndarray:
        return self.add_terms(0, np.inf, *parts, constant=constant)

    def add_cones(self, kind: Cone, sizes: np.ndarray, powers: Array | None = None) -> np.ndarray:
        """Returns the first row of each, to `put` into."""
        self.cones.append(Cones(kind, sizes, powers))
        first = self.conic.count
        self.conic.add(int(sizes.sum()))
        return first + np.cumsum(sizes) - sizes

    def add_triples(
        self, kind: Cone, *rows: tuple[Sequence[Part], Any], powers: Array | None = None
    ) -> None:
        """Each of the three has its parts and its constant."""
        count = max(np.size(parts[0][0]) for parts, _ in rows if parts)
        first = self.add_cones(kind, np.full(count, 3), powers)
        for k, (parts, constant) in enumerate(rows):
            self.conic.put(first + k, *parts, constant=constant)

    def add_squares(self, weights: Array, *parts: Part, share: float = 1.0) -> None:
        """Each adds weight times its square to twice the model.

        Only this share of the positive weights counts as squares, and the rest as products.
        """
        convex = share * weights.clip(0)
        for is_convex, part in ((True, convex), (False, weights - convex)):
            if (chosen := part != 0).any():
                root, signs = np.sqrt(np.abs(part[chosen])), np.sign(part[chosen])
                picked = [
                    (slots[chosen], np.full(len(chosen), factor)[chosen] * root)
                    for slots, factor in parts
                ]
                (self.squares if is_convex else self.left).add(len(root), *picked)
                if not is_convex:
                    self.right.add(
                        len(root), *[(slots, signs * factor) for slots, factor in picked]
                    )

    def add_products(self, weights: Array, left: np.ndarray, right: np.ndarray) -> None:
        """Each adds weight times the product of the two changes to twice the model."""
        chosen = weights != 0
        self.left.add(int(chosen.sum()), (left[chosen], weights[chosen]))
        self.right.add(int(chosen.sum()), (right[chosen], 1.0))

    def combinations(self) -> tuple[np.ndarray, np.ndarray, Array, Array]:
        """Of all blocks in turn: each entry's row, slot and weight, and each row's constant."""
        entries = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        first, constants = 0, [np.empty(0)]
        for block in self.blocks:
            entries += [(rows + first, slots, weights) for rows, slots, weights in block.entries]
            first, constants = first + block.count, constants + block.constants
        rows, slots, weights = map(np.concatenate, zip(*entries, strict=True))
        order = np.argsort(rows, kind="stable")
        return rows[order], slots[order], weights[order], np.concatenate(constants)
