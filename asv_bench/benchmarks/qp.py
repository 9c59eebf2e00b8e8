"""The direction-finding QP, beside daqp."""

import daqp
import numpy as np

from nscy._linalg.compiled import Metric
from nscy._testing.compiled import SimplexQP, Subproblem

from .common import sizes


def random_cuts(m: int, n: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    return rng.standard_normal((m, n)) + 0.3 * rng.standard_normal(n), rng.exponential(0.1, m)


class Simplex:
    """A cold solve over the simplex. There are twice as many variables as cuts, because daqp
    needs a definite Gram matrix to solve it in one pass."""

    param_names = ("solver", "cuts")
    params = (["nscy", "daqp"], sizes(5, 20, 100, 500))

    def setup(self, solver: str, m: int) -> None:
        gradients, costs = random_cuts(m, 2 * m)
        gram = gradients @ gradients.T
        self.gram, self.costs = gram, costs
        if solver == "nscy":
            qp, groups, totals, start = SimplexQP(m), [0] * m, np.array([1.0, 0]), np.zeros(m)
            self.run = lambda: qp.minimize(gram, costs, groups, totals, start)
        else:
            # m simple bounds, then one row, whose sense 5 makes it an equality.
            row, sense = np.ones((1, m)), np.array([0] * m + [5], dtype=np.intc)
            upper, lower = np.append(np.full(m, 1e30), 1), np.append(np.zeros(m), 1)
            self.run = lambda: daqp.solve(gram, costs, row, upper, lower, sense)[0]

    def time_solve(self, *_: object) -> None:
        self.run()

    def peakmem_solve(self, *_: object) -> None:
        self.run()

    def track_duality_gap(self, *_: object) -> float:
        weights = self.run()
        slopes = self.gram @ weights + self.costs
        return max(abs(1 - slopes.min() / (weights @ slopes)), 1e-12)

    track_duality_gap.unit = "relative gap"


class Exchange:
    """What a bundle method does in an iteration: replace one cut, and solve warm."""

    param_names = ("cuts", "n", "box")
    params = (sizes(20, 100), sizes(10, 100, 1000), [False, True])
    number, repeat, warmup_time = 1, (10, 100, 2.0), 0  # each sample needs a fresh `setup`

    def setup(self, m: int, n: int, box: bool) -> None:
        cuts = list(zip(*random_cuts(m + 50, n), strict=True))
        self.limits = (np.full(n, -0.5), np.full(n, 0.5)) if box else ()
        self.subproblem, self.later = Subproblem(Metric(n), m, box), cuts[m:]
        for cut in cuts[:m]:
            self.subproblem.append(*cut)
        self.subproblem.minimize(*self.limits)

    def time_50_exchanges(self, m: int, *_: object) -> None:
        for k, cut in enumerate(self.later):
            self.subproblem.discard(k % m)
            self.subproblem.append(*cut)
            self.subproblem.minimize(*self.limits)

    def track_active_set_changes(self, m: int, *_: object) -> int:
        before = self.subproblem.iterations
        self.time_50_exchanges(m)
        return self.subproblem.iterations - before

    track_active_set_changes.unit = "changes"
