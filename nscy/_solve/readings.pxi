"""Values without derivatives, for the parts of a solve that are written in Python."""

import numpy as np

from libc.math cimport fabs

from nscy._linalg.compiled cimport from_array, to_array

# Of x. It is far below a difference step, so that slopes spoilt by noise still explain too little.
cdef double GLANCE = 1e-11


cdef class Readings:
    """Called with rows of points, it gives for each f and then the nonlinear constraints."""

    cdef Gateway _gateway

    def __init__(self, Gateway gateway not None):
        self._gateway = gateway

    def __call__(self, points):
        cdef Gateway gateway = self._gateway
        cdef Objective objective = gateway.objective
        cdef Py_ssize_t j, count = len(points)
        cdef bint at_once = count > 1 and objective.reads_many()
        points = np.array(points, dtype=float, order="C")
        values, gradient = np.empty(count), np.empty(gateway.n if objective.joint else 1)
        out = np.full((count, 1 + gateway.constraint_count), np.nan)
        for j in range(count):
            gateway.domain.clip(_data(points) + j * gateway.n)
            gateway.domain.admit(_data(points) + j * gateway.n)
        if at_once:
            objective.call_many(count, _data(points), _data(values))
        for j in range(count):  # in turn, since the functions may share a simulation
            if not at_once:
                objective.peek(_data(points) + j * gateway.n, _data(values) + j, _data(gradient))
            if gateway.constraint_count and np.isfinite(values[j]):
                out[j, 1:] = self.constraints_at(points[j])
        out[:, 0] = values
        return out

    def constraints_at(self, x):
        cdef ConstraintStack constraints = self._gateway.constraints
        x, last = np.ascontiguousarray(x), to_array(constraints.count, constraints.values)
        try:
            if not constraints.measure(_data(x)):
                return np.full(constraints.count, np.nan)
            return to_array(constraints.count, constraints.values)
        finally:  # the method reads them
            from_array(last, constraints.count, constraints.values)

    def glance(self) -> tuple:
        """One call right next to the best point: the change in f, and the most that its slopes
        explain.
        """
        cdef Gateway gateway = self._gateway
        cdef Incumbent best = gateway.best
        cdef Stencil stencil = Stencil(gateway.objective, gateway.domain)
        cdef double f, explained = 0
        cdef Py_ssize_t i
        for i in range(best.n):
            stencil.point[i] = gateway.domain.moved(i, best.x[i], GLANCE * stencil.draw() * (
                fabs(best.x[i]) or GLANCE * gateway.domain.default_size(i)))
            explained += fabs(best.g[i] * (stencil.point[i] - best.x[i]))
        gateway.domain.admit(stencil.point)
        gateway.objective.peek(stencil.point, &f, stencil.gradient)
        return fabs(f - best.f), explained

    def is_noisy(self, double noise) -> bool:
        """Whether so much is more than rounding, and limits the answer."""
        return Diagnosis(self._gateway).is_noisy(noise)

    @property
    def is_differenced(self) -> bool:
        return self._gateway.differenced and not self._gateway.differences.exact or (
            self._gateway.objective.estimated)

    @property
    def noise(self) -> float:
        """Of f, as the differences have measured it."""
        cdef Gateway gateway = self._gateway
        return gateway.differences.noise if gateway.differenced else gateway.noise

    @property
    def constraint_blur(self) -> float:
        """The largest share of a constraint's size that its differences have taken for noise."""
        cdef VectorFunction function
        cdef double blur = 0
        if self._gateway.constraint_count:
            for function in self._gateway.constraints.functions:
                blur = max(blur, function.blur)
        return blur

    def take_blind_point(self):
        """Once: the last point that broke a constraint whose slopes were 0 there, or None."""
        point, self._gateway.blind_point = self._gateway.blind_point, None
        return point

    @property
    def sizes(self):
        """Of the variables, if they were given or measured; otherwise None."""
        cdef Domain domain = self._gateway.domain
        return to_array(domain.n, domain.sizes) if domain.sizes else None

    @property
    def cliff(self) -> float:
        """A value halfway up the lowest jump that f was seen to make, or infinity."""
        return self._gateway.domain.ceiling
