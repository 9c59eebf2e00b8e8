"""Large problems in plain NumPy, each also as an expert would write it for cvxpy or CasADi."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, OptimizeResult

import nscy

Rng, Array, Model = np.random.Generator, np.ndarray, tuple[Any, list[Any]]


class Case(NamedTuple):
    fun: Callable[[Array], Any]
    x0: Array
    model: Callable[[Any, Any], Model]  # from the tool and x: the objective and the constraints
    bounds: tuple[float, float] | None = None
    rules: tuple[tuple[str, Callable[[Array], Any]], ...] = ()

    def solve(self, **options: Any) -> OptimizeResult:
        return nscy.minimize(
            self.fun,
            self.x0,
            jac="auto",
            bounds=self.bounds and Bounds(*self.bounds),
            constraints=[{"type": kind, "fun": fun} for kind, fun in self.rules],
            options=options,
        )

    def value(self, x: Array) -> float:
        """Infinite where a limit is broken by more than 1e-6 of the size of x."""
        low, high = self.bounds or (-np.inf, np.inf)
        broken = [np.max(abs(fun(x)) if kind == "eq" else -fun(x)) for kind, fun in self.rules]
        worst = max(*broken, low - x.min(), x.max() - high)
        return float(self.fun(x)) if worst <= 1e-6 * max(1, abs(x).max()) else np.inf


def battery(rng: Rng, n: int) -> Case:
    angle = np.arange(n) * np.pi / 12
    load, price = 200 + 100 * np.sin(angle) + rng.normal(0, 50, n), 0.2 + 0.1 * np.sin(angle - 1)

    def bill(flow: Array) -> Any:
        net = load + flow
        peaks = sum(net[k : k + 730].max() for k in range(0, n, 730))
        return np.maximum(price * net, 0.05 * net).sum() + 0.01 * np.abs(flow).sum() + 12 * peaks

    def model(cp: Any, x: Any) -> Model:
        net = load + x
        peaks = sum(cp.max(net[k : k + 730]) for k in range(0, n, 730))
        return (
            cp.sum(cp.maximum(cp.multiply(price, net), 0.05 * net))
            + 0.01 * cp.norm1(x)
            + 12 * peaks,
            [(stored := 300 + cp.cumsum(x)) >= 0, stored <= 600],
        )

    return Case(
        bill,
        np.zeros(n),
        model,
        (-200, 200),
        (("ineq", lambda x: 300 + np.cumsum(x)), ("ineq", lambda x: 600 - (300 + np.cumsum(x)))),
    )


def market(rng: Rng, days: int, n: int) -> Array:
    return (
        0.002 * rng.random(n)
        + rng.normal(0, 0.01, (days, 3)) @ rng.random((3, n))
        + 0.02 * rng.standard_t(4, (days, n))
    )


def cvar(rng: Rng, n: int) -> Case:
    returns, held = market(rng, 3000, n), rng.dirichlet(np.ones(n))
    return Case(
        lambda w: -np.sort(returns @ w)[:150].mean(),
        held,
        lambda cp, w: (
            cp.sum_largest(-returns @ w, 150) / 150,
            [cp.sum(w) == 1, cp.norm1(w - held) <= 0.5],
        ),
        (0, 1),
        (("eq", lambda w: w.sum() - 1), ("ineq", lambda w: 0.5 - np.abs(w - held).sum())),
    )


def drawdown(rng: Rng, n: int) -> Case:
    returns = market(rng, 1000, n)

    def deepest(w: Array) -> Any:
        wealth = np.cumsum(returns @ w)
        return np.max(np.maximum.accumulate(wealth) - wealth)

    def model(cp: Any, w: Any) -> Model:
        wealth = np.cumsum(returns, axis=0) @ w
        return cp.max(cp.cummax(wealth) - wealth), [cp.sum(w) == 1]

    return Case(deepest, np.full(n, 1 / n), model, (0, 1), (("eq", lambda w: np.sum(w) - 1),))


def picture(rng: Rng, n: int) -> Array:
    return np.kron(rng.random((4, 4)), np.ones((round(n**0.5) // 4,) * 2))


def image(rng: Rng, n: int) -> Case:
    y = (clean := picture(rng, n)) + rng.normal(0, 0.1, clean.shape)

    def energy(x: Array) -> Any:
        u = x.reshape(y.shape)
        down, across = np.diff(u, axis=0)[:, :-1], np.diff(u, axis=1)[:-1]
        return 0.5 * np.sum((u - y) ** 2) + 0.1 * np.sum(np.sqrt(down**2 + across**2))

    def model(cp: Any, x: Any) -> Model:
        u = cp.reshape(x, y.shape, order="C")
        return cp.sum_squares(u - y) / 2 + 0.1 * cp.tv(u), []

    return Case(energy, y.ravel(), model)


def trend(rng: Rng, n: int) -> Case:
    y = 1e3 * (np.abs(np.linspace(0, 6, n) % 2 - 1) + rng.normal(0, 0.2, n))
    return Case(
        lambda x: np.sum((x - y) ** 2) + 5e4 * np.linalg.norm(np.diff(x, 2), 1),
        y,
        lambda cp, x: (cp.sum_squares(x - y) + 5e4 * cp.norm1(cp.diff(x, 2)), []),
    )


def quantile(rng: Rng, n: int) -> Case:
    a = rng.normal(size=(2000, n))
    y = a[:, :10] @ rng.normal(size=10) + rng.standard_t(2, 2000)

    def pinball(b: Array) -> Any:
        r = y - a.dot(b)
        return np.mean(np.where(r > 0, 0.9 * r, -0.1 * r)) + 0.01 * np.sum(abs(b))

    return Case(
        pinball,
        np.zeros(n),
        lambda cp, b: (cp.mean(cp.abs(r := y - a @ b) / 2 + 0.4 * r) + 0.01 * cp.norm1(b), []),
    )


def logistic(rng: Rng, n: int) -> Case:
    a = rng.normal(size=(600, n))
    z = a * np.sign(a[:, :10] @ rng.normal(size=10) + rng.logistic(size=600))[:, None]
    return Case(
        lambda b: (
            np.log1p(np.exp(-z @ b)).sum() + 15 * np.linalg.norm(b.reshape(-1, 5), axis=1).sum()
        ),
        np.zeros(n),
        lambda cp, b: (
            cp.sum(cp.logistic(-z @ b))
            + 15 * cp.sum(cp.norm(cp.reshape(b, (n // 5, 5), order="C"), axis=1)),
            [],
        ),
    )


def svm(rng: Rng, n: int) -> Case:
    a = sparse.random_array((3 * n, n), density=10 / n, format="csr", random_state=rng)
    label = np.sign(a @ rng.normal(size=n) + rng.normal(0, 0.5, 3 * n))
    return Case(
        lambda w: np.clip(1 - label * (a @ w), 0, None).sum() + w @ w / 2,
        np.zeros(n),
        lambda cp, w: (cp.sum(cp.pos(1 - cp.multiply(label, a @ w))) + cp.sum_squares(w) / 2, []),
    )


def heating(rng: Rng, n: int) -> Case:
    outside, price = 5 + 5 * np.sin(np.arange(n) / 15), rng.uniform(0.1, 0.4, n)

    def cost(power: Array) -> Any:
        warmth, total = np.zeros(n + 1), 0
        warmth[0] = 18
        for k in range(n):
            warmth[k + 1] = 0.9 * warmth[k] + 0.1 * outside[k] + 0.5 * power[k]
            total += price[k] * power[k] + 2 * max(0, 20 - warmth[k + 1], warmth[k + 1] - 23)
        return total

    def model(cp: Any, power: Any) -> Model:
        t = cp.Variable(n + 1)
        return (
            price @ power + 2 * cp.sum(cp.maximum(0, 20 - t[1:], t[1:] - 23)),
            [t[0] == 18, t[1:] == 0.9 * t[:-1] + 0.1 * outside + 0.5 * power],
        )

    return Case(cost, np.zeros(n), model, (0, 6))


def response(rng: Rng, n: int) -> Case:
    angle = np.pi * np.r_[np.linspace(0, 0.3, 4 * n), np.linspace(0.36, 1, 8 * n)]
    waves, wanted = (
        np.exp(-1j * np.outer(angle, range(n))),
        (angle < 1) * np.exp(-1j * angle * n / 4),
    )
    return Case(
        lambda taps: np.abs(waves @ taps - wanted).max(),
        np.zeros(n),
        lambda cp, taps: (
            cp.max(
                cp.norm(
                    cp.vstack([waves.real @ taps - wanted.real, waves.imag @ taps - wanted.imag]),
                    axis=0,
                )
            ),
            [],
        ),
    )


def spoiled(rng: Rng, clean: Array, noise: float) -> Array:
    return clean + noise * rng.normal(size=clean.shape) * np.where(
        rng.random(clean.shape) < 0.1, 20, 1
    )


def locate(rng: Rng, n: int) -> Case:
    true = 1000 * rng.random((n // 2 + 10, 2))  # the last ten are anchors
    apart = np.linalg.norm(true[:, None] - true, axis=2)
    i, j = np.repeat(range(n // 2), 12), apart.argsort(axis=1)[:-10, 1:13].ravel()
    ranges = np.abs(apart[i, j] * (1 + spoiled(rng, np.zeros(len(i)), 0.005)))

    def misfit(x: Array) -> Any:
        at = np.vstack([x.reshape(-1, 2), true[-10:]])
        return np.abs(np.linalg.norm(at[i] - at[j], axis=1) - ranges).sum()

    def model(ca: Any, x: Any) -> Model:
        east, north = ca.vertcat(x[0::2], true[-10:, 0]), ca.vertcat(x[1::2], true[-10:, 1])
        return ca.sum1(
            ca.abs(ca.sqrt((east[i] - east[j]) ** 2 + (north[i] - north[j]) ** 2) - ranges)
        ), []

    return Case(misfit, (true[:-10] + rng.normal(0, 3, (n // 2, 2))).ravel(), model)


def absorb(rng: Rng, n: int) -> Case:
    def blur(u: Any) -> Any:
        return (u[1:, 1:] + u[:-1, 1:] + u[1:, :-1] + u[:-1, :-1]) / 4

    clean = picture(rng, n)
    seen = np.exp(-2 * blur(clean)) + rng.normal(0, 0.02, blur(clean).shape)

    def energy(x: Array) -> Any:
        u = x.reshape(clean.shape)
        edges = np.abs(u[1:] - u[:-1]).sum() + np.abs(u[:, 1:] - u[:, :-1]).sum()
        return np.sum((np.exp(-2 * blur(u)) - seen) ** 2) + 0.01 * edges

    def model(ca: Any, x: Any) -> Model:
        u = ca.reshape(x, *clean.shape).T
        edges = ca.sum1(ca.abs(u[1:, :] - u[:-1, :])) + ca.sum1(ca.abs(u[:, 1:] - u[:, :-1]))
        return ca.sumsqr(ca.exp(-2 * blur(u)) - seen) + 0.01 * edges, []

    return Case(energy, np.full(n, 0.5), model, (0, 2))


def steer(rng: Rng, n: int) -> Case:
    steps, lane = n // 2, np.repeat(rng.integers(0, 2, n // 50) * 3.5, 25)

    def cost(controls: Array) -> Any:
        push, turn = controls[:steps], controls[steps:]
        state = np.zeros((steps + 1, 3))  # side, heading, speed
        state[0] = [1, 0, 8]
        for k in range(steps):
            _, heading, speed = state[k]
            state[k + 1] = state[k] + 0.1 * np.array(
                [speed * np.sin(heading), speed * np.tan(0.3 * turn[k]) / 3, push[k]]
            )
        return (
            np.abs(state[1:, 0] - lane).sum()
            + np.sum((state[1:, 2] - 10) ** 2)
            + np.abs(np.diff(turn)).sum()
            + controls @ controls
        )

    def model(ca: Any, x: Any) -> Model:
        push, turn = x[:steps], x[steps:]
        side, heading, speed = (ca.state(np.full(steps + 1, first)) for first in (1.0, 0.0, 8.0))
        return (
            ca.sum1(ca.abs(side[1:] - lane))
            + ca.sumsqr(speed[1:] - 10)
            + ca.sum1(ca.abs(ca.diff(turn)))
            + ca.sumsqr(x),
            [
                side[0] == 1,
                heading[0] == 0,
                speed[0] == 8,
                ca.diff(speed) == 0.1 * push,
                ca.diff(side) == 0.1 * speed[:-1] * ca.sin(heading[:-1]),
                ca.diff(heading) == 0.1 * speed[:-1] * ca.tan(0.3 * turn) / 3,
            ],
        )

    return Case(cost, np.zeros(n), model, (-1, 1))


def kinetics(rng: Rng, n: int) -> Case:
    def simulate(p: Any, steps: int = 300, dt: float = 0.05) -> list[Any]:
        def rates(prey: Any, hunters: Any) -> tuple[Any, Any]:
            return p[0] * prey - p[1] * prey * hunters, p[2] * prey * hunters - p[3] * hunters

        prey, hunters, path = p[4], p[5], []
        for _ in range(steps):
            a, b = rates(prey, hunters)
            a, b = rates(prey + dt / 2 * a, hunters + dt / 2 * b)
            prey, hunters = prey + dt * a, hunters + dt * b
            path += [prey, hunters]
        return path

    true = np.array([0.6, 0.03, 0.02, 0.8, 30, 6])
    counts = spoiled(rng, np.array(simulate(true)), 1)
    return Case(
        lambda p: np.abs(np.array(simulate(p)) - counts).sum(),
        true * rng.uniform(0.9, 1.1, n),
        lambda ca, p: (ca.sum1(ca.abs(ca.vertcat(*simulate(p)) - counts)), []),
        (0, 100),
    )


def phases(rng: Rng, n: int) -> Case:
    a, true = rng.normal(size=(6 * n, n)), rng.normal(size=n)
    power = spoiled(rng, (a @ true) ** 2, 1)
    return Case(
        lambda x: np.mean(np.abs((a @ x) ** 2 - power)),
        true + rng.normal(0, 0.4, n),
        lambda ca, x: (ca.sum1(ca.abs(ca.mtimes(a, x) ** 2 - power)) / len(a), []),
    )


def factors(rng: Rng, n: int) -> Case:
    side, true = n // 6, rng.normal(size=(2, n // 6, 3))
    table, known = spoiled(rng, true[0] @ true[1].T, 0.1), rng.random((side, side)) < 30 / side

    def misfit(x: Array) -> Any:
        u, v = x.reshape(2, side, 3)
        return np.abs((u @ v.T - table)[known]).sum() + 0.1 * np.sum(x**2)

    def model(ca: Any, x: Any) -> Model:
        i, j = known.nonzero()
        fit = sum(x[3 * i + k] * x[3 * (side + j) + k] for k in range(3))
        return ca.sum1(ca.abs(fit - table[known])) + 0.1 * ca.sumsqr(x), []

    return Case(misfit, (true + rng.normal(0, 0.3, true.shape)).ravel(), model)


def lossy(rng: Rng, n: int) -> Case:
    """Losses make the stored energy concave in the flow, so its upper limit is not convex."""
    angle = np.arange(n) * np.pi / 12
    load, price = 200 + 100 * np.sin(angle) + rng.normal(0, 50, n), 0.2 + 0.1 * np.sin(angle - 1)

    def stored(flow: Array) -> Any:
        return 300 + np.cumsum(np.where(flow > 0, 0.9 * flow, flow / 0.9))

    def model(ca: Any, x: Any) -> Model:  # an expert knows that the relaxation is exact
        level, gain = (
            ca.state(np.full(n + 1, 300.0)),
            (0.9 + 1 / 0.9) / 2 * x - (1 / 0.9 - 0.9) / 2 * ca.abs(x),
        )
        return (
            ca.dot(price, load + x) + 12 * ca.most(load + x),
            [level[0] == 300, ca.diff(level) == gain, level >= 0, level <= 600],
        )

    return Case(
        lambda flow: price @ (load + flow) + 12 * np.max(load + flow),
        np.zeros(n),
        model,
        (-200, 200),
        (("ineq", stored), ("ineq", lambda flow: 600 - stored(flow))),
    )


def route(rng: Rng, n: int) -> Case:
    along = np.linspace(0, 100, n)
    rocks = np.c_[np.arange(10, 100, 10), (-1) ** np.arange(9) * rng.uniform(1, 2, 9)]

    def clearance(y: Array) -> Any:
        return np.concatenate([np.hypot(along - a, y - b) - 3 for a, b in rocks])

    def model(ca: Any, y: Any) -> Model:
        bend = ca.diff(y, 2) * (n / 100) ** 2
        return (
            ca.sum1(ca.sqrt((100 / n) ** 2 + ca.diff(y) ** 2)) + 20 * ca.most(ca.abs(bend)),
            [y[0] == 0, y[-1] == 0] + [(along - a) ** 2 + (y - b) ** 2 >= 9 for a, b in rocks],
        )

    return Case(
        lambda y: (
            np.hypot(100 / n, np.diff(y)).sum() + 20 * np.abs(np.diff(y, 2)).max() * (n / 100) ** 2
        ),
        3 * np.cos(np.pi * along / 10),
        model,
        None,
        (("ineq", clearance), ("eq", lambda y: y[[0, -1]])),
    )


SIZES = {
    "convex": [
        (battery, 730),
        (battery, 8760),
        (cvar, 100),
        (drawdown, 50),
        (image, 4096),
        (trend, 5000),
        (quantile, 100),
        (logistic, 200),
        (svm, 1000),
        (heating, 1000),
        (response, 60),
    ],
    "nonconvex": [
        (locate, 200),
        (locate, 1000),
        (absorb, 1024),
        (absorb, 4096),
        (steer, 200),
        (steer, 1000),
        (kinetics, 6),
        (phases, 100),
        (factors, 600),
        (lossy, 2190),
        (route, 500),
    ],
}
