"""The strategies that move one coordinate at a time."""

import math

from .._solvers.brent_step import BrentSTEP
from .scheduler import Incumbent, Restart
from .strategy import Context, RestartStrategy

# Fitted on BBOB.
_TEST_AFTER = 5  # proposals for each variable, unless a restart ends before
_SEPARABLE_SHARE, _LEADING_SHARE, _SHARE = 3, 0.5, 0.03


class SeparableStrategy(RestartStrategy):
    """Make a single restart, which is three evaluations long unless the objective is separable."""

    priority = 1
    shares_turns = ends_at_minima = False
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

    def __init__(self, context: Context, colony: Restart, separable: SeparableStrategy) -> None:
        super().__init__(context)
        self._only_restart = colony
        self._separable = separable

    def start(self) -> Restart:
        return self._only_restart

    def share(self) -> float:
        # Brent-STEP misses a term's minimum if the term is rugged at every scale; bees do not.
        brent_step = self._separable.brent_step
        if brent_step and brent_step.is_separable and self.minima.confirmations()[0] <= 1:
            return _SEPARABLE_SHARE
        # The others are weak on integers, where a step of one coordinate is the natural move.
        has_integers = self.context.box.integrality.any()
        return _LEADING_SHARE if self.holds_best or has_integers else _SHARE
