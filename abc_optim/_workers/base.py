"""The interface of all workers, and the two kinds that evaluate in the caller's thread."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from itertools import repeat, starmap
from queue import Empty, SimpleQueue
from typing import TypeVar

from .._core.request import Outcome, Request
from .._problem.evaluation import Evaluator
from .job import Job, RemoteJob

_Item = TypeVar("_Item")
# The longest that `wait` blocks, so that a caller notices its deadline, and on Windows a Ctrl-C.
POLL_SECONDS = 0.1


class Workers:
    """Something that evaluates a job's points: `submit` requests, then `wait` while it `is_busy`.

    A subclass writes `wait`, which takes requests from `_queue` and gives them outcomes.
    """

    takes_single_points = True  # if not, it must finish a whole batch before it takes more
    is_in_process = False  # if so, a point that crashes kills the caller's process

    def __init__(self, job: Job, timeout: float | None = None) -> None:
        self.job, self.timeout = job, timeout
        # Hears of requests just before they start in this process, so that a checkpoint can tell
        # later which of them may have killed it.
        self.on_start: Callable[[list[Request]], None] | None = None
        self._queue: deque[Request] = deque()

    @property
    def width(self) -> int:
        """How many points can be evaluated at once."""
        return 1

    @property
    def is_busy(self) -> bool:
        """Whether any request is still queued or under way."""
        return bool(self._queue)

    @property
    def is_starting(self) -> bool:
        """Whether no evaluation could begin yet, because the processes are still loading."""
        return False

    def submit(self, requests: Iterable[Request]) -> None:
        self._queue.extend(requests)

    def wait(self) -> list[Request]:
        """Wait a moment, and return the requests that have finished, perhaps none.

        A request whose deadline passes before it starts is dropped, and is never returned.
        """
        raise NotImplementedError

    def cancel(self) -> None:
        """Withdraw the requests that have not started."""
        self._queue.clear()

    def abandon(self) -> None:
        """Withdraw all requests, and kill the processes that are ours."""
        self.cancel()

    def close(self) -> None:
        """Release what the run holds on the workers."""
        if self.is_busy:
            self.abandon()

    def _take(self, count: int | None = None) -> list[Request]:
        """Take requests from the queue, by default all, to start them."""
        queue = self._queue
        count = len(queue) if count is None else min(count, len(queue))
        requests = list(starmap(queue.popleft, repeat((), count)))  # with no loop in Python
        if self.on_start and self.is_in_process and requests:
            self.on_start(requests)
        return requests


class Serial(Workers):
    """The caller's own thread, which evaluates one point at a time."""

    is_in_process = True

    def __init__(self, job: Job, timeout: float | None = None) -> None:
        super().__init__(job, timeout)
        self._evaluate: Callable[..., Outcome] = (
            partial(RemoteJob(job).evaluate, timeout=timeout) if timeout else job.evaluate
        )

    def wait(self) -> list[Request]:
        [request] = requests = self._take(1) if self.on_start else [self._queue.popleft()]
        if time.time() >= request.deadline:
            return []
        request.outcome = self._evaluate(request.point, request.purpose)
        return requests


class Vectorized(Workers):
    """The caller's own thread, which evaluates a batch in one call of a vectorized function."""

    job: Evaluator
    takes_single_points, is_in_process = False, True

    def wait(self) -> list[Request]:
        requests = self._take()
        points = [request.point for request in requests]
        outcomes = self.job.evaluate_together(points, requests[0].purpose)
        for request, outcome in zip(requests, outcomes, strict=True):
            request.outcome = outcome
        return requests


def take_finished(finished: "SimpleQueue[_Item]") -> list[_Item]:
    """Return all the items in a queue, after a short wait for the first."""
    items: list[_Item] = []
    with suppress(Empty):
        while True:
            items.append(finished.get(block=not items, timeout=POLL_SECONDS))
    return items
