"""The formulas and algorithms of the papers by Curtis and co-authors, in plain dense NumPy.

Each method is a generator of its iterates. It takes its random points from `draw`.
"""

from itertools import count

import daqp
import numpy as np
from numpy.linalg import inv, norm
from scipy.optimize import nnls


def bfgs(w, s, y):
    v = np.eye(s.size) - np.outer(s, y) / (s @ y)
    return v @ w @ v.T + np.outer(s, s) / (s @ y)


def damped_step(w, s, y):
    delta = 1 if s @ y >= 0.2 * y @ w @ y else 0.8 * (y @ w @ y) / (y @ w @ y - s @ y)
    return delta * s + (1 - delta) * w @ y


def damped_bfgs(w, s, y):
    return bfgs(w, damped_step(w, s, y), y)


def rebuilt_bfgs(w, pairs):
    for s, y in pairs:
        r = damped_step(w, s, y)
        if s.any() and y.any() and max(r @ r, y @ y) <= 100 * r @ y:
            w = bfgs(w, r, y)
    return w


def self_correcting_bfgs(w, s, y, eta=1e-12, h=1, theta=20):
    def meets_2_9(beta):
        v = beta * h * s + (1 - beta) * y
        return s @ v >= eta * s @ s and v @ v <= theta * (s @ v)

    low, high = 0, 0 if meets_2_9(0) else 1
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if meets_2_9(middle) else (middle, high)
    return bfgs(w, s, high * h * s + (1 - high) * y)


def sampled_bfgs_hessian(points, gradients, mu, radius, gamma=0.1, sigma=100):
    """The first row is the iterate."""
    h = mu * np.eye(points.shape[1])
    for d, y in zip(points - points[0], gradients - gradients[0], strict=True):
        if d @ y > gamma * radius**2 and y @ y <= sigma * radius**2:
            h = h - np.outer(h @ d, h @ d) / (d @ h @ d) + np.outer(y, y) / (y @ d)
    return h


def overestimating_hessian(points, values, gradients, mu, rho=100):
    h = mu * np.eye(points.shape[1])
    for d, value in zip(points - points[0], values, strict=True):
        model = values[0] + max(gradients @ d) + d @ h @ d / 2
        if model < value:
            delta = min(value - model + d @ h @ d / 2, rho * (d @ h @ d))
            m = np.eye(d.size) + (np.sqrt(2 * delta / (d @ h @ d)) - 1) * np.outer(d, d) / (d @ d)
            h = m.T @ h @ m
    return h


def armijo_wolfe(
    problem,
    x,
    d,
    rate,
    limit,
    armijo=1e-8,
    curvature=0.9,
    factor=0.5,
    first_step=1,
    largest_step=np.inf,
    curvature_trials=50,
    power=1,
):
    (f, g), step, low, high = problem.fun_and_jac(x), first_step, 0, largest_step
    for j in count():
        if j > curvature_trials:
            low = 0
        if 0 <= limit < j and low == 0:
            return 0
        value, v = problem.fun_and_jac(x + step * d)
        if not f - value > armijo * step**power * rate:
            high = step
        elif v @ d >= curvature * g @ d or j > curvature_trials:
            return step
        else:
            low = step
        step = (1 - factor) * low + factor * high if high < np.inf else step / factor


def least_in_hull(gradients, w):
    columns = (np.array(gradients) @ np.linalg.cholesky(w)).T
    weights, _ = nnls(np.vstack([columns, np.ones(len(gradients))]), np.eye(len(w) + 1)[-1])
    return weights @ np.array(gradients) / weights.sum()


def next_samples(points, x, radius, new, size):
    """Eldest first, the iterate among them."""
    points = [p for p in points if norm(p - x) <= radius]
    if not any(p is x for p in points):
        points.append(x)
    points += list(new)
    while len(points) > size + 1:
        del points[int(points[0] is x)]
    return points


