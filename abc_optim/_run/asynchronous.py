"""The driver's policy for ``updating="async"``: ask whenever a worker is free, and observe each
result as it comes. A checkpoint keeps the order of those events, and resuming repeats it."""

import math
import zlib
from collections import deque
from collections.abc import Hashable, Iterator

from .._checkpoint.evaluations import point_bytes, replay_key
from .._checkpoint.marks import Mark, is_mark, read_mark
from .._checkpoint.replay import Entry
from .._core.request import Outcome, Purpose, Request
from .._core.search import Signal
from .dispatch import Dispatcher
from .schedule import Pause

# The checksum of a point that was asked for, or a result with the id of the request it answers.
Event = int | tuple[Entry, int | None]


class AsyncLoop:
    """Each call of `advance` handles one event, so a run's decisions depend on their order alone.

    Polish goes first in line, and the search has the other workers.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher, self._driver = dispatcher, dispatcher.driver
        self._tracker = dispatcher.driver.tracker
        self._recorded = deque(self._read_events())
        self._is_on_path = True  # the search has proposed what the checkpoint says
        self._unsent: dict[int, Request] = {}  # by id
        self._awaited_polish: set[Request] = set()
        self._unsent_polish: deque[Request] = deque()
        self._recorded_polish: dict[int, Request] = {}  # by the index of the entry
        self._repeats: dict[Hashable, list[Request]] = {}  # by the key whose result they wait for
        self._finished: deque[Request] = deque()
        self._n_running = 0  # those that have finished too, until they are counted
        self._has_nothing_new = False
        self.may_ask, self.maxfev = True, math.inf

    @property
    def is_busy(self) -> bool:
        """Whether results are still to come for points that the search has proposed."""
        may_send = self._unsent and (self._recorded or self._tracker.is_open())
        return bool(self._finished or self._dispatcher.workers.is_busy or may_send)

    @property
    def awaits_polish(self) -> bool:
        return bool(self._awaited_polish)

    def advance(self, seconds: float, pause: Pause | None = None) -> bool:
        """Returns True at the end of a cycle."""
        if self._recorded:
            event = self._recorded.popleft()
            return self._ask_again(event) if isinstance(event, int) else self._recall(*event)
        if not self._finished and self._has_room(seconds):
            if self._unsent_polish or self._unsent:
                self._send_next()
                return False
            if self.may_ask and not (self._has_nothing_new and self._n_running):
                return self._ask_anew()
        if not self._finished:
            self._wait()
        if self._finished:
            self._count(self._finished.popleft())
        return False

    def submit_polish(self, requests: list[Request]) -> None:
        for request in self._dispatcher.claim(requests):
            if (entry := request.recorded) and entry.is_counted:
                request.outcome = entry.outcome
                continue
            self._awaited_polish.add(request)
            if entry:
                self._recorded_polish[entry.index] = request
            else:
                self._unsent_polish.append(request)

    def withdraw_polish(self) -> None:
        self._unsent_polish.clear()
        self._awaited_polish.clear()

    def count_the_rest(self) -> None:
        """Count the results that have arrived, for a run that ends without observing them."""
        self._driver.record_all(self._finished)
        self._finished.clear()

    def _has_room(self, seconds: float) -> bool:
        tracker, n_running = self._tracker, self._n_running
        return (
            n_running < self._dispatcher.workers.width
            and tracker.nfev + n_running < self.maxfev
            and not tracker.reached_target()
            and self._dispatcher.error is None
            and (seconds > 0 or not (tracker.n_recorded or n_running))
        )

    def _ask_anew(self) -> bool:
        request, is_cycle_over = self._ask()
        if self._dispatcher.journal:
            self._dispatcher.write(Mark.ASKED.record(_checksum(request)))
        self._has_nothing_new = not (request or is_cycle_over)
        if self._unsent:
            self._send_next()
        return is_cycle_over

    def _ask(self) -> tuple[Request | None, bool]:
        """Return a new request if the search has one, and whether a cycle ended instead."""
        driver = self._driver
        while request := driver.propose_ahead():
            if request.is_repeat:
                self._answer_repeat(request)
                if not driver.is_stuck():
                    continue
                request = driver.add_unseen()
            if request:
                self._admit(request)
            return request, False
        return None, driver.signal == Signal.CYCLE_END

    def _answer_repeat(self, repeat: Request) -> None:
        if outcome := self._driver.recall(repeat):
            self._driver.observe(repeat, outcome)
        else:
            self._repeats.setdefault(repeat.key, []).append(repeat)

    def _admit(self, request: Request) -> None:
        """A result that was recorded off this search's path still spares an evaluation."""
        replay = self._dispatcher.replay
        key = replay_key(request.purpose, request.point) if replay.n_unclaimed else None
        if key and replay.has_counted(key) and (entry := replay.claim(key)):
            self._observe(request, entry.outcome)
        else:
            self._unsent[request.id] = request

    def _send_next(self) -> None:
        polish, search = self._unsent_polish, self._unsent
        request = polish.popleft() if polish else search.pop(next(iter(search)))
        self._n_running += 1
        self._dispatcher.workers.submit([request])

    def _wait(self) -> None:
        dispatcher = self._dispatcher
        while dispatcher.workers.is_busy:
            self._finished.extend(dispatcher.collect(marks_order=True))
            if dispatcher.error is None:
                return
        dispatcher.raise_error()

    def _count(self, request: Request) -> None:
        assert request.outcome is not None
        self._n_running -= 1
        self._awaited_polish.discard(request)
        self._driver.record(request.outcome, request.key)
        if request.purpose is Purpose.SEARCH:
            self._observe(request, request.outcome)

    def _observe(self, request: Request, outcome: Outcome) -> None:
        self._has_nothing_new = False
        for each in [request, *self._repeats.pop(request.key, ())]:
            self._driver.observe(each, outcome)

    def _read_events(self) -> Iterator[Event]:
        journal, entries = self._dispatcher.journal, iter(self._dispatcher.replay.entries)
        answered = None
        for record in journal.records if journal else ():
            mark, number = read_mark(record) if is_mark(record) else (None, 0)
            if mark is None:
                yield next(entries), answered
            elif mark == Mark.ASKED:
                yield number
            answered = number if mark == Mark.ANSWERS else None

    def _ask_again(self, checksum: int) -> bool:
        if not self._is_on_path:
            return False
        request, is_cycle_over = self._ask()
        self._is_on_path = _checksum(request) == checksum
        return is_cycle_over

    def _recall(self, entry: Entry, answered: int | None) -> bool:
        self._dispatcher.recall(entry)
        outcome, request = entry.outcome, self._unsent.get(-1 if answered is None else answered)
        if polish := self._recorded_polish.pop(entry.index, None):
            polish.outcome = outcome
            self._awaited_polish.discard(polish)
        elif request and replay_key(request.purpose, request.point) == entry.key:
            self._dispatcher.claim([self._unsent.pop(request.id)])
            self._observe(request, outcome)
        elif entry.purpose is Purpose.SEARCH:
            self._tracker.adopt(outcome.point, outcome.value, outcome.violation)
        return False


def _checksum(request: Request | None) -> int:
    return zlib.crc32(point_bytes(request.point)) if request else 0
