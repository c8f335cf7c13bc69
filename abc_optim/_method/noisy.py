"""Fitting any method to a noisy objective."""

from dataclasses import dataclass

import numpy as np

from .._core.box import Box
from .._core.dimensions import MAX_SURFACE_DIM
from .._core.tracker import Tracker
from .._core.types import Array
from .._problem.constraints.lattice import Lattice
from .._solvers.noisy.restarts import Restarts
from .._solvers.noisy.search import NoisySearch
from .plan import Plan

# Fitted, as in _solvers/noisy/.
_SURROGATE_OPENING = 10  # results for each variable


def fit_to_noise(
    tracker: Tracker, plan: Plan, seed: int, lattice: Lattice | None, informs: bool
) -> Tracker:
    """Wrap the plan's search, if the plan is for a noisy objective.

    With `informs`, that search too is told the values of the constraints.
    """
    if not plan.noisy:
        return tracker
    box, restarts = plan.box, None
    if plan.is_auto and box.dim <= MAX_SURFACE_DIM and (box.lower < box.upper).any():
        rng = np.random.default_rng([seed, 3])  # apart from the search's own stream
        restarts = Restarts(box, rng, _Snap(box, lattice))
    n_opening = _SURROGATE_OPENING * box.dim if plan.surrogate else 0
    return Tracker(box, NoisySearch(tracker, restarts, n_opening, informs))


@dataclass(frozen=True)
class _Snap:
    """Clips rows of positions, and rounds their integers onto any linear equalities."""

    box: Box
    lattice: Lattice | None

    def __call__(self, positions: Array) -> Array:
        box, lattice = self.box, self.lattice
        snapped = box.to_positions(box.to_points(positions))
        if lattice and lattice.has_equalities:
            integers = np.flatnonzero(box.is_integer)
            for row, position in zip(snapped, positions, strict=True):
                if not lattice.contains(row[integers]):
                    found = lattice.project(position[integers])
                    row[integers] = row[integers] if found is None else found + 0.0  # not -0.0
        return snapped
