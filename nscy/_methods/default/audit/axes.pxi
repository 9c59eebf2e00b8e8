"""Ways down that nonlinear constraints seem to bar, and do not.

Of "x or y is 0", whether as a product or a minimum, the slopes at (0, 0) tell nothing true.
"""

import numpy as np

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._solve.compiled cimport Gateway

cdef double FIRST_GAIN = 30  # leeways, that the slope of f promises for the first move
cdef double WALK_GROWTH = 4  # each move over the one before


def misses(values, lower, upper):
    return np.abs(values - values.clip(lower, upper))


cdef bint is_admissible(Stage stage, x) except -1:
    """Whether x breaks nothing by more than the best point does, or the user allows."""
    cdef Gateway gateway = stage.gateway
    cdef Workspace memory = Workspace()
    limits, best = gateway.limits, gateway.best
    if (misses(limits.matrix @ x, limits.row_lower, limits.row_upper)
            > misses(limits.matrix @ best.point, limits.row_lower, limits.row_upper)).any():
        return False
    if not gateway.constraints.measure(memory.copy_of(x, gateway.n)):
        return False
    sides = limits.nonlinear_lower, limits.nonlinear_upper
    return (misses(to_array(gateway.constraint_count, gateway.constraint_values), *sides)
            <= misses(best.constraint_values, *sides)
            + stage.settings["feasibility_tolerance"]).all()


def walk_along_axes(Evidence evidence):
    """Each variable alone goes down its slope, for as long as that is feasible and f falls."""
    cdef Stage stage = evidence.stage
    cdef Gateway gateway = evidence.gateway
    cdef Py_ssize_t n = evidence.n
    if not (gateway.constraint_count and evidence.claim is not None and n <= MOST_SURVEYED
            and evidence.is_first(walk_along_axes)):
        return None
    cdef double f = evidence.best.f, leeway = evidence.leeway()
    x, slopes = evidence.point(), evidence.best.gradient.copy()
    box = (to_array(n, gateway.lower), to_array(n, gateway.upper)) if gateway.lower else (
        -np.inf, np.inf)
    farthest = stage.travelled() * stage.lens.all_units()
    for i in np.flatnonzero(np.abs(slopes) * farthest > FIRST_GAIN * leeway):
        move = -FIRST_GAIN * leeway / slopes[i] * (np.arange(n) == i)
        while abs(move[i]) < farthest[i]:
            trial = (x + move).clip(*box)
            if not (trial[i] != x[i] and is_admissible(stage, trial)
                    and stage.is_defined_at(trial) and gateway.raw_value < f - leeway):
                break
            x, f, move = trial, gateway.raw_value, WALK_GROWTH * move
    return Resume(x) if f < evidence.best.f else None
