"""Polish as a stage of a run: its share of the budget, its evaluations and what it leaves."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._core.request import Outcome, Purpose, Request
from ..._core.types import Array
from ..driver import Driver
from .bfgs import BudgetSpentError
from .choice import Polisher
from .on_the_side import SidePolish

SHARE = 0.05  # of maxfev and of maxtime, at most
_STEPS = 100  # of about one evaluation for each variable


class ObjectiveStopError(Exception):
    """Carries a StopIteration through a polisher, whose own iterators would swallow it."""


class PolishStage:
    """`settle` gives requests their outcomes, or raises a BudgetSpentError."""

    def __init__(
        self,
        polisher: Polisher,
        side: SidePolish | None,
        driver: Driver,
        settle: Callable[[list[Request]], None],
    ) -> None:
        self._polisher, self.side = polisher, side
        self._driver, self._tracker, self._settle = driver, driver.tracker, settle
        self._own_best: Outcome | None = None  # the last of its outcomes that was the run's best
        self._gradient: tuple[float, Array] | None = None  # with the value where it was taken

    def reserve(self, maxfev: float) -> int:
        """Return the evaluations to set aside; none if they would not pay for one step."""
        step_cost = self._tracker.box.dim + 1
        reserve = int(min(SHARE * maxfev, _STEPS * step_cost))
        return reserve if reserve > step_cost else 0

    def finish(self) -> None:
        """Polish the best point."""
        tracker = self._tracker
        _, value, violation = tracker.incumbent()
        if tracker.n_recorded and (violation or math.isfinite(value)):
            with suppress(BudgetSpentError):
                self._keep(self._polisher(tracker, self._evaluate), (value, violation))

    def finds_nothing_new(self) -> bool:
        """Polish on the side if that is due, and tell whether the run has converged by it."""
        if self.side is None or self._tracker.n_observed < self.side.next_check:
            return False
        before = self._tracker.incumbent().score
        with suppress(BudgetSpentError):
            self._keep(self.side.polish(self._polisher, self._evaluate), before)
        return self.side.is_quiet

    def gradient(self) -> Array | None:
        """Return the gradient at the best point, if polish found that point."""
        value, gradient = self._gradient or (math.nan, None)
        return gradient if value == self._tracker.incumbent().value else None

    def _keep(self, gradient: Array | None, before: tuple[float, float]) -> None:
        is_own = self._driver.best is self._own_best
        if gradient is not None and is_own and (best := self._tracker.incumbent()).score != before:
            self._gradient = best.value, gradient

    def _evaluate(self, points: Array, purpose: Purpose) -> list[Outcome]:
        best = self._driver.best
        is_known = best and best.called and np.array_equal(points, best.point[None])
        if best and is_known and purpose is Purpose.PROBE:
            return [best]  # a polisher begins by asking for the point that it was given
        requests = [Request(point, purpose) for point in np.array(points)]
        try:
            self._settle(requests)
        except StopIteration:
            raise ObjectiveStopError from None
        outcomes = [request.outcome for request in requests if request.outcome]
        if self._driver.best in outcomes:
            self._own_best = self._driver.best
        return outcomes
