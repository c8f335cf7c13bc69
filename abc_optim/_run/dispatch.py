"""Getting abc_minimize's requests their outcomes: within the budget, from a checkpoint if it has
them, and otherwise from the workers."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable

from .._checkpoint.evaluations import encode, point_bytes, read_entries, replay_key
from .._checkpoint.journal import Journal
from .._checkpoint.marks import Mark, Suspects
from .._checkpoint.replay import Entry, Replay
from .._core.request import Outcome, Purpose, Request
from .._workers import IsolatingWorkers, Workers
from .driver import Driver

_GRACE_SECONDS = 2.0  # past maxtime, for a first result
_STARTING_SECONDS = 20.0  # past maxtime, for a first process to be ready
_BATCH_NUMBERS = 2**22  # 32 MB of coordinates


def widest_batch(n_variables: int) -> int:
    """Return the most points in a batch. It never depends on the workers, so neither does a run."""
    return max(_BATCH_NUMBERS // n_variables, 16)


class Dispatcher:
    """`error` is an exception that ends the run once the evaluations under way have finished."""

    def __init__(
        self,
        driver: Driver,
        workers: Workers,
        batch_size: int,
        journal: Journal | None,
        maxtime: float,
    ) -> None:
        self.driver, self.batch_size, self.journal = driver, batch_size, journal
        self._tracker, self.workers, self._maxtime = driver.tracker, workers, maxtime
        n_variables = driver.tracker.box.n_variables
        self.replay = Replay(read_entries(journal.records if journal else [], n_variables))
        self._n_uncounted = sum(entry.outcome.called for entry in self.replay.entries)
        self._suspects = Suspects(journal, lambda request: point_bytes(request.point))
        if journal:
            workers.on_start = lambda requests: self.write(*self._suspects.start(requests))
        if self._suspects:
            self.workers = IsolatingWorkers(workers, self._suspects.__contains__)
        self.error: BaseException | None = None
        self.on_result: Callable[[int], None] | None = None  # gets the number not yet counted
        self.is_out_of_time = False  # what was under way has been abandoned
        self._came_back_empty = self._has_result = False
        self._started, self._grace_ends = time.monotonic(), maxtime + _GRACE_SECONDS

    def elapsed(self) -> float:
        """Replay is free, or a run with a maxtime would at last never get past its checkpoint."""
        return time.monotonic() - self._started

    def close(self) -> None:
        self.workers.close()
        self.write(*self._suspects.clear_all())

    def claim(self, requests: list[Request]) -> list[Request]:
        """Look new requests up in the checkpoint, and return them."""
        if self.replay.n_unclaimed:
            for request in requests:
                request.recorded = self.replay.claim(replay_key(request.purpose, request.point))
        return requests

    def settle(self, requests: list[Request], seconds: float) -> list[Request]:
        """Give outcomes to as many requests as the budget and the time allow; return the others.

        They must have one purpose. They are counted in their own order, whichever finishes first.
        """
        chosen = fresh = self._affordable(requests[:1] if self._came_back_empty else requests)
        if self.replay.entries:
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
        if fatal:  # the first in the batch's order, so that it does not depend on the workers
            self.error = fatal.failure.error
        self.raise_error()
        return [request for request in requests if request.outcome is None]

    def collect(self, marks_order: bool = False) -> list[Request]:
        """Wait a moment for results, and save them. After a fatal one, no evaluation starts."""
        sound = finished = self.workers.wait()
        for request in finished:
            self._has_result = True
            if request.outcome and request.outcome.is_fatal:
                self._note_error(request.outcome.failure.error)
                sound = [each for each in sound if each is not request]
        if sound is not finished:
            self.workers.cancel()
        if self.journal and sound:
            self._save(sound, marks_order)
        if self._maxtime < math.inf:
            self._keep_to_maxtime()
        return finished

    def write(self, *records: bytes) -> None:
        if self.journal and records:
            try:
                self.journal.append(*records)
            except OSError as error:
                self._note_error(error)

    def raise_error(self) -> None:
        error, self.error = self.error, None
        if error is not None:
            raise error

    def recall(self, entry: Entry) -> None:
        if not entry.is_counted:
            entry.is_counted = True
            self._n_uncounted -= entry.outcome.called
            self.driver.record(entry.outcome)
            self._started = time.monotonic()

    def recall_the_rest(self) -> None:
        """Count the entries that the run has not reached, so that its result misses none."""
        for entry in self.replay.entries:
            self.recall(entry)

    def _affordable(self, requests: list[Request]) -> list[Request]:
        tracker = self._tracker
        if not self.replay.entries:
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
        for earlier in self.replay.passed_over(entry):
            self.recall(earlier)
            if earlier.purpose is Purpose.SEARCH:  # an uninterrupted search never sees polish
                outcome = earlier.outcome
                self._tracker.adopt(outcome.point, outcome.value, outcome.violation)

    def _evaluate(self, requests: list[Request], seconds: float) -> None:
        # After an empty batch, either there is no result yet or a worker's clock is off.
        if seconds < math.inf and not self._came_back_empty:
            deadline = time.time() + seconds
            for request in requests:
                request.deadline = deadline
        else:
            requests[0].deadline = math.inf
        self.workers.submit(requests)
        finished: list[Request] = []
        while self.workers.is_busy:
            finished += self.collect()
            if self.on_result:
                self.on_result(len(finished))
        self._came_back_empty = not finished
        if self.journal and len(finished) > 1:
            _deal_as_recorded(requests, finished)

    def _save(self, finished: list[Request], marks_order: bool) -> None:
        records = self._suspects.clear(finished)
        for request in finished:
            if marks_order and request.purpose is Purpose.SEARCH:
                records.append(Mark.ANSWERS.record(request.id))
            records.append(encode(request))
        self.write(*records)

    def _note_error(self, error: BaseException) -> None:
        if self.error is None:
            self.error = error

    def _keep_to_maxtime(self) -> None:
        elapsed = self.elapsed()
        if self.workers.is_starting and elapsed < self._maxtime + _STARTING_SECONDS:
            self._grace_ends = max(self._grace_ends, elapsed + _GRACE_SECONDS)
        has_result = self._has_result or self._tracker.n_recorded
        if elapsed >= (self._maxtime if has_result else self._grace_ends):
            self.workers.abandon()
            self.is_out_of_time = True

    def _count_in_order(self, requests: list[Request]) -> None:
        for request in requests:
            if request.recorded:
                request.outcome = request.recorded.outcome
                self.recall(request.recorded)
            elif request.outcome:
                self.driver.record(request.outcome)


def _deal_as_recorded(requests: list[Request], finished: list[Request]) -> None:
    """Give a point's replicates their outcomes in the order of finishing, as replay will."""
    outcomes: dict[bytes, deque[Outcome | None]] = defaultdict(deque)
    for request in finished:
        outcomes[request.point.tobytes()].append(request.outcome)
    for request in requests:
        waiting = outcomes[request.point.tobytes()]
        request.outcome = waiting.popleft() if waiting else None
