"""The audit's checks. Each takes the Evidence, and returns a Resume or None."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._solve.compiled cimport Diagnosis, Gateway, Incumbent, is_far

cdef double MISSCALED = 1e4  # a ratio of the variables' slopes that a metric may have missed
cdef double RESCALING = 100  # a measured ratio of units that is worth a new start
cdef double STEP_BACK = 1e-2  # of the way to the start
cdef Py_ssize_t MOST_SURVEYED = 300  # variables; each costs about five calls
cdef Py_ssize_t MOST_EDGE_VARIABLES = 200  # each normal of an edge costs about 25 n calls
# How far from the least violation each search for a feasible point starts, in sizes of x.
RESTORATION_RADII = (0, 0.1, 1, 1, 1, 3, 3, 10)


cdef Resume resume_within_rows(Evidence evidence, x):
    limits = evidence.stage.user_constraints
    x = x if limits is None else limits.nearest(x)
    return None if x is None else Resume(x)


def restore_feasibility(Evidence evidence):
    """Before "infeasible": seek a feasible point alone, from here and from farther off."""
    cdef Stage stage = evidence.stage
    if stage.user_constraints is None:
        return None
    evidence.rng = np.random.default_rng(evidence.rng)
    evidence.restorations = evidence.restorations or iter(RESTORATION_RADII)
    best, units = evidence.point(), stage.lens.all_units()
    size = max(np.abs(np.r_[best, stage.start_point()] / np.tile(units, 2)).max(),
               stage.accuracy.least_length) or 1
    for radius in evidence.restorations:
        x = stage.user_constraints.nearest(
            best + radius * size * units * evidence.rng.standard_normal(evidence.n))
        if x is not None and stage.is_defined_at(x):
            return Resume(x, seeks_feasibility=True)


def leave_restoration(Evidence evidence):
    """A feasible point has been found, so f counts again."""
    if evidence.stage.lens.hides_objective:
        return Resume(evidence.point())


def follow_runaway(Evidence evidence):
    """Far out, a stop may be a breakdown. The incumbent halts if f falls on without end."""
    if is_far(evidence.best) and Diagnosis(evidence.gateway).follow_ray():
        return Resume(evidence.point())


def extend_beyond_edge(Evidence evidence):
    """If values outside the domain hemmed the last steps in, the minimum may be on its edge."""
    cdef Stage stage = evidence.stage
    cdef Workspace memory
    cdef Edge edge
    if evidence.gap <= PROVEN or evidence.gateway.fell_to_minus_infinity or (
            stage.lens.edge is None and not stage.is_hemmed()):
        return None
    if evidence.gateway.excludes is not None and evidence.gateway.excludes.met_pole:
        return None  # no minimum lies on those
    if evidence.n > MOST_EDGE_VARIABLES:
        if stage.form.left_domain:
            evidence.refute()
        return None
    if not evidence.is_first(extend_beyond_edge):
        return None
    memory, edge = Workspace(), Edge(evidence.gateway)
    start, radii = stage.start_point(), stage.travelled() * stage.lens.all_units()
    sizes = np.maximum(np.abs(start), np.abs(evidence.best.point))
    # The way come may be that of one variable which has changed by many orders of magnitude.
    radii = np.where(start != 0, np.minimum(radii, MISSCALED * sizes), radii)
    if not edge.settle(memory.copy_of(start, evidence.n), radii, stage.user_constraints):
        return None
    if stage.lens.edge is None:  # what the form took for convergence may have been the wall
        evidence.refute()
    return Resume(evidence.point(), edge=edge)


cdef bint doubts_units(Evidence evidence) except -1:
    cdef Stage stage = evidence.stage
    cdef Accuracy accuracy = stage.accuracy
    cdef bint estimated = evidence.gateway.estimated  # then a slope may have gone unseen
    if evidence.best.violation or estimated and not to_array(evidence.n, accuracy.steepest).all():
        return True
    if stage.form.is_unit_free:
        return False
    return evidence.claim is None or stage.lens.units != NULL or (
        estimated or evidence.gap > PROVEN) and (
            is_spread(evidence.n, accuracy.steepest, MISSCALED)
            or accuracy.first_value - evidence.best.f < DOUBTFUL * accuracy.rounding)


cdef object sizes_by_slopes(Evidence evidence):
    """A slope so steep that its size could hardly move x was seen elsewhere, as on a pole."""
    cdef Accuracy accuracy = evidence.stage.accuracy
    cdef Incumbent best = evidence.best
    cdef Py_ssize_t i
    units = evidence.stage.lens.all_units()
    for i in range(evidence.n):
        if best.g[i] and accuracy.reach(i) * units[i] < CLEARLY * DBL_EPSILON * abs(best.x[i]):
            accuracy.steepest[i] = abs(best.g[i]) * units[i]
    return units * [accuracy.reach(i) for i in range(evidence.n)]


def measure_units(Evidence evidence):
    """In the wrong units a variable seems not to matter, or hides all the others."""
    cdef Stage stage = evidence.stage
    cdef Gateway gateway = evidence.gateway
    cdef Survey survey
    cdef bint found_lower = False
    if not (doubts_units(evidence) and evidence.is_first(measure_units)):
        return None
    x, limits = evidence.point(), stage.user_constraints
    assumed = stage.travelled() * stage.lens.all_units()
    sizes = sizes_by_slopes(evidence)
    # Exact slopes will do where looks along the axes would leave the linear rows.
    if evidence.n <= MOST_SURVEYED and (
            gateway.estimated or limits is None or not len(limits.row_lower)):
        survey = Survey(gateway, stage.accuracy)
        sizes = survey.sizes(np.where(sizes > 0, np.minimum(sizes, assumed), assumed), limits)
        found_lower = limits is None and survey.lowest < evidence.best.f - (
            WORTHWHILE * stage.accuracy.tolerance)
        if found_lower:
            x = to_array(evidence.n, survey.lowest_point)
    units = units_from(sizes, assumed)
    change = units / assumed
    # Sizes that were guessed, or measured far away, can make differences too long.
    sizes = np.where(stage.start_point() == 0, gateway.estimated, 0)
    if gateway.domain.sizes:
        sizes = to_array(evidence.n, gateway.domain.sizes)
    has_shrunk = (sizes > MISSCALED * RESCALING * units).all()
    if not (found_lower or has_shrunk or change.max() > RESCALING * min(change.min(), 1)):
        return None
    evidence.forget()
    evidence.is_first(measure_units)
    if stage.lens.edge is None:  # wrong units can feign a cliff
        gateway.domain.ceiling = INFINITY
    gateway.domain.set_sizes(units)
    stage.accuracy.forget_first_step()
    return Resume(x, units)


def refine_differences(Evidence evidence):
    """The errors of forward differences can cancel the slope of a flat valley."""
    cdef Gateway gateway = evidence.gateway
    cdef Stage stage = evidence.stage
    cdef bint changed = False, rows_changed
    if stage.form.trusts_differences or not evidence.is_first(refine_differences):
        return None
    rows_changed = gateway.constraint_count and gateway.constraints.refine()
    if gateway.differenced and not gateway.differences.exact:
        evidence.blurred = not gateway.differences.review(evidence.best.x, evidence.best.f)
        changed = gateway.differences.refine(evidence.best.x, evidence.best.f)
    changed |= gateway.objective.refine()
    if (changed or rows_changed) and evidence.is_about_the_best() and stage.relearn(
            changed, rows_changed, 0 if evidence.claim is None else PROVEN):
        return Resume(None)


def nudge_off_saddle(Evidence evidence):
    """From a start on a line of symmetry, no gradient leads off it."""
    cdef Stage stage = evidence.stage
    cdef BlindSpots spots = stage.blind_spots
    if stage.form.is_vertex or not evidence.is_first(nudge_off_saddle):
        return None
    # Only a run can follow a kink. That is cheap with residuals, or if there has been none yet.
    cdef bint affordable = stage.form.is_unit_free or evidence.n <= FEW and not (
        evidence.best.f < evidence.best.first_value)
    if spots.find_saddle(stage.form, stage.constraints):
        if evidence.is_first("saddle"):  # a run may come back to the saddle by ill luck
            evidence.allow_again(nudge_off_saddle)
    elif not (spots.met_kink and affordable):
        return None
    return Resume(to_array(evidence.n, spots.point) * stage.lens.all_units())


cdef bint wants_witness(Evidence evidence) except -1:
    cdef Stage stage = evidence.stage
    if evidence.claim is None or stage.form.met_cusp and evidence.witnesses < 3:
        return True
    # A bundle of few cuts among many variables is not expected to find a certificate.
    return evidence.witnesses < 2 and (evidence.blurred or evidence.gap > DOUBTFUL and (
        evidence.n <= FEW or is_spread(evidence.n, stage.accuracy.steepest, MISSCALED)))


cdef object a_little_way_back(Evidence evidence):
    """Towards the start, but not so far that f leaves its present size."""
    cdef Stage stage = evidence.stage
    cdef double most = evidence.best.f + max(abs(evidence.best.f), stage.accuracy.scale) / STEP_BACK
    x = evidence.point()
    for share in STEP_BACK ** np.arange(1, 4):
        back = x + share * (stage.start_point() - x)
        if stage.is_defined_at(back) and evidence.gateway.raw_value <= most:
            return back
    return x


def run_again(Evidence evidence):
    """A second and a third opinion, with nothing kept but the point."""
    if not (wants_witness(evidence) and (
            evidence.is_first((run_again, 2)) or evidence.is_first((run_again, 3)))):
        return None
    evidence.stage.first_form, x = None, evidence.point()
    if evidence.blurred and evidence.claim is not None:
        # Among kinks differences must be short. From a little way back they begin long.
        evidence.gateway.domain.surveys += 1
        x = a_little_way_back(evidence)
    return Resume(x)


def polish_small_value(Evidence evidence):
    """A tolerance from the fall may be a large part of an f that ends near, but not at, 0."""
    cdef Accuracy accuracy = evidence.stage.accuracy
    cdef double f = abs(evidence.best.f)
    if evidence.claim is None or evidence.stage.limited or evidence.gap == INFINITY:
        return None
    cdef double left = min(evidence.claim[1], evidence.stage.form.shortfall())
    if not (max(WORTHWHILE * left, CLEARLY * accuracy.rounding) < f < PROVEN * accuracy.tolerance
            and accuracy.relative < LIMITED_ACCURACY and evidence.is_first(polish_small_value)):
        return None
    accuracy.limit_scale(f * LIMITED_ACCURACY / accuracy.relative)
    return Resume(None)


def return_to_lower_value(Evidence evidence):
    """A look that took no gradient, such as one for a difference, may have seen f lower."""
    cdef Incumbent best = evidence.best
    if best.glimpsed_value < best.f - evidence.leeway() and (
            evidence.is_first(return_to_lower_value)):
        return Resume(best.glimpsed_point.copy())
