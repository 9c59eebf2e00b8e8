"""The structured method, as the front door sees it. It runs from Python, with no driver."""

from nscy._methods.spec import MethodSpec
from nscy._solve.problem import BOUNDS, LINEAR, NONLINEAR

METHOD = MethodSpec(
    name="structured",
    solver=None,
    summary="Reads the kinks from the NumPy code, and steps by convex subproblems.",
    notes=(
        'It records `fun` and the constraints as ``jac="auto"`` does, whatever `jac` is, and '
        "raises ValueError if it cannot. A convex problem takes one solve, which also gives "
        "``result.lower_bound``. `tol` (by default 1e-9, or 1e-8 beyond 200 variables; also "
        "accepted as ``ftol``) is the accuracy aimed at, relative to the smaller of "
        "``f(x0) - f`` and ``max(1, abs(f))``. An iteration is one subproblem."
    ),
    references=(
        "A. S. Lewis and S. J. Wright, A proximal method for composite minimization, "
        "Mathematical Programming 158 (2016), 501-546.",
    ),
    constraints=(BOUNDS, LINEAR, NONLINEAR),
    aliases={"ftol": "tol"},
    takes_operator=True,
)
