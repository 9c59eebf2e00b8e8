"""Arc-search BFGS and robust BFGS: Algorithm 2.1 and section 4 of Yang (2026)."""

cimport cython
from libc.math cimport M_PI_2, asin, cos, isfinite, sin

from nscy._linalg.compiled cimport DenseMetric
from nscy._linalg.kernels cimport combine, copy, dot, norm, scale, zero
from nscy._solve.compiled cimport (
    CONVERGED, RECOVERY, RUNNING, SERIOUS, STALLED, Method, Oracle, Status)

cdef Py_ssize_t IDLE_STEPS = 10  # steps in a row that may leave both f and |g| no lower
cdef double REACH = 100  # how much longer than the last step a first trial may be


cdef class RobustBFGS(Method):
    """BFGS on a line, with each gradient change blended with its step."""

    cdef DenseMetric metric  # the inverse of E
    cdef ArcSearch search
    cdef CurvatureBounds bounds
    cdef double tolerance, large_gradient, large_gradient_ratio

    cdef double* direction
    cdef double* s
    cdef double* z
    cdef double blend  # gamma
    cdef double gradient_norm, largest_gradient, least_gradient, least_value
    cdef bint unscaled  # the metric is the identity
    cdef double reach  # the longest first trial that the last step makes plausible
    cdef Py_ssize_t idle_steps, blended_updates

    def __init__(self, Oracle oracle, dict settings):
        Method.__init__(self, oracle, settings)
        self.tie = 1e-11  # the search, too, takes closer values for equal
        if not settings["armijo"] < settings["curvature"]:
            raise ValueError(
                f"option armijo ({settings['armijo']}) must be below curvature "
                f"({settings['curvature']})")
        self.metric = DenseMetric(self.n, settings["hess_inv0"])
        self.unscaled = settings["hess_inv0"] is None
        self.search = ArcSearch(
            oracle, settings["armijo"], settings["curvature"], settings["max_trials"])
        self.bounds = CurvatureBounds(
            settings["min_curvature"], settings["max_curvature"], settings["curvature_shifts"])
        self.tolerance = settings["gradient_tolerance"]
        self.large_gradient = settings["large_gradient"]
        self.large_gradient_ratio = settings["large_gradient_ratio"]
        self.direction = self.memory.doubles(self.n)
        self.s = self.memory.doubles(self.n)
        self.z = self.memory.doubles(self.n)

    cdef int start(self) except -1 nogil:
        self.gradient_norm = self.largest_gradient = self.least_gradient = norm(self.n, self.g)
        self.least_value, self.reach = self.f, 1
        self.aim()
        return 0

    cdef int step(self) except -1 nogil:
        if self.gradient_norm <= self.tolerance:
            return self.finish(CONVERGED)
        self.step_kind = SERIOUS
        if not self.find_step():  # step 5
            if self.unscaled:
                return self.finish(STALLED)
            self.metric.reset(1)
            self.unscaled, self.step_kind, self.blend = True, RECOVERY, 0
            self.aim()
            return RUNNING
        self.move()  # steps 6, 7 and 9
        self.choose_blend()  # step 10
        combine(self.n, self.blend, self.s, 1 - self.blend, self.z, self.z)  # (19)
        if self.metric.bfgs(self.s, self.z, NULL):  # (20)
            self.unscaled = False
            self.blended_updates += self.blend > 0
        self.aim()  # steps 13 and 14
        if self.gradient_norm <= self.tolerance:  # step 8
            return self.finish(CONVERGED)
        return self.finish(STALLED) if self.idle_steps >= IDLE_STEPS else RUNNING

    cdef int finish(self, Status status) noexcept nogil:
        return self.stop(status, "gradient norm", self.gradient_norm, self.tolerance)

    cdef void aim(self) noexcept nogil:
        self.metric.apply(self.g, self.direction)  # (17)
        scale(self.n, -1, self.direction)

    cdef int find_step(self) except -1 nogil:
        cdef double slope = dot(self.n, self.g, self.direction)
        if not (slope < 0 and isfinite(slope)):
            return False
        self.search.search(self.x, self.f, self.g, self.direction, NULL, self.first_trial())
        return self.search.step > 0

    cdef double first_trial(self) noexcept nogil:
        """1, unless the metric is the identity or was blended with it, and so has no units."""
        if self.blend == 0 and not self.unscaled:
            return 1
        return min(1, self.reach / norm(self.n, self.direction))

    cdef void move(self) noexcept nogil:
        combine(self.n, 1, self.search.x, -1, self.x, self.s)  # (12)
        combine(self.n, 1, self.search.g, -1, self.g, self.z)  # (13)
        copy(self.n, self.search.x, self.x)
        copy(self.n, self.search.g, self.g)
        self.f, self.gradient_norm = self.search.f, norm(self.n, self.g)
        self.reach = REACH * norm(self.n, self.s)
        self.idle_steps += 1
        if self.f < self.least_value or self.gradient_norm < self.least_gradient / 2:
            self.idle_steps = 0
        self.least_value = min(self.least_value, self.f)
        self.least_gradient = min(self.least_gradient, self.gradient_norm)
        self.largest_gradient = max(self.largest_gradient, self.gradient_norm)

    cdef void choose_blend(self) noexcept nogil:
        cdef double ratio = self.gradient_norm / self.largest_gradient
        self.blend = least_blend(self.n, self.s, self.z, self.bounds)
        if ratio > self.large_gradient_ratio and self.gradient_norm > self.large_gradient:
            self.blend += ratio * (1 - self.blend)  # (76)

    def report(self) -> dict:
        return {"hess_inv": self.metric.toarray(), "blended_updates": self.blended_updates}


