"""What a damped subproblem has found, and how a step gets back to the kinks that it curves off."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nscy._linalg.convex.problem import Convex
from nscy._linalg.convex.solve import Answer
from nscy._methods.structured.face import Face
from nscy._methods.structured.model import Model
from nscy._methods.structured.program import Point
from nscy._typing import Array

Merit = Callable[[Point], float]

LEAST_DAMPING = 1e-12  # in the model's units
CORRECTIONS = 4


class Step(NamedTuple):
    model: Model
    problem: Convex  # with the damping as its `hessian`
    answer: Answer
    penalties: Array | None  # if the constraints could not be kept
    predicted: float
    most: float  # that the model may gain, by its dual
    was_careful: bool

    @property
    def held_back(self) -> Array:
        """The force of the damping."""
        assert self.problem.hessian is not None
        return self.problem.hessian @ self.answer.u


def padded(for_x: Array, model: Model) -> Array:
    return np.concatenate([for_x, np.zeros(len(model.convex.costs) - len(for_x))])


def damped(model: Model, damping: Array) -> Convex:
    diagonal = padded(damping, model)
    hessian = np.diag(diagonal) if model.is_dense else sparse.diags_array(diagonal, format="csr")
    return replace(model.convex, hessian=hessian)


def back_to_face(model: Model, face: Face, u: Array, merit: Merit) -> Point:
    """The best of the step's end and its corrections for the curves of the kinks and limits."""
    program = model.program
    best = point = program.at(model.x + u[: program.n])
    for _ in range(CORRECTIONS if face.has_rows else 0):
        if not np.isfinite(point.f):
            break
        u = u + face.correction(model.offsets_here(u))
        point = program.at(model.x + u[: program.n])
        if not merit(point) < merit(best):
            break
        best = point
    return best
