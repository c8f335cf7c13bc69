"""The crews that descend."""

import math

import numpy as np

from .._core.chart import Chart
from .._core.relay import Record
from .._types import Array
from .crew import Crew, Field, Trip
from .descent import Descent

HEAD_START = 100  # evaluations for each variable
OPTIMISM = 100
HOP, HOP_SIZE, LOG_SHARE = 0.25, 0.5, 0.5
LEADING_SHARE, EARLY_SHARE, SHARE = 0.7, 0.3, 0.03


class Descenders(Crew):
    def _descend(self, start: Array | None, knees: Array) -> Trip:
        """Start a descent of the real variables; with no `start`, from a random position."""
        box, rng = self.field.box, self.field.rng
        moving = np.flatnonzero(np.logical_not(box.is_integer))
        base = box.from_unit(rng.random(box.dim)) if start is None else start
        chart = Chart(box, base, moving, knees)
        low, high = map(chart.to_inner, box.limits())
        inner_start = rng.uniform(low, high) if start is None else chart.to_inner(start)
        chart.inner = self._descent = Descent(low, high, inner_start)
        is_needed = knees.any() or len(moving) < box.dim
        return Trip(chart if is_needed else self._descent, Record(box.dim), start is None)

    def should_return(self, record: Record) -> bool:
        gains = self._descent.recent_gains
        reach = max(sum(gains), self._descent.expected_gain)
        return len(gains) == gains.maxlen and self.standings.is_futile(record, reach, OPTIMISM)


class Scouts(Descenders):
    """Descend first from the best of the first population, and later from fresh points."""

    def __init__(self, field: Field, rivals: Crew | None) -> None:
        super().__init__(field)
        self._rivals = rivals

    def is_urgent(self) -> bool:
        return not self.n_trips and self.n_proposals < HEAD_START * self.field.box.dim

    def share(self) -> float:
        """Keep a large share for as long as descents end as low as the rivals get."""
        rivals = self._rivals
        if rivals is None:
            return LEADING_SHARE
        if rivals.n_trips:
            slack = 1e3 * self.standings.tolerance()
            keeps_up = self.holds_best or self.best_value <= rivals.best_value + slack
            return LEADING_SHARE if keeps_up else SHARE
        rival_value = rivals.trip.record.value if rivals.trip else math.inf
        return EARLY_SHARE if self.holds_best or self.best_value < rival_value else SHARE

    def set_out(self) -> Trip:
        field, best = self.field, self.standings.best.position()
        if not self.n_trips:
            trip = self._descend(best, field.draw_knees(logarithmic=False))
            trip.is_independent = True
            return trip
        knees = field.draw_knees(logarithmic=field.rng.random() < LOG_SHARE)
        if field.rng.random() >= HOP:
            return self._descend(None, knees)
        # Often most of the best point is right, so some trips redraw only a part of it.
        dim = field.box.dim
        is_kept = field.rng.permutation(dim) > field.rng.random() * HOP_SIZE * dim
        fresh = field.box.from_unit(field.rng.random(dim))
        return self._descend(np.where(is_kept, best, fresh), knees)


class Finishers(Descenders):
    """Descend from a best point that another crew has found and left."""

    shares_turns = False

    def __init__(self, field: Field, finders: list[Crew]) -> None:
        super().__init__(field)
        self._finders = finders
        self._finished = (math.nan, math.inf)

    def is_urgent(self) -> bool:
        total = self.standings.best.n_offers
        if self.trip:
            return self.n_proposals < 0.1 * total + 50 * self.field.box.dim
        return (
            self.n_proposals < 0.04 * total
            and any(crew.holds_best and crew.has_left_best() for crew in self._finders)
            and self.standings.has_improved_on(self._finished)
        )

    def set_out(self) -> Trip:
        knees = self.field.draw_knees(logarithmic=False)
        return self._descend(self.standings.best.position(), knees)

    def come_back(self, trip: Trip) -> None:
        super().come_back(trip)
        self._finished = trip.record.score()
