"""Ways to watch a method's calls, and to drive one of its parts alone."""

from dataclasses import replace
from unittest.mock import patch

from nscy import minimize
from nscy._methods.catalog import ALL_METHODS


class Recorded:
    """A function that keeps the points at which it is called."""

    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.fun(x)


def oracle_and_settings(method, fun_and_jac, x0, **options):
    """What the front door hands to a method's constructor."""
    spec, handed = ALL_METHODS[method], []

    def solver(*arguments):
        handed.extend(arguments)
        return spec.solver(*arguments)

    options["maxiter"] = 0
    with patch.dict(ALL_METHODS, {spec.name: replace(spec, solver=solver)}):
        minimize(fun_and_jac, x0, jac=True, method=method, options=options)
    return handed
