"""Variables that once mattered and no longer do, as where an exponential has died."""

import numpy as np

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._solve.compiled cimport Gateway


def note_plateau(Evidence evidence):
    """Looks a tenth farther along the way of each variable whose slope has all but vanished."""
    cdef Stage stage = evidence.stage
    cdef Gateway gateway = evidence.gateway
    cdef Accuracy accuracy = stage.accuracy
    cdef Workspace memory = Workspace()
    cdef Py_ssize_t n = evidence.n
    if evidence.claim is None or n > FEW or not evidence.is_first(note_plateau):
        return None
    cdef double least = 3 * REAL_GAIN * (
        accuracy.rounding + accuracy.scale * min(accuracy.relative, 10 * DENSE_ACCURACY))
    x, steepest = evidence.point(), to_array(n, accuracy.steepest) / stage.lens.all_units()
    moves = (x - stage.start_point()) / 10
    with np.errstate(all="ignore"):
        suspects = (np.abs(moves) > STEP_BACK * np.abs(x)) & (
            np.abs(evidence.best.gradient * moves) <= least) & (
                steepest * np.abs(moves) > REAL_GAIN * least)
    suspects &= [suspects[i] and stage.is_bare(i, x[i] + moves[i]) for i in range(n)]
    # At a smooth minimum all slopes are small, but one gradient farther on clears most.
    if suspects.sum() > 1 and not (gateway.differenced or gateway.objective.estimated) and (
            gateway.slope(memory.copy_of(x + suspects * moves, n), stage.form.scratch)):
        suspects &= np.abs(to_array(n, stage.form.scratch) * moves) <= least
    for i in np.flatnonzero(suspects):
        if stage.is_defined_at(x + moves * (np.arange(n) == i)) and (
                abs(gateway.raw_value - evidence.best.f) <= least):
            evidence.plateau[int(i)] = x[i]


cdef list still_on_plateau(Evidence evidence):
    """Those that have not come half of the way back since they were noted."""
    x, start = evidence.best.point, evidence.stage.start_point()
    return [i for i, place in evidence.plateau.items()
            if (x[i] - start[i]) / (place - start[i]) > 0.5]


def leave_plateau(Evidence evidence):
    """Once in a solve, they go back to where they started."""
    if evidence.plateau and not evidence.has_gone_back and (idle := still_on_plateau(evidence)):
        evidence.has_gone_back, x = True, evidence.point()
        x[idle] = evidence.stage.start_point()[idle]
        return resume_within_rows(evidence, x)
