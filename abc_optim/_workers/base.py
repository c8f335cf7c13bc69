"""What every kind of workers does, and the two kinds that stay in this thread."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import TypeVar

from .._core.request import Request
from .._problem.evaluation import Evaluator
from .job import Job, evaluate_or_abandon

_Future = TypeVar("_Future")
POLL_SECONDS = 0.1  # how late a caller may notice its deadline, or on Windows a Ctrl-C


class Workers:
    """A subclass writes `wait`, which takes requests from `_queue` and gives them outcomes."""

    takes_single_points = True  # or else `wait` evaluates all that is queued before it takes more
    is_in_process = False  # so that a point can kill this process

    def __init__(self, job: Job, timeout: float | None = None) -> None:
        self.job, self.timeout = job, timeout
        self.on_start: Callable[[list[Request]], None] | None = None  # if `is_in_process`
        self._queue: deque[Request] = deque()

    @property
    def width(self) -> int:
        """How many points can be evaluated at once."""
        return 1

    @property
    def is_busy(self) -> bool:
        """Whether `wait` may return more."""
        return bool(self._queue)

    @property
    def is_starting(self) -> bool:
        """Whether no evaluation could begin yet, because the processes are still loading."""
        return False

    def submit(self, requests: Iterable[Request]) -> None:
        self._queue.extend(requests)

    def wait(self) -> list[Request]:
        """Return requests that have finished, perhaps none. Those past their deadline never do."""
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
        requests = [queue.popleft() for _ in range(count)]
        if self.on_start and self.is_in_process and requests:
            self.on_start(requests)
        return requests


class Serial(Workers):
    is_in_process = True

    def wait(self) -> list[Request]:
        [request] = requests = self._take(1) if self.on_start else [self._queue.popleft()]
        if time.time() >= request.deadline:
            return []
        point, purpose = request.point, request.purpose
        request.outcome = evaluate_or_abandon(self.job, point, purpose, self.timeout)
        return requests


class Vectorized(Workers):
    job: Evaluator
    takes_single_points, is_in_process = False, True

    def wait(self) -> list[Request]:
        requests = self._take()
        points = [request.point for request in requests]
        outcomes = self.job.evaluate_together(points, requests[0].purpose)
        for request, outcome in zip(requests, outcomes, strict=True):
            request.outcome = outcome
        return requests


def take_finished(finished: "SimpleQueue[_Future]") -> list[_Future]:
    """Return all the futures in a queue, after a short wait for the first."""
    futures: list[_Future] = []
    with suppress(Empty):
        while True:
            futures.append(finished.get(block=not futures, timeout=POLL_SECONDS))
    return futures
