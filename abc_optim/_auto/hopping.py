"""The strategy for an objective with a gradient: basin hopping (Wales and Doye, 1997).

A *walk* goes from minimum to minimum. Each hop moves some coordinates and descends, and the walk
goes on from there by Metropolis's rule. A walk that has stalled gives way to a new one.

Departures from the paper:
- There are several kinds of hop. Each learns its size, and is chosen by what it gains for its cost.
- The temperature is a low quantile of the recent rises, so the scale of the values does not matter.
- A descent is cut short once the walk is unlikely to accept it.
"""

import math
from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._core.types import Array
from .multistart import MOST_AT_ONCE, Multistart
from .scheduler import Incumbent, Restart
from .strategy import Context

# Fitted on the development problems of benchmarks/gradients.py.
_HEAD_START = 200  # proposals for each variable that the strategy has to itself
_MOST_SHARE = 40  # a gradient is worth a value for each variable, up to so many
_LONGEST_ROW = 6  # coordinates that may belong together, as those of one atom do
_STRETCHES = 8, 3  # other hops move one in so many coordinates, side by side
# A hop's size is in units of the scatter of the walk's coordinates, as shares of the box.
_LEAST_SCATTER = 0.05
_FIRST_SIZE, _FIRST_WHOLE_SIZE, _COPY_SIZE = 1.0, 0.35, 0.5
_SMALLEST_SIZE, _LARGEST_DEVIATION = 0.01, 0.5
_GROWTH, _DECAY = 1.3, 0.9  # of the size, after a hop that falls back and after one that rises
_SPREAD = 1.5  # each hop's size is drawn within this factor
_SHIFT = 3  # half of the stretches also move as a whole, by so many times the size
_NARROW = 0.2  # the share of the box, about its middle, in which half of the walks begin
_N_RISES, _QUANTILE = 50, 0.3  # of the recent rises, which is the typical one
_TEMPERATURE = 0.3  # of the typical rise
_SAME, _PRECISE = 1e-2, 1e-3  # the same: a difference that is none, and a gain that ends a descent
_LEVEL = 1e3  # values within so many times the precision are the same in any case
_OPTIMISM = 30  # a descent may still gain so many times what it expects to
_NEAR_REWARD = 0.05  # for another minimum as low as the last; a walk's new lowest one earns 1
_MEMORY, _GREED, _LEAST_CHANCE = 0.98, 1.5, 0.02  # of the choice among the kinds
_STALL, _STALL_GROWTH = 30, 1.3  # hops that a walk may go without gain, and the same for the next


@dataclass
class _Kind:
    """A kind of hop, and how it has fared of late. One that moves no coordinates starts afresh."""

    count: int  # of the neighbouring coordinates that it moves
    size: float
    copies: bool = False  # it puts a row next to another, since rows are often interchangeable
    reward: float = 0
    cost: float = 0


@dataclass
class _Walk:
    """A chain of minima: where it is, and when it reached its lowest value."""

    here: Incumbent
    lowest: float
    n_hops: int = 0
    lowest_at: int = 0


