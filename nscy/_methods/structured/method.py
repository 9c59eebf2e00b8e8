"""The structured method: which way a problem is solved, and whether that is likely to pay."""

import numpy as np

from nscy._methods.structured.at_once import convex_model, solve_at_once
from nscy._methods.structured.costs import bundle_time, model_time
from nscy._methods.structured.descent import Descent
from nscy._methods.structured.model import POLYHEDRAL, Choices, Model, Roles
from nscy._methods.structured.program import Program
from nscy._methods.structured.search import Search, Verdict

FEW_VARIABLES = 40  # up to here, the bundle methods and their audit take a nonconvex problem
DOUBT = 5  # times their estimate, that the bundle methods often take on a large problem
MODELS = 10  # that a nonconvex problem is expected to need
# Nanoseconds that a proof may take, whatever the bundle methods do: with few variables, and more.
PROOF_WORTH, LARGE_PROOF_WORTH = 2e7, 5e8


class Structured:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._model = convex_model(Roles(program, True, Choices(program)))
        self.is_convex = self._model is not None and not program.has_branches

    def pays(self) -> bool:
        """Beside the bundle methods on the same tape."""
        program, model = self._program, self._model
        if program.n <= FEW_VARIABLES:
            return model is not None and model_time(model) <= max(bundle_time(program), PROOF_WORTH)
        time = DOUBT * bundle_time(program)
        if model is not None:
            return model_time(model) <= max(time, LARGE_PROOF_WORTH)
        return MODELS * model_time(Model(Roles(program, False, Choices(program)))) <= 3 * time

    def solve(self, search: Search) -> Verdict:
        program, model, self._model = self._program, self._model, None
        if model is None:  # an epigraph for every kink may be tight, as where losses are not wanted
            choices = Choices(program)
            choices.relaxed[:] = np.isin(program.ops, POLYHEDRAL)
            model = convex_model(Roles(program, True, choices))
        verdict = model and solve_at_once(search, model, self.is_convex)
        verdict = verdict or Descent(search).run()
        if self.is_convex and verdict.name == "predicted decrease":
            return _proved_from_here(search) or verdict
        return verdict


def _proved_from_here(search: Search) -> Verdict | None:
    """The start may have been all that kept the cones from a proof."""
    program = search.program
    program.at(search.point.x)
    model = convex_model(Roles(program, True, Choices(program)))
    return solve_at_once(search, model, True) if model else None
