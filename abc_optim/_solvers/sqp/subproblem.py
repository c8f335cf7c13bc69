"""The step of a trust region under constraints, which are quadratic models like the objective.

    minimize q_0(s) + W (t + t^2 / 2)   subject to   q_i(s) <= t,  t >= 0,  low <= s <= high

The slack t keeps this solvable when no step meets the constraints. It is solved by sequential
quadratic programming with the Lagrangian's Hessian made positive definite.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..._core.types import Array

# Fitted on benchmarks/simulated_constraints.py, for models whose slopes are about 1.
_PENALTY = 30  # W
_LEAST_CURVATURE = 1e-3
_MOST_ITERATIONS = 5
_SETTLED = 1e-3  # a correction below this share of the step ends the iterations


class Models(NamedTuple):
    """Quadratic models of the objective, which comes first, and of the constraints.

    q_i(s) = values[i] + gradients[i] s + s' hessians[i] s / 2
    """

    values: Array
    gradients: Array
    hessians: Array

    def at(self, step: Array) -> Array:
        return self.values + (self.gradients + self.hessians @ step / 2) @ step


def solve_step(models: Models, low: Array, high: Array) -> tuple[Array, float]:
    """Return the step s and the slack t."""
    dim, n_models = len(low), len(models.values)
    step, slack, weights = np.zeros(dim), 0.0, np.eye(1, n_models)[0]
    normals = np.zeros((n_models + 2 * dim, dim + 1))
    normals[:n_models, dim] = -1
    normals[n_models:, :dim] = np.vstack([np.eye(dim), -np.eye(dim)])
    root = np.eye(dim + 1) / _PENALTY**0.5  # of the inverse Hessian
    for _ in range(_MOST_ITERATIONS):
        curvatures, axes = np.linalg.eigh((models.hessians.T @ weights).T)
        root[:dim, :dim] = axes / np.maximum(abs(curvatures), _LEAST_CURVATURE) ** 0.5
        slopes = models.gradients + models.hessians @ step
        normals[1:n_models, :dim] = slopes[1:]
        limits = np.concatenate([[0], -models.at(step)[1:], high - step, step - low])
        change, multipliers = _solve_quadratic(
            root, np.append(slopes[0], _PENALTY), normals, limits
        )
        step, slack = (step + change[:dim]).clip(low, high), change[dim]
        weights[1:] = multipliers[1:n_models]
        if abs(change[:dim]).max() <= _SETTLED * abs(step).max():
            break
    return step, slack


def _solve_quadratic(
    root: Array, slope: Array, normals: Array, limits: Array
) -> tuple[Array, Array]:
    """Minimize slope z + z' B z / 2 with normals z <= limits, where root root' is B's inverse.

    It becomes a least-distance problem, and that one a nonnegative least-squares problem (Lawson
    and Hanson, 1974, chapter 23). Returns z and the multipliers.
    """
    shift, rows = root.T @ slope, normals @ root
    matrix = -np.vstack([rows.T, limits + rows @ shift])
    weights = nnls(matrix, np.eye(1, len(matrix), len(matrix) - 1)[0], maxiter=50 * len(rows))[0]
    multipliers = weights / (1 - matrix[-1] @ weights)
    return -root @ (rows.T @ multipliers + shift), multipliers
