"""A problem that the cones can state takes one solve, and its dual bounds the least value.

A further solve, from the answer, is made only if that bound or the feasibility falls short.
"""

from dataclasses import replace

import numpy as np

from nscy._linalg.convex.definite import is_semidefinite
from nscy._linalg.convex.problem import Convex, Outcome
from nscy._linalg.convex.scaling import units_of
from nscy._linalg.convex.solve import Accuracy, Answer
from nscy._linalg.convex.valleys import Valleys, valleys_of
from nscy._linalg.matrices import gram
from nscy._methods.structured.compiled import reaches
from nscy._methods.structured.face import Face
from nscy._methods.structured.model import Model, Roles
from nscy._methods.structured.program import Point
from nscy._methods.structured.search import ENOUGH, LEAST_ACCURACY, Search, Verdict
from nscy._solve.compiled import Status

ROUNDS = 4
ZOOM = 1e-3  # of the units of the solve before
SOLVED = 1e-4  # of a usual step's worth: the most that a subproblem's own gap may be
EMPTY = 1e4  # steps, within which the dual must show that no point is feasible
RAY = 1e-7  # of the fall along a ray: what it may break the constraints by, in their units


def convex_model(roles: Roles) -> Model | None:
    """If the roles prove the problem convex."""
    if not roles.is_quadratic:
        return None
    model = Model(roles)
    if model.indefinite is not None:
        if not is_semidefinite(gram(model.convex.squares) + model.indefinite):
            return None
        model.convex = replace(model.convex, hessian=model.indefinite)
    return model


def solve_at_once(search: Search, model: Model, is_convex: bool) -> Verdict | None:
    """None if nothing was shown. Unless `is_convex` the model is a relaxation, to be tried once."""
    program, valleys = search.program, None
    for done in range(ROUNDS if is_convex else 1):
        search.check_limits()
        problem, before = model.convex, search.point
        was_feasible, blur = not search.violation(before), search.blur()
        constant = before.f - problem.value(np.zeros(len(problem.costs)))
        answer = _solve(
            search, model, constant, valleys, ZOOM if done == 2 else 1, careful=done > 0
        )
        if answer.outcome is not Outcome.SOLVED or not np.isfinite(answer.u).all():
            return _diagnose(search, model, answer) if is_convex else None
        # The bound holds up to the rounding of the values that it was made from.
        least = constant + answer.least - blur
        if valleys is None and (valleys := valleys_of(problem, answer)):
            least -= valleys.doubt(problem, answer)
        point = _settled(search, model, answer)
        is_sure = valleys is None or (valleys.is_resolved and not search.is_blurred(point))
        is_feasible = np.isfinite(point.f) and not search.violation(point)
        if (
            was_feasible
            and not (is_feasible and point.f <= before.f)
            and before.f - least <= (_allowed(search, before, done))
        ):
            point, is_feasible = before, True
        gap, allowed = point.f - least, _allowed(search, point, done)
        # Where the rounding of f hides the whole step, any answer would pass.
        is_solved = problem.value(answer.u) - answer.least <= max(
            allowed - search.blur(), SOLVED * answer.units.value
        )
        is_proved = is_feasible and is_sure and is_solved and abs(gap) <= allowed
        is_useful = is_proved or (is_convex and point.f < (before.f if was_feasible else np.inf))
        search.take_duals(model, problem, answer, gap)
        search.plane = search.plane if is_feasible and is_useful else None
        search.move_to(point if is_useful else before)
        if is_proved:
            search.lower_bound = min(least, point.f) if is_convex else -np.inf
            return search.succeed("duality gap" if is_convex else "relaxation's gap", gap, allowed)
        if not is_sure and done:
            return Verdict(Status.STALLED, "valley")
        if is_convex and is_useful:
            model = convex_model(Roles(program, True, model.roles.choices)) or model
            valleys = valleys if len(model.convex.costs) == len(problem.costs) else None
    return _diagnose(search, model, None) if is_convex else None


def _allowed(search: Search, point: Point, done: int) -> float:
    """The gap. It leaves the tape at the point."""
    search.program.at(point.x)
    share = max(ENOUGH * search.tolerance, LEAST_ACCURACY * (done == ROUNDS - 1))
    return share * search.gap_scale(point.f) + search.blur()


