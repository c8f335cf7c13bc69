"""Polishing beside a search that converges slowly, to see whether the run may end.

A colony is often in the right basin early, and `auto` only crawls along the edge of a constraint.
The search never learns of these polishes, so a published method's stays its paper's.
"""

import math
from itertools import pairwise

import numpy as np

from ..._core.ranking import best_first
from ..._core.request import Outcome, Purpose
from ..._core.tracker import Tracker
from ..._core.types import Array
from ..._problem.problem import Problem
from ..convergence import is_on_plateau
from .descent import Evaluate, Polisher, StillFallingError
from .slsqp import ConstrainedPolish

# Fitted on NIST and benchmarks/everyday.py.
_FIRST = 60  # proposals for each variable; then the count doubles between polishes
_FEWEST_VARIABLES = 3  # that count
_QUIET_POLISHES = 3
_RUGGED = 2  # with polishes that end at so many different values, one more must be quiet
_OTHER_MINIMUM = 1e-2  # of the gain since the first polish
_NEAR_ZERO = 1e-9  # of the gain since the first polish
# Fitted on other seeds of benchmarks/constrained.py.
_GAP, _DOUBLING = 40, 4  # proposals for each variable between restarts; restarts that double it
_NEAR_EDGE = 0.03  # of the distance from a limit that a random point has
_CONFIRMING = 4  # restarts, if none has ended elsewhere
_AGREEMENT = 10  # their values agree within so many times a negligible gain


class SidePolish:
    """Polishes of a colony's best source, which come ever more rarely."""

    n_confirmations = 0  # its starts are not independent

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


class SideRestarts(SidePolish):
    """Descents by SLSQP from random feasible points, which may confirm the best value."""

    def __init__(self, tracker: Tracker, tol: float, atol: float, problem: Problem, seed: int):
        super().__init__(tracker, tol, atol)
        self._problem, self._rng, self._n_started = problem, np.random.default_rng(seed), 0
        self._gap = self.next_check = _GAP * max(tracker.box.dim, _FEWEST_VARIABLES)

    @property
    def n_confirmations(self) -> int:  # type: ignore[override]
        best = self._tracker.incumbent().value
        return sum(end <= best + _AGREEMENT * self._negligible(best) for _, end in self.minima)

    @property
    def is_quiet(self) -> bool:
        """Whether enough have reached the best value; the rarer that is, the more it takes."""
        return self.n_confirmations**2 >= _CONFIRMING * max(len(self.minima), 1)

    def polish(self, polisher: Polisher, evaluate: Evaluate) -> None:
        box, self._n_started = self._tracker.box, self._n_started + 1
        gap = int(self._gap * (1 + self._n_started / _DOUBLING))
        self.next_check = self._tracker.n_observed + gap
        side = Tracker(box, self._tracker.search)
        start = box.to_points(box.from_unit(self._rng.random((1, box.dim))))
        if not (self.minima or self._is_best_near_an_edge(start[0], evaluate)):
            return
        evaluate = _recording(side, evaluate)
        evaluate(start, Purpose.REPAIR)
        _, first, violation = side.incumbent()
        if violation or not math.isfinite(first):
            return
        self._first_value = first if self._first_value == math.inf else self._first_value
        ConstrainedPolish(side, self._problem, evaluate).descend_roughly()
        if side.incumbent().value < first:  # landing on a plateau confirms nothing
            self.minima.append(side.incumbent()[:2])

    def _is_best_near_an_edge(self, other: Array, evaluate: Evaluate) -> bool:
        """If it is not, the search needs no help, and SLSQP no reason to leave the constraints."""
        if any(each.has_equality for each in self._problem.constraints):
            return True
        outcomes = evaluate(np.array([self._tracker.incumbent().point, other]), Purpose.MEASURE)
        here, there = map(self._problem.inequalities, outcomes)
        if here is None or there is None:
            return False
        return bool(np.any(-here < _NEAR_EDGE * abs(np.nan_to_num(there))))


def _recording(tracker: Tracker, evaluate: Evaluate) -> Evaluate:
    def evaluate_and_record(points: Array, purpose: Purpose) -> list[Outcome]:
        for outcome in (outcomes := evaluate(points, purpose)):
            tracker.record(outcome.point, outcome.value, outcome.violation, outcome.called)
        return outcomes

    return evaluate_and_record