def bfgs_gs(problem, x, draw, size, power, step_threshold, xi=1e-4):
    def start():
        return np.eye(x.size) / max(1, min(1e4, norm(problem.jac(x))))

    w, radius, points, pairs = start(), 0.1, [x], []
    while True:
        combined = least_in_hull([problem.jac(p) for p in points], w)
        d, measure = -w @ combined, np.sqrt(combined @ w @ combined)
        search = {"first_step": 0.5, "largest_step": 1, "curvature_trials": 2}
        if measure < 1e-12:
            d, step, curved = 0 * d, 0.5, True
        else:
            limit = 3 if len(points) <= size else -1
            step = armijo_wolfe(problem, x, d, measure**2, limit, **search)
            curved = measure >= xi * norm(d)
        s, y = step * d, problem.jac(x + step * d) - problem.jac(x)
        pairs.append((s, y))
        x = x + s if s.any() else x
        if measure**power <= radius and curved and step > 0:
            radius /= 2
        productive = curved and step >= step_threshold
        points = [x] if productive else next_samples(points, x, radius, draw(x, radius, 5), size)
        if s.any() and y.any():
            w = damped_bfgs(w, s, y) if productive else rebuilt_bfgs(start(), pairs[-100:])
        yield x


def ags(problem, x, draw, new, metric, rho=100):
    radius, mu, points, size = 0.1, 1, [], 2 * x.size
    while True:
        points = next_samples(points, x, radius, draw(x, radius, new), size)
        rows = np.array([x] + [p for p in points if p is not x])
        values, gradients = [*map(problem.fun, rows)], np.array([*map(problem.jac, rows)])
        h = np.eye(x.size)
        if metric == "lbfgs":
            h = sampled_bfgs_hessian(rows, gradients, mu, radius)
        elif metric == "overestimate":
            h = overestimating_hessian(rows, values, gradients, mu, rho)
        d = -inv(h) @ least_in_hull(gradients, inv(h))
        if min(d @ d, d @ h @ d) <= 10 * radius**2:
            step, radius = 1, radius / 10
        else:
            limit = 7 if len(points) <= size else -1
            step = armijo_wolfe(problem, x, d, d @ h @ d, limit, curvature_trials=-1)
            x = x + step * d if step else x
        mu = min(2 * mu, 1e3) if step < 1 else max(mu / 2, 1e-2)
        yield x


def trust_region_step(gradients, costs, w, radius):
    """(2.14): the step, and the combination of the gradients."""
    m, n = gradients.shape
    hessian = np.zeros((n + 1, n + 1))
    hessian[:n, :n] = inv(w)
    solution, _, _, found = daqp.solve(
        hessian,
        np.eye(n + 1)[n],
        np.c_[gradients, -np.ones(m)],
        np.r_[np.full(n, radius), costs],
        np.r_[np.full(n, -radius), np.full(m, -1e30)],
        np.zeros(n + m, np.intc),
        eps_prox=1e-2,
        eta_prox=1e-14,
        primal_tol=1e-13,
    )
    return solution[:n], found["lam"][n:] @ gradients


def svano(problem, x, draw, method, downshift, alpha=0, power=2, inner=50):
    def is_small(step):
        return max(step * norm(inv(w) @ d), step * norm(d), norm(combined)) <= radius

    def cost(p):
        value, g = problem.fun_and_jac(p)
        return max(downshift * norm(x - p) ** 2, problem.fun(x) - value - g @ (x - p))

    w, radius, points, step = np.eye(x.size), 0.1, [], 1
    while True:
        new = draw(x, radius, 5) if method == "svano-gs" and step < 1e-4 else []
        points = next_samples(points, x, radius * (x.size * 1.000001) ** 0.5, [], 999) + list(new)
        for left in reversed(range(0 if method == "svano-bfgs" else inner)):
            gradients = np.array([*map(problem.jac, points)])
            costs = np.array([cost(p) if method == "svano-bundle" else 0 for p in points])
            d, combined = trust_region_step(gradients, costs, w, radius)
            gain, predicted = problem.fun(x) - problem.fun(x + d), min(costs - gradients @ d)
            if method == "svano-gs" or is_small(1) or gain > alpha * predicted or not left:
                break
            points.append(x + d)
        if method == "svano-bfgs":
            d, combined = -w @ problem.jac(x), problem.jac(x)
        elif is_small(1):
            radius, step = radius / 2, 1
            yield x
            continue
        limit = 10 if method == "svano-gs" else -1
        step = armijo_wolfe(problem, x, d, d @ inv(w) @ d, limit, armijo=alpha / 2, power=power)
        radius /= 2 if is_small(step) else 1
        if step >= 1e-4 or method != "svano-gs":
            w = self_correcting_bfgs(w, step * d, problem.jac(x + step * d) - problem.jac(x))
        x = x + step * d if step else x
        yield x
