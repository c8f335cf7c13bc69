"""The searches for one objective, at work on a front."""

import math

import numpy as np

from .._core.request import Outcome
from .._core.search import Signal
from .._core.tracker import Proposal, Tracker
from .._core.types import Array
from .kernels import scalarize
from .sources import FrontSources, Result

# Fitted on the training problems of benchmarks/pareto.py.
_SMOOTHING = 0.1  # mu
_WINDOW = 3  # results for each variable and one more, over which progress is measured


class Foray:
    """A search that minimizes one number, which is made from the scaled objectives z.

    That is sum_i w_i z_i, or with a `target` t on the front, mu log sum_i exp((z_i - t_i) / mu).
    The second is a smooth form of Chebyshev's max_i (z_i - t_i), and reaches concave parts too.
    """

    def __init__(
        self, tracker: Tracker, front: FrontSources, weights: Array, target: Array | None = None
    ) -> None:
        self.tracker, self._front, self._weights = tracker, front, weights
        self._extent = front.extent  # fixed, so that its values compare
        self._terms, self._smoothing = np.array([front.low, front.extent / weights]), 0.0
        if target is not None:
            self._terms = np.array([front.low + target * front.extent, front.extent])
            self._smoothing = _SMOOTHING
        self._best = self._earlier_best = math.inf
        self.progress = math.inf  # in the latest window, in the front's present extents
        self.models_constraints = False  # which takes much more time

    def start_from(self, positions: Array, values: Array, count: int) -> None:
        """Make the best of these results its first population."""
        scores = np.array([scalarize(row, self._terms, self._smoothing) for row in values])
        rows = np.argsort(scores, kind="stable")[:count]
        for point, score in zip(
            self.tracker.box.to_points(positions[rows]), scores[rows], strict=True
        ):
            self.tracker.adopt(point, score)
        self._best = self._earlier_best = float(scores[rows[0]])

    def propose(self) -> Proposal:
        """Return the next proposal. Bees fill the rest of a batch, so the search may not wait."""
        proposal = self.tracker.propose()
        while not isinstance(proposal, Proposal):
            proposal = self.tracker.propose(proposal == Signal.WAITING)
        return proposal

    def learn(self, proposal: Proposal, result: Result) -> None:
        values = result.values
        value = math.nan if values is None else scalarize(values, self._terms, self._smoothing)
        report(self.tracker, proposal, result, value, self.models_constraints)
        if result.violation == 0 and value < self._best:
            self._best = value
        if self.tracker.n_observed % (_WINDOW * (self.tracker.box.dim + 1)) == 0:
            gain, self._earlier_best = self._earlier_best - self._best, self._best
            with np.errstate(all="ignore"):
                self.progress = gain * (self._weights * self._extent / self._front.extent).sum()


def report(
    tracker: Tracker, proposal: Proposal | None, result: Result, value: float, in_full: bool
) -> None:
    """Tell a search for one objective a value; if `in_full`, with the constraints' values."""
    position, _, violation, inequalities = result
    outcome, moved_to = None, None
    if in_full and inequalities is not None:
        point = tracker.box.to_points(position)
        outcome = Outcome(point, value, violation, inequalities=inequalities)
    if proposal and position.tobytes() != proposal.position.tobytes():
        moved_to = tracker.box.to_points(position)
    if proposal is None:
        tracker.adopt(tracker.box.to_points(position), value, violation, outcome)
    else:
        tracker.observe(proposal, value, violation, moved_to, outcome)
