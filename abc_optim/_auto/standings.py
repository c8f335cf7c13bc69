"""What the hive's finished trips have found, and when two values count as the same."""

import math
from bisect import bisect_right, insort

from .._core.ranking import outranks
from .._core.relay import Record

_PRECISION = 1e-9
_ROUNDING = 1e-13
_MOST_CONFIRMATIONS = 1000  # are counted, so that memory stays bounded
_AGREEMENT = 100  # tolerances; trips are cut short once they are within one


class Standings:
    def __init__(self, best: Record) -> None:
        self.best = best
        self._first_value = math.nan
        self._settled_value = math.inf  # the best at which any trip has ended
        self._confirming: list[float] = []  # sorted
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

    def is_futile(self, score: tuple[float, float], reach: float, optimism: float) -> bool:
        """Tell whether a trip at this score, which may gain about `reach` more, can give up.

        Either it is too far behind to catch up, or it has as good as confirmed a known value.
        """
        value, violation = score
        if violation > 0:
            return reach < 1e-6 * violation
        tolerance = self.tolerance()
        is_behind = optimism * reach < value - self.best.value
        return is_behind or (reach < tolerance and value > self._settled_value - tolerance)

    def enter(self, trip: Record, *, is_independent: bool) -> None:
        if trip.violation > 0 or not math.isfinite(trip.value):
            return
        self._settled_value = min(self._settled_value, trip.value)
        if is_independent and trip.n_improvements:  # landing on a plateau confirms nothing
            self.n_independent += 1
            insort(self._confirming, trip.value)
            del self._confirming[min(self.n_confirmations(), _MOST_CONFIRMATIONS) :]

    def n_confirmations(self) -> int:
        return bisect_right(self._confirming, self.best.value + _AGREEMENT * self.tolerance())
