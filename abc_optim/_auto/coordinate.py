"""The strategies that move one coordinate at a time."""

import math

from .._solvers.brent_step import BrentSTEP
from .scheduler import Incumbent, Restart
from .strategy import RestartStrategy

# Fitted on BBOB.
_TEST_AFTER = 5  # proposals for each variable before separability is tested, at most
_SEPARABLE_SHARE = 3  # the colony's share on a separable objective, until the best is confirmed
_LEADING_SHARE, _SHARE = 0.5, 0.03  # while it holds the best point, and otherwise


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


class ColonyStrategy(RestartStrategy):
    """The colony itself, whose one restart never ends."""

    def start(self) -> Restart:
        return self.context.colony_restart

    def share(self) -> float:
        # Brent-STEP misses a term's minimum if the term is rugged at every scale; bees do not.
        separable = self.context.find(SeparableStrategy)
        brent_step = separable.brent_step if separable else None
        if brent_step and brent_step.is_separable and self.minima.confirmations()[0] <= 1:
            return _SEPARABLE_SHARE
        # The others are weak on integers, where a step of one coordinate is the natural move.
        has_integers = self.context.box.integrality.any()
        return _LEADING_SHARE if self.holds_best or has_integers else _SHARE
