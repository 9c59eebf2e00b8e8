"""The convex model of the problem at one point, in the step from there.

What is smooth is linearized, and convex kinks are kept (Fletcher 1982; Lewis and Wright 2016). The
variables are x, then some slots of the tape, then further ones that some kinks need.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nscy._linalg.convex.problem import Convex
from nscy._methods.structured.atoms import EPIGRAPHS, Slots, add_term, pieces_of
from nscy._methods.structured.compiled import Effect, Role, assign_roles, spread
from nscy._methods.structured.costs import is_dense_cheaper
from nscy._methods.structured.curvature import add_curvature
from nscy._methods.structured.program import Program
from nscy._methods.structured.sheet import Sheet
from nscy._recording.tape.compiled import Op, Rows
from nscy._typing import Array, Matrix

LONGEST = 6  # entries of a shared row, beyond which its slot stays a variable
POLYHEDRAL = Op.ABSOLUTE, Op.MAXIMUM, Op.MAX


class Prices(NamedTuple):
    """The duals of a model, as adjoints of slots, for the curvature of the next."""

    seeds: Array
    roles: np.ndarray


class Choices:
    """How kinks that are not convex are treated."""

    def __init__(self, program: Program) -> None:
        size = program.tape.size
        self.relaxed = np.zeros(size, bool)  # a mixed kink has an epigraph all the same
        self.pieces = np.full(size, -1)  # the piece to follow, if not the largest


class Roles:
    """The role of each slot, at the tape's present point."""

    def __init__(
        self, program: Program, with_cones: bool, choices: Choices, weight: float = 1
    ) -> None:
        self.program, size, (lower, upper) = program, program.tape.size, program.limits
        self.weights, self.effects = np.zeros(size), np.zeros(size, np.uint8)
        self.weights[program.objective] = self.weight = weight
        self.effects[program.rows[upper < np.inf]] |= Effect.HARMS | Effect.IN_ROW
        self.effects[program.rows[lower > -np.inf]] |= Effect.HELPS | Effect.IN_ROW
        self.choices = choices
        self.of = assign_roles(
            program.tape,
            program.ranges,
            self.weights,
            self.effects,
            with_cones,
            choices.relaxed,
            choices.pieces >= 0,
        )
        used = np.flatnonzero(self.of >= Role.LINEARIZED)
        self._used, self._ops, self._roles = used, program.ops[used], self.of[used]

    def groups(self, *roles: Role) -> Iterator[tuple[int, Slots]]:
        """The slots with these roles, by operation."""
        chosen = self._roles == roles[0]
        for role in roles[1:]:
            chosen |= self._roles == role
        for op in np.flatnonzero(np.bincount(self._ops[chosen])):
            yield int(op), self._used[chosen & (self._ops == op)]

    @property
    def is_exact(self) -> bool:
        """Whether nothing is linearized."""
        return not any(self.groups(Role.LINEARIZED, Role.PIECE))

    @property
    def is_quadratic(self) -> bool:
        """Whether all that is linearized is products, of affine factors, added to the objective."""
        return all(
            op in (Op.MULTIPLY, Op.SQUARE) and not (self.effects[slots] & Effect.IN_ROW).any()
            for op, slots in self.groups(Role.LINEARIZED, Role.PIECE)
        )


