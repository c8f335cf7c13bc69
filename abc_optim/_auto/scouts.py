"""The crews that descend."""

import math
from functools import partial

import numpy as np

from .._core.chart import Chart
from .._core.relay import Record
from .._types import Array
from .crew import Crew, Field, Trip
from .descent import Descent

_HEAD_START = 100  # proposals for each variable that the first descent has to itself
_OPTIMISM = 100
_PARTIAL_REDRAWS = 0.2  # of the scouts' trips
_LEADING_SHARE, _SHARE = 1.0, 0.04


class Descenders(Crew):
    def _descend(self, start: Array | None, knees: Array, known: Record | None = None) -> Trip:
        """Start a descent of the real variables; with no `start`, from a random position."""
        box, rng = self.field.box, self.field.rng
        moving = np.flatnonzero(np.logical_not(box.is_integer))
        base = box.from_unit(rng.random(box.dim)) if start is None else start
        chart = Chart(box, base, moving, knees)
        low, high = map(chart.to_inner, box.limits())
        inner_start = rng.uniform(low, high) if start is None else chart.to_inner(start)
        score = known.score() if known else None
        record = known or Record(box.dim)
        is_futile = partial(self.standings.is_futile, record, optimism=_OPTIMISM)
        chart.inner = Descent(low, high, inner_start, score, is_futile)
        search = chart if knees.any() or len(moving) < box.dim else chart.inner
        return Trip(search, record, is_independent=start is None)

    def _descend_from_best(self) -> Trip:
        best = self.standings.best
        knees = self.field.draw_knees(logarithmic=False)
        return self._descend(best.position(), knees, best.successor())


class Scouts(Descenders):
    """Descend first from the best of the first population, and later from fresh points."""

    def __init__(self, field: Field, rivals: Crew | None) -> None:
        super().__init__(field)
        self._rivals = rivals

    def is_urgent(self) -> bool:
        return not self.n_trips and self.n_proposals < _HEAD_START * self.field.box.dim

    def share(self) -> float:
        """Keep a large share for as long as descents get as low as the rivals do."""
        standings = self.standings
        if self._rivals and not self.holds_best:
            slack = standings.tolerance(1e3)
            if not self.lowest() <= self._rivals.lowest() + slack:
                return _SHARE
        # The more trips have ended at the best point, the less likely is the next to bring news.
        repeats = max(standings.confirmations()[1] - 2, 0) / (standings.n_independent + 1)
        return max(_LEADING_SHARE * (1 - repeats) ** 3, _SHARE)

    def set_out(self) -> Trip:
        if not self.n_trips:
            trip = self._descend_from_best()
            trip.is_independent = True
            return trip
        box, rng = self.field.box, self.field.rng
        knees = self.field.draw_knees(logarithmic=rng.random() < 0.5)
        if rng.random() >= _PARTIAL_REDRAWS:
            return self._descend(None, knees)
        # Often most of the best point is right, so these trips redraw at most half of it.
        is_kept = rng.permutation(box.dim) > rng.uniform(0, box.dim / 2)
        fresh = box.from_unit(rng.random(box.dim))
        return self._descend(np.where(is_kept, self.standings.best.position(), fresh), knees)


class Finishers(Descenders):
    """Descend from a best point that a slower crew has found, within a part of all proposals."""

    shares_turns = False
    _EARLY_ALLOWANCE, _ALLOWANCE = 0.04, 0.15  # while the finder is still at it, and after

    def __init__(self, field: Field, finders: list[Crew]) -> None:
        super().__init__(field)
        self._finders = finders
        self._finished = (math.nan, math.inf)

    def is_urgent(self) -> bool:
        total = self.standings.best.n_offers
        if self.trip:
            return self.n_proposals < self._ALLOWANCE * total + 50 * self.field.box.dim
        finder = next((crew for crew in self._finders if crew.holds_best), None)
        if finder is None or not self.standings.has_improved_on(self._finished):
            return False
        allowance = self._ALLOWANCE if finder.has_left_best() else self._EARLY_ALLOWANCE
        return self.n_proposals < allowance * total

    def set_out(self) -> Trip:
        return self._descend_from_best()

    def come_back(self, trip: Trip) -> None:
        super().come_back(trip)
        self._finished = trip.record.score()
