"""Quadratic models of several functions that are sampled at the same points."""

from collections import deque

import numpy as np

from .._core.request import Outcome
from .._core.types import Array

_CAPACITY = 300
# Fitted on benchmarks/simulated_constraints.py.
_CUBIC = 0.5  # c below: third derivatives over second ones, in the unit box
_STEEPEST = 30  # a rise is cut at so many times the median slope, as no quadratic would fit it
# Derived: they keep the system regular if points coincide or span too little.
_LEAST_ERROR, _LEAST_SPAN = 1e-8, 1e-10


class Samples:
    """A store of the latest positions and their samples: a value, then the constraints' values."""

    def __init__(self) -> None:
        self._rows: deque[tuple[Array, Array]] = deque(maxlen=_CAPACITY)
        self.n_added = 0

    def add(self, position: Array, outcome: Outcome) -> Array | None:
        """Keep an outcome's sample and return it, unless it lacks a number that models need."""
        if (inequalities := outcome.inequalities) is None:
            return None
        sample = np.append(outcome.value, np.where(inequalities == -np.inf, -1, inequalities))
        if self._rows and len(sample) != len(self._rows[-1][1]):
            self._rows.clear()
        if not np.isfinite(sample).all():
            return None
        self._rows.append((position, sample))
        self.n_added += 1
        return sample

    def arrays(self) -> tuple[Array, Array]:
        positions, samples = zip(*self._rows, strict=True)
        return np.array(positions), np.array(samples)

    def __len__(self) -> int:
        return len(self._rows)


def fit_least_change(
    steps: Array, rises: Array, hessians: Array, radius: float
) -> tuple[Array, Array]:
    """Return a gradient and a Hessian for each column of `rises`, which has a row for each step.

    Each model minimizes |H - H_old|^2 + sum_k (e_k / (c |s_k|^3))^2, where e_k is its error at step
    s_k. This is Powell's least-change interpolation (2004), but a far point may be missed by what a
    cubic term would add.

    The trust region's LocalQuadratic fits one function and keeps its own points. Using it for each
    function here reached fewer targets in benchmarks/simulated_constraints.py.
    """
    lengths = np.linalg.norm(steps, axis=1)[:, None]
    directions, (count, dim) = steps / lengths, steps.shape
    limits = _STEEPEST * np.median(abs(rises / lengths), axis=0) * lengths if count else 0
    rises = np.where(limits > 0, rises.clip(-limits, limits), rises)
    residuals = rises / lengths**2 - np.sum(directions @ hessians * directions, axis=2).T / 2
    errors = np.diag((_CUBIC * lengths[:, 0]) ** 2 + _LEAST_ERROR)
    linear = directions * (radius / lengths)
    system = np.block(
        [
            [(directions @ directions.T) ** 2 / 4 + errors, linear],
            [linear.T, -_LEAST_SPAN * np.eye(dim)],
        ]
    )
    solution = np.linalg.solve(system, np.vstack([residuals, np.zeros((dim, rises.shape[1]))]))
    weighted = solution[:count].T[:, None, :] * directions.T
    return solution[count:].T * radius, hessians + weighted @ directions / 2
