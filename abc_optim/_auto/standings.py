"""What the hive's finished trips have found, and when two values count as the same."""

import math

from .._core.ranking import outranks
from .._core.relay import Record

_PRECISION = 1e-9
_ROUNDING = 1e-13
_AGREEMENT = 100  # tolerances; trips are cut short once they are within one


class Standings:
    def __init__(self, best: Record) -> None:
        self.best = best
        self._first_value = math.nan
        self._settled_value = math.inf  # the best at which any trip has ended
        self._confirming: list[float] = []
        self.n_independent = 0

    def note_first_value(self) -> None:
        if not math.isfinite(self._first_value) and self.best.violation == 0:
            self._first_value = self.best.value

    def tolerance(self) -> float:
        """Return the difference in value that is too small to matter, or 0 if none is known.

        It is relative to the gain since the first population, or to the best value itself if
        that is smaller, as it is when the first population's values are astronomical.
        """
        value = self.best.value
        gain = self._first_value - value
        if not math.isfinite(gain):
            return 0.0
        return _PRECISION * min(gain, max(abs(value), 1e-6 * gain)) + _ROUNDING * abs(value)

    def has_improved_on(self, score: tuple[float, float]) -> bool:
        return outranks(self.best.value + 10 * self.tolerance(), self.best.violation, *score)

    def is_futile(self, trip: Record, reach: float, optimism: float) -> bool:
        """Tell whether a trip that may gain about `reach` more can be called back.

        Either it is too far behind to catch up, or it has as good as confirmed a known value.
        """
        if trip.violation > 0:
            return reach < 1e-6 * trip.violation
        tolerance = self.tolerance()
        is_behind = optimism * reach < trip.value - self.best.value
        return is_behind or (reach < tolerance and trip.value > self._settled_value - tolerance)

    def enter(self, trip: Record, *, is_independent: bool) -> None:
        if trip.violation > 0 or not math.isfinite(trip.value):
            return
        self._settled_value = min(self._settled_value, trip.value)
        if is_independent and trip.n_improvements:  # landing on a plateau confirms nothing
            self.n_independent += 1
            self._confirming.append(trip.value)
            self._confirming = self._agreeing()

    def n_confirmations(self) -> int:
        return len(self._agreeing())

    def _agreeing(self) -> list[float]:
        highest = self.best.value + _AGREEMENT * self.tolerance()
        return [value for value in self._confirming if value <= highest]
