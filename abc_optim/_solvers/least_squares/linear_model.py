"""The linear model of the residuals, and the step that minimizes it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dgesdd

from ..._core.types import Array
from ..._problem.loss import Loss

_BLOCK = 2**14  # residuals that are factorized at once, so that no Jacobian is copied whole
_EXACT_ROUNDS = 8  # of the active-set method; later ones fix all variables that leave the bounds
_SLACK = 1.1  # a step may be so many times as long as the radius


class LinearModel(NamedTuple):
    """The model ``|r + J p|**2 / 2`` of the cost after a step p, in a size that M does not affect.

    With ``J = Q R``, it is ``|Q'r + R p|**2 / 2`` plus a constant.
    """

    factor: Array  # R
    projected: Array  # Q'r
    n_residuals: int

    @classmethod
    def unpack(cls, numbers: Array) -> "LinearModel":
        n = math.isqrt(len(numbers) - 1)
        table = numbers[:-1].reshape(n, n + 1)
        return cls(table[:, :n], table[:, n], int(numbers[-1]))

    def gain(self, step: Array) -> float:
        change = self.factor @ step
        return -float(change @ (self.projected + change / 2))

    def slopes(self) -> Array:
        """Return the length of each column of the Jacobian."""
        lengths: Array = np.sqrt(np.einsum("ij,ij->j", self.factor, self.factor))
        return lengths

    def step(self, scales: Array, radius: float, low: Array, high: Array) -> Array:
        """Minimize the model, subject to ``|p / scales| <= radius`` and ``low <= p <= high``.

        Each round goes towards the best step of the free variables until one meets its bound, and
        then holds that one there.
        """
        scaled, step = self.factor * scales, np.zeros(len(scales))
        is_free = np.where(self.projected @ scaled > 0, low, high) != 0
        for n_rounds in range(len(step)):
            if not is_free.any():
                break
            goal = np.where(is_free, 0, step)
            rest = self.projected + self.factor @ goal
            goal[is_free] = scales[is_free] * _step_in_ball(scaled[:, is_free], rest, radius)
            inside = np.minimum(np.maximum(goal, low), high)
            if not (leaves := inside != goal).any():
                return goal
            shares = np.where(leaves, (inside - step) / (goal - step), np.inf)
            share = shares.min() if n_rounds < _EXACT_ROUNDS else 1
            step = np.where(shares <= share, inside, step + share * (goal - step))
            is_free &= shares > share
        return step


def factorize(columns: Array, residuals: Array, loss: Loss) -> Array:
    """Return a packed LinearModel. A robust loss becomes a weight for each row."""
    n, weights = len(columns), None if loss.is_linear else loss.weights(residuals)
    factor = np.zeros((n + 1, n + 1))
    for start in range(0, len(residuals), _BLOCK):
        part = slice(start, start + _BLOCK)
        block = np.empty((n + 1, n + 1 + len(residuals[part])))
        block[:, : n + 1], block[:n, n + 1 :] = factor.T, columns[:, part]
        block[n, n + 1 :] = residuals[part]
        if weights is not None:
            block[:, n + 1 :] *= weights[part]
        # The block begins with a triangle, so LAPACK leaves zeros below the new one.
        factor = dgeqrf(block.T, overwrite_a=True)[0][: n + 1]
    return np.append(factor[:n], len(residuals))


def _step_in_ball(matrix: Array, residuals: Array, radius: float) -> Array:
    """Minimize ``|residuals + matrix u|`` for ``|u| <= radius``, as Moré (1978) does."""
    if not 0 < (size := abs(matrix).max()) < math.inf:
        return np.zeros(matrix.shape[1])
    left, singular, right, _ = dgesdd(matrix / size, full_matrices=False)
    gradient, squares = (residuals @ left) * singular / size, singular * singular
    damping = 1e-28  # which leaves out the directions that are only rounding
    for _ in range(30):
        step = gradient / (damped := squares + damping)
        if not (length := math.sqrt(step @ step)) > _SLACK * radius:
            break
        damping += (length / radius - 1) * length * length / (step @ (step / damped))
    solution: Array = -(step @ right)
    return solution
