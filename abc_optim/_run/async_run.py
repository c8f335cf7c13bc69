"""An asynchronous run. Polish needs few workers, so the search goes on beside it."""

import math
from contextlib import suppress
from typing import Any

from .._core.request import Request
from .asynchronous import AsyncLoop
from .dispatch import Dispatcher
from .limits import Limits
from .polish.bfgs import BudgetSpentError, StillFallingError
from .polish.stage import SHARE, PolishStage
from .result import Stop
from .run import Run

_LONGEST_LEAD = 0.5  # of a budget
_CALLBACK_GAP, _CALLBACK_GROWTH = 25, 0.1  # evaluations at least, and their share of the run so far


class AsyncRun(Run):
    def __init__(self, dispatcher: Dispatcher, limits: Limits, **settings: Any) -> None:
        self._loop = AsyncLoop(dispatcher)
        super().__init__(self._loop, dispatcher, limits, **settings)
        self._stop: Stop | None = None
        self._polish_at = 1.0  # as `_budget_left` measures it
        self._polished: tuple[float, float] | None = None  # the best score after the last polish
        self._allowance = math.inf  # of evaluations, for the polish that is under way
        self._next_callback: float = _CALLBACK_GAP

    def _search_and_polish(self) -> Stop:
        self._stop, self._loop.may_ask, self._loop.maxfev = None, True, self._limits.maxfev
        try:
            while (stop := self._stop) is None:
                self._take_a_step()
                if self._polish and self._stop is None:
                    self._polish_if_due(self._polish)
            self._drain()
            if self._polish and self._tracker.incumbent().score != self._polished:
                stop = self._polish_at_the_end(self._polish, stop)
                self._drain()
        finally:
            self._loop.count_the_rest()
        return Stop.TARGET if self._tracker.reached_target() else stop

    def _drain(self) -> None:
        while self._loop.is_busy and self._spent_time(self._limits.maxtime) is None:
            self._take_a_step()

    def _take_a_step(self) -> None:
        maxfev, maxtime = self._limits.maxfev, self._limits.maxtime
        if self._stop is None:
            self._stop = self._step(maxfev, maxtime)
        else:
            self._tracker.maxfev = self._loop.maxfev = maxfev
            self._loop.may_ask = False
            self._loop.advance(maxtime - self._dispatcher.elapsed())
            self._show_progress()

    def _end_iteration(self, at_cycle_end: bool) -> Stop | None:
        """A cycle can be longer than a costly run, so the callback also comes within one."""
        stop = super()._end_iteration(at_cycle_end)
        is_due = stop is None and self._tracker.nfev >= self._next_callback
        return Stop.CALLBACK if is_due and self._callback_asks_to_stop() else stop

    def _callback_asks_to_stop(self, has_converged: bool = False) -> bool:
        nfev = self._tracker.nfev
        self._next_callback = nfev + max(_CALLBACK_GAP, _CALLBACK_GROWTH * nfev)
        return super()._callback_asks_to_stop(has_converged)

    def _polish_finds_nothing_new(self) -> bool:
        return False  # `_polish_if_due` asks between steps, since a polish takes steps itself

    def _polish_if_due(self, polish: PolishStage) -> None:
        if polish.finds_nothing_new() and self._stop is None:
            self._stop = Stop.CONVERGED
        left = self._budget_left(polish)
        if left <= self._polish_at and self._tracker.incumbent().score != self._polished:
            self._polish_at = left / 2
            self._allowance = SHARE * min(self._limits.maxfev, self._tracker.nfev / _LONGEST_LEAD)
            with suppress(StillFallingError):
                polish.finish()
            self._polished, self._allowance = self._tracker.incumbent().score, math.inf

    def _budget_left(self, polish: PolishStage) -> float:
        """Return the budget that is left, in units of what passes while polish spends its share."""
        maxfev, maxtime = self._limits.maxfev, self._limits.maxtime
        width, left = self._dispatcher.workers.width, math.inf
        if maxfev < math.inf and (reserve := polish.reserve(maxfev)):
            left = (maxfev - self._tracker.nfev) / min(width * reserve, _LONGEST_LEAD * maxfev)
        if maxtime < math.inf:
            share_left = 1 - self._dispatcher.elapsed() / maxtime
            left = min(left, share_left / min(width * SHARE, _LONGEST_LEAD))
        return left

    def _settle_polish(self, requests: list[Request]) -> None:
        if self._allowance <= 0:
            raise BudgetSpentError
        self._allowance -= len(requests)
        self._loop.submit_polish(requests)
        while self._loop.awaits_polish:
            if self._stop is not None and self._spent_budget(self._limits.maxtime) is not None:
                self._loop.withdraw_polish()
                raise BudgetSpentError
            self._take_a_step()
