"""Workers behind a map-like callable."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby, zip_longest
from multiprocessing.pool import ThreadPool
from typing import Any, TypeAlias

import numpy as np

from .._core.objective import as_value
from .._core.request import Outcome, Purpose, Request
from .._problem.evaluation import Evaluator
from .base import Workers
from .job import Job
from .payload import CacheMiss, Payload, Value, read_reply

_CONTRACT = (
    "The map-like callable must be of the form f(func, iterable), returning a sequence of func's "
    "results the same length as 'iterable'"
)

Mapper: TypeAlias = Callable[..., Iterable[Any]]


class MapWorkers(Workers):
    """A map, which evaluates a batch at a time. A batch has one purpose and one deadline.

    With `by_value`, the job's functions are sent whole, and never as names to be imported.
    """

    takes_single_points = False

    def __init__(
        self, job: Job, timeout: float | None, mapper: Mapper, size: int, by_value: bool
    ) -> None:
        super().__init__(job, timeout)
        self._mapper, self._payload, self._size = mapper, Payload(job, timeout, by_value), size
        self._is_plain = False  # whether the map turns our replies into plain numbers
        self._has_replied = False
        self._batch: Iterator[Request] | None = None

    @property
    def width(self) -> int:
        return self._size

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or self._batch)

    def wait(self) -> list[Request]:
        self._batch = self._batch or self._evaluate(self._take())
        if request := next(self._batch, None):
            return [request]
        self._batch = None
        return []

    def close(self) -> None:
        super().close()
        self._payload.close()

    def _evaluate(self, requests: list[Request]) -> Iterator[Request]:
        for purpose, alike in groupby(requests, lambda request: request.purpose):
            for request, reply in self._map(list(alike), purpose):
                request.outcome = self._read(reply, request)
                yield request

    def _read(self, reply: Any, request: Request) -> Outcome:
        return self.job.checked(read_reply(reply, request.point))

    def _map(self, requests: list[Request], purpose: Purpose) -> Iterator[tuple[Request, Any]]:
        """Yield the requests that started in time, with their replies."""
        attempt = 1
        while requests:
            # A map of plain numbers cannot report that a worker lacks the job, so it always goes.
            encloses = attempt > 1 or self._is_plain or not self._has_replied
            task = self._payload.task(purpose, requests[0].deadline, encloses)
            try:
                replies = iter(self._mapper(task, [each.point for each in requests]))
            except (TypeError, ValueError) as error:  # the objective's own errors come as replies
                raise RuntimeError(f"{_CONTRACT}; it raised {error!r}.") from error
            sent, requests = requests, []
            for request, reply in zip_longest(sent, replies, fillvalue=...):
                if request is ... or reply is ...:
                    raise RuntimeError(f"{_CONTRACT}; it did not, for {len(sent)} points.")
                if isinstance(reply, CacheMiss):
                    self._payload.repack(reply.failure, attempt)
                    requests.append(request)
                elif reply is not None:
                    self._has_replied = True
                    self._is_plain = not isinstance(reply, Value | Outcome)
                    yield request, reply
                elif len(sent) == 1 and request.deadline == math.inf:
                    raise RuntimeError(f"{_CONTRACT}; it returned None for a point.")
            attempt += 1


class UserMapWorkers(MapWorkers):
    """A map that the user gave as `workers`.

    SciPy lets such a map turn its results into plain numbers, or work them out itself. That drops
    the constraints' values from a reply, so they are then evaluated in the caller's process.
    """

    job: Evaluator

    def __init__(self, job: Job, timeout: float | None, mapper: Mapper) -> None:
        super().__init__(job, timeout, lambda f, rows: mapper(f, np.array(rows)), 1, by_value=False)
        # An equality moves its point, and a plain number would not say where to. So with one, the
        # map is taken to be plain until its first reply shows otherwise.
        self._is_plain = any(each.has_equality for each in self.job.problem.constraints)
        pool = getattr(mapper, "__self__", None)
        self.is_in_process = mapper is map or isinstance(pool, ThreadPoolExecutor | ThreadPool)

    def _evaluate(self, requests: list[Request]) -> Iterator[Request]:
        if not (self._is_plain and self.job.problem.constraints):
            yield from super()._evaluate(requests)
            return
        probes: dict[Request, tuple[Request, Outcome]] = {}
        for request in requests:
            outcome = self.job.constrain(request.point, request.purpose)
            if self.job.needs_value(outcome, request.purpose):
                probes[Request(outcome.point, request.purpose, request.deadline)] = request, outcome
            else:
                request.outcome = outcome
                yield request
        for probe, reply in self._map(list(probes), Purpose.PROBE):
            request, outcome = probes[probe]
            request.outcome = self._read(reply, probe, outcome)
            request.outcome.n_measured = outcome.n_measured
            yield request

    def _read(self, reply: Any, request: Request, constrained: Outcome | None = None) -> Outcome:
        if isinstance(reply, Value | Outcome):
            return super()._read(reply, request)
        if self.job.problem.outputs:
            raise RuntimeError(
                f"{_CONTRACT}; with violations=True or jac it must not convert them."
            )
        outcome = constrained or self.job.constrain(request.point, request.purpose)
        if self.job.needs_value(outcome, request.purpose):
            outcome.value, outcome.called = as_value(reply, outcome.point), True
        return outcome