@cython.final
cdef class ArcBFGS(RobustBFGS):
    """The same along an arc, whenever the last update was blended."""

    cdef bint by_difference
    cdef double bend_limit, clipped_bend

    cdef double* bend  # d-dot
    cdef double* last_direction
    cdef double angle  # alpha
    cdef Py_ssize_t arc_steps

    def __init__(self, Oracle oracle, dict settings):
        RobustBFGS.__init__(self, oracle, settings)
        self.by_difference = settings["bend_estimate"] == "difference"
        self.bend_limit, self.clipped_bend = settings["bend_limit"], settings["clipped_bend"]
        self.bend = self.memory.doubles(self.n)
        self.last_direction = self.memory.doubles(self.n)

    cdef void aim(self) noexcept nogil:
        cdef Py_ssize_t n = self.n
        cdef double a = self.angle, cosine, ratio
        self.direction, self.last_direction = self.last_direction, self.direction
        RobustBFGS.aim(self)
        if self.blend == 0:  # (77)
            zero(n, self.bend)
            return
        if self.by_difference:  # (26)
            combine(n, 1 / a, self.direction, -1 / a, self.last_direction, self.bend)
        else:  # (28)
            cosine = cos(a) if a < M_PI_2 else 0
            combine(n, -cosine, self.last_direction, sin(a), self.bend, self.bend)
        ratio = norm(n, self.bend) / norm(n, self.direction)
        if not isfinite(ratio):
            zero(n, self.bend)
        elif ratio > self.bend_limit:  # (77)
            scale(n, self.clipped_bend / ratio, self.bend)

    cdef int find_step(self) except -1 nogil:
        cdef double slope = dot(self.n, self.g, self.direction)
        if slope < 0 and isfinite(slope) and norm(self.n, self.bend) > 0 and self.search.search(
                self.x, self.f, self.g, self.direction, self.bend, asin(self.first_trial())):
            self.angle = self.search.step
            self.arc_steps += 1
            return True
        # An arc with no bend is the segment from x to x + d: search the whole line.
        zero(self.n, self.bend)
        cdef bint found = RobustBFGS.find_step(self)
        self.angle = asin(min(self.search.step, 1))
        return found

    def report(self) -> dict:
        return RobustBFGS.report(self) | {"arc_steps": self.arc_steps}
