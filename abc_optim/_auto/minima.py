"""What the portfolio's finished restarts have found, and when two of them have found the same."""

import math

import numpy as np

from .._core.box import Box
from .._core.ranking import outranks
from .._core.types import Array
from .._space.bounds import extent_around
from .scheduler import Incumbent

# Derived from the precision of a double.
_ROUNDING = 1e-15  # of a value
# Fitted on NIST, BBOB and benchmarks/everyday.py. The gain is from the first value to the best.
_PRECISION = 1e-9  # a difference below this share of the value, or of the gain, does not matter
_IMPROVEMENT = 10  # a new best value must be lower by so many times the precision
_AGREEMENT = 100  # values agree within so many times the precision, as restarts are cut short
_NOISE_RANGE = 30  # a measured noise holds for values within so many times that noise
_MOST_NOISE = 1e-2  # noise counts up to this share of the value; CMA-ES averages the rest out
_STALLED_VIOLATION = 1e-6  # a violation that falls by less than this share will not reach 0
_NEAR_ZERO = 1e-13  # within this share of the gain, positions are compared instead of values
_SAME_POINT = 1e-5  # two positions are the same within this share of each coordinate's size
_SMALLEST_SIZE = 1e-4  # that size is at least this share of the extent
_SAME_REGION, _SAME_MINIMUM = 1e-2, 1e-3  # distances, as shares of the extent
_MOST_ENDS = 100  # local minima that are kept


