"""Polish across a feasible set in pieces: jump to a neighbouring piece, and descend in it."""

import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._core.box import Box
from ..._core.ranking import best_first
from ..._core.request import Purpose
from ..._core.tracker import Tracker
from ..._core.types import Array
from ..._problem.constraints.definitions import Nonlinear
from ..._problem.constraints.projection import movable_variables
from ..._problem.problem import Problem
from .descent import Evaluate

_GRID = np.linspace(0, 1, 13)
_NEAR_ZERO = np.array([1e-3, 1e-2, 4e-2])  # of a range: where the gap below a minimum amount is
_ISOLATED = 1e-9  # of a range
_SCAN_SHARE = 0.25  # of the evaluations so far, at most
_MAX_NEIGHBOURS = 1000
_LEAST_ALLOWANCE = 20_000  # evaluations; or three times the search's, if that is more
_GAIN = 1e-7  # relative: less may be the same minimum, reached more exactly

Descend: TypeAlias = Callable[[Box, Array], None]
Pieces: TypeAlias = dict[int, list[Array]]  # runs of allowed values, by variable


class NeighbourSearch:
    """A search among points that differ by a move of the integers, or by reals across a gap."""

    def __init__(self, tracker: Tracker, problem: Problem, evaluate: Evaluate) -> None:
        self._tracker, self._constraints, self._evaluate = tracker, problem.constraints, evaluate
        self._lattice, self._box = problem.lattice, tracker.box
        self._limit = tracker.n_recorded + max(3 * tracker.n_recorded, _LEAST_ALLOWANCE)

    def run(self, descend: Descend) -> bool:
        """Go on until no neighbour leads to a better point, and tell whether any did."""
        pieces, has_moved = self._find_pieces(), False
        while self._improve(pieces, descend):
            has_moved = True
        return has_moved

    def _improve(self, pieces: Pieces, descend: Descend) -> bool:
        tracker = self._tracker
        point, value, violation = tracker.incumbent()
        starts = [*self._integer_neighbours(point), *_across_gaps(point, pieces)]
        if not starts or tracker.n_recorded >= self._limit:
            return False
        outcomes = self._evaluate(np.array(starts), Purpose.REPAIR)
        scores = np.array([(each.value, each.violation) for each in outcomes]).T.copy()
        for k in best_first(*scores):
            if outcomes[k].violation or tracker.n_recorded >= self._limit:
                break
            descend(*self._hold_isolated(outcomes[k].point, pieces))
            if violation or value - tracker.incumbent().value > _GAIN * abs(value):
                return True
        return False

    def _hold_isolated(self, point: Array, pieces: Pieces) -> tuple[Box, Array]:
        """Fix the variables whose piece is one value: SLSQP fails where two limits meet."""
        lower, upper = self._box.lower.copy(), self._box.upper.copy()
        for j, runs in pieces.items():
            run = runs[_nearest(runs, point[j])]
            if max(np.ptp(run), abs(run[0] - point[j])) <= _ISOLATED * (upper[j] - lower[j]):
                lower[j] = upper[j] = run[abs(run).argmin()]
        return Box(lower, upper, self._box.integrality), point.clip(lower, upper)

    def _integer_neighbours(self, point: Array) -> list[Array]:
        is_chosen = self._box.integrality & (self._box.lower < self._box.upper)
        x = point[is_chosen]
        if (lattice := self._lattice) is None:
            return []
        count = min(len(x) ** 2 // 4 + 2 * len(x), _MAX_NEIGHBOURS)  # room for flips and swaps
        if lattice.contains(x):
            steps = lattice.steps(lattice.open_moves(x)[:count])
        else:
            steps = np.array([lattice.project(x)]) - x
        points = np.tile(point, (len(steps), 1))
        points[:, is_chosen] += steps
        return list(points)

    def _find_pieces(self) -> Pieces:
        """Return runs of allowed values for each real variable that has more than one run."""
        reals, point = movable_variables(self._box), self._tracker.incumbent().point
        cost = len(reals) * (len(_GRID) + len(_NEAR_ZERO))
        may_have_gaps = any(
            isinstance(each, Nonlinear) and (each.lower < each.upper).any()
            for each in self._constraints
        )
        if not may_have_gaps or cost > _SCAN_SHARE * self._tracker.n_recorded:
            return {}
        return {j: runs for j in reals.tolist() if len(runs := self._scan(point, j)) > 1}

    def _scan(self, point: Array, j: int) -> list[Array]:
        low, high = self._box.lower[j], self._box.upper[j]
        near_zero = np.clip(0, low, high) + (high - low) * np.r_[-_NEAR_ZERO, 0, _NEAR_ZERO]
        values = np.unique(np.r_[low + (high - low) * _GRID, near_zero, point[j]].clip(low, high))
        points = np.tile(point, (len(values), 1))
        points[:, j] = values
        measured = [each.constraint_values for each in self._evaluate(points, Purpose.MEASURE)]
        if not all(measured):
            return []
        ranges = self._constraints.ranges(measured[0])
        holds = np.array([ranges.excess(np.concatenate(each)) == 0 for each in measured])
        # A gap is where an inequality fails, between values at which it holds.
        before, after = np.maximum.accumulate(holds), np.maximum.accumulate(holds[::-1])[::-1]
        in_gap = (before & after & ~holds & np.less(*ranges.limits())).any(axis=1)
        runs = np.split(np.arange(len(values)), np.flatnonzero(np.diff(in_gap)) + 1)
        return [values[run] for run in runs if not in_gap[run[0]]]


def _nearest(runs: list[Array], value: float) -> int:
    return int(np.argmin([abs(run - value).min() for run in runs]))


def _across_gaps(point: Array, pieces: Pieces) -> list[Array]:
    """Return points with one variable in its next piece, or one in a higher and one in a lower."""
    ups, downs = [], []
    for j, runs in pieces.items():
        here = _nearest(runs, point[j])
        ups += [{j: run[0]} for run in runs[here + 1 : here + 2]]
        downs += [{j: run[-1]} for run in runs[:here][-1:]]
    swaps = (up | down for up in ups for down in downs if up.keys() != down.keys())
    neighbours = []
    for changes in itertools.islice(itertools.chain(ups, downs, swaps), _MAX_NEIGHBOURS):
        neighbours.append(point.copy())
        neighbours[-1][list(changes)] = list(changes.values())
    return neighbours
