"""A global search along every coordinate at once, for a sum of one-variable terms.

This is Brent-STEP (Baudis and Posik, 2015). Each coordinate keeps its samples t_i and their rises
r_i above the best, and takes two more in each round:

- near the middle of the gap that minimizes (sqrt(r_i + a) + sqrt(r_i+1 + a)) / (t_i+1 - t_i), which
  is the root of the curvature that a parabola needs there to dip a below the best;
- at the lowest vertex of a parabola through three neighbours, or else in the next such gap.

Unlike the paper, it samples all coordinates in one batch, takes a from the median rise, and
checks separability as it goes. For a caller with many workers, a round explores more gaps, and
goes out with the check of the last.
"""

from collections.abc import Callable

import numpy as np

from ..._core.batched import AxisBatch, Batch, BatchedSearch
from ..._core.box import Box
from ..._core.types import Array

# Derived from the precision of a double.
_ROUNDING = 1e-14  # of the value, for each term
# Fitted on BBOB's separable functions.
_ADDITIVE_WITHIN = 1e-3  # the relative error with which rises may add up, which allows for noise
_NOISE_MARGIN = 10  # later tests also allow so many times the error of the first
_AIM = 0.1  # the aim, a in the formula above, as a share of a term's median rise
_LOPSIDED = 5  # the ratio of two gaps at which a parabola through them converges slowly
_AIM_PERIOD = 4  # rounds between medians, which are the dearest part of one
_FIND = 0.01  # a gain below this share of the aim does not prolong the search
_DIP = 1e-12  # a parabola that dips by less than this share of the aim is not followed
_MIDDLE = 0.4, 0.6  # the part of a gap in which it is sampled
_QUIET_ROUNDS, _CONVEX_ROUNDS = 30, 8  # it ends after so many without a find, or fewer if convex
_MOST_ROUNDS = 200
_FINEST_GAP = 1e-6  # the share of the box across which a slope can still be trusted
# Chosen, not fitted.
_MOST_ROWS = 6  # samples of each coordinate in a round, which takes up to half of the workers

_ENDS = np.array([[0.0], [1.0]])


