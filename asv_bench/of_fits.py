"""What returning the residuals saves, and the time of fits."""

import timeit
from collections.abc import Iterator

import numpy as np
from benchmarks import fits
from benchmarks.large import MedianRegression
from tables import header, row

import nscy

LOSSES = {"l1": np.sum, "linf": np.max}


def _calls(name: str, loss: str) -> str:
    model, truth, count, arguments = fits.FITS[name]
    t, start = np.linspace(0, 4, count), arguments.get("p0", np.ones(len(truth)))
    y = model(t, *truth) + 0.05 * np.random.default_rng(0).standard_t(3, count)
    pieces = nscy.minimize_residuals(lambda p: y - model(t, *p), start, loss=loss)
    whole = nscy.minimize(lambda p: LOSSES[loss](np.abs(y - model(t, *p))), start)
    assert pieces.success and pieces.fun <= whole.fun * (1 + 1e-6)
    return f"{pieces.nfev} ({whole.nfev:,})"


def fit_calls() -> Iterator[str]:
    names = [name for name, fit in fits.FITS.items() if "bounds" not in fit[3]]
    yield header("loss", *names)
    for loss in LOSSES:
        yield row(f'`"{loss}"`', *(_calls(name, loss) for name in names))


def curve_fit() -> Iterator[str]:
    yield header("fit", "points", "parameters", "of SciPy's time")
    for name, (_, truth, count, _) in fits.FITS.items():
        (benchmark := fits.CurveFit()).setup(name)
        yield row(name, count, len(truth), f"{benchmark.track_ratio(name):.1f}")


def median() -> Iterator[str]:
    yield header("rows", "seconds", "statsmodels' `QuantReg`", "peak memory, in Jacobians")
    for count in 10**4, 10**5:
        ours, theirs = MedianRegression(), MedianRegression()
        ours.setup("nscy", count)
        theirs.setup("statsmodels", count)
        seconds = (f"{timeit.timeit(each.run, number=1):.1f}" for each in (ours, theirs))
        yield row(f"{count:,}", *seconds, f"{ours.track_memory():.1f}")
