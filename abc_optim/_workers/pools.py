"""Workers behind a map-like callable or a concurrent.futures executor."""

import math
import reprlib
from collections import Counter, deque
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future
from itertools import zip_longest
from queue import SimpleQueue
from typing import Any

import numpy as np

from .._core.objective import as_value
from .._evaluation import Evaluator, Outcome, Purpose
from .._types import Array
from .base import Deliver, Workers
from .parcel import Parcel, Reply, Unknown

_MAP_CONTRACT = (
    "The map-like callable must be of the form f(func, iterable), returning a sequence of func's "
    "results the same length as 'iterable'"
)


class _PoolWorkers(Workers):
    def __init__(self, evaluator: Evaluator, by_value: bool) -> None:
        super().__init__(evaluator)
        self._parcel = Parcel(evaluator, by_value)
        self._is_first_batch = True

    def close(self) -> None:
        self._parcel.close()

    def _read(self, reply: Any, point: Array) -> Outcome:
        if isinstance(reply, Outcome):
            return reply
        if self.evaluator.constraints:
            raise RuntimeError(f"{_MAP_CONTRACT}; it returned {reprlib.repr(reply)} for a point.")
        return Outcome(point, as_value(reply, point), called=True)


class MapWorkers(_PoolWorkers):
    def __init__(
        self, evaluator: Evaluator, mapper: Callable[..., Iterable[Any]], by_value: bool = False
    ) -> None:
        super().__init__(evaluator, by_value)
        self._map = mapper

    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        indices, attempt = list(range(len(points))), 0
        enclosed, self._is_first_batch = self._is_first_batch, False
        n_delivered = 0
        while indices:
            attempt += 1
            task = self._parcel.task(purpose, deadline, enclosed or attempt > 1)
            replies = self._replies(task, np.array([points[index] for index in indices]))
            sent, indices = indices, []
            for index, reply in zip_longest(sent, replies, fillvalue=...):
                if index is ... or reply is ...:
                    raise RuntimeError(f"{_MAP_CONTRACT}; it did not, for {len(sent)} points.")
                if isinstance(reply, Unknown):
                    indices.append(index)
                    if reply.failure:
                        self._parcel.repack(reply.failure, attempt)
                elif reply is not None:
                    deliver(index, self._read(reply, points[index]))
                    n_delivered += 1
        if not n_delivered and deadline == math.inf:
            raise RuntimeError(f"{_MAP_CONTRACT}; it returned None for every point.")

    def _replies(self, task: Callable[[Array], Reply], points: Array) -> Iterable[Any]:
        try:
            return iter(self._map(task, points))
        except (TypeError, ValueError) as error:  # the objective's own errors come as replies
            raise RuntimeError(f"{_MAP_CONTRACT}; it raised {error!r}.") from error


class ExecutorWorkers(_PoolWorkers):
    def __init__(self, evaluator: Evaluator, executor: Executor, by_value: bool = False) -> None:
        super().__init__(evaluator, by_value)
        self._executor = executor
        self._size: float = getattr(executor, "_max_workers", None) or math.inf

    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        # At first each worker gets one task at a time, so that only those need the parcel.
        window = self._size if self._is_first_batch else math.inf
        n_enclosed = window if self._is_first_batch else 0
        self._is_first_batch = False
        waiting, attempts = deque(range(len(points))), Counter[int]()
        running: dict[Future[Reply], int] = {}
        finished: SimpleQueue[Future[Reply]] = SimpleQueue()
        try:
            while waiting or running:
                while waiting and len(running) < window:
                    index = waiting.popleft()
                    attempts[index] += 1
                    enclosed = index < n_enclosed or attempts[index] > 1
                    task = self._parcel.task(purpose, deadline, enclosed)
                    future = self._executor.submit(task, points[index])
                    running[future] = index
                    future.add_done_callback(finished.put)
                future = finished.get()
                if future not in running:  # cancelled below
                    continue
                index, reply = running.pop(future), future.result()
                if isinstance(reply, Unknown):
                    if reply.failure:
                        self._parcel.repack(reply.failure, attempts[index])
                    waiting.appendleft(index)
                elif reply is not None:
                    deliver(index, outcome := self._read(reply, points[index]))
                    if outcome.is_fatal:  # those under way still finish, so that none is lost
                        waiting.clear()
                        running = {each: i for each, i in running.items() if not each.cancel()}
        finally:
            for future in running:
                future.cancel()