class BasinHopping(Multistart):
    """Descents along the gradient, each of which starts a hop away from the walk's minimum."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        dim = int(np.sum(np.logical_not(context.box.is_integer)))
        rows = [n for n in range(1, min(_LONGEST_ROW + 1, dim)) if dim % n == 0]
        stretches = [dim // n for n in _STRETCHES if dim // n > _LONGEST_ROW]
        self._fresh = [_Kind(0, _NARROW), _Kind(0, 1)]
        self._kinds = [
            *(_Kind(n, _FIRST_SIZE) for n in rows + stretches),
            *(_Kind(n, _COPY_SIZE, copies=True) for n in rows),
            _Kind(dim, _FIRST_WHOLE_SIZE),
            *self._fresh,
        ]
        self._due = self._fresh[1:]  # the kinds that come next, whatever they have gained
        self._hops: dict[Restart, tuple[_Kind, Incumbent]] = {}  # under way, with their origins
        self._walk: _Walk | None = None
        self._rises: deque[float] = deque(maxlen=_N_RISES)
        self._typical_rise, self._stall = 0.0, float(_STALL)
        self._known = (math.nan, math.inf)  # the best score when the last descent ended
        self._has_moved = False  # a descent has; none does if the gradient is 0, as on steps

    def is_urgent(self) -> bool:
        has_head_start = self.n_proposals < _HEAD_START * self.context.box.dim
        is_of_use = self._has_moved or self.n_finished < len(self._fresh)
        return has_head_start and is_of_use and bool(self.context.gradient)

    def share(self) -> float:
        if not self.context.gradient:  # it has proved wrong
            return 1 / _MOST_SHARE
        return min(self.context.box.dim, _MOST_SHARE) if self.holds_best else 1

    def most_restarts(self) -> float:
        return min(self.context.width, MOST_AT_ONCE)

    def start(self) -> Restart:
        if not self.n_started:
            return super().start()
        if self._walk and not self.holds_best and self.minima.has_improved_on(self._known):
            self._walk = _Walk(self.minima.best.successor(), self.minima.best.value)
        if self._walk is None and not self._due:
            self._due = self._fresh.copy()
        kind = self._due.pop(0) if self._due else self._choose()
        origin = self._walk.here if self._walk else None
        base = origin.position() if origin and kind.count else self.context.draw_position()
        transform = self._transform(self._with_nearby_integers(base), logarithmic=False)
        start, (low, high) = transform.to_inner(base), transform.inner_limits()
        fractions = (start - low) / np.where(high > low, high - low, 1)
        moved = self._move(kind, fractions.copy())
        reflected = low + abs((moved + 1) % 2 - 1) * (high - low)
        start = np.where(moved == fractions, start, reflected).clip(low, high)
        is_futile = partial(self._is_hop_futile, origin) if origin else None
        descent = self._descend(transform, start, _NARROW, is_futile=is_futile)
        descent.is_independent = not kind.count
        if origin:
            self._hops[descent] = kind, origin
        return descent

    def _choose(self) -> _Kind:
        """Draw a kind by its reward for each proposal. Each is credited with one average hop."""
        rewards, costs = np.array([(kind.reward, kind.cost) for kind in self._kinds]).T
        length = self.n_proposals / self.n_finished + 1
        mean = (rewards.sum() + 1 / 2) / (costs.sum() + length)
        weights = ((rewards + mean * length) / (costs + length)) ** _GREED
        chances = np.cumsum(weights / weights.sum() + _LEAST_CHANCE)
        return self._kinds[chances.searchsorted(self.context.generator.random() * chances[-1])]

    def _move(self, kind: _Kind, fractions: Array) -> Array:
        """Return the start of a hop from this point. Both are in shares of the box."""
        rng, n, dim = self.context.generator, kind.count, len(fractions)
        if not n:
            return 1 / 2 + kind.size * (rng.random(dim) - 1 / 2)
        scatter = max(float(fractions.std()), _LEAST_SCATTER)
        kind.size = min(max(kind.size, _SMALLEST_SIZE), _LARGEST_DEVIATION / scatter)
        steps, is_stretch = rng.normal(size=n), _LONGEST_ROW < n < dim
        first = rng.integers(dim - n + 1) if is_stretch else n * rng.integers(dim // n)
        if is_stretch and rng.random() < 1 / 2:
            steps += _SHIFT * rng.normal()
        source = n * rng.integers(dim // n) if kind.copies else first
        steps *= scatter * kind.size * _SPREAD ** rng.uniform(-1, 1)
        fractions[first : first + n] = fractions[source : source + n] + steps
        return fractions

    def _is_hop_futile(self, origin: Incumbent, descent: Incumbent, likely_gain: float) -> bool:
        rise, typical = descent.value - origin.value, self._typical_rise
        if rise > 0:
            return (
                _OPTIMISM * likely_gain < rise - _TEMPERATURE * typical
                or likely_gain < (_PRECISE * typical or self.minima.tolerance())
                or self.minima.are_in_one_region(descent, origin)
            )
        if descent.value - _OPTIMISM * likely_gain > self.minima.best.value:
            return likely_gain < _PRECISE * max(typical, -rise)
        return self._is_futile(descent, likely_gain)

    def finish(self, restart: Restart) -> None:
        super().finish(restart)
        end, hop = restart.incumbent, self._hops.pop(restart, None)
        self._known = self.minima.best.score()
        self._has_moved |= end.n_improvements > 0
        if not math.isfinite(end.value):
            return
        if (walk := self._walk) is None:
            self._walk = _Walk(end, end.value)
            return
        same = max(_SAME * self._typical_rise, self.minima.tolerance(_LEVEL))
        walk.n_hops += 1
        if is_lowest := end.value < walk.lowest - same:
            walk.lowest, walk.lowest_at = end.value, walk.n_hops
            restart.is_independent = True  # of other walks, so it may confirm what they found
        if hop:
            self._learn(*hop, end, same, is_lowest=is_lowest)
        allowed = _TEMPERATURE * self._typical_rise * self.context.generator.exponential()
        if end.value - walk.here.value < allowed:
            walk.here = end
        if walk.n_hops > self._stall + 2 * walk.lowest_at:
            self._walk, self._stall = None, self._stall * _STALL_GROWTH

    def _learn(
        self, kind: _Kind, origin: Incumbent, end: Incumbent, same: float, *, is_lowest: bool
    ) -> None:
        """Adapt the kind's size and its reward, and the typical rise."""
        rise = end.value - origin.value
        fell_back = abs(rise) <= same or self.minima.are_in_one_region(end, origin)
        if kind.count and not kind.copies:
            kind.size *= _GROWTH if fell_back else _DECAY if rise > 0 else 1
        if rise > 0 and not fell_back:
            self._rises.append(rise)
            self._typical_rise = sorted(self._rises)[int(_QUANTILE * len(self._rises))]
        for each in self._kinds:
            each.reward, each.cost = _MEMORY * each.reward, _MEMORY * each.cost
        kind.cost += end.n_offers
        if not fell_back:
            nearness = math.exp(-rise / self._typical_rise) if rise > 0 else 1
            kind.reward += 1 if is_lowest else _NEAR_REWARD * nearness
