"""Each of the audit's checks alone, given the evidence of a form's first proposal."""

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from nscy import minimize
from nscy._methods.default import compiled as audit

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.fixture
def answers(monkeypatch):
    """Solves with an audit that resumes nothing, and gives what one check answers each time."""

    def ask(check, fun, x0, times=1, **arguments):
        found = []

        def hear(evidence):
            found.extend(check(evidence) for _ in range(times))

        monkeypatch.setattr(audit, "CHECKS", [hear])
        monkeypatch.setattr(audit, "CHECKS_WHILE_INFEASIBLE", [hear])
        minimize(fun, x0, **arguments)
        return found[0] if times == 1 else found

    return ask


@pytest.mark.parametrize("check", audit.CHECKS, ids=lambda check: check.__name__)
def test_no_check_resumes_a_plain_solve(answers, check):
    assert answers(check, lambda x: rosen(x) + 1, [-1.2, 1], jac=rosen_der) is None


def test_restoration_starts_at_the_least_violation_and_then_farther_off_until_it_gives_up(answers):
    never = {"type": "ineq", "fun": lambda x: -1 - (x - 2) @ (x - 2)}
    found = answers(audit.restore_feasibility, np.sum, [1.0, 1], times=9, constraints=never)
    distances = [np.linalg.norm(resume.x - 2) for resume in found[:-1]]
    assert all(resume.seeks_feasibility for resume in found[:-1]) and found[-1] is None
    assert distances[0] < 0.01 and max(distances) > 3


def test_a_runaway_is_followed_while_f_falls(answers):
    def fun(x):  # the slope is lost far out, as if it had underflowed
        return abs(x[0] - 1e12) - 1e12, np.sign(x - 1e12) * (x < 1e7)

    assert 1e10 < answers(audit.follow_runaway, fun, [1.0], jac=True).x[0] < 2e12


def test_a_wall_that_hems_the_steps_in_is_extended_once(answers):
    def fun(x):
        return np.nan if x[0] > 1 else (x[1] - 3) ** 2 / 10 - x[0]

    first, second = answers(audit.extend_beyond_edge, fun, [0.0, 0], times=2)
    assert first.edge is not None and first.x[0] == pytest.approx(1, abs=1e-3) and second is None


def test_units_are_measured_where_a_slope_went_unseen(answers):
    resume = answers(audit.measure_units, lambda x: np.abs(x / [1, 1e20] - 2).sum(), [0.0, 0])
    assert 1e18 < resume.units[1] / resume.units[0] < 1e22


def test_forward_differences_are_refined_where_their_errors_matter(answers):
    resume = answers(audit.refine_differences, rosen, [-1.2, 1], options={"tol": 1e-15})
    assert resume is not None and resume.x is None


def test_a_saddle_is_left_along_its_way_down(answers):
    def fun(x):
        return x[0] ** 2 + np.cos(x[1]), np.array([2 * x[0], -np.sin(x[1])])

    assert fun(answers(audit.nudge_off_saddle, fun, [1.0, 0], jac=True).x)[0] < 1


def test_a_stall_gets_two_more_runs(answers):
    def fun(x):  # every step that the gradient suggests goes up
        return x @ x, -x

    found = answers(audit.run_again, fun, [1.0, 2], times=3, jac=True)
    assert [resume and list(resume.x) for resume in found] == [[1, 2], [1, 2], None]


def test_a_thin_valley_is_followed_to_its_floor(answers):
    def misfit(p):
        return np.abs(p[0] + p[1] * (1.7e9 + seconds) - 0.01 * seconds - 5).max() + 1

    seconds = np.linspace(0, 1000, 20)
    assert misfit(answers(audit.follow_valley, misfit, [0.0, 0]).x) == pytest.approx(1, abs=1e-4)


def test_an_iterate_trapped_beyond_a_pole_goes_on_from_inside(answers):
    rule = {"type": "ineq", "fun": lambda x: [x[0] - 1, 5 - x[0]]}
    resume = answers(audit.seek_interior, lambda x: 1 / (x[0] - 1), [0.5], constraints=rule)
    assert 1 < resume.x[0] < 5


def test_a_small_value_is_polished_once(answers):
    def fun(x):
        return np.sum((x - 1) ** 2 * [1, 9]) + 1e-7, 2 * (x - 1) * [1, 9]

    first, second = answers(audit.polish_small_value, fun, [0.0, 0], times=2, jac=True)
    assert first.x is None and second is None


def test_a_variable_on_a_plateau_goes_back_to_its_start(answers):
    def both(evidence):
        return audit.note_plateau(evidence) or audit.leave_plateau(evidence)

    resume = answers(both, lambda x: np.exp(-x[0]) + abs(x[1] - 2) + 1, [0.5, 0])
    assert resume.x == pytest.approx([0.5, 2], abs=1e-6)


def test_a_lower_value_that_only_a_difference_saw_is_returned_to(answers):
    def fun(x):
        calls.append(x)
        return -5 if np.array_equal(x, calls[min(len(calls) - 1, 1)]) and len(calls) > 1 else x @ x

    calls = []
    resume = answers(audit.return_to_lower_value, fun, [1.0, 2])
    assert np.array_equal(resume.x, calls[1])


def test_a_variable_walks_down_its_slope_as_far_as_the_constraints_let_it(answers):
    arguments = {
        "bounds": [(0, 9)] * 3,
        "constraints": {"type": "eq", "fun": lambda x: np.minimum(x[0], x[1])},
    }
    wanted = np.array([-1, 1, 2])
    resume = answers(
        audit.walk_along_axes, lambda x: np.sum((x - wanted) ** 2), [0, 0, 0], **arguments
    )
    assert resume.x[0] == 0 and 0.1 < resume.x[1] < 2
