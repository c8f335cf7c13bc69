"""A column of the Jacobian, with a step that the residuals themselves choose.

A step that is too long misses a narrow feature, and one that is too short sees only rounding. So
the slope is taken with steps that differ tenfold, like rungs of a ladder. The ladder grows at the
end where neighbouring rungs agree better, and their disagreement is the estimate of the error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.types import Array
from ..run import BudgetSpentError

_FIRST = 1e-5  # of the parameter's size
_LARGE, _HUNCH = 0.1, 4  # a share of the residuals, and the rungs that follow the hunch it gives
_PRECISE, _PASSABLE = 1e-8, 1e-2  # errors: of a column that is done, and of one that must do
_USELESS = 0.3  # a larger disagreement says nothing about the slope
_AT_AN_EDGE = 1e-3  # the error that is assumed where the model's domain ends
_LEAP = 1000  # in place of 10, while a step changes nothing
_MOST_RUNGS = 24

# Returns the residuals for each of these values of the parameter, or None where they are undefined.
Probe = Callable[[list[float]], list[Array | None]]


class Column(NamedTuple):
    slopes: Array
    error: float  # relative to their length


def measure_column(
    probe: Probe, x: float, residuals: Array, limits: tuple[float, float], size: float, most: float
) -> Column:
    """Return the slopes at x, which are 0 if no step shows any.

    It makes about `most` evaluations at most, and raises a BudgetSpentError if those are too few.
    """
    ladder = _Ladder(probe, x, residuals, *limits)
    longest = max(x - limits[0], limits[1] - x) / 2
    steps = [min(_FIRST * size, longest)] * 2  # at the short and at the long end
    ends = [ladder.slopes(steps[0])] * 2
    # A step that changes the residuals by much of their size is more likely to be too long.
    is_too_long = ladder.change > _LARGE * np.linalg.norm(residuals)
    side = int(not is_too_long)
    best, n_misses = Column(ends[0], 1.0), [_HUNCH * side, _HUNCH * (1 - side)]
    for _ in range(_MOST_RUNGS):
        is_open = [steps[0] > 20 * math.ulp(x), 10 * steps[1] <= longest]
        if best.error < _USELESS:  # an end where the rungs agree less has nothing to offer
            is_open = [each and not n for each, n in zip(is_open, n_misses, strict=True)]
        elif not (ends[0].any() or is_too_long):
            is_open[0] = False
        if best.error < _PRECISE or not any(is_open):
            break
        if ladder.n_calls + 2 > most:
            if best.error > _PASSABLE:
                raise BudgetSpentError
            break
        side = min((0, 1), key=lambda k: (not is_open[k], n_misses[k], k != side))
        is_blind = not ends[1].any() and _LEAP * steps[1] <= longest
        steps[side] *= 0.1 if not side else _LEAP if is_blind else 10
        slopes = ladder.slopes(steps[side])
        length = max(np.linalg.norm(slopes), np.linalg.norm(ends[side]))
        error = float(np.linalg.norm(slopes - ends[side]) / length) if length > 0 else 1.0
        if error < min(best.error, _USELESS):
            # The other end is worth a look only if these are the first two rungs.
            is_first = round(steps[1] / steps[0]) == 10
            best, n_misses = (
                Column(slopes, error),
                [int(k != side and not is_first) for k in (0, 1)],
            )
        else:
            n_misses[side] += 1
        ends[side] = slopes
    if best.error <= _USELESS:
        return best
    # At the edge of a square root's domain the slope is infinite, which determines x very well.
    is_steep = ladder.is_at_edge and best.slopes.any()
    return Column(best.slopes, _AT_AN_EDGE) if is_steep else Column(0 * residuals, 0.0)


class _Ladder:
    def __init__(self, probe: Probe, x: float, residuals: Array, low: float, high: float) -> None:
        self._probe, self._x, self._residuals, self._limits = probe, x, residuals, (low, high)
        self.n_calls, self.is_at_edge = 0, False
        self.change = 0.0  # the largest that any step has made in the residuals

    def slopes(self, step: float) -> Array:
        """Return a difference of second order, which is one-sided at a bound or an edge."""
        tried = [step, -step] if self._fits(step) and self._fits(-step) else []
        changes = self._changes(tried)
        self.is_at_edge |= len(changes) == 1 and not self.n_calls > 2
        if len(changes) < 2:
            inwards = next(iter(changes), step if self._fits(2 * step) else -step)
            further = [2 * inwards] if changes else [] if tried else [inwards, 2 * inwards]
            changes |= self._changes(list(filter(self._fits, further)))
        self.change = max([self.change, *map(np.linalg.norm, changes.values())])  # type: ignore[type-var, assignment]
        if len(changes) < 2:
            return next((change / h for h, change in changes.items()), 0 * self._residuals)
        (a, first), (b, second) = changes.items()
        return (first * (b / a) - second * (a / b)) / (b - a)

    def _fits(self, step: float) -> bool:
        return self._limits[0] <= self._x + step <= self._limits[1]

    def _changes(self, steps: list[float]) -> dict[float, Array]:
        """Return the change in the residuals for each step that is defined, as it was rounded."""
        values = [self._x + step for step in steps if self._x + step != self._x]
        self.n_calls += len(values)
        pairs = zip(values, self._probe(values), strict=True)
        return {v - self._x: found - self._residuals for v, found in pairs if found is not None}