class BrentSTEP(BatchedSearch):
    """A search of each coordinate's own line, for a separable objective.

    It first swaps half the coordinates of two points, and ends unless the values add up.
    """

    additive_within = _ADDITIVE_WITHIN

    def __init__(
        self, box: Box, start: Array, value: float, rng: np.random.Generator, width: int = 1
    ) -> None:
        self._box, self._rng, self._has_many_workers = box, rng, width > 1
        self._n_rows = min(max(width // (2 * box.dim), 2), _MOST_ROWS)
        self._x, self._value = start, value
        low, high = box.limits()
        # For each coordinate: the samples as fractions of the box, and their rises above the best.
        self._samples = ((start - low) / (high - low))[:, None]
        self._rises = np.zeros_like(self._samples)
        self._n_rounds = self._last_find = 0
        self._error = 0.0
        self.is_separable = False  # as far as the tests have shown

        other = self._draw_other()
        swapped = rng.permutation(box.dim) % 2 == 0
        rows = [other, np.where(swapped, start, other), np.where(swapped, other, start)]
        self._then: Callable[[Array], None] = self._take_swap
        self.submit(Batch(np.array(rows)))

    def _draw_other(self) -> Array:
        return self._box.from_unit(self._rng.random(self._box.dim))

    def receive(self, values: Array, violations: Array) -> None:
        self._then(np.where(violations == 0, values - self._value, np.nan))

    def _take_swap(self, rises: Array) -> None:
        self.is_separable = bool(rises.any()) and self._adds_up(rises[0], rises[1:])
        self._error = abs(rises[0] - rises[1:].sum())
        if self.is_separable:
            self._sample()

    def _adds_up(self, whole: float, parts: Array) -> bool:
        """Tell whether the rise from changing several coordinates is the sum of its parts."""
        slack = self.additive_within * np.abs(parts).sum()
        slack += _ROUNDING * len(self._x) * abs(self._value)
        slack += _NOISE_MARGIN * self._error
        return bool(abs(whole - parts.sum()) <= slack < np.inf)

    def _sample(self, *, with_combination: bool = False) -> None:
        if not self._n_rounds:
            self._fractions = np.where(self._samples.T == _ENDS, 0.5, _ENDS)
        else:
            self._fractions = self._choose()
        self._changed = self._box.from_unit(self._fractions)
        changed = self._changed.ravel()
        self._then = self._take_both if with_combination else self._take_samples
        if with_combination:
            changed = np.append(changed, self._x[0])
        self.submit(AxisBatch(self._x, changed))

    def _choose(self) -> Array:
        """Return the next samples, as fractions of the box. The last row follows parabolas."""
        t, rises, rows = self._samples, self._rises, np.arange(len(self._x))
        gaps = np.diff(t)
        # The gaps in which the flattest parabolas through their ends would reach the aim.
        roots = np.sqrt(rises + self._aims[:, None])
        order = np.argsort((roots[:, 1:] + roots[:, :-1]) / gaps, axis=1, kind="stable")
        k = order[:, : self._n_rows].T
        middles = t[rows, k] + gaps[rows, k] * self._rng.uniform(*_MIDDLE, k.shape)
        slopes = np.diff(rises) / gaps
        curvatures = np.diff(slopes) / (gaps[:, 1:] + gaps[:, :-1])
        vertices = (t[:, :-2] + t[:, 1:-1] - slopes[:, :-1] / curvatures) / 2
        floors = rises[:, 1:-1] - curvatures * (vertices - t[:, 1:-1]) ** 2
        floors[~((slopes[:, :-1] < 0) & (slopes[:, 1:] > 0) & np.isfinite(floors))] = np.inf
        k = floors.argmin(axis=1)
        vertex, left, right = vertices[rows, k], gaps[rows, k], gaps[rows, k + 1]
        if self._n_rounds % 2:
            is_lopsided = np.maximum(left / right, right / left) > _LOPSIDED
            step = np.copysign(np.sqrt(left * right), right - left)
            vertex = np.where(is_lopsided, t[rows, k + 1] + step, vertex)
        middles[-1] = np.where(floors[rows, k] < -_DIP * self._aims, vertex, middles[-1])
        return middles

    def _take_samples(self, rises: Array) -> None:
        self._n_rounds += 1
        rises = rises.reshape(self._changed.shape)
        rises = np.where(np.isfinite(rises), rises, self._rises.max(axis=1))  # undefined is high
        self._gains = rises.min(axis=0, initial=0)
        samples = np.hstack([self._samples, self._fractions.T])
        order = samples.argsort(axis=1, kind="stable")
        self._samples = np.take_along_axis(samples, order, axis=1)
        self._rises = np.take_along_axis(np.hstack([self._rises, rises.T]), order, axis=1)
        self._rises -= self._gains[:, None]
        if self._n_rounds < _AIM_PERIOD or self._n_rounds % _AIM_PERIOD == 0:
            self._aims = _AIM * np.median(self._rises, axis=1) + np.finfo(float).tiny
        if (self._gains < -_FIND * self._aims).any():
            self._last_find = self._n_rounds
        last_lowest = len(rises) - 1 - rises[::-1].argmin(axis=0)
        lower = np.take_along_axis(self._changed, last_lowest[None], axis=0)[0]
        self._x = np.where(self._gains < 0, lower, self._x)
        if self._gains.any() and (self._has_stalled() or not self._has_many_workers):
            self._then = self._take_combination
            self.submit(Batch(self._x[None]))
        elif not self._has_stalled():
            self._sample(with_combination=bool(self._gains.any()))

    def _take_combination(self, rises: Array) -> None:
        if self._accept_combination(rises[0]) and not self._has_stalled():
            self._sample()

    def _take_both(self, rises: Array) -> None:
        if self._accept_combination(rises[-1]):
            self._take_samples(rises[:-1] - rises[-1])

    def _accept_combination(self, rise: float) -> bool:
        """Take the rise at the point that combines all gains, and tell whether they added up."""
        # The first test tried one split of the variables; this one catches the others.
        self.is_separable = self._adds_up(rise, self._gains)
        self._value += rise
        return self.is_separable

    def _is_convex(self) -> bool:
        """Tell whether every term looks convex, so that a local search will do better."""
        gaps = np.diff(self._samples)
        slopes = np.where(gaps > _FINEST_GAP, np.diff(self._rises) / gaps, np.nan)
        return not (slopes < np.fmax.accumulate(slopes, axis=1)).any()

    def _has_stalled(self) -> bool:
        """Tell whether so many rounds have passed without a find that the search should end."""
        if self._n_rounds == self._last_find + _CONVEX_ROUNDS and self._is_convex():
            return True
        end = max(self._last_find + _QUIET_ROUNDS, 2 * self._last_find)
        return self._n_rounds >= min(end, _MOST_ROUNDS)
