"""Run a battery for a year, hour by hour. Given the name of a PNG file, draw a week of it."""

import sys

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import nscy

rng, n = np.random.default_rng(0), 8760
angle = np.arange(n) * np.pi / 12
load = 200 + 100 * np.sin(angle) + rng.normal(0, 25, n)  # kW
price = 0.2 + 0.1 * np.sin(angle - 1)  # for each kWh


def bill(flow):
    bought = np.maximum(load + flow, 0)
    return price @ bought + 12 * bought.reshape(12, -1).max(axis=1).sum()  # each month's peak


def stored(flow):
    return 300 + np.cumsum(flow)


result = nscy.minimize(
    bill,
    np.zeros(n),
    jac="auto",
    bounds=[(-150, 150)] * n,
    constraints=[
        {"type": "ineq", "fun": stored},
        {"type": "ineq", "fun": lambda flow: 600 - stored(flow)},
    ],
)

# The same as a linear program, in the stored energy, the purchases and the peaks.
flows = sparse.eye_array(n) - sparse.eye_array(n, k=-1)
first, eye = np.r_[300, np.zeros(n - 1)], sparse.eye_array(n)
months = sparse.kron(sparse.eye_array(12), np.ones((n // 12, 1)))
optimum = linprog(
    np.r_[np.zeros(n), price, np.full(12, 12)],
    sparse.block_array(
        [[flows, -eye, None], [None, eye, -months], [flows, None, None], [-flows, None, None]]
    ),
    np.r_[first - load, np.zeros(n), 150 + first, 150 - first],
    bounds=[(0, 600)] * n + [(0, None)] * (n + 12),
).fun

print(result.message)
print(f"bill {result.fun:,.2f} after {result.nfev} calls; with no battery {bill(np.zeros(n)):,.2f}")
print(f"lower bound {result.lower_bound:,.2f}, linear program {optimum:,.2f}")

if len(sys.argv) == 2 and sys.argv[1].endswith(".png"):
    from matplotlib.figure import Figure

    figure, week = Figure(figsize=(7, 3.4), layout="constrained"), slice(168, 336)
    power, energy = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    days = np.arange(168) / 24
    power.step(days, load[week], color="0.6", label="load")
    power.step(days, (load + result.x)[week], label="bought")
    power.set(ylabel="kW", title="One week of the 8,760 hours")
    power.legend(loc="lower right", ncols=2)
    energy.fill_between(days, stored(result.x)[week], color="C2", alpha=0.6)
    energy.set(xlabel="days", ylabel="stored kWh")
    figure.savefig(sys.argv[1])
