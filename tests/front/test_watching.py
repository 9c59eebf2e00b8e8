"""The history, the table and the bar."""

import numpy as np
import pytest
from cases import START, cone, cone_slope, every_method
from scipy.optimize import OptimizeWarning

from nscy import minimize


def watched(method="auto", fun=cone, **options):
    return minimize(fun, START, jac=cone_slope, method=method, options=options)


@every_method
def test_the_history_describes_the_run_without_changing_it(method):
    result, plain = watched(method, history=True, return_all=True), watched(method)
    assert np.array_equal(result.x, plain.x) and result.certificate == plain.certificate
    history = result.history
    assert list(history) == ["fun", "nfev", "norm", "error", "radius", "kind"]
    assert {len(column) for column in history.values()} == {result.nit + 1}
    assert list(history["fun"]) == [cone(x) for x in result.allvecs]
    assert (np.diff(history["nfev"]) >= 0).all() and history["nfev"][-1] <= result.nfev
    assert history["kind"][0] == "start" and "serious" in history["kind"]
    assert history["norm"][0] == pytest.approx(np.linalg.norm(cone_slope(START)))


def test_a_solve_that_never_began_has_one_row():
    result = watched(fun=lambda x: np.inf, history=True, return_all=True)
    assert list(result.history["fun"]) == [np.inf] and np.array_equal(result.allvecs, [START])


def test_the_table_thins_out_and_ends_with_a_summary(capsys):
    result = watched("gs", disp=True, maxiter=23)
    header, *rows, message, summary = capsys.readouterr().out.splitlines()
    assert header.split() == ["nit", "nfev", "fun", "norm", "error", "radius", "step"]
    assert [int(row.split()[0]) for row in rows] == [*range(11), 20, 23]
    assert float(rows[0].split()[2]) == pytest.approx(cone(START))
    assert message == result.message and f"{result.nfev} calls" in summary


def test_the_bar_counts_iterations(capsys):
    result = watched(disp="bar")
    last = capsys.readouterr().err.split("\r")[-1]
    assert f"{result.nit}it" in last and "success=True" in last


@pytest.mark.parametrize("disp", [False, 0, -1])
def test_silence(capsys, disp):
    watched(disp=disp)
    assert capsys.readouterr() == ("", "")


def test_the_callback_of_trust_constr_stops_by_returning_true():
    def callback(xk, state):
        np.testing.assert_array_equal(xk, state.x)
        return state.nit == 3

    result = minimize(cone, START, callback=callback)
    assert (result.status, result.nit) == (99, 3)


def test_true_from_another_callback_warns_once_and_stops_nothing():
    with pytest.warns(OptimizeWarning, match="StopIteration") as caught:
        assert minimize(cone, START, callback=lambda xk, extra=1: True).success
    assert len(caught) == 1
