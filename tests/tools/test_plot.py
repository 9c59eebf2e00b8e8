import io
import sys

import numpy as np
import pytest

import nscy

pyplot = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
RECORD = {"history": True, "return_all": True}


def valley(x, weight=8):
    side = weight * np.copysign(1, x[0] ** 2 - x[1])
    value = side * (x[0] ** 2 - x[1]) + (1 - x[0]) ** 2
    return value, np.array([2 * side * x[0] - 2 * (1 - x[0]), -side])


def solve(x0=(-1, 0.3), options=RECORD, **kwargs):
    return nscy.minimize(valley, x0, jac=True, options=options, **kwargs)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_the_panels_show_the_runs():
    runs = {"left": solve(), "right": solve([2, 2])}
    figure = nscy.plot(runs, valley, 8, fstar=-1)
    gaps, certificates, paths = figure.axes
    assert [text.get_text() for text in gaps.get_legend().get_texts()] == ["left", "right"]
    for k, run in enumerate(runs.values()):
        calls, values = gaps.lines[k].get_data()
        assert np.array_equal(calls, run.history["nfev"])
        assert values[0] == run.history["fun"][0] + 1 and values[-1] == pytest.approx(1)
        assert certificates.lines[2 * k].get_ydata()[1] == run.history["norm"][1]
        assert np.array_equal(paths.lines[3 * k].get_xydata(), [*run.allvecs, run.x])
    assert gaps.get_yscale() == certificates.get_yscale() == "log"
    contours = paths.collections[0]
    on_line = [valley(point)[0] for point in contours.get_paths()[-3].vertices]
    assert np.median(on_line) == pytest.approx(contours.levels[-3], rel=1e-2)
    figure.savefig(io.BytesIO(), dpi=30)


def test_runs_of_one_method_get_labels_of_their_own():
    figure = nscy.plot([solve(), solve([2, 2])])
    assert len(figure.axes) == 2 and len({line.get_label() for line in figure.axes[0].lines}) == 2


def test_a_path_alone_on_given_axes_within_bounds():
    def inside(x):
        assert x[0] <= 0.5
        return valley(x)[0]

    box, (figure, ax) = [(None, 0.5), (None, None)], pyplot.subplots()
    result = solve(options={"return_all": True}, bounds=box)
    assert nscy.plot(result, inside, bounds=box, axes=ax) is figure and ax.get_title() == "Path"


def test_a_run_that_never_moved_draws_without_complaint():
    result = nscy.minimize(lambda x: 1.0, [0, 0], jac=np.zeros_like, options=RECORD)
    nscy.plot(result, lambda x: 1.0).savefig(io.BytesIO(), dpi=30)


def test_bad_input_is_named_and_leaves_no_figure():
    with pytest.raises(ValueError, match='"history": True'):
        nscy.plot(solve(options=None))
    with pytest.raises(ValueError, match='"return_all": True'):
        nscy.plot(solve(options={"history": True}), valley)
    with pytest.raises(ValueError, match="two variables, not 1"):
        nscy.plot(nscy.minimize(abs, 1, jac=np.sign, options=RECORD), abs)
    for results in ([], 3, [solve().x]):
        with pytest.raises(TypeError, match="results must be"):
            nscy.plot(results)
    assert not pyplot.get_fignums()
    with pytest.raises(ValueError, match="axes"):
        nscy.plot(solve(), axes=pyplot.gca())


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        nscy.plot(solve())


def test_a_fit_shows_its_residuals():
    y = np.r_[np.cos(np.arange(20)), 1e4]
    fit = nscy.minimize_residuals(lambda p: y - p, [1.0], options={"history": True})
    panels = nscy.plot(fit).axes
    assert len(panels) == 3 and panels[2].get_yscale() == "symlog"
    np.testing.assert_array_equal(panels[2].lines[-1].get_ydata(), fit.residuals)
    assert nscy.plot(fit, axes=panels[:2]) is panels[0].figure
    del fit["history"]
    assert [panel.get_title() for panel in nscy.plot(fit).axes] == ["Residuals"]
