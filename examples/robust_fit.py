"""Fit a decay to data with outliers. Given the name of a PNG file, draw it with matplotlib."""

import sys
from itertools import combinations

import numpy as np
from scipy.optimize import least_squares

import nscy

rng = np.random.default_rng(0)
hours = np.linspace(0, 12, 40)
counts = 5000 * np.exp(-0.3 * hours) * rng.normal(1, 0.04, 40)
counts[rng.choice(40, 6, replace=False)] += rng.uniform(1500, 4000, 6)


def model(p):
    return p[0] * np.exp(-p[1] * hours)


def residuals(p):
    return counts - model(p)


result = nscy.minimize_residuals(residuals, [1000, 0.1], loss="l1")
squares = least_squares(residuals, [1000, 0.1])


def through(i, j):
    rate = np.log(counts[i] / counts[j]) / (hours[j] - hours[i])
    return counts[i] * np.exp(rate * hours[i]), rate


# This L1 fit of two parameters passes through two of the points.
optimum = min(np.abs(residuals(through(i, j))).sum() for i, j in combinations(range(40), 2))

print("truth:         5000 counts, rate 0.300")
print("L1:            {:.0f} counts, rate {:.3f}".format(*result.x), f"({result.nfev} calls)")
print("least squares: {:.0f} counts, rate {:.3f}".format(*squares.x))
print(f"loss {result.fun:.6f}, best curve through two points {optimum:.6f}")

if len(sys.argv) == 2 and sys.argv[1].endswith(".png"):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "hours", "ylabel": "counts"})
    axes.plot(hours, counts, ".", color="0.3", label="data")
    axes.plot(hours, model(result.x), label='minimize_residuals, loss="l1"')
    axes.plot(hours, model(squares.x), "--", label="least_squares")
    axes.legend(loc="lower left")
    figure.savefig(sys.argv[1])
