"""Resuming: the seeded search runs again, and a checkpoint answers in place of the objective."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checkpoint.evaluations import replay_key
from .._checkpoint.steps import Ask, Entry
from .._core.request import SEARCHES, Request

if TYPE_CHECKING:
    from .engine import Engine


class Replay:
    """The steps of earlier runs, and how far this run has followed them.

    Each new request claims the entry that was recorded for it, if there is one, and so needs no
    evaluation. If the order of asks and results depended on timing or on a user, it was recorded
    too, and `repeat_step` follows it. With other settings or in another release the search may take
    another path. The entries that it does not claim then count as data.
    """

    def __init__(
        self, steps: Iterable[Any] = (), key_of: Callable[[Request], Hashable] = replay_key
    ) -> None:
        self.steps, self._key_of = deque(steps), key_of
        self.entries = [step for step in self.steps if isinstance(step, Entry)]
        self.n_unclaimed = len(self.entries)
        self.n_uncounted = sum(entry.outcome.called for entry in self.entries)  # calls
        self.is_on_path = True  # so far, each recorded ask has given the recorded points
        self._unclaimed: dict[Hashable, list[Entry]] = defaultdict(list)
        self._n_passed = 0
        for index, entry in enumerate(self.entries):
            entry.index = index
            self._unclaimed[entry.key].append(entry)

    def claim(self, request: Request) -> None:
        """Give a request the earliest entry for its point that is not meant for another."""
        entries = self._unclaimed.get(self._key_of(request), []) if self.n_unclaimed else []
        for entry in entries:
            if entry.request_id in (None, request.id) or entry.is_counted:
                entries.remove(entry)
                entry.request, request.recorded, request.outcome = request, entry, entry.outcome
                self.n_unclaimed -= 1
                return

    def repeat_step(self, ask: Callable[[Any], Any], tell: Callable[[Any], None]) -> None:
        """Repeat the next recorded ask or result. Asks are skipped once one has differed."""
        step = self.steps.popleft()
        if not isinstance(step, Ask):
            tell(step)
        elif self.is_on_path:
            self.is_on_path = np.array_equal(ask(step.n), step.points)

    def within_budget(self, engine: "Engine", batch: list[Request]) -> list[Request]:
        """Return as much of a batch as the budget allows, once the replay has caught up with it."""
        tracker, n_fresh = engine.tracker, 0
        for count, request in enumerate(batch):
            if tracker.nfev + count < tracker.maxfev:
                # A polish that an earlier run did not make says nothing about the search's path.
                if request.recorded or request.purpose in SEARCHES:
                    self._catch_up(engine, request)
                # Entries that are still to come have been paid for, so they go before a new call.
                is_last = tracker.nfev + n_fresh + self.n_uncounted >= tracker.maxfev
                if is_last and not request.recorded:
                    engine.count_all_recorded()
            if tracker.nfev + count >= tracker.maxfev or tracker.reached_target():
                return batch[:count]
            n_fresh += not request.recorded
        return batch

    def _catch_up(self, engine: "Engine", request: Request) -> None:
        """Take as data the unclaimed entries before the request's own, or all if it has none."""
        end = request.recorded.index if request.recorded else len(self.entries)
        for entry in self.entries[self._n_passed : end]:
            if not entry.request:
                engine.recall(entry)
        self._n_passed = max(self._n_passed, end)
        if not request.recorded:
            self.claim(request)
