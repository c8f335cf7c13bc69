"""Sending requests to the workers, and writing what becomes of them to the checkpoint."""

import math
from collections.abc import Callable

from .._checkpoint.evaluations import name_request
from .._checkpoint.journal import Journal
from .._checkpoint.marks import Suspects
from .._core.request import Request
from .._workers import IsolatingWorkers, Workers
from .engine import Engine

_GRACE_SECONDS = 2.0  # past maxtime, for a first result
_STARTING_SECONDS = 20.0  # past maxtime, for a first process to be ready


class Dispatcher:
    """The workers of a run, with its checkpoint and its limit on time.

    `name` gives bytes by which a later run knows the same request, so that one which may have
    killed this process is then tried in a process of its own. `encode` gives the records for a
    request that has finished.
    """

    def __init__(
        self,
        engine: Engine,
        workers: Workers,
        journal: Journal | None = None,
        name: Callable[[Request], bytes] = name_request,
        encode: Callable[[Request], list[bytes]] = lambda request: [],
        maxtime: float = math.inf,
    ) -> None:
        self.workers, self.journal = workers, journal
        self._engine, self._encode, self._maxtime = engine, encode, maxtime
        self.suspects = Suspects(journal, name)
        if journal:
            workers.on_start = lambda requests: self.write(*self.suspects.start(requests))
        if self.suspects:
            self.workers = IsolatingWorkers(workers, self.suspects.__contains__)
        self.error: BaseException | None = None  # it ends the run once the workers have finished
        self.is_out_of_time = False  # what was under way has been abandoned
        self._has_result = False
        self._grace_ends = maxtime + _GRACE_SECONDS

    def collect(self) -> list[Request]:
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
            records = [record for request in sound for record in self._encode(request)]
            self.write(*self.suspects.clear(sound), *records)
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

    def finish(self) -> None:
        """Raise any error that is left, or else see that the checkpoint is on the drive."""
        self.raise_error()
        if self.journal:
            self.journal.sync()

    def close(self) -> None:
        self.workers.close()
        self.write(*self.suspects.clear_all())

    def _note_error(self, error: BaseException) -> None:
        if self.error is None:
            self.error = error

    def _keep_to_maxtime(self) -> None:
        elapsed = self._engine.elapsed()
        if self.workers.is_starting and elapsed < self._maxtime + _STARTING_SECONDS:
            self._grace_ends = max(self._grace_ends, elapsed + _GRACE_SECONDS)
        has_result = self._has_result or self._engine.tracker.n_recorded
        if elapsed >= (self._maxtime if has_result else self._grace_ends):
            self.workers.abandon()
            self.is_out_of_time = True
