"""Fit a spectral line that cosmic rays have hit, with errors. Given a PNG's name, draw it."""

import sys

import numpy as np
from scipy import optimize

import nscy


def line(wavelength, height, centre, width, background):
    return height * np.exp(-(((wavelength - centre) / width) ** 2) / 2) + background


rng = np.random.default_rng(3)
wavelength, truth, sigma = np.linspace(654, 659, 120), [400, 656.28, 0.35, 100], 25
counts = line(wavelength, *truth) + rng.normal(0, sigma, 120)
counts[rng.choice(120, 8, replace=False)] += rng.uniform(300, 900, 8)

start, robust = [300, 656, 0.5, 50], {"loss": "huber", "f_scale": 1.345}
fit, covariance = nscy.curve_fit(line, wavelength, counts, start, sigma, **robust)
squares, squares_covariance = optimize.curve_fit(line, wavelength, counts, start)

print(f"{'':12}{'truth':>8}{'huber':>20}{'least squares':>20}")
errors, squares_errors = np.sqrt([np.diag(covariance), np.diag(squares_covariance)])
for k, name in enumerate(["height", "centre", "width", "background"]):
    print(f"{name:12}{truth[k]:8.2f}", end="")
    print(f"{fit[k]:11.2f} +-{errors[k]:6.2f}{squares[k]:11.2f} +-{squares_errors[k]:6.2f}")


def misfit(p):
    return (counts - line(wavelength, *p)) / sigma


inside = misfit(fit).clip(-1.345, 1.345)
loss = inside @ (misfit(fit) - inside / 2)
optimum = optimize.least_squares(misfit, truth, **robust, ftol=1e-14, xtol=1e-14).cost
print(f"loss {loss:.6f}, by least_squares from the truth {optimum:.6f}")

if len(sys.argv) == 2 and sys.argv[1].endswith(".png"):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "wavelength (nm)", "ylabel": "counts"})
    axes.plot(wavelength, counts, ".", color="0.3", markersize=4, label="data")
    for p, spread, style, label in [
        (fit, covariance, "-", 'nscy.curve_fit, loss="huber"'),
        (squares, squares_covariance, "--", "least squares"),
    ]:
        curves = [line(wavelength, *q) for q in rng.multivariate_normal(p, spread, 2000)]
        axes.plot(wavelength, line(wavelength, *p), style, label=label)
        axes.fill_between(wavelength, *np.percentile(curves, [2.5, 97.5], axis=0), alpha=0.3)
    axes.legend(title="with 95% bands", fontsize="small", title_fontsize="small")
    figure.savefig(sys.argv[1])
