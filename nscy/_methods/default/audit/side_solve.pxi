"""A solve within the solve, of a function that a check has made up."""

from nscy._differences.compiled import Differences
from nscy._solve.compiled import Driver, Halt, PythonObjective, Stencil

from nscy._solve.compiled cimport (
    CONVERGED, NOISE_LIMIT, Budget, Domain, Gateway, Incumbent, Objective, patience)

cdef Py_ssize_t SIDE_RUN = 20  # times the patience: its most steps


def solve_aside(fun, jac, x0, box, dict settings, ftarget=None, double noise=0):
    """The best point, its value, and whether that is a minimum. `jac` may be None.

    It has no limits of its own on calls or time: those of the real solve strike inside `fun`.
    """
    cdef Py_ssize_t n = len(x0)
    cdef Objective objective
    limits = []

    def guarded(function):
        def call(x):
            try:
                return function(x)
            except Halt as limit:
                limits.append(limit)
                raise
        return call

    settings = settings | dict.fromkeys(
        ("gtol", "hess_inv0", "eps", "finite_diff_rel_step", "bundle_size")) | {"ftarget": ftarget}
    domain, best, differences = Domain(n, box, None), Incumbent(x0.copy(), None, settings), None
    objective = PythonObjective(n, Budget(None, None), guarded(fun), jac and guarded(jac), (), None)
    objective.noise = noise
    if jac is None:
        differences = Differences(Stencil(objective, domain), best, "2-point", settings)
    gateway = Gateway(objective, differences, best, domain, None)
    driver = Driver(gateway, lambda: DefaultMethod("auto", gateway, settings, None, True),
                    SIDE_RUN * patience(n), None)
    driver.run(True)
    if limits:
        raise limits[0]
    return best.point, best.f, driver.status in (CONVERGED, NOISE_LIMIT)
