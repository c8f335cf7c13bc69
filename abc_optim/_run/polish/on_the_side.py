"""Polishing a colony's best source now and then, to see whether the colony still finds anything.

A colony converges slowly, but it is often in the right basin early. It never learns of these
polishes, so its own search stays its paper's.
"""

import math
from itertools import pairwise

from ..._core.ranking import best_first
from ..._core.request import Outcome, Purpose
from ..._core.tracker import Tracker
from ..._core.types import Array
from ..convergence import is_on_plateau
from .descent import Evaluate, Polisher, StillFallingError

# Fitted on NIST and benchmarks/everyday.py.
_FIRST = 60  # proposals for each variable; then the count doubles between polishes
_FEWEST_VARIABLES = 3  # that count
_QUIET_POLISHES = 3
_RUGGED = 2  # with polishes that end at so many different values, one more must be quiet
_OTHER_MINIMUM = 1e-2  # of the gain since the first polish
_NEAR_ZERO = 1e-9  # of the gain since the first polish


class SidePolish:
    """Polishes that come ever more rarely, and the minima that they have found."""

    def __init__(self, tracker: Tracker, tol: float, atol: float) -> None:
        self._tracker, self._tol, self._atol = tracker, tol, atol
        self.next_check = _FIRST * max(tracker.box.dim, _FEWEST_VARIABLES)  # in proposals
        self.minima: list[tuple[Array, float]] = []
        self._first_value = self._lowest = math.inf
        self._n_quiet = 0

    @property
    def is_quiet(self) -> bool:
        """Whether the last few polishes have all gained nothing."""
        ends = sorted(value for _, value in self.minima)
        n_levels = 1 + sum(
            b - a > _OTHER_MINIMUM * (self._first_value - ends[0]) for a, b in pairwise(ends)
        )
        return self._n_quiet >= _QUIET_POLISHES + (n_levels >= _RUGGED)

    def polish(self, polisher: Polisher, evaluate: Evaluate) -> Array | None:
        """Polish the best source, and return the gradient where that ends."""
        tracker = self._tracker
        self.next_check = 2 * tracker.n_observed
        positions, values, violations = tracker.search.population()
        k = best_first(values, violations)[0]
        if violations[k] or not math.isfinite(values[k]) or is_on_plateau(tracker):
            return None
        side = Tracker(tracker.box, tracker.search)
        side.record(tracker.box.to_points(positions[k]), values[k])
        self._first_value = values[k] if self._first_value == math.inf else self._first_value
        try:
            gradient = polisher(side, _recording(side, evaluate))
        except StillFallingError:
            self._n_quiet = 0
            return None
        self.minima.append(side.incumbent()[:2])
        value = tracker.incumbent().value
        gain, self._lowest = self._lowest - value, value
        self._n_quiet = self._n_quiet + 1 if gain <= self._negligible(value) else 0
        return gradient

    def _negligible(self, value: float) -> float:
        """Return a gain that is small beside both the value and the gain of the whole run."""
        gain = self._first_value - value
        size = max(abs(value), min(_NEAR_ZERO * gain, 1))
        return self._atol + self._tol * min(gain, size) + 1e-15 * abs(value)


def _recording(tracker: Tracker, evaluate: Evaluate) -> Evaluate:
    def evaluate_and_record(points: Array, purpose: Purpose) -> list[Outcome]:
        for outcome in (outcomes := evaluate(points, purpose)):
            tracker.record(outcome.point, outcome.value, outcome.violation, outcome.called)
        return outcomes

    return evaluate_and_record
