"""The strategies that move along one coordinate, or one direction, at a time."""

import math

import numpy as np

from .._core.types import Array
from .._solvers.separation.brent_step import BrentSTEP
from .._solvers.separation.directions import DirectionDetection, ObliqueSTEP
from .cma_restarts import has_searched_widely
from .scheduler import Incumbent, Restart
from .strategy import Context, RestartStrategy

# Fitted on BBOB.
_TEST_AFTER = 5  # proposals for each variable before separability is tested, at most
_SEPARABLE_SHARE = 3  # the colony's share on a separable objective, until the best is confirmed
_LEADING_SHARE, _SHARE = 0.5, 0.03  # while it holds the best point, and otherwise
# Chosen, not fitted.
_OBLIQUE_AFTER = 300  # proposals for each variable before other directions are sought
_OBLIQUE_ALLOWANCE = 0.5  # the part of all proposals that the search along them may have


class SeparableStrategy(RestartStrategy):
    """One run of Brent-STEP, which is three evaluations long unless the objective is separable."""

    brent_step: BrentSTEP | None = None

    def is_urgent(self) -> bool:
        best = self.minima.best
        is_due = best.n_offers >= _TEST_AFTER * self.context.box.dim or self.minima.n_finished > 0
        return not self.n_finished and is_due and best.violation == 0 and math.isfinite(best.value)

    def start(self) -> Restart:
        context, box, best = self.context, self.context.box, self.minima.best
        start = best.position()
        self.brent_step = BrentSTEP(box, start, best.value, context.generator, context.width)
        return Restart(self.brent_step, Incumbent(box.dim))


def _is_separable(context: Context) -> bool:
    """Tell whether Brent-STEP has found the objective to be a sum of one-variable terms."""
    strategy = context.find(SeparableStrategy)
    return bool(strategy and strategy.brent_step and strategy.brent_step.is_separable)


def needs_separating(context: Context, n_due: float) -> bool:
    """Tell whether the run has made so many proposals, and is still unsure of its best value."""
    minima, best = context.minima, context.minima.best
    if best.n_offers < n_due or best.violation > 0 or not math.isfinite(best.value):
        return False
    return minima.confirmations()[0] <= 1 and not _is_separable(context)


class ObliqueStrategy(RestartStrategy):
    """Brent-STEP along directions that may separate the objective, if the axes do not.

    The first restart finds the directions. Each of the others starts from the best point, since the
    bounds cut its lines short, and they go on for as long as they find another basin.
    """

    _directions: Array | None = None
    _start: Incumbent

    def is_urgent(self) -> bool:
        if self.n_proposals > _OBLIQUE_ALLOWANCE * self.minima.best.n_offers:
            return False
        if self.restarts:
            return True
        if self.n_finished:
            return self._directions is not None
        n_due = _OBLIQUE_AFTER * self.context.box.dim
        return has_searched_widely(self.context) and needs_separating(self.context, n_due)

    def start(self) -> Restart:
        context, rng = self.context, self.context.generator
        self._start = self.minima.best.successor()
        x = self._start.position()
        (low, high), extent = context.box.limits(), self.minima.extent()
        with np.errstate(all="ignore"):
            limits = np.maximum(low, x - extent), np.minimum(high, x + extent)
            if self._directions is None:
                return Restart(DirectionDetection(*limits, x, rng), Incumbent(len(x)))
            step = ObliqueSTEP(*limits, self._directions, x, self._start.value, rng, context.width)
        return Restart(step, Incumbent(len(x)))

    def finish(self, restart: Restart) -> None:
        super().finish(restart)
        if isinstance(restart.search, DirectionDetection):
            self._directions = restart.search.directions
        else:
            has_gained = restart.incumbent.value < self._start.value
            if not has_gained or self.minima.are_in_one_region(restart.incumbent, self._start):
                self._directions = None


class ColonyStrategy(RestartStrategy):
    """The colony itself, whose one restart never ends."""

    def start(self) -> Restart:
        return self.context.colony_restart

    def share(self) -> float:
        # Brent-STEP misses a term's minimum if the term is rugged at every scale; bees do not.
        if _is_separable(self.context) and self.minima.confirmations()[0] <= 1:
            return _SEPARABLE_SHARE
        # The others are weak on integers, where a step of one coordinate is the natural move.
        has_integers = self.context.box.integrality.any()
        return _LEADING_SHARE if self.holds_best or has_integers else _SHARE