def _solve(
    search: Search,
    model: Model,
    constant: float,
    valleys: Valleys | None,
    zoom: float,
    careful: bool,
) -> Answer:
    problem = model.convex
    # The first solve can see a fit below the rounding of f, as beside a fill value of 1e20.
    least_value = search.least_worth() if careful else 0.0
    units = units_of(problem, zoom=zoom, origin=model.x, least_value=least_value)
    if not careful:
        search.take_units(model, units)
    accuracy = Accuracy(
        lambda value: search.tolerance * search.scale(constant + value) / 2,
        search.residual(),
        careful,
    )
    if valleys is None:
        return search.solve(problem, units, accuracy)
    turned, turn = valleys.along(problem)
    outcome, w, duals, least, _ = search.solve(turned, units_of(turned, zoom=zoom), accuracy)
    return Answer(outcome, turn @ w, duals[len(duals) - len(problem.offsets) :], least, units)


def _settled(search: Search, model: Model, answer: Answer) -> Point:
    """Moves the tape to the step's end, on the bounds that hold it and within the constraints."""
    program, problem, n = search.program, model.convex, search.program.n
    steps, residual = answer.units.steps[:n], problem.residual(answer.u, answer.duals)[:n]
    x, bound = model.x + answer.u[:n], np.where(residual > 0, *program.box)
    is_held = np.abs(bound - x) / steps < np.minimum(
        np.abs(residual) * steps / answer.units.value, 1e-6
    )
    point = program.at(x)
    if is_held.any():
        held = program.at(np.where(is_held, bound, x))
        if held.f <= point.f + search.tolerance * search.scale(point.f) and not search.violation(
            held
        ):
            return held
        program.at(x)
    for share in (1e-12, 1e-9):  # just beyond the edge of a root's or a logarithm's domain
        point = point if np.isfinite(point.f) else program.at(x - share * answer.u[:n])
    if np.isfinite(point.f) and search.violation(point):
        face = Face(problem, answer)
        if face.factor(answer.units.value / answer.units.steps**2, False):
            mended = program.at(point.x + face.correction(model.offsets_here(answer.u))[:n])
            if np.isfinite(mended.f) and not search.violation(mended):
                return mended
            program.at(point.x)
    return point


def _diagnose(search: Search, model: Model, answer: Answer | None) -> Verdict | None:
    """Whether the constraints cannot be met, or else f falls without end along the answer's ray."""
    program = search.program
    program.at(search.point.x)
    if search.violation(search.point):
        search.check_limits()
        roles = Roles(program, True, model.roles.choices, weight=0)
        elastic = Model(roles, penalties=1 / search.row_sizes)
        problem: Convex = elastic.convex
        accuracy = Accuracy(lambda value: 1e-12 + 1e-6 * value, search.residual(), True)
        units = units_of(problem, search.steps, origin=elastic.x)
        found = search.solve(problem, units, accuracy)
        if found.outcome is not Outcome.SOLVED or not np.isfinite(found.u).all():
            return None
        valleys = valleys_of(problem, found)
        reach = EMPTY * np.maximum(np.abs(found.u), units.steps)
        least = problem.least(found.u, found.duals, reach) - (
            valleys.doubt(problem, found) if valleys else 0
        )
        point = program.at(elastic.x + found.u[: program.n])
        if not np.isfinite(point.values).all():
            return None
        total, violation = (
            program.violations(point.values) @ (1 / search.row_sizes),
            search.violation(point),
        )
        search.plane = None
        search.move_to(point if np.isfinite(point.f) else search.point)
        if violation:
            is_proved = least > total / 2 and (valleys is None or valleys.is_resolved)
            return Verdict(Status.INFEASIBLE, "certificate", violation) if is_proved else None
    if answer is None or answer.outcome is not Outcome.UNBOUNDED:
        return None
    return _along_ray(search, answer)


def _along_ray(search: Search, answer: Answer) -> Verdict | None:
    """The functions must bear the certificate out, ever farther from a feasible point."""
    program, start, (lower, upper) = search.program, search.point, search.program.box
    ray = answer.u[: program.n] * np.isinf(np.where(answer.u[: program.n] > 0, upper, lower))
    ray, last = ray / np.abs(ray / search.steps).max(), 0.0
    # The units may come from kinks that are near by chance, and far limits are scaled down in them.
    program.at(start.x)
    sizes = reaches(program.tape, search.steps)[program.rows]
    farthest = ray / min(np.abs(ray).max(), 1)
    for distance in (1e10, 1e20, 1e30):
        point = program.at(start.x + distance * farthest)
        fall, broken = start.f - point.f, program.violations(point.values)
        if not (fall > 1e10 * last / 2 and (broken <= RAY * fall * (sizes / search.worth)).all()):
            return None
        last = fall
    return Verdict(Status.UNBOUNDED, "certificate")