class Model:
    """`convex` lacks the curvature that may be negative, which is in `indefinite`.

    With `penalties`, the constraints are terms with these slopes. The tape must stand at x.
    """

    entries: Rows
    is_dense: bool

    def __init__(
        self,
        roles: Roles,
        prices: Prices | None = None,
        penalties: Array | None = None,
        like: "Model | None" = None,
        share: float = 1.0,
    ) -> None:
        """A model `like` another, from the same roles, has its variables.

        `convex` gets this `share` of the positive curvature, which the negative may cancel.
        """
        self.roles, self.program = roles, roles.program
        program = roles.program
        self._sheet = sheet = Sheet(program.tape.values_at(program.slots))
        self.x = sheet.values[: program.n]
        self._add_constraints(
            np.full(len(program.rows), np.inf) if penalties is None else penalties
        )
        for op, slots in roles.groups(Role.TERM):
            add_term(sheet, program, op, slots, roles.weights[slots])
        for op, slots in roles.groups(Role.EPIGRAPH):
            sheet.variables.append(slots)
            EPIGRAPHS[op](sheet, program, slots)
        self.followed: list[tuple[Slots, np.ndarray]] = []  # kinks, and their pieces' equations
        for op, slots in roles.groups(Role.PIECE):
            sheet.variables.append(slots)
            self._add_pieces(op, slots)
        self._slopes = np.zeros(len(sheet.values))
        self._slopes[program.objective] = roles.weight
        self._adjoints = roles.weights
        if not roles.is_exact:
            seeds, stops = prices or (self._slopes, np.zeros_like(roles.of))
            self._adjoints = spread(program.tape, stops, seeds.copy())
        for op, slots in roles.groups(Role.LINEARIZED, Role.SQUARED):
            # The objective's own squares are its sure curvature, as in Gauss and Newton's method.
            is_sure = (roles.effects[slots] == Effect.HARMS) & (op == Op.SQUARE) | (share == 1)
            for chosen, part in ((slots[is_sure], 1.0), (slots[~is_sure], share)):
                if len(chosen):
                    add_curvature(sheet, program, op, chosen, self._adjoints[chosen], part)
        self._assemble(like)

    def _add_constraints(self, penalties: Array) -> None:
        slots, (lower, upper) = self.program.rows, self.program.limits
        is_equal = lower == upper
        above, below = np.flatnonzero(upper < np.inf), np.flatnonzero((lower > -np.inf) & ~is_equal)
        self.constraint_of = np.concatenate([above, below])  # for each of the first terms
        low = np.concatenate([np.where(is_equal, -penalties, 0)[above], -penalties[below]])
        high = np.concatenate([penalties[above], np.zeros(len(below))])
        limits = np.concatenate([upper[above], lower[below]])
        self._sheet.add_terms(low, high, (slots[self.constraint_of], 1), constant=-limits)

    def _add_pieces(self, op: int, slots: Slots) -> None:
        """A concave kink lies below each of its pieces. A mixed one must stay on its piece."""
        sheet = self._sheet
        owners, members, signs = pieces_of(self.program, op, slots)
        first = np.searchsorted(owners, np.arange(len(slots)))
        chosen = np.lexsort((-signs * sheet.values[members], owners))[first]
        wanted = self.roles.choices.pieces[slots]
        chosen = np.where(wanted >= 0, first + wanted, chosen)
        rows = sheet.add_terms(-np.inf, np.inf, (members[chosen], signs[chosen]), (slots, -1))
        self.followed.append((slots, rows))
        others = (self.roles.effects[slots] & Effect.MIXED == Effect.MIXED)[owners]
        others[chosen] = False
        sheet.at_most_zero((members[others], signs[others]), (slots[owners[others]], -1))

    def _assemble(self, like: "Model | None") -> None:
        sheet, program, n = self._sheet, self.program, self.program.n
        self._rows, self._slots, self._weights, self._constants = sheet.combinations()
        starts = np.searchsorted(self._rows, np.arange(len(self._constants) + 1))
        self.variables = variables = np.concatenate(sheet.variables)
        combinations = program.tape, starts, self._slots, self._weights, variables
        ends = np.cumsum([block.count for block in sheet.blocks])
        if like is None:
            rows = Rows(*combinations, LONGEST)
            dense = not sheet.cones and is_dense_cheaper(rows, ends, n + len(variables))
            rows = Rows(*combinations) if dense and len(rows.lifted) else rows
        else:
            rows, dense = Rows(*combinations, lifted=like.entries.lifted), like.is_dense
        self.entries, self.lifted, self.is_dense = rows, len(rows.lifted), dense

        def block(*ranges: tuple[int, int]) -> Matrix:
            picked = [slice(rows.starts[first], rows.starts[end]) for first, end in ranges]
            lengths = np.concatenate(
                [np.diff(rows.starts[first : end + 1]) for first, end in ranges]
            )
            slopes = np.concatenate([rows.slopes[part] for part in picked])
            columns = np.concatenate([rows.columns[part] for part in picked])
            if not dense:
                starts = np.concatenate([[0], np.cumsum(lengths)])
                return sparse.csr_array((slopes, columns, starts), (len(lengths), rows.width))
            matrix = np.zeros((len(lengths), rows.width))
            matrix[np.repeat(np.arange(len(lengths)), lengths), columns] = slopes
            return matrix

        slopes = spread(program.tape, self.roles.of, self._slopes)
        for slots, weights in sheet.costs:
            slopes[slots] += weights
        free = np.full(rows.width - n, np.inf)
        definitions = np.full(self.lifted, np.inf)
        self._ends = ends
        self.convex = Convex(
            np.concatenate([slopes[:n], slopes[variables], np.zeros(self.lifted)]),
            block((0, ends[0]), (ends[-1], ends[-1] + self.lifted), (ends[0], ends[1])),
            self.offsets(sheet.values),
            np.concatenate([*sheet.low, -definitions]),
            np.concatenate([*sheet.high, definitions]),
            np.concatenate([program.box[0] - self.x, -free]),
            np.concatenate([program.box[1] - self.x, free]),
            block((ends[1], ends[2])),
            cones=tuple(sheet.cones),
        )
        self.indefinite: Matrix | None = None
        if ends[3] > ends[2]:
            half = block((ends[2], ends[3])).T @ block((ends[3], ends[4])) / 2
            self.indefinite = half + half.T if dense else sparse.csr_array(half + half.T)

    def offsets(self, values: Array) -> Array:
        """Of the subproblem's rows, where the slots have these values."""
        count, end = self._ends[:2]
        used = np.searchsorted(self._rows, end)
        products = self._weights[:used] * values[self._slots[:used]]
        sums = np.bincount(self._rows[:used], products, end) + self._constants[:end]
        return np.concatenate([sums[:count], np.zeros(self.lifted), sums[count:]])

    def offsets_here(self, u: Array) -> Array:
        """Where the tape now stands, after the step u."""
        values = self._sheet.values.copy()
        values[self.variables] += u[self.program.n :][: len(self.variables)]
        moved = values[self.variables]
        values[: self.program.tape.size] = self.program.tape.values_at(self.program.slots)
        further = self.variables >= self.program.tape.size
        values[self.variables[further]] = moved[further]
        return self.offsets(values)

    def multipliers(self, duals: Array) -> Array:
        """The slope of the least value in each constraint's value."""
        count = len(self.constraint_of)
        return np.bincount(self.constraint_of, duals[:count], len(self.program.rows)).astype(float)

    def prices(self, duals: Array) -> Prices:
        count, end = self._ends[:2]
        used = np.searchsorted(self._rows, end)
        duals = np.delete(duals, slice(count, count + self.lifted))
        seeds = np.bincount(
            self._slots[:used],
            self._weights[:used] * duals[self._rows[:used]],
            len(self._sheet.values),
        ).astype(float)
        seeds[self.program.objective] += self.roles.weight
        return Prices(seeds, self.roles.of)
