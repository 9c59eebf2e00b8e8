"""The kinks and limits that a step has met, and moves that keep to them.

On that face the problem is smooth, so Newton's method converges fast with the whole Hessian, which
a convex subproblem cannot hold (Morales, Nocedal and Wu 2012). All is in the subproblem's units.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from nscy._linalg.convex.problem import Cone, Convex
from nscy._linalg.convex.solve import Answer
from nscy._linalg.matrices import gram, over_rows, times_columns
from nscy._typing import Array, Matrix

REGULARIZATION = 1e-9  # lets the system be factored with no pivoting, whatever its rank
WEAK = 1e-3  # a force and a room both this small, as an interior point leaves where both are 0
KRYLOV_STEPS = 30
NEGATIVE = -1e-6  # a curvature, over the size of the Hessian's terms


class Face:
    """`weak` marks the bounds, then the rows, that are met but may be left to one side for free."""

    def __init__(
        self,
        problem: Convex,
        answer: Answer,
        indefinite: Matrix | None = None,
        released: np.ndarray | None = None,
    ) -> None:
        """`indefinite` is the curvature that the problem lacks; its `hessian` is left out.

        If some of the weak are `released`, the others are part of the face.
        """
        self._units = units = answer.units
        scaled = units.applied(problem)
        self._rows = rows = sparse.csr_array(scaled.rows)
        self._u, duals = answer.u / units.steps, answer.duals * units.rows / units.value
        self._values = values = rows @ self._u + scaled.offsets
        residual, count = scaled.residual(self._u, duals), len(scaled.low)
        bound = np.where(residual > 0, scaled.lower, scaled.upper)
        from_low, to_high = duals[:count] - scaled.low, scaled.high - duals[:count]
        below, above = self._u - scaled.lower, scaled.upper - self._u
        forces = np.concatenate([np.abs(residual), np.minimum(from_low, to_high)])
        is_kept = np.abs(np.concatenate([bound - self._u, values[:count]])) < forces
        rooms = np.concatenate([np.minimum(below, above), np.abs(values[:count])])
        self.weak = (rooms < WEAK) & (forces < WEAK)
        self._sides = np.where(np.concatenate([below < above, to_high < from_low]), 1, -1)
        if released is not None:
            is_kept = np.where(self.weak, ~released, is_kept)
            bound = np.where(below < above, scaled.lower, scaled.upper)
        held = is_kept[: len(bound)] | (scaled.lower == scaled.upper)
        self._to_bounds, self._free = np.where(held, bound - self._u, 0), np.flatnonzero(~held)
        active = np.flatnonzero(is_kept[len(bound) :])
        self._picks, bends = _picks(scaled, values, duals, active)
        self._normals = sparse.csr_array(self._picks @ rows)
        self.has_rows = bool(self._normals.shape[0])
        squares = sparse.csr_array(scaled.squares)
        self._convex = gram(sparse.vstack([squares, bends @ rows], "csr") if bends.nnz else squares)
        self._indefinite = sparse.csr_array(self._convex.shape)
        if indefinite is not None:
            indefinite = times_columns(sparse.csr_array(indefinite), units.steps)
            self._indefinite = over_rows(indefinite, units.value / units.steps)
        self._left_out = (
            np.zeros(len(self._u)) if scaled.hessian is None else scaled.hessian @ self._u
        )

    def factor(self, damping: Array, whole: bool) -> bool:
        """With this diagonal, in the user's units, and the `whole` Hessian or its convex part."""
        self._damping, self._is_whole = damping * self._units.steps**2 / self._units.value, whole
        hessian = self._convex + self._indefinite if whole else self._convex
        return self._factor(hessian + sparse.diags_array(self._damping + REGULARIZATION))

    def _factor(self, hessian: Matrix) -> bool:
        free = self._free
        normals = self._normals[:, free]
        corner = sparse.diags_array(
            np.full(normals.shape[0], -REGULARIZATION), shape=(normals.shape[0],) * 2
        )
        self._system = sparse.block_array(
            [[sparse.csr_array(hessian)[free][:, free], normals.T], [normals, corner]], format="csc"
        )
        if not len(free):
            return False
        try:
            self._factors = splu(self._system, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        except RuntimeError:
            return False
        return True

    def _solve(self, forces: Array, misses: Array) -> tuple[Array, Array]:
        """The move that these forces cause while it removes the misses, and the reactions."""
        sides, count = np.concatenate([forces[self._free], -misses]), len(self._free)
        found = self._factors.solve(sides)
        for _ in range(2):
            left = sides - self._system @ found
            left[count:] -= REGULARIZATION * found[count:]
            found += self._factors.solve(left)
        move = np.zeros(len(self._u))
        move[self._free] = found[:count]
        return move, found[count:]

    def newton(self) -> tuple[Array, Array]:
        """What to add to the step, and to the duals, for the least value on the face."""
        forces = self._left_out - self._damping * self._u
        if self._is_whole:
            forces -= self._indefinite @ self._u
        misses = self._picks @ self._values + self._normals @ self._to_bounds
        move, reactions = self._solve(forces, misses)
        units = self._units
        return (
            move + self._to_bounds
        ) * units.steps, reactions @ self._picks * units.value / units.rows

    def correction(self, offsets: Array) -> Array:
        """The move back to the face, from a point where the rows have these offsets."""
        misses = self._picks @ (offsets / self._units.rows)
        return self._solve(np.zeros(len(self._u)), misses)[0] * self._units.steps

    def inward(self, move: Array) -> Array:
        """How far a move leaves each bound and row to its free side."""
        move = move / self._units.steps
        return self._sides * np.concatenate([move, self._rows @ move])[: len(self._sides)]

    def flattest(self, rng: np.random.Generator) -> Array | None:
        """A usual step along the face, at random but where it curves least."""
        if not self.factor(np.zeros(len(self._u)), whole=False):
            return None
        move = self._solve(rng.normal(size=len(self._u)), np.zeros(self._normals.shape[0]))[0]
        return move / np.abs(move).max() * self._units.steps if move.any() else None

    def negative_curvature(self, rng: np.random.Generator) -> Array | None:
        """A move along the face whose curvature would gain 1, from a Krylov space."""
        sizes = abs(self._indefinite).sum(axis=0)
        metric = self._convex + sparse.diags_array(sizes + REGULARIZATION * (1 + sizes.max()))
        if not sizes.any() or not self._factor(metric):
            return None
        hessian, zeros = self._convex + self._indefinite, np.zeros(self._normals.shape[0])
        basis, images = np.empty((2, 0, len(sizes)))
        forces = metric @ rng.normal(size=len(sizes))
        for _ in range(min(KRYLOV_STEPS, len(self._free))):
            move = self._solve(forces, zeros)[0]
            whole = move @ (metric @ move)
            for _ in range(2):
                move -= images @ move @ basis
            image = metric @ move
            if not (square := move @ image) > 1e-12 * whole:
                break
            basis = np.vstack([basis, move / np.sqrt(square)])
            images = np.vstack([images, image / np.sqrt(square)])
            forces = hessian @ basis[-1] - images[-1]
        if not len(basis):
            return None
        values, vectors = np.linalg.eigh(basis @ (hessian @ basis.T))
        if not values[0] < NEGATIVE:
            return None
        return (
            vectors[:, 0] @ basis * self._units.steps * np.sqrt(-2 / values[0] / self._units.value)
        )


def _picks(
    problem: Convex, values: Array, duals: Array, active: np.ndarray
) -> tuple[Matrix, Matrix]:
    """Combinations of the rows: those that are 0 on the face, and the squares of its bends."""
    total, first = len(values), len(problem.low)
    picks = [
        sparse.csr_array(
            (np.ones(len(active)), active, np.arange(len(active) + 1)), (len(active), total)
        )
    ]
    bends = [sparse.csr_array((0, total))]
    for kind, sizes, _ in problem.cones:
        rows, first = first + np.arange(sizes.sum()), first + sizes.sum()
        if kind is not Cone.SECOND_ORDER:
            continue
        owners, heads = np.repeat(np.arange(len(sizes)), sizes), rows[np.cumsum(sizes) - sizes]
        is_side = rows != heads[owners]
        length, pull = (
            np.sqrt(np.bincount(owners, is_side * v[rows] ** 2)) for v in (values, duals)
        )
        at_tip = -duals[heads] - pull > values[heads] + length
        on_side = (pull - duals[heads] > values[heads] - length) & ~at_tip & (length > 0)
        directions = is_side * values[rows] / np.where(length, length, 1)[owners]
        each = sparse.csr_array(
            (np.ones(len(rows)), (np.arange(len(rows)), rows)), (len(rows), total)
        )
        along = sparse.csr_array((directions, (owners, rows)), (len(sizes), total))
        picks += [each[at_tip[owners]], (each[~is_side] - along)[on_side]]
        bent = on_side[owners] & is_side
        roots = np.sqrt(np.abs(duals[heads]) / np.where(length, length, 1))[owners][bent]
        across = each[bent] - sparse.diags_array(directions[bent]) @ along[owners[bent]]
        bends.append(sparse.diags_array(roots) @ across)
    return sparse.vstack(picks, "csr"), sparse.vstack(bends, "csr")
