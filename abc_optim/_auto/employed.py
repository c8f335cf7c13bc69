"""The crews that move one coordinate at a time."""

import math

from .._core.relay import Record
from .._core.search import Search
from .crew import Crew, Field, Trip
from .survey import Survey

_LEADING_SHARE, _SHARE = 0.5, 0.03


class Surveyors(Crew):
    """Make a single trip, which is three evaluations long unless the objective is separable."""

    shares_turns = False

    def is_urgent(self) -> bool:
        best = self.standings.best
        return not self.n_trips and best.violation == 0 and math.isfinite(best.value)

    def set_out(self) -> Trip:
        box, best = self.field.box, self.standings.best
        return Trip(Survey(box, best.position(), best.value, self.field.rng), Record(box.dim))


class EmployedBees(Crew):
    """The colony itself, whose one trip never ends."""

    def __init__(self, field: Field, colony: Search, record: Record) -> None:
        super().__init__(field)
        self._only_trip = Trip(colony, record)

    def set_out(self) -> Trip:
        return self._only_trip

    def share(self) -> float:
        # The others are weak on integers, where a step of one coordinate is the natural move.
        has_integers = self.field.box.integrality.any()
        return _LEADING_SHARE if self.holds_best or has_integers else _SHARE
