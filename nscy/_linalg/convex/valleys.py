"""Directions in which a subproblem hardly changes, because some of its columns nearly cancel.

A fit against calendar years has one. A solver's residual is tiny along it long before its end, so
the lower bound must allow for the long way, and the solve may need axes that follow it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, qr, svd

from nscy._linalg.convex.problem import Convex
from nscy._linalg.convex.solve import Answer
from nscy._linalg.matrices import dense, stacked
from nscy._typing import Array

MOST_COLUMNS = 300  # that are looked at: all, or else the fullest
THIN = 1e-3  # a singular value, of columns of length 1
NULL = 4 * np.finfo(float).eps  # for each column; a smaller one is rounding


class Valleys(NamedTuple):
    columns: np.ndarray
    axes: Array  # in those columns; each changes the rows as much as one unit step does
    are_thin: np.ndarray  # for each axis
    is_resolved: bool  # otherwise one may be too thin for float64

    def doubt(self, problem: Convex, answer: Answer) -> float:
        """What the lower bound may have missed."""
        residual = np.where(_held(problem, answer), 0, problem.residual(answer.u, answer.duals))
        return float(np.abs(residual[self.columns] @ self.axes[:, self.are_thin]).sum())

    def along(self, problem: Convex) -> tuple[Convex, sparse.csr_array]:
        """The problem in w, and the matrix T with u = T w. Their bounds become its first rows."""
        n, columns = len(problem.costs), self.columns
        others = np.setdiff1d(np.arange(n), columns)
        rows = (
            np.r_[others, np.repeat(columns, len(columns))],
            np.r_[others, np.tile(columns, len(columns))],
        )
        turn = sparse.csr_array((np.r_[np.ones(len(others)), self.axes.ravel()], rows), (n, n))
        factor = turn.toarray() if problem.is_dense else turn
        above, below = (
            columns[problem.upper[columns] < np.inf],
            columns[problem.lower[columns] > -np.inf],
        )
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[columns], upper[columns] = -np.inf, np.inf
        counts = len(above), len(below)
        return replace(
            problem,
            costs=problem.costs @ factor,
            rows=stacked([factor[np.r_[above, below]], problem.rows @ factor]),
            offsets=np.r_[-problem.upper[above], -problem.lower[below], problem.offsets],
            low=np.r_[np.repeat([0, -np.inf], counts), problem.low],
            high=np.r_[np.repeat([np.inf, 0], counts), problem.high],
            lower=lower,
            upper=upper,
            squares=problem.squares @ factor,
            hessian=None if problem.hessian is None else factor.T @ problem.hessian @ factor,
        ), turn


def _held(problem: Convex, answer: Answer) -> np.ndarray:
    steps, residual = answer.units.steps, problem.residual(answer.u, answer.duals)
    room = np.where(residual > 0, answer.u - problem.lower, problem.upper - answer.u)
    return room / steps < np.abs(residual) * steps / answer.units.value


def valleys_of(problem: Convex, answer: Answer) -> Valleys | None:
    scaled = answer.units.applied(problem)
    blocks = [scaled.rows, scaled.squares]
    columns = np.flatnonzero(~_held(problem, answer))
    if not problem.is_dense:
        counts = np.bincount(np.concatenate([b.indices for b in blocks]), minlength=len(answer.u))[
            columns
        ]
        if len(columns) > MOST_COLUMNS:
            fullest = np.argsort(-counts, kind="stable")[:MOST_COLUMNS]
            columns = columns[
                fullest[counts[fullest] > max(20, sum(b.shape[0] for b in blocks) / 20)]
            ]
    if len(columns) < 2:
        return None
    blocks = [dense(block[:, columns]) for block in blocks]
    is_slack = scaled.high - scaled.low == np.inf  # an idle limit on one variable is a bound
    is_slack &= (
        np.abs(scaled.offsets + scaled.rows @ (answer.u / answer.units.steps))[: len(is_slack)]
        > THIN
    )
    blocks[0][np.flatnonzero(is_slack & (np.count_nonzero(blocks[0][: len(is_slack)], 1) == 1))] = 0
    tall = np.vstack(blocks)
    gram = tall.T @ tall
    if scaled.hessian is not None:
        gram += dense(scaled.hessian[columns][:, columns])
    sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    gram = gram / sizes / sizes[:, None]
    np.fill_diagonal(gram, 1 - THIN**2)
    if lapack.dpotrf(gram)[1] == 0:
        return None
    if scaled.hessian is None:
        triangle = qr(tall / sizes, mode="r", check_finite=False)[0][: len(columns)]
        _, found, turn = svd(triangle, check_finite=False)
        values, null = np.pad(found, (0, len(columns) - len(found))), NULL * len(columns)
    else:
        np.fill_diagonal(gram, 1)
        _, found, turn = svd(gram, check_finite=False)
        values, null = np.sqrt(found), np.sqrt(NULL * len(columns))
    are_thin = (values > null) & (values < THIN)
    if not are_thin.any():
        return None
    # A column of zeros, or a row too few, leaves a direction that is free for certain.
    lost = np.count_nonzero(values <= null) - max(
        np.count_nonzero(~tall.any(0)), len(columns) - np.count_nonzero(tall.any(1))
    )
    lengths = np.where(values > null, values, 1)
    axes = turn.T / lengths * (answer.units.steps[columns] / sizes * sizes.mean())[:, None]
    return Valleys(columns, axes, are_thin, bool(lost <= 0 or scaled.hessian is not None))
