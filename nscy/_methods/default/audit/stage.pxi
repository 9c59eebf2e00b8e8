"""The form at work and its lens. The audit replaces both when it resumes a solve."""

import numpy as np
from scipy.sparse.linalg import LinearOperator

cimport cython
from libc.math cimport INFINITY, NAN

from nscy._linalg.compiled cimport to_array
from nscy._linalg.kernels cimport axpy, copy, norm
from nscy._solve.compiled cimport NOT_FINITE, RUNNING, halt, patience

from nscy._linalg.matrices import stacked

cdef double DENSE_ACCURACY = 1e-9, LIMITED_ACCURACY = 1e-6  # the defaults of `tol`
cdef double HEMMED = 1e-3  # of the way come
cdef double RUNAWAY = 1e9  # times the size of the start and of the best point
cdef double SECOND_LOOK = 1e-3  # of the scale of f: the decrease that a new metric predicts


@cython.final
cdef class Stage:
    def __init__(self, Gateway gateway, dict settings, bint limited, first_form):
        self.gateway, self._n, self.settings, self.limited = gateway, gateway.n, settings, limited
        self.user_constraints, self._memory = gateway.limits, Workspace()
        self.first_form, self._has_residuals = first_form, first_form is not None
        self.accuracy, self.blind_spots = Accuracy(gateway), BlindSpots(gateway.n)
        self.slope_log = SlopeLog(gateway.n)
        if not limited and isinstance(settings["hess_inv0"], LinearOperator):
            settings = settings | {"hess_inv0": settings["hess_inv0"] @ np.eye(gateway.n)}
        self._open(Lens(gateway, None, None, False), settings)

    cdef int _open(self, Lens lens, dict settings) except -1:
        cdef Accuracy accuracy = Accuracy(lens) if lens.hides_objective else self.accuracy
        self._set_accuracy(accuracy)
        lens.slope_log = self.slope_log
        self.lens, self.constraints = lens, lens.limits
        self.gateway.domain.anchor = NULL if lens.edge is None else lens.edge.anchor
        if lens.units and self._point == NULL:
            self._point = self._memory.doubles(self._n)
        form_type = LmBundle if self.limited else QnBundle
        if self.first_form is not None and lens.edge is None and not lens.hides_objective:
            form_type = self.first_form
        self.form = form_type(lens, settings, accuracy)
        return 0

    cdef int start(self) except -1 nogil:
        if self.form.is_unit_free or is_spread(self._n, self.form.x, UNLIKE):
            self._start_in_units()
        self.accuracy.begin(self.form.x, self.form.f)
        self.blind_spots.begin(self.form.x)
        self.form.start()
        self.accuracy.least_length = self.form.first_length
        return 0

    cdef int _start_in_units(self) except -1 with gil:
        cdef Form first = self.form
        cdef Py_ssize_t k, n = self._n
        cdef double* jacobian = self.gateway.constraint_jacobian
        if self.settings["hess_inv0"] is not None:  # it states the units
            return 0
        if first.is_unit_free:  # but the audit's distances are not
            units = units_from(first.natural_sizes(), np.ones(n))
        else:
            slopes = to_array(n, first.g)[None]
            if self.user_constraints is not None:
                rows = to_array(self.gateway.constraint_count * n, jacobian).reshape(-1, n)
                slopes = stacked([slopes, self.user_constraints.matrix, rows])
            units = units_at(to_array(n, first.x), slopes)
            if units is not None:
                self.gateway.domain.set_sizes(units * np.abs(to_array(n, first.x) / units).mean())
        if units is not None:
            self._open(Lens(self.gateway, units, None, False), self.settings)
            self.form.f = first.f
            self.lens.to_form(first.x, self.form.x)
            self.lens.to_user(first.g, self.form.g)
            for k in range(self.gateway.constraint_count):
                self.lens.to_user(jacobian + k * n, jacobian + k * n)
        return 0

    cdef int resume(self, x, units, Edge edge, bint hides_objective) except -1:
        cdef Workspace memory = Workspace()
        cdef Accuracy accuracy = self.accuracy
        accuracy.refresh(self.gateway.best.f)
        if units is not None:  # they are the variables' sizes
            accuracy.least_length = 1
        return self._restart(
            memory.copy_of(x, self._n), self.lens.unit_array if units is None else units,
            edge or self.lens.edge, hides_objective,
            max(SECOND_LOOK * accuracy.scale, DOUBTFUL * accuracy.rounding))

    cdef int restore_iterate(self) except -1:
        cdef Gateway gateway = self.gateway
        cdef Form last = self.form
        cdef Lens lens = Lens(gateway, self.lens.unit_array, None, True)
        cdef Form form = QnBundle(lens, self.settings | {"hess_inv0": None}, Accuracy(lens))
        cdef double f
        lens.offers_points, form.accuracy.relative = False, DENSE_ACCURACY
        copy(self._n, last.x, form.x)
        if not lens.evaluate(form.x, &form.f, form.g):
            return 0
        form.accuracy.begin(form.x, 0)
        form.start()
        for _ in range(2 * patience(self._n)):
            if form.is_feasible() or form.step() != RUNNING:
                break
        lens.to_user(form.x, form.x)
        if not gateway.differenced:
            return gateway.evaluate(form.x, &f, form.g)
        if gateway.is_inside(form.x):  # no calls are left for differences of its own
            lens.to_form(last.g, form.g)
            gateway.best.offer(form.x, gateway.raw_value, form.g, gateway.constraints)
        return 0

    cdef bint start_over(self, x) except -1:
        cdef Gateway gateway = self.gateway
        cdef Workspace memory = Workspace()
        cdef double f, last_value = gateway.raw_value
        cdef double* point = memory.copy_of(x, self._n)
        gateway.domain.surveys += 1
        if not gateway.probe(point, &f, memory.doubles(self._n)):
            gateway.raw_value = last_value
            return False
        gateway.forget(point)
        self.accuracy, self.slope_log = Accuracy(gateway), SlopeLog(self._n)
        self._open(Lens(gateway, None, None, False), self.settings | {"hess_inv0": None})
        copy(self._n, point, self.form.x)
        if not gateway.evaluate(point, &self.form.f, self.form.g):
            halt(NOT_FINITE, "trial points", NAN, NAN)
        return True

    cdef object find_interior(self):
        if self._sought_interior or self._n > MOST_CENTRED:
            return None
        self._sought_interior = True
        self.gateway.domain.ceiling = INFINITY  # a pole can feign a cliff
        interior, x = Interior(self.gateway), self.gateway.best.point
        sizes = np.maximum(np.abs(x), np.abs(self.start_point()))
        # Sizes that were measured beside a pole mean nothing, so those of x itself come first.
        choices = [sizes]
        if self.gateway.domain.sizes:
            choices.append(np.maximum(sizes, to_array(self._n, self.gateway.domain.sizes)))
        for sizes in choices:
            known = np.where(sizes > 1e-9 * sizes.max(), sizes, 0)
            # Powers of two, so that the bounds stay exact.
            if interior.seek_centre(x, units_from(known, self.lens.all_units()), self.settings):
                self.gateway.excludes = interior
                return interior

    cdef object dismiss_interior(self):
        self._sought_interior, self.gateway.excludes = False, None

    cdef bint is_defined_at(self, x) except -1:
        cdef Workspace memory = Workspace()
        return self.gateway.is_inside(memory.copy_of(x, self._n))

    cdef object start_point(self):
        return to_array(self._n, self.accuracy.first_x) * self.lens.all_units()

    cdef bint is_bare(self, Py_ssize_t i, double value) noexcept:
        return not is_constrained(self.form, i) and (
            self.gateway.lower == NULL or self.gateway.lower[i] <= value <= self.gateway.upper[i])

    cdef set numb_variables(self):
        cdef Py_ssize_t i
        return {i for i in range(self._n) if self.blind_spots.is_numb(self.form, i)}

    cdef int _restart(self, const double* x, units, Edge edge, bint hides_objective,
                      double decrease) except -1:
        cdef Py_ssize_t n = self._n
        cdef Lens old = self.lens, lens = Lens(self.gateway, units, edge, hides_objective)
        cdef Workspace memory = Workspace()
        cdef Point point = Point(memory.doubles(n), memory.doubles(n), 0)
        lens.to_form(x, point.x)
        lens.slope_log = self.slope_log
        if not lens.evaluate(point.x, &point.f, point.g):
            return 0
        self._open(lens, self.settings | {"hess_inv0": None})
        if units is not old.unit_array:
            old.to_user(self.accuracy.first_x, self.accuracy.first_x)
            lens.to_form(self.accuracy.first_x, self.accuracy.first_x)
            old.to_form(self.accuracy.steepest, self.accuracy.steepest)
            lens.to_user(self.accuracy.steepest, self.accuracy.steepest)
            self.blind_spots.begin(point.x)
        self.accuracy.forget_noise()
        copy(n, point.x, self.form.x)
        copy(n, point.g, self.form.g)
        self.form.f = point.f
        if hides_objective:
            self.form.accuracy.begin(point.x, 0)
            self.form.start()
        else:
            self.form.resume(decrease)
        return 1

    cdef bint switch(self, double decrease) except -1:
        cdef QnBundle dense = self._put_by
        cdef Lens lens = self.lens
        self._put_by, self.limited = None if self.limited else self.form, not self.limited
        if dense is None or lens.edge is not None or (
                (<Lens>dense.oracle).unit_array is not lens.unit_array):
            if self._restart(self.gateway.best.x, lens.unit_array, lens.edge, False, decrease):
                return True
        else:
            lens.to_form(self.gateway.best.x, dense.x)
            if dense.oracle.evaluate(dense.x, &dense.f, dense.g):
                self.form, self.lens = dense, dense.oracle
                self._set_accuracy(self.accuracy)
                dense.go_on()
                return True
        self.limited = not self.limited
        return False

    cdef void _set_accuracy(self, Accuracy accuracy):
        tol = self.settings["tol"]
        accuracy.relative = tol if tol is not None else (
            LIMITED_ACCURACY if self.limited else DENSE_ACCURACY)

    cdef int relearn(self, bint gradient, bint jacobian, double allowed) except -1:
        cdef Form form = self.form
        cdef Py_ssize_t n = self._n
        cdef Workspace memory = Workspace()
        cdef double* g = memory.doubles(n)
        cdef Point old = Point(form.x, memory.doubles(n), form.f)
        cdef Point new = Point(form.x, memory.doubles(n), form.f)
        if not self.lens.evaluate(form.x, &new.f, g):
            return 0
        if self.gateway.differenced:  # another piece's gradient says nothing of the old one's error
            gradient &= self.gateway.differences.is_refined()
        copy(n, form.g, old.g)
        copy(n, g if gradient else form.g, new.g)
        form.lagrangian(old, False)
        form.lagrangian(new, jacobian)
        axpy(n, -1, old.g, new.g)
        if self.accuracy.gap(form.x, new.g, 0) <= allowed * self.accuracy.yardstick():
            return 0
        form.f = new.f
        copy(n, g, form.g)
        self.accuracy.forget_noise()
        form.relearn()
        return 1

    cdef double travelled(self) noexcept nogil:
        self.lens.to_form(self.gateway.best.x, self.form.scratch)
        return self.accuracy.travelled(self.form.scratch)

    cdef bint is_hemmed(self) noexcept nogil:
        return self.lens.rejections and self.lens.clearance() < HEMMED * self.travelled()

    cdef bint has_run_away(self) noexcept nogil:
        self.lens.to_user(self.form.x, self.form.scratch)
        return norm(self._n, self.form.scratch) > RUNAWAY * max(
            self.gateway.best.length, norm(self._n, self.gateway.best.x)) and (
                not self.form.is_feasible())

    cdef double terms(self) except -1:
        cdef double f = self.gateway.best.f
        values, slopes = self.slope_log.entries()
        slopes = np.abs(slopes[values <= f + max(abs(f), self.accuracy.scale)])
        return slopes.max(axis=0) @ np.abs(self.gateway.best.point) if len(slopes) else 0

    cdef bint is_swamped(self) except -1:
        cdef double rounding = self.gateway.precision * abs(self.gateway.best.f)
        if self._has_residuals or (  # their method can name the one that is to blame
                abs(self.accuracy.first_value - self.gateway.best.f) > CLEARLY * rounding):
            return False
        slopes = to_array(self._n, self.accuracy.steepest) / self.lens.all_units()
        return 1 < rounding > slopes @ np.maximum(np.abs(self.start_point()), 1) > 0

    cdef int keep(self) except -1:
        cdef Certificate plane = Certificate(self._n)
        self.release()
        self._kept_report = self.report()
        self.certify(plane)
        if self._kept_x == NULL:
            self._kept_x = self._memory.doubles(self._n)
        self.lens.to_user(self.form.x, self._kept_x)
        self._kept, self._kept_f = plane, self.form.f
        return 0

    cdef void release(self) noexcept:
        self._kept = self._kept_report = None

    cdef int certify(self, Certificate certificate) except -1 nogil:
        cdef Py_ssize_t i
        cdef double unit = 0
        if self._kept is not None:
            certificate.clear(self._kept_x, self._kept_f, NULL)
            copy(self._n, self._kept.gradient, certificate.gradient)
            certificate.error, certificate.radius = self._kept.error, self._kept.radius
        elif self.lens.hides_objective:
            certificate.clear(self.gateway.best.x, self.gateway.best.f, self.gateway.best.g)
            certificate.add(1, self.gateway.best.x, self.gateway.best.f, self.gateway.best.g)
        elif self.lens.units == NULL:
            certificate.clear(self.form.x, self.form.f, NULL)
            self.form.certify(certificate)
        else:
            self.lens.to_user(self.form.x, self._point)
            certificate.clear(self._point, self.form.f, NULL)
            self.form.certify(certificate)
            self.lens.to_form(certificate.gradient, certificate.gradient)
            for i in range(self._n):
                unit = max(unit, self.lens.units[i])
            certificate.radius *= unit
        return 0

    cdef dict report(self):
        if self._kept_report is not None:
            return self._kept_report.copy()
        cdef dict fields = self.form.report()
        units = self.lens.unit_array
        if units is not None:
            metric = fields["hess_inv"]
            fields["hess_inv"] = (
                metric.in_units(units) if isinstance(metric, LinearOperator)
                else metric * units * units[:, None])
            if "bound_multipliers" in fields:
                fields["bound_multipliers"] = fields["bound_multipliers"] / units
        return fields
