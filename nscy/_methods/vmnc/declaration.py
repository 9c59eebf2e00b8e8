"""The variable metric method of Vlcek and Luksan."""

from nscy._methods.options import Integer, Real
from nscy._methods.papers import VMNC
from nscy._methods.spec import MethodSpec

_OPTIONS = (
    Real(
        "max_distance",
        10.0,
        "(0, inf]",
        "Longest first trial of a line search, in the units of x (B). The paper chooses it for "
        "each problem, from 0.1 to 1000.",
    ),
    Real(
        "locality_weight",
        0.1,
        "[0, inf)",
        "How much distance discounts a gradient (gamma): near 0 if f is convex. The paper chooses "
        "it for each problem, from 1e-9 to 2.",
    ),
    Real("locality_power", 2.0, "[1, inf)", "Power of the distance in that discount (omega)."),
    Real(
        "stationarity_tolerance",
        1e-6,
        "[0, inf)",
        "Stop at a predicted decrease this small (epsilon). Also set by `tol`.",
    ),
    Real(
        "change_tolerance",
        5e-7,
        "[0, inf)",
        "A change in f, over ``max(1, abs(f))``, that counts as small (epsilon_f). Also accepted "
        "as ``ftol``.",
    ),
    Integer(
        "max_small_changes",
        5,
        "[1, inf]",
        "Stop after so many small changes in a row (m_f). The paper chooses it for each problem, "
        "from 2 to 5.",
    ),
    Real(
        "check_tolerance",
        1e-4,
        "[0, inf]",
        "A stop is accepted only if the whole bundle predicts a relative decrease this small. The "
        "paper has no such check: inf turns it off.",
    ),
    Integer(
        "bundle_size",
        None,
        "[1, 1e6]",
        "Trial points that help choose the first trial; by default n + 3. Also accepted as "
        "``maxcor``.",
    ),
    Real(
        "short_step", 1e-10, "(0, 1)", "Least first trial, as a multiple of the direction (t_aux)."
    ),
    Real("max_step", 1e3, "(2, inf]", "Most that extrapolation makes of that multiple (t_max)."),
    Real(
        "max_direction_norm",
        1e50,
        "(0, inf]",
        "The metric shrinks to keep the direction this short (D).",
    ),
    Real(
        "descent_fraction",
        1e-4,
        "(0, 0.5)",
        "Share of the predicted decrease that a descent step must gain (c_L).",
    ),
    Real(
        "bracket_fraction",
        2e-4,
        "(0, 0.5)",
        "Share that makes a trial the lower end of the search's bracket (c_T).",
    ),
    Real(
        "null_step_fraction",
        0.25,
        "(0, 0.5)",
        "Share that a null step's cut may still predict (c_R).",
    ),
    Real(
        "locality_fraction",
        1e-4,
        "(0, 0.5)",
        "Share that the locality measure of a descent step below `short_step` must pass (c_A).",
    ),
    Real(
        "interpolation_margin",
        0.4,
        "(0, 0.5)",
        "Share of the bracket, at each end, where no trial is made (kappa).",
    ),
    Integer("max_trials", 100, "[1, 1e6]", "Most trials in one line search."),
    Real(
        "correction",
        1e-12,
        "(0, 1)",
        "Multiple of the identity added to a nearly singular metric (rho).",
    ),
    Integer(
        "correction_count",
        1,
        "[1, inf]",
        "After so many corrections, every update is followed by one (L).",
    ),
    Real(
        "scaling_threshold",
        10.0,
        "(1, inf]",
        "The metric is enlarged once the bundle finds the steps this much too short (C).",
    ),
)

METHODS = (
    MethodSpec(
        name="vmnc",
        solver=VMNC,
        summary="Variable metric method with null steps that aggregates three subgradients.",
        notes=(
            "Expect a relative accuracy near 1e-5. The tolerances and `max_distance` are in the "
            "units of the problem, and the paper's stopping tests can fire far from a minimum. "
            "Each stop is therefore checked with up to four more calls; `certificate` says what "
            "has been proved."
        ),
        references=(
            "J. Vlcek and L. Luksan, Globally convergent variable metric method for nonconvex "
            "nondifferentiable unconstrained minimization, J. Optim. Theory Appl. 111, 2001.",
        ),
        options=_OPTIONS,
        aliases={
            "tol": "stationarity_tolerance",
            "ftol": "change_tolerance",
            "maxcor": "bundle_size",
        },
        # Half a metric, hess_inv, the bundle and its two QPs.
        memory=lambda problem: 92 * problem.n**2,
    ),
)
