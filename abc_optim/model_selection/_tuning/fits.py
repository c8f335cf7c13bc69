"""The fits that are under way."""

import math
from collections.abc import Iterator

from ..._core.request import Request
from ..._run.dispatch import Dispatcher
from ..._workers import IsolatingWorkers
from ..._workers.processes import ProcessWorkers
from .._fitting.callbacks import Task
from .._fitting.cross_validation import Fit
from .._fitting.trial import FoldResult, Trial
from .._space.space import Candidate
from .attempt import Attempt


class RunningFits:
    """The fits that the workers are running.

    No fit waits in a queue, so each is chosen from the latest results, when a worker is free.
    """

    def __init__(
        self, dispatcher: Dispatcher, task: Task, n_folds: int, pre_dispatch: int | str
    ) -> None:
        self.dispatcher, self.n_folds, self._task = dispatcher, n_folds, task
        self._limit = max(int(pre_dispatch), 1) if str(pre_dispatch).isdigit() else math.inf
        self._running: dict[Request, Attempt] = {}
        workers = dispatcher.workers
        self._has_suspects = isinstance(workers, IsolatingWorkers) and workers.usual.is_in_process

    @property
    def width(self) -> int:
        return int(min(self.dispatcher.workers.width, self._limit))

    @property
    def has_room(self) -> bool:
        return len(self._running) < self.width

    def start(self, attempt: Attempt) -> None:
        """Start an attempt's next fold."""
        fold = attempt.unstarted.pop(0)
        hooks = self._task.hooks_for_fit(attempt.row * self.n_folds + fold)
        self._submit(attempt, Fit(attempt.row, fold, attempt.request.key, hooks))

    def time_one(self, candidate: Candidate, fold: int) -> float:
        """Run a fit that is no part of the search, and return its seconds, or 0 if it raised."""
        (request := Request(None)).key = candidate
        self._submit(Attempt(request, 0, self.n_folds, prune=False), Fit(0, fold, candidate, {}))
        while not (finished := list(self.wait())):
            pass
        return Trial(candidate, [finished[0][2]]).seconds_per_fit()

    def wait(self) -> Iterator[tuple[Attempt, int, FoldResult]]:
        """Wait a moment, and yield the attempt, the fold and the result of each finished fit."""
        for request in (finished := self.dispatcher.collect()):
            attempt, outcome = self._running.pop(request), request.outcome
            assert outcome is not None
            if outcome.failure:
                raise outcome.failure.error
            yield attempt, request.point.fold, outcome.detail
        if self._has_suspects and any(each.outcome and each.outcome.status for each in finished):
            self._leave_this_process()

    def _submit(self, attempt: Attempt, fit: Fit) -> None:
        self._running[request := Request(fit)] = attempt
        self.dispatcher.workers.submit([request])

    def _leave_this_process(self) -> None:
        """Move all fits to other processes, since a candidate has killed its process twice.

        The candidates near it may do the same.
        """
        old, running = self.dispatcher.workers, self._running
        old.close()
        self.dispatcher.workers = ProcessWorkers(old.job, old.timeout, old.width)
        self._running, self._has_suspects = {}, False
        for request, attempt in running.items():
            self._submit(attempt, request.point)
