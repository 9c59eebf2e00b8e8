"""The Jacobian of smooth residuals to as many digits as their values hold.

Forward differences keep half the digits, too few to show the floor of a thin valley. Here each
column gets a second-order quotient and a step of its own, which is moved until rounding and
curvature balance. Where the residuals are linear in a variable, the step grows until the column
is exact to rounding.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nscy._methods.residual.layouts import DenseLayout, SparseLayout
from nscy._solve.problem import Box
from nscy._typing import Array, Matrix

_EPSILON = float(np.finfo(float).eps)
_FIRST_STEP = 1e-5  # of a variable's size: about the best one for a function of unit curvature
_BLIND_STEP = 1e-8  # the least second try, since a variable may be tiny by accident
_MOST_GROWTH, _MOST_CUT = 1e3, 1e-4  # of a step, in one round
_ROUNDS = 7
_SAME = 3.0  # a factor within which two steps, or a difference and its error, are alike
_KINKED = 1e-2  # of a column: a bend that lasts as the step shrinks is no curvature


class Sharp(NamedTuple):
    matrix: Matrix
    errors: Array  # of each column, as a share of its length
    is_smooth: bool


class SharpDifferences:
    """`values_at` maps rows of points to rows of values."""

    def __init__(
        self, values_at: Callable[[Array], Array], box: Box, layout: DenseLayout | SparseLayout
    ) -> None:
        self._values_at, self._box, self._layout = values_at, box, layout
        self._steps = np.zeros(len(box[0]))  # the last best ones, or 0

    def __call__(self, x: Array, values: Array, noise: Array, precision: float = _EPSILON) -> Sharp:
        """`noise` is the error of each value, and `precision` the rounding of their type."""
        layout, n = self._layout, len(x)
        floor, pending = layout.norms(layout.of_rows(noise)), self._box[0] < self._box[1]
        usual = _FIRST_STEP * np.where(x != 0, abs(x), 1)
        steps = np.where(self._steps > 0, self._steps, usual)
        slopes, errors, bends, kept = layout.zeros(), np.full(n, np.inf), np.zeros(n), steps
        responded = np.zeros(n, bool)
        for _ in range(_ROUNDS):
            near, far = self._offsets(x, np.maximum(steps, 16 * _EPSILON * abs(x)) * pending)
            first, second = (
                layout.changes(self._values_at, x, values, np.clip(x + offsets, *self._box))
                for offsets in (near, far)
            )
            with np.errstate(all="ignore"):
                first /= layout.of_columns(near)
                second = second / layout.of_columns(far) - first
                first -= second * layout.of_columns(near / (far - near))
                steps, sizes = abs(near), layout.norms(first)
                rounding = np.where(near * far < 0, 1, _SAME) * (floor / steps + precision * sizes)
                bend = np.maximum(layout.norms(second) - _SAME * rounding, 0)
                # The third derivative is guessed from the first two.
                truncation = np.where(bend > 0, bend * np.minimum(bend / sizes, 1), 0)
                error = rounding + truncation
                responded |= pending & (sizes > _SAME * rounding) & (bend > _KINKED * sizes)
                agrees = layout.norms(first - slopes) <= _SAME * (errors + error)
                better = np.isfinite(error) & np.where(agrees, error < errors, steps < kept)
                slopes = np.where(layout.of_columns(better), first, slopes)
                errors, kept = np.where(better, error, errors), np.where(better, steps, kept)
                bends = np.where(better, bend * (steps <= _SAME * usual), bends)

                useful = floor / steps / (precision * sizes)  # growth beyond this gains no digit
                factor = np.fmin(np.cbrt(rounding / (2 * truncation)), np.fmax(useful, 1))
                wanted = steps * np.where(np.isfinite(error), factor, 0).clip(
                    _MOST_CUT, _MOST_GROWTH
                )
                wanted = np.where(sizes < rounding, np.maximum(wanted, _BLIND_STEP), wanted)
                pending &= (better | agrees | np.isinf(errors)) & _differ(wanted, steps)
                pending &= _differ(wanted, kept) | np.isinf(errors)
                pending &= np.isfinite(wanted) & ((wanted < steps) | (steps < self._room(x) / 2.1))
            if not pending.any():
                break
            steps = np.where(pending, wanted, 0)
        sizes = layout.norms(slopes)
        seen = sizes > _SAME * errors
        self._steps = kept * seen
        # A staircase is flat over short steps and jumps over long ones.
        is_rough = np.where(seen, bends > _KINKED * sizes, responded | np.isinf(errors))
        is_smooth = not is_rough[self._box[0] < self._box[1]].any()
        matrix = layout.matrix(slopes * layout.of_columns(seen))
        return Sharp(matrix, np.divide(errors, sizes, out=np.zeros(n), where=seen), bool(is_smooth))

    def _room(self, x: Array) -> Array:
        return np.maximum(self._box[1] - x, x - self._box[0])

    def _offsets(self, x: Array, steps: Array) -> tuple[Array, Array]:
        """Either side of x if there is room; otherwise one and two steps, away from 0 if possible.

        A change of sign often leaves the domain of a model.
        """
        lower, upper = self._box
        is_central = steps <= np.minimum(np.minimum(upper - x, x - lower), abs(x) / 2)
        upwards = np.where(x >= 0, upper - x >= 2 * steps, x - lower < 2 * steps)
        upwards = np.where(self._room(x) < 2 * steps, upper - x > x - lower, upwards)
        near = np.where(upwards, 1, -1) * np.where(
            is_central, steps, np.minimum(steps, self._room(x) / 2)
        )
        far = np.where(is_central, -near, 2 * near)
        return np.clip(x + near, lower, upper) - x, np.clip(x + far, lower, upper) - x


def _differ(steps: Array, others: Array) -> NDArray[np.bool_]:
    return (steps > _SAME * others) | (others > _SAME * steps)
