"""The verdict. A form only proposes to stop; the audit tests that, and may resume the solve.

A form's own evidence comes from its metric, its units and its difference steps, which are the very
things that go wrong. Each check here does without one of them. docs/success.md lists them.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, NAN, fabs

from nscy._linalg.compiled cimport Workspace, to_array
from nscy._linalg.kernels cimport absolute_dot, combine, copy, norm
from nscy._solve.compiled cimport CONVERGED, NOT_FINITE, RUNNING, STALLED, is_far, patience

cdef double DOUBTFUL = 1e6  # yardsticks: an estimated gap that no challenge overrules
cdef double DOUBTFUL_ESTIMATE = 1e5  # the same where the gradients have errors too
cdef double DOUBTFUL_VALLEY = 100  # and where these are large, because the terms of f cancel
cdef double CANCELLING = 100  # times the scale of f: the sum of such terms' sizes
cdef double REAL_GAIN = 30  # tolerances; after this much, every check is made again

cdef Py_ssize_t MOST_RESTARTS = 2  # without a gain
cdef double SECOND_LOOK = 1e-3  # of the scale of f: the decrease that a new metric predicts
cdef double STEP_BACK = 1e-2  # of the way to the start
cdef double MISSCALED = 1e4  # a ratio of the variables' reaches that a metric may have missed
cdef double RESCALING = 100  # a measured ratio of units that is worth a new start
cdef double SHRUNKEN = 1e6  # the same for sizes measured far away, which make differences too long
cdef double SMOOTH_END = 1e-3  # a gradient that has shrunk by this belongs to a smooth minimum
cdef double ABYSS = 1e-4  # of the scale of f: a larger fall at the very edge has no known end
cdef Py_ssize_t FEW = 30  # variables, for which a bundle should have found a certificate
cdef Py_ssize_t MOST_SURVEYED = 300  # variables; each costs about five calls
cdef Py_ssize_t MOST_EDGE_VARIABLES = 200  # each normal of an edge costs about 25 n calls
# How far from the least violation each search for a feasible point starts, in sizes of x.
RESTORATION_RADII = (0, 0.1, 1, 1, 1, 3, 3, 10)


@cython.final
cdef class Audit:
    def __init__(self, Stage stage, dict settings):
        self._stage, self._gateway, self._best = stage, stage.gateway, stage.gateway.best
        self._n, self._gtol, self._rng = stage.gateway.n, settings.get("gtol"), settings["rng"]
        self._mark = self._least_violation = INFINITY
        self._next_gradient_check = 2

    cdef int hear(self, Method method, int proposal) except -1 with gil:
        cdef Form form = self._stage.form
        cdef double gap = INFINITY
        if self._best.violation:
            if self._best.violation < self._least_violation / 2:
                self._least_violation, self._tried = self._best.violation, 0
            if self._rescale() or self._restore():
                return RUNNING
            return method.stop(STALLED, "violation", NAN, NAN)
        if self.state == RESTORING and self._resume(
                SOLVING, self._best.x, self._stage.lens.unit_array, self._stage.lens.edge):
            return RUNNING
        if self._follow_runaway():
            return RUNNING
        if self._first_numb is None:
            self._first_numb = self._numb_variables()

        if self.state == RESTARTED and self._stage.user_constraints is None:
            self._follow_valley()
        self._note_gain()
        if self._is_about_the_best():
            gap = form.gap()
            gap = gap / form.accuracy.yardstick() if gap else 0
            if proposal == CONVERGED:
                self._claim = <bytes>form.measure_name, form.measure, form.threshold
                self._stage.release()
                if self._claim[0] == b"gradient":  # the user's own test
                    gap = 0
            elif gap <= PROVEN and self._claim is None:
                self._claim = b"estimated gap", form.gap(), PROVEN * form.accuracy.yardstick()
        if self.state == RESTARTED and self._restarts < MOST_RESTARTS and (
                self._ended_on_flaw() or self._ended_higher()):
            self._confirmed = False
        if self._extend(gap <= PROVEN) or self._doubts_units(gap) and self._rescale():
            return RUNNING
        if self._refine():
            return RUNNING
        if self._nudge():
            return RUNNING
        if self._wants_second_opinion(gap) and self._restart():
            if proposal != CONVERGED or gap > DOUBTFUL:  # the nudges went by wrong multipliers
                self._tried &= ~(1 << NUDGED)
            return RUNNING
        return self._verdict(method)

    cdef bint interrupts(self) noexcept nogil:
        if self.state == RESTORING:
            return self._best.violation == 0
        # A form that cannot see a wall may creep along it for good.
        if self._stage.lens.rejections < patience(self._n) or self._n > MOST_EDGE_VARIABLES:
            return False
        cdef bint hemmed = self._stage.is_hemmed()
        self._stage.lens.rejections = 1
        return hemmed

    cdef bint _restore(self) except -1:
        """Before "infeasible": seek a feasible point alone, from here and from farther off."""
        cdef Stage stage = self._stage
        cdef Workspace memory = Workspace()
        if stage.user_constraints is None:
            return False
        self._rng = np.random.default_rng(self._rng)
        units = stage.lens.all_units()
        best = to_array(self._n, self._best.x)
        size = max(np.abs(best / units).max(), np.abs(
            to_array(self._n, stage.accuracy.first_x)).max(), stage.accuracy.least_length) or 1
        while self._restorations < len(RESTORATION_RADII):
            radius = size * RESTORATION_RADII[self._restorations]
            self._restorations += 1
            x = stage.user_constraints.nearest(
                best + radius * units * self._rng.standard_normal(self._n))
            if x is not None and self._resume(
                    RESTORING, memory.copy_of(x, self._n), stage.lens.unit_array, stage.lens.edge):
                return True
        return False

    cdef bint _follow_runaway(self) except -1:
        """Far out, a stop may be a breakdown. The incumbent halts if f falls on without end."""
        return (is_far(self._best) and Diagnosis(self._gateway).follow_ray()
                and self._resume(SOLVING, self._best.x, self._stage.lens.unit_array, None))

    cdef int _follow_valley(self) except -1:
        """Two runs that ended at different heights may have marked out the floor of a valley."""
        cdef Form form = self._stage.form
        cdef Workspace memory = Workspace()
        cdef double* other = memory.doubles(self._n)
        cdef double* point = memory.doubles(self._n)
        cdef double f, before = form.f - REAL_GAIN * form.accuracy.tolerance
        self._stage.lens.to_user(form.x, other)
        while self._best.f < before:
            before = self._best.f
            combine(self._n, 3, self._best.x, -2, other, point)
            self._gateway.domain.clip(point)
            self._gateway.evaluate(point, &f, form.scratch)
        return 0

    cdef bint _note_gain(self) except -1:
        if not self._mark - self._best.f > REAL_GAIN * self._stage.accuracy.tolerance:
            return False
        self._mark, self._tried, self._restarts, self._claim = self._best.f, 0, 0, None
        self._confirmed = False
        self._stage.release()
        return True

    cdef bint _is_about_the_best(self) except -1:
        """Whether the form's evidence bears on the point that will be returned."""
        cdef Form form = self._stage.form
        return not self._stage.lens.hides_objective and form.is_feasible() and (
            not form.accuracy.is_blind() and fabs(form.f - self._best.f) <= max(
                PROVEN / 10 * form.accuracy.tolerance, self._gateway.constraint_count and (
                    1e-6 * max(fabs(form.f), form.accuracy.scale))))

    cdef bint _ended_on_flaw(self) except -1:
        """A second approach begins with long differences, and can feign a kink as the first can."""
        if not (self._tried & 1 << REFINED and self._gateway.differenced
                and self._gateway.differences.rests_on_flaw(self._best.x, self._best.f)):
            return False
        self._blurred = True
        return True

    cdef bint _ended_higher(self) except -1:
        """Such a run vouches for nothing. Blurred cuts stop each run at a height of its own."""
        cdef Form form = self._stage.form
        return not self._is_about_the_best() or self._blurred and (
            form.f - self._best.f > REAL_GAIN * form.accuracy.tolerance)

    cdef bint _extend(self, bint proven) except -1:
        """If values outside the domain hemmed the last steps in, the minimum may be on its edge."""
        cdef Stage stage = self._stage
        cdef Gateway gateway = self._gateway
        cdef Workspace memory
        cdef Edge edge
        cdef const double* start
        if proven or self._tried & 1 << EXTENDED or gateway.fell_to_minus_infinity or (
                stage.lens.edge is None and not stage.is_hemmed()):
            return False
        if self._n > MOST_EDGE_VARIABLES:
            self._claim = None if stage.form.left_domain else self._claim
            return False
        self._tried |= 1 << EXTENDED
        memory, edge, units = Workspace(), Edge(gateway), stage.lens.all_units()
        start = memory.copy_of(to_array(self._n, stage.accuracy.first_x) * units, self._n)
        if not edge.settle(start, stage.travelled() * units, stage.user_constraints):
            return False
        if stage.lens.edge is None:  # what the form took for convergence may have been the wall
            self._claim = None
            stage.release()
        return self._resume(EXTENDED, self._best.x, stage.lens.unit_array, edge)

    cdef bint _refine(self) except -1:
        """The errors of forward differences can cancel the slope of a flat valley."""
        cdef Gateway gateway = self._gateway
        cdef bint changed = False, rows_changed
        if self._tried & 1 << REFINED or self._stage.form.trusts_differences:
            return False
        self._tried |= 1 << REFINED
        rows_changed = gateway.constraint_count and gateway.constraints.refine()
        if gateway.differenced and not gateway.differences.exact:
            self._blurred &= self.state == REFINED  # then the same run goes on, with its old errors
            self._blurred |= not gateway.differences.review(self._best.x, self._best.f)
            changed = gateway.differences.refine(self._best.x, self._best.f)
        changed |= gateway.objective.refine()
        if not ((changed or rows_changed) and self._is_about_the_best() and self._stage.relearn(
                changed, rows_changed, 0 if self._claim is None else PROVEN)):
            return False
        self.state = REFINED
        return True

    cdef bint _wants_second_opinion(self, double gap) except -1:
        """`gap` is in yardsticks."""
        cdef Form form = self._stage.form
        cdef Accuracy accuracy = self._stage.accuracy
        if self._claim is None or form.met_cusp:
            return self._restarts < MOST_RESTARTS
        if self._confirmed:
            return False
        if self._blurred:
            return True
        if self._n <= FEW:
            return gap > self._doubtful_gap()
        return gap > DOUBTFUL and (
            is_spread(self._n, accuracy.steepest, MISSCALED)
            or accuracy.first_value - form.f > STEEP_FALL * max(1.0, fabs(form.f)))

    cdef double _doubtful_gap(self) except -1:
        cdef Form form = self._stage.form
        cdef double terms = absolute_dot(self._n, form.g, form.x)
        if not self._gateway.differenced:
            return DOUBTFUL
        if terms > CANCELLING * max(fabs(form.f), form.accuracy.scale):
            return DOUBTFUL_VALLEY
        return DOUBTFUL_ESTIMATE

    cdef bint _restart(self) except -1:
        """The second opinion is in the same units, and the third in those of the way come."""
        cdef Lens lens = self._stage.lens
        self._restarts, self._stage.first_form = self._restarts + 1, None
        self._confirmed = self._claim is not None
        units = lens.unit_array
        if self._restarts > 1:
            x, units = to_array(self._n, self._best.x), lens.all_units()
            start = to_array(self._n, self._stage.accuracy.first_x) * units
            units = units_from(np.maximum(np.abs(x - start), np.abs(x) / 10), units)
            self._stage.accuracy.least_length = 1
        elif self._confirmed and self._gateway.differenced and self._approach_again(units):
            return True
        return self._resume(RESTARTED, self._best.x, units, lens.edge)

    cdef bint _approach_again(self, units) except -1:
        """Among kinks differences must be short, and their errors may hide a valley's slope."""
        cdef Stage stage = self._stage
        cdef Workspace memory = Workspace()
        cdef double* x = memory.doubles(self._n)
        stage.lens.to_user(stage.accuracy.first_x, x)
        combine(self._n, STEP_BACK, x, 1 - STEP_BACK, self._best.x, x)
        self._gateway.domain.clip(x)
        self._gateway.domain.surveys += 1
        return self._resume(RESTARTED, x, units, stage.lens.edge)

    cdef bint _doubts_units(self, double gap) except -1:
        cdef Accuracy accuracy = self._stage.accuracy
        cdef bint estimated = self._gateway.estimated  # then a slope may have gone unseen
        cdef Py_ssize_t i
        cdef bint matter = not self._stage.form.is_unit_free
        if matter and (self._claim is None or self._stage.lens.units):
            return True
        for i in range(self._n if estimated else 0):
            if accuracy.steepest[i] == 0:
                return True
        return matter and (estimated or gap > PROVEN) and (
            is_spread(self._n, accuracy.steepest, MISSCALED)
            or accuracy.first_value - self._best.f < DOUBTFUL * accuracy.rounding)

    cdef bint _rescale(self) except -1:
        """In the wrong units a variable seems not to matter, or hides all the others."""
        cdef Stage stage = self._stage
        cdef Survey survey
        cdef const double* x = self._best.x
        cdef Py_ssize_t i
        if self._tried & 1 << RESCALED:
            return False
        self._tried |= 1 << RESCALED
        current = stage.lens.all_units()
        length = stage.travelled()
        sizes = current * [stage.accuracy.reach(i) for i in range(self._n)]
        # Exact slopes will do where looks along the axes would leave the linear rows.
        if self._n <= MOST_SURVEYED and (self._gateway.estimated or stage.user_constraints is None
                                         or not len(stage.user_constraints.row_lower)):
            survey = Survey(self._gateway, stage.accuracy)
            sizes = survey.sizes(
                np.where(sizes > 0, np.minimum(sizes, length * current), length * current),
                stage.user_constraints)
            if stage.user_constraints is None and survey.lowest < self._best.f - (
                    WORTHWHILE * stage.accuracy.tolerance):
                x = survey.lowest_point
        units = units_from(sizes, length * current)
        change = units / (length * current)
        cdef const double* assumed = self._gateway.domain.sizes
        if x == self._best.x and change.max() <= RESCALING * min(change.min(), 1) and not (
                assumed != NULL and (to_array(self._n, assumed) > SHRUNKEN * units).all()):
            return False
        self._tried, self._restarts, self._confirmed, self._claim = 1 << RESCALED, 0, False, None
        stage.release()
        if stage.lens.edge is None:  # wrong units can feign a cliff
            self._gateway.domain.ceiling = INFINITY
        self._gateway.domain.set_sizes(units)
        stage.accuracy.forget_first_step()
        stage.accuracy.least_length = 1
        return self._resume(RESCALED, x, units, stage.lens.edge)

    cdef bint _nudge(self) except -1:
        cdef Stage stage = self._stage
        cdef BlindSpots spots = stage.blind_spots
        if self._tried & 1 << NUDGED or stage.form.is_vertex:
            return False
        self._tried |= 1 << NUDGED
        # Only a run can follow a kink. That is cheap with residuals, or if there has been none yet.
        cdef bint affordable = stage.form.is_unit_free or self._n <= FEW and not (
            self._best.f < self._best.first_value)
        if not (spots.find_saddle(stage.form, stage.constraints) or spots.met_kink and affordable):
            return False
        stage.lens.to_user(spots.point, spots.point)
        return self._resume(NUDGED, spots.point, stage.lens.unit_array, stage.lens.edge)

    cdef int _verdict(self, Method method) except -1:
        cdef Stage stage = self._stage
        cdef Form form = stage.form
        cdef Point here = Point(form.x, form.scratch, form.f)
        cdef double slope
        cdef Py_ssize_t i
        if self._claim is None:
            return method.stop(STALLED, form.measure_name, form.measure, form.threshold)
        if stage.lens.edge is not None and stage.lens.edge.brink() > ABYSS * max(
                form.accuracy.scale, fabs(form.f)):
            return method.stop(NOT_FINITE, "trial points", NAN, NAN)
        if self._gtol is not None:
            copy(self._n, form.g, here.g)
            form.lagrangian(here, False)
            slope = stage.lens.largest_slope(here.g)
            if slope > self._gtol and norm(self._n, here.g) <= SMOOTH_END * norm(
                    self._n, form.accuracy.steepest):
                return method.stop(STALLED, "gtol", slope, self._gtol)
        # The audit's long looks may have seen a staircase for a slope, and ended on another step.
        self.numb = sorted(
            self._numb_variables() | {i for i in self._first_numb if self._best.g[i] == 0})
        return method.stop(CONVERGED, <bytes>self._claim[0], self._claim[1], self._claim[2])

    cdef set _numb_variables(self):
        cdef Stage stage = self._stage
        cdef Py_ssize_t i
        return {i for i in range(self._n) if stage.blind_spots.is_numb(stage.form, i)}

    cdef bint _resume(self, AuditState state, const double* x, units, Edge edge) except -1:
        cdef Stage stage = self._stage
        cdef Accuracy accuracy = stage.accuracy
        if self._claim is not None and self._is_about_the_best():
            stage.keep()
        self._resumptions += 1
        if self._resumptions == self._next_gradient_check and not (
                self._gateway.differenced or self._gateway.objective.estimated):
            self._next_gradient_check *= 2  # a wrong one would keep the audit busy for good
            Diagnosis(self._gateway).check_gradient()
        accuracy.refresh(self._best.f)
        if not stage.restart(x, units, edge, state == RESTORING,
                             max(SECOND_LOOK * accuracy.scale, DOUBTFUL * accuracy.rounding)):
            return False
        self.state = state
        return True
