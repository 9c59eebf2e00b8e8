"""Random convex programs, each written twice: in plain NumPy in raw units, and for cvxpy.

python tests/support/convex_programs.py FIRST COUNT
"""

import sys
import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import nscy


def tiers(r):
    return np.where(r < 0, -0.2 * r, np.where(r < 1, r, 3 * r - 2)).sum()


def worst_in_a_loop(r):
    worst = -np.inf
    for entry in r:
        worst = max(worst, abs(entry))
    return worst


def hinge_by_mask(r):
    r = r.copy()
    r[r < 0] = 0
    return r.sum()


def cross_entropy(r):
    p = 1 / (1 + np.exp(-r))
    return -np.sum(0.3 * np.log(p) + 0.7 * np.log(1 - p))


def softmax_loss(r):
    shares = np.exp(r - r.max())
    return -np.log(shares / shares.sum())[0]


def form(r):
    return 0.5 ** np.abs(np.subtract.outer(*[np.arange(r.shape[0])] * 2))


def logistic(cp, r):
    return cp.sum(cp.logistic(r))


# Convex functions of a vector r.
ATOMS = [
    (lambda r: np.abs(r).sum(), lambda cp, r: cp.norm1(r)),
    (lambda r: np.sign(r) @ r, lambda cp, r: cp.norm1(r)),
    (lambda r: np.sqrt(r**2).sum(), lambda cp, r: cp.norm1(r)),
    (lambda r: np.linalg.norm(r, np.inf), lambda cp, r: cp.norm_inf(r)),
    (worst_in_a_loop, lambda cp, r: cp.norm_inf(r)),
    (lambda r: np.linalg.norm(r), lambda cp, r: cp.norm2(r)),
    (lambda r: np.sqrt(1 + r @ r), lambda cp, r: cp.norm2(cp.hstack([1, r]))),
    (lambda r: np.std(r), lambda cp, r: cp.std(r)),
    (
        lambda r: np.abs(r[1:] + 1j * r[:-1]).max(),
        lambda cp, r: cp.max(cp.norm(cp.vstack([r[1:], r[:-1]]), axis=0)),
    ),
    (
        lambda r: np.hypot(r, 0.3).sum(),
        lambda cp, r: cp.sum(cp.norm(cp.vstack([r, np.full(r.shape, 0.3)]), axis=0)),
    ),
    (lambda r: np.mean(r * r), lambda cp, r: cp.mean(r**2)),
    (lambda r: np.linalg.norm(r) ** 2, lambda cp, r: cp.sum_squares(r)),
    (lambda r: r @ form(r) @ r, lambda cp, r: cp.quad_form(r, form(r))),
    (lambda r: np.sqrt(r @ (form(r) @ r)), lambda cp, r: cp.norm2(r @ np.linalg.cholesky(form(r)))),
    (lambda r: -np.min(r), lambda cp, r: -cp.min(r)),
    (lambda r: np.ptp(r), lambda cp, r: cp.ptp(r)),
    (hinge_by_mask, lambda cp, r: cp.sum(cp.pos(r))),
    (lambda r: -r[r < 0].sum(), lambda cp, r: cp.sum(cp.neg(r))),
    (lambda r: np.sum(r * (0.8 - (r < 0))), lambda cp, r: cp.sum(cp.maximum(0.8 * r, -0.2 * r))),
    (lambda r: (np.clip(r, 0, None) ** 2).sum(), lambda cp, r: cp.sum_squares(cp.pos(r))),
    (
        lambda r: np.where(r > 0, 3 * r**2, r**2).sum(),
        lambda cp, r: 3 * cp.sum_squares(cp.pos(r)) + cp.sum_squares(cp.neg(r)),
    ),
    (
        lambda r: np.maximum(abs(r) - 0.5, 0).sum(),
        lambda cp, r: cp.sum(cp.pos(cp.abs(r) - 0.5)),
    ),
    (tiers, lambda cp, r: cp.sum(cp.maximum(-0.2 * r, r, 3 * r - 2))),
    (
        lambda r: np.where(np.abs(r) <= 0.7, r**2 / 2, 0.7 * (np.abs(r) - 0.35)).sum(),
        lambda cp, r: cp.sum(cp.huber(r, 0.7)) / 2,
    ),
    (lambda r: special.huber(0.4, r).sum(), lambda cp, r: cp.sum(cp.huber(r, 0.4)) / 2),
    (lambda r: np.sort(r)[-2:].mean(), lambda cp, r: cp.sum_largest(r, 2) / 2),
    (lambda r: -sum(sorted(r)[:2]), lambda cp, r: -cp.sum_smallest(r, 2)),
    (lambda r: abs(r)[np.argsort(-abs(r))[:2]].sum(), lambda cp, r: cp.sum_largest(cp.abs(r), 2)),
    (
        lambda r: np.max(np.maximum.accumulate(r) - r),
        lambda cp, r: cp.max(cp.cummax(r) - r),
    ),
    (lambda r: np.abs(np.cumsum(r)).mean(), lambda cp, r: cp.mean(cp.abs(cp.cumsum(r)))),
    (lambda r: np.log(1 + np.exp(r)).sum(), logistic),
    (lambda r: -np.log(special.expit(-r)).sum(), logistic),
    (cross_entropy, lambda cp, r: logistic(cp, r) - 0.3 * cp.sum(r)),
    (lambda r: np.log(np.exp(r).sum()), lambda cp, r: cp.log_sum_exp(r)),
    (softmax_loss, lambda cp, r: cp.log_sum_exp(r) - r[0]),
    (lambda r: special.logsumexp(r), lambda cp, r: cp.log_sum_exp(r)),
    (lambda r: np.sum(np.exp(r) - 2 * r), lambda cp, r: cp.sum(cp.exp(r) - 2 * r)),
    (lambda r: np.mean(np.abs(r) ** 1.5), lambda cp, r: cp.mean(cp.abs(r) ** 1.5)),
    (lambda r: np.mean(r**4), lambda cp, r: cp.mean(r**4)),
]
# Of a positive vector.
BARRIERS = [
    (lambda z: -np.log(z).sum(), lambda cp, z: -cp.sum(cp.log(z))),
    (lambda z: -np.log1p(z).sum(), lambda cp, z: -cp.sum(cp.log1p(z))),
    (lambda z: -np.sqrt(z).sum(), lambda cp, z: -cp.sum(cp.sqrt(z))),
    (lambda z: np.sum(1 / z), lambda cp, z: cp.sum(cp.inv_pos(z))),
    (
        lambda z: np.sum(z * np.log(z / 2)),
        lambda cp, z: -cp.sum(cp.entr(z)) - np.log(2) * cp.sum(z),
    ),
]


