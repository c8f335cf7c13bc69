"""The strategy for choices, whose values have no order."""

import math
from collections import Counter
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._core.box import Box
from .._core.dimensions import MAX_CONSTRAINT_MODEL_DIM, MAX_TRUST_REGION_DIM
from .._core.ranking import best_first, outranks
from .._core.request import Outcome
from .._core.transform import TransformedSearch
from .._core.types import Array
from .._models.interpolation import Samples
from .._solvers.local.local_search import LocalSearch
from .._solvers.poll import Poll
from .._solvers.sqp.sqp import ModelSQP
from .scheduler import Incumbent, Restart
from .strategy import Context, RestartStrategy

# Fitted on the training problems of benchmarks/mixed.py.
_HEAD_START = 50  # proposals for each variable that the strategy has to itself
_SHARE = 3  # divided by the number of the round
_FIRST_RADIUS, _RADIUS = 0.3, 0.1  # of a refit's trust region, as shares of the box
_LENGTH = 4  # of the first refits, in proposals for each variable that they move and one more
_GROWTH = 3  # multiplies that length in each round
_OPTIMISM = 20  # a refit may still gain so many times what it expects to
_MANY_VALUES = 8  # a refit moves an integer that has more, as if it were real


class ChoiceSearch(RestartStrategy):
    """A local search among the choices, which refits the numbers before it gives up on one.

    A poll tries the neighbours of a point, the *base*, with its numbers as they are. If none is
    better, each neighbour gets a short descent, a *refit*. Those that have had the fewest go first,
    and among them the most promising. Whatever gains becomes the base. When nothing does, the next
    *round* tries the best point's neighbours again with longer refits or, if there are no numbers
    to refit, polls from a random point.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        box = context.box
        is_key = np.zeros(box.dim, bool)
        for first, n in box.orders:
            is_key[first : first + n] = True
        is_integer = np.asarray(box.is_integer, bool)
        is_fine = ~is_integer | (box.upper >= box.lower + _MANY_VALUES)[np.asarray(box.free)]
        self._polled = np.flatnonzero(is_integer & ~is_key)
        self._moving = np.flatnonzero(is_fine & ~box.is_choice & ~is_key)
        self._length: float = _LENGTH * (len(self._moving) + 1)
        self._round = 1
        self._n_refits: Counter[bytes] = Counter()
        self._models_constraints = False
        self._base, self._best_seen = Incumbent(box.dim), (math.nan, math.inf)
        self._queue: list[Array | None] = []  # the starts of refits, or None for a poll

    def learn(self, outcome: Outcome) -> None:
        if outcome.inequalities is not None and len(self._moving) <= MAX_CONSTRAINT_MODEL_DIM:
            self._models_constraints = True

    def is_urgent(self) -> bool:
        return self.n_proposals < _HEAD_START * self.context.box.dim

    def share(self) -> float:
        return _SHARE / self._round

    def start(self) -> Restart:
        best = self.minima.best
        if not self.n_started or self.minima.has_improved_on(self._best_seen):
            self._base, self._best_seen = best.successor(), best.score()
            self._queue = [None, best.position()]
        if not self._queue:
            self._round += 1
            if not len(self._moving):
                self._base = Incumbent(self.context.box.dim)
                return self._poll(self.context.draw_position(), Incumbent(self.context.box.dim))
            self._base, self._queue = best.successor(), [None]
            self._length *= _GROWTH
        start = self._queue.pop(0)
        if start is None or not len(self._moving):
            return self._poll(self._base.position(), self._base.successor())
        return self._refit(start)

    def finish(self, restart: Restart) -> None:
        super().finish(restart)
        found, search = restart.incumbent, restart.search
        if outranks(*found.score(), *self._best_seen):
            self._best_seen = found.score()
        if not self._base.n_offers or outranks(*found.score(), *self._base.score()):
            self._base = found
            self._queue = [found.position(), None] if isinstance(search, Poll) else [None]
        elif isinstance(search, Poll) and len(self._moving):
            rows, values, violations = map(np.array, zip(*search.neighbours, strict=True))
            rows = rows[best_first(values, violations)]
            # A step in a number that a refit moves would only lead back to the base.
            numbers = self.context.box.round(self._base.position())[self._moving]
            rows = rows[(rows[:, self._moving] == numbers).all(axis=1)]
            self._queue += sorted(rows, key=lambda row: self._n_refits[self._held(row)])

    def _held(self, position: Array) -> bytes:
        """Return the values that a refit from this position leaves alone, as a key."""
        return np.delete(self.context.box.round(position), self._moving).tobytes()

    def _poll(self, start: Array, known: Incumbent) -> Restart:
        box, rng = self.context.box, self.context.generator
        return Restart(Poll(box, self._polled, start, known.score(), rng), known)

    def _refit(self, start: Array) -> Restart:
        box, moving, rng = self.context.box, self._moving, self.context.rng
        self._n_refits[self._held(start)] += 1
        search = TransformedSearch(box, start, moving, np.zeros(box.dim))
        x, (low, high) = search.to_inner(start), search.inner_limits()
        incumbent, widths = Incumbent(box.dim), self.minima.extent()[moving]
        radius = _RADIUS if self.n_started > 1 else _FIRST_RADIUS
        is_futile = partial(self._is_futile, incumbent, self._length)
        if self._models_constraints:
            inner = _holding_the_rest(box, moving, start)
            search.inner = ModelSQP(inner, Samples(), x, radius, widths, is_futile)
        else:
            radii = radius * widths if len(x) <= MAX_TRUST_REGION_DIM else None
            search.inner = LocalSearch(low, high, x, None, is_futile, None, radii, rng)
        return Restart(search, incumbent)

    def _is_futile(self, refit: Incumbent, length: float, likely_gain: float) -> bool:
        """Cut a refit off at its length, unless it is about to catch up with the best point."""
        gap = refit.value - self.minima.best.value
        return refit.n_offers >= length and not 0 < gap < _OPTIMISM * likely_gain


def _holding_the_rest(box: Box, moving: NDArray[np.intp], position: Array) -> Box:
    """Return the box in which only the `moving` coordinates can leave this position."""
    is_moving = np.isin(np.arange(box.n_variables), np.asarray(box.free)[moving])
    lower, upper = np.where(is_moving, [box.lower, box.upper], box.to_points(position))
    return Box(lower, upper, box.integrality, box.scales)
