"""Getting abc_minimize's requests their outcomes: within the budget, from a checkpoint if it has
them, and otherwise from the workers."""

import math
import time

from .._checkpoint.journal import Journal
from .._checkpoint.records import encode, read_entries, replay_key
from .._checkpoint.replay import Entry, Replay
from .._core.request import Purpose, Request
from .._workers import Workers
from .driver import Driver

_BATCH_NUMBERS = 2**22  # 32 MB of coordinates


def widest_batch(n_variables: int) -> int:
    """Return the most points in a batch. It never depends on the workers, so neither does a run."""
    return max(_BATCH_NUMBERS // n_variables, 16)


class Dispatcher:
    def __init__(
        self, driver: Driver, workers: Workers, batch_size: int, journal: Journal | None
    ) -> None:
        self.driver, self.batch_size, self.journal = driver, batch_size, journal
        self._tracker, self._workers = driver.tracker, workers
        n_variables = driver.tracker.box.n_variables
        self._replay = Replay(read_entries(journal.records if journal else [], n_variables))
        self._n_uncounted = sum(entry.outcome.called for entry in self._replay.entries)
        self._came_back_empty = False
        self.has_stalled = False  # the time ran out with no worker there
        self.last_recalled = -math.inf  # by time.monotonic

    def claim(self, requests: list[Request]) -> list[Request]:
        """Look new requests up in the checkpoint, and return them."""
        if self._replay.n_unclaimed:
            for request in requests:
                request.recorded = self._replay.claim(replay_key(request.purpose, request.point))
        return requests

    def settle(self, requests: list[Request], seconds: float) -> list[Request]:
        """Give outcomes to as many requests as the budget and the time allow; return the others.

        They must have one purpose. They are counted in their own order, whichever finishes first.
        """
        chosen = fresh = self._affordable(requests[:1] if self._came_back_empty else requests)
        if self._replay.entries:
            fresh = [request for request in chosen if not request.recorded]
        try:
            if fresh:
                self._evaluate(fresh, seconds)
        finally:
            if len(fresh) < len(chosen):
                self._count_in_order(chosen)
                fatal = next((r.outcome for r in fresh if r.outcome and r.outcome.is_fatal), None)
            else:
                fatal = self.driver.record_all(chosen)
        if fatal:
            raise fatal.failure.error
        return [request for request in requests if request.outcome is None]

    def recall_the_rest(self) -> None:
        """Count the entries that the run has not reached, so that its result misses none."""
        for entry in self._replay.entries:
            self._recall(entry)

    def _affordable(self, requests: list[Request]) -> list[Request]:
        tracker = self._tracker
        if not self._replay.entries:
            n_left = tracker.maxfev - tracker.nfev
            return requests if len(requests) <= n_left else requests[: max(int(n_left), 0)]
        n_fresh = 0
        for count, request in enumerate(requests):
            if tracker.nfev + count < tracker.maxfev:
                # A polish that an earlier run did not make says nothing about the search's path.
                if request.recorded or request.purpose is Purpose.SEARCH:
                    self._catch_up(request.recorded)
                # Entries that wait in a batch have been paid for, so they come before a new call.
                is_last = tracker.nfev + n_fresh + self._n_uncounted >= tracker.maxfev
                if is_last and not request.recorded:
                    self.recall_the_rest()
            if tracker.nfev + count >= tracker.maxfev or tracker.reached_target():
                return requests[:count]
            n_fresh += not request.recorded
        return requests

    def _catch_up(self, entry: Entry | None) -> None:
        for earlier in self._replay.passed_over(entry):
            self._recall(earlier)
            if earlier.purpose is Purpose.SEARCH:  # an uninterrupted search never sees polish
                outcome = earlier.outcome
                self._tracker.adopt(outcome.point, outcome.value, outcome.violation)

    def _evaluate(self, requests: list[Request], seconds: float) -> None:
        workers, deadline = self._workers, time.time() + seconds
        write_error = None
        # After an empty batch, either there is no result yet or a worker's clock is off.
        if seconds < math.inf and not self._came_back_empty:
            for request in requests:
                request.deadline = deadline
        else:
            requests[0].deadline = math.inf
        self._came_back_empty = True
        workers.submit(requests)
        while workers.is_busy:
            if finished := workers.wait():
                self._came_back_empty = False
                try:
                    self._save(finished)
                except OSError as error:  # raised below, so that the result has the whole batch
                    write_error = write_error or error
            elif time.time() >= deadline + 3:
                workers.abandon()
                self.has_stalled = True
        if write_error:
            raise write_error

    def _save(self, finished: list[Request]) -> None:
        """Write outcomes to the checkpoint. After a fatal one, start no other evaluation."""
        if not (self.journal or self._workers.is_busy):
            return
        sound = [each for each in finished if each.outcome and not each.outcome.is_fatal]
        if len(sound) < len(finished):
            self._workers.cancel()
        if self.journal:
            self.journal.append(*map(encode, sound))

    def _count_in_order(self, requests: list[Request]) -> None:
        for request in requests:
            if request.recorded:
                request.outcome = request.recorded.outcome
                self._recall(request.recorded)
            elif request.outcome:
                self.driver.record(request.outcome)

    def _recall(self, entry: Entry) -> None:
        if not entry.is_counted:
            entry.is_counted = True
            self._n_uncounted -= entry.outcome.called
            self.driver.record(entry.outcome)
            self.last_recalled = time.monotonic()