class Program(NamedTuple):
    arguments: dict[str, Any]
    least: float  # in the NumPy code's units; infinite if there is none
    unit: float


def draw(seed):
    import cvxpy as cp

    rng = np.random.default_rng(seed)
    n = rng.choice([2, 5, 12, 60])
    raw = rng.random() < 0.6
    units = 10 ** (raw * (rng.uniform(-5, 6) + rng.uniform(-2, 2, n) * rng.integers(2)))
    shift, z = rng.normal(size=n) * rng.choice([0, 100]), cp.Variable(n)
    inside = rng.uniform(0.5, 2, n)

    def term():
        (plain, modelled), rows = ATOMS[rng.integers(len(ATOMS))], rng.integers(3, 3 * n)
        a = rng.normal(size=(rows, n)) * (rng.random((rows, n)) < rng.choice([1, 3 / n])) / n**0.5
        b = rng.normal(size=rows)
        return (lambda z: plain(a @ z - b)), modelled(cp, a @ z - b)

    def in_units(function, unit):
        return lambda x: unit * function(x / units - shift)

    terms, rules, limits, box = [term() for _ in range(rng.integers(1, 4))], [], [], None
    if rng.random() < 0.6:
        box = 1e-3 * rng.integers(2), rng.choice([3, np.inf])
        limits += [z >= box[0], *[z <= box[1]][: int(box[1] < np.inf)]]
        if box[0] and rng.random() < 0.7:
            plain, modelled = BARRIERS[rng.integers(len(BARRIERS))]
            terms.append((plain, modelled(cp, z)))
    if rng.random() < 0.7:  # else it may be unbounded
        terms.append(
            (
                lambda z: 0.1 * np.abs(z).sum() + 0.01 * z @ z,
                0.1 * cp.norm1(z) + 0.01 * cp.sum_squares(z),
            )
        )
    for _ in range(rng.integers(3)):
        plain, modelled = term()
        most = plain(inside) + rng.choice([0.1, 1, -2], p=[0.45, 0.45, 0.1]) * (
            0.2 + abs(plain(inside)) / 5
        )
        unit = 10 ** (raw * rng.uniform(-4, 5))
        rules.append({"type": "ineq", "fun": in_units(lambda z, f=plain, t=most: t - f(z), unit)})
        limits.append(modelled <= most)
    if rng.random() < 0.4:
        normals = rng.normal(size=(max(n // 4, 1), n))
        rules.append({"type": "eq", "fun": in_units(lambda z: normals @ (z - inside), 1.0)})
        limits.append(normals @ (z - inside) == 0)
    problem = cp.Problem(cp.Minimize(sum(modelled for _, modelled in terms)), limits)
    try:
        problem.solve("CLARABEL", max_threads=1)
    except cp.SolverError:
        return None
    if problem.status.endswith("inaccurate") or (z.value is not None and abs(z.value).max() > 1e3):
        return None
    unit, start = 10 ** (raw * rng.uniform(-6, 7)), rng.uniform(0.2, 2.5, n)
    arguments = {
        "fun": in_units(lambda z: sum(plain(z) for plain, _ in terms), unit),
        "x0": (start + shift) * units,
        "bounds": box and np.transpose([(side + shift) * units for side in box]),
        "constraints": rules,
    }
    return Program(arguments, unit * problem.value, unit)


def verdict(program, result):
    """ "right", "false", "gave up", or "unproved" for a success with no lower bound."""
    if np.isinf(program.least):
        named = result.status == (8 if program.least > 0 else 6)
        return "right" if named else "false" if result.status in (0, 6, 8) else "gave up"
    slack = 2e-6 * (abs(program.least) + program.unit)  # cvxpy's own accuracy
    if result.status in (6, 8) or result.lower_bound > program.least + slack:
        return "false"
    if not result.success:
        return "gave up"
    # Below cvxpy's value, only a point that is strictly feasible can be believed.
    if result.fun > program.least + slack or (
        result.fun < program.least - slack and result.get("maxcv")
    ):
        return "false"
    return "right" if result.lower_bound >= result.fun - slack else "unproved"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:3])
    total = Counter()
    for seed in range(first, first + count):
        if program := draw(seed):
            result = nscy.minimize(**program.arguments, method="structured")
            total[found := verdict(program, result)] += 1
            total["solves"] += result.nit
            if found != "right":
                values = f"{result.fun / program.unit:.9g} for {program.least / program.unit:.9g}"
                print(f"{seed}: {found}, {values}, {result.nit}, {result.message[:90]}", flush=True)
    print(dict(total))