class KnownMinima:
    """A record of where restarts have ended, and of how many confirm the best value."""

    def __init__(self, best: Incumbent, box: Box) -> None:
        self.best = best
        self._limits = low, high = box.limits()
        self._ends = np.empty((0, box.dim + 2))  # position, value, number of descents
        self._width = high - low
        self._measure_extent(np.full(box.dim, np.inf))
        self._first_value = math.nan
        self._lowest_end = math.inf  # the lowest value at which any restart has ended
        self.n_finished = self.n_independent = 0
        self._noise, self._noise_at = 0.0, math.nan
        self._first_to_confirm: Incumbent | None = None
        self._first_descent: Incumbent | None = None
        self._confirmations = 0, 0

    def note_first_value(self) -> None:
        if not math.isfinite(self._first_value) and self.best.violation == 0:
            self._first_value = self.best.value

    def note_noise(self, noise: float, value: float) -> None:
        """Keep the noise that was measured at this value, if that is near the best."""
        if value - self.best.value < _NOISE_RANGE * noise:
            self._noise, self._noise_at = noise, value

    def tolerance(self, looseness: float = 1) -> float:
        """Return the difference in value that is too small to matter, or 0 if none is known.

        It is relative to the gain since the first population, so that an offset does not widen
        it, or to the best value if that is smaller, as when the first values are astronomical.
        It is at least the noise, if that was measured near the best value.
        """
        size, gain = abs(self.best.value), self._first_value - self.best.value
        if not math.isfinite(gain):
            return 0.0
        tolerance = looseness * _PRECISION * min(gain, size) + _ROUNDING * size
        if abs(self._noise_at - self.best.value) <= _NOISE_RANGE * self._noise:
            return max(tolerance, min(math.sqrt(looseness) * self._noise, _MOST_NOISE * size))
        return tolerance

    def exceeds_rounding(self, noise: float) -> bool:
        """Tell whether this noise is more than rounding.

        It is compared with the gain, since near a minimum of 0 rounding can exceed the value.
        """
        return noise > _NEAR_ZERO * (self._first_value - self.best.value)

    def has_improved_on(self, score: tuple[float, float]) -> bool:
        """Tell whether the best point is better than this score by more than the tolerance."""
        return outranks(self.best.value + self.tolerance(_IMPROVEMENT), self.best.violation, *score)

    def is_futile(self, restart: Incumbent, reach: float, optimism: float) -> bool:
        """Tell whether a restart that may gain about `reach` more can give up.

        Either it is too far behind to catch up, or it has as good as confirmed a known value.
        """
        if restart.violation > 0:
            return reach < _STALLED_VIOLATION * restart.violation
        gap, tolerance = restart.value - self.best.value, self.tolerance()
        if optimism * reach < gap:
            return True
        return restart.value > self._lowest_end - tolerance and (
            reach < tolerance or (gap > 0 and self._is_at_best_point(restart))
        )

    def note_restart(self, restart: Incumbent, *, is_independent: bool) -> None:
        """Count a finished restart, and whether it confirms the best value."""
        self.n_finished += 1
        self._measure_extent(self.best.position())
        if restart.violation > 0 or not math.isfinite(restart.value):
            return
        self._lowest_end = min(self._lowest_end, restart.value)
        if not (is_independent and restart.n_improvements):  # landing on a plateau confirms nothing
            return
        self.n_independent += 1
        if self._agrees(restart):
            n_values, n_places = self.confirmations()
            if not n_values:
                self._first_to_confirm = restart
            is_nearby = self.share_a_region(restart.position(), self.best.position())
            self._confirmations = n_values + 1, n_places + is_nearby

    def note_descent(self, descent: Incumbent) -> None:
        """Keep the lowest places at which descents have ended."""
        if descent.violation > 0 or not (math.isfinite(descent.value) and descent.n_improvements):
            return
        self._first_descent = self._first_descent or descent
        x, ends = descent.position(), self._ends
        is_same = (np.abs(ends[:, :-2] - x) <= _SAME_MINIMUM * self.extent()).all(axis=1)
        if is_same.any():
            end = ends[is_same.argmax()]
            end[-1] += 1
            if descent.value < end[-2]:
                end[:-2], end[-2] = x, descent.value
        else:
            ends = np.vstack([ends, [*x, descent.value, 1]])
            self._ends = ends[ends[:, -2].argsort(kind="stable")[:_MOST_ENDS]]

    def local_minima(self) -> list[tuple[Array, float]]:
        """Return the position and the value of each local minimum, lowest first.

        A descent that falls behind is cut short, so a minimum above the best needs two descents.
        """
        ends, level = self._ends, self.best.value + self.tolerance(_AGREEMENT)
        level = max(level, self.best.value + _NEAR_ZERO * (self._first_value - self.best.value))
        return [(end[:-2], end[-2]) for end in ends[(ends[:, -1] > 1) | (ends[:, -2] <= level)]]

    def confirmations(self) -> tuple[int, int]:
        """Return how many independent restarts reached the best value, and how many did so nearby.

        The two differ where a variable has no effect, which is often a trap and not the minimum.
        """
        first = self._first_to_confirm  # if it no longer agrees, the counts are of an older best
        return self._confirmations if first and self._agrees(first) else (0, 0)

    def length_of_unbeaten_first_descent(self) -> int:
        """Return the length of the first descent if none has beaten it, and otherwise 0."""
        first = self._first_descent
        return first.n_offers if first and self._agrees(first) else 0

    def share_a_region(self, one: Array, other: Array) -> bool:
        return bool((np.abs(one - other) <= _SAME_REGION * self.extent()).all())

    def are_in_one_region(self, one: Incumbent, other: Incumbent) -> bool:
        """Tell the same of two incumbents, quickly enough for each step of a descent."""
        return one.is_near(other, _SAME_REGION, self._extents)

    def extent(self) -> Array:
        """Return the widths of the box or, if it dwarfs the best point, of a box that does not."""
        return self._extent

    def _measure_extent(self, position: Array) -> None:
        self._extent = extent_around(position, *self._limits)
        self._extents = np.array([self._extent, self._extent])
        self._size_limits = np.array([_SMALLEST_SIZE * self._extent, self._width])

    def _agrees(self, restart: Incumbent) -> bool:
        """Tell whether a restart has reached the best value."""
        gap = restart.value - self.best.value
        return gap <= self.tolerance(_AGREEMENT) or self._is_at_best_point(restart)

    def _is_at_best_point(self, restart: Incumbent) -> bool:
        """Tell whether it ended at the best position, for values near 0, which never agree."""
        best = self.best
        if not restart.value - best.value <= _NEAR_ZERO * (self._first_value - best.value):
            return False
        return best.is_near(restart, _SAME_POINT, self._size_limits)
