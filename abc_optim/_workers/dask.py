"""Workers of a Dask cluster."""

import math
import operator
import pickle
import time
import uuid
from collections import Counter
from contextlib import closing
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeAlias

from distributed import KilledWorker, SchedulerPlugin, WorkerPlugin, futures_of, get_worker
from distributed.utils import thread_state

from .._core.request import Outcome, Purpose, Request
from .._problem.evaluation import Evaluator
from .base import Workers, take_finished
from .isolation import SuspectProcesses
from .job import Job, crashed, evaluate_or_abandon
from .payload import pack

_TASK_SECONDS = 0.25  # after which a task reports, so that a checkpoint misses little
_WIDTH_SECONDS = 1.0  # between questions about the size of the cluster
_MOST_DEATHS = 4  # of workers that hold one point, as by Dask's own default

Order: TypeAlias = tuple[Any, Purpose, float]  # a request's point, purpose and deadline


class _JobPlugin(WorkerPlugin):  # type: ignore[misc]
    """Unlike scattered data, a plugin outlives any worker and reaches those that join later."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def setup(self, worker: object) -> None:
        self.job: Job = pickle.loads(self._packed)


def _no_retries_plugin(prefix: str) -> Any:
    """Left alone, the scheduler lets a task kill four workers, with their other tasks."""

    class NoRetries(SchedulerPlugin):  # type: ignore[misc]  # local, so that it is sent by value
        def start(self, scheduler: Any) -> None:
            self._scheduler = scheduler

        def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
            if finish == "processing" and str(key).startswith(prefix):
                self._scheduler.tasks[key].suspicious = self._scheduler.allowed_failures

    return NoRetries()


def evaluate(name: str, timeout: float | None, orders: list[Order]) -> list[Outcome | None]:
    """Return the outcomes of the first points, as many as fit in a task."""
    outcomes = []
    end = time.perf_counter() + _TASK_SECONDS
    for order in orders:
        outcomes.append(outcome := _evaluate_one(name, timeout, order))
        if (outcome and outcome.is_fatal) or time.perf_counter() > end:
            break
    return outcomes


def try_suspects(name: str, timeout: float | None, orders: list[Order]) -> list[Outcome | None]:
    """Evaluate points that were on a worker when it died, in a child of this worker."""
    requests = [Request(*order) for order in orders]
    job = get_worker().plugins[name].job
    with closing(SuspectProcesses(job, timeout, requests, 1)) as processes:
        while processes.is_busy:
            processes.wait()
    pairs = zip(requests, orders, strict=True)
    return [request.outcome or _evaluate_one(name, timeout, order) for request, order in pairs]


def _evaluate_one(name: str, timeout: float | None, order: Order) -> Outcome | None:
    point, purpose, deadline = order
    if time.time() >= deadline:
        return None
    job = get_worker().plugins[name].job
    state = dict(vars(thread_state))  # by which the user's function finds its worker
    return evaluate_or_abandon(
        job, point, purpose, timeout, lambda: vars(thread_state).update(state)
    )


class DaskWorkers(Workers):
    """The scheduler spends milliseconds on a task, so quick points share one."""

    def __init__(self, job: Job, timeout: float | None, client: Any) -> None:
        super().__init__(job, timeout)
        self._client = client
        self._name: str | None = None
        self._points_per_task = 1  # that fit, at the latest pace
        self._running: dict[Any, list[Request]] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._latest: list[Any] = []
        self._deaths: Counter[Request] = Counter()
        self._width, self._width_expiry = 1, -math.inf

    @property
    def width(self) -> int:
        if time.monotonic() >= self._width_expiry:
            self._width = max(sum(self._client.nthreads().values()), 1)
            self._width_expiry = time.monotonic() + _WIDTH_SECONDS
        return self._width

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or self._running)

    def wait(self) -> list[Request]:
        if self._queue:
            self._send(evaluate, self._share_out(self._take()))
        futures = [future for future in take_finished(self._finished) if future in self._running]
        sound = [future for future in futures if future.status == "finished"]
        replies = dict(zip(sound, self._gather(sound), strict=False))
        return [request for future in futures for request in self._read(future, replies)]

    def cancel(self) -> None:
        """Dask cannot tell which tasks have started, so this withdraws them all."""
        super().cancel()
        if self._running and self._client.status == "running":
            self._client.cancel(list(self._running))
        self._running.clear()

    def close(self) -> None:
        super().close()
        self._latest = []
        if self._name is not None and self._client.status == "running":
            self._client.unregister_worker_plugin(self._name)
            self._client.unregister_scheduler_plugin(self._name)
        self._name = None

    def _gather(self, futures: list[Any]) -> list[Any]:
        try:
            return self._client.gather(futures)
        except KilledWorker:  # a result was lost with its worker, and so was the second try
            return []

    def _read(self, future: Any, replies: dict[Any, Any]) -> list[Request]:
        share = self._running.pop(future)
        try:
            outcomes = replies.get(future) or future.result()
        except KilledWorker:
            return self._try_again(share)
        self._queue.extend(share[len(outcomes) :])
        for request, outcome in zip(share, outcomes, strict=False):
            request.outcome = outcome and self.job.checked(outcome)
        if durations := [each.duration for each in outcomes if each]:
            pace = max(sum(durations) / len(durations), 1e-6)
            self._points_per_task = math.ceil(_TASK_SECONDS / pace)
        return [request for request in share if request.outcome]

    def _try_again(self, share: list[Request]) -> list[Request]:
        """Any point on a worker that died may be innocent. Returns those that are given up."""
        self._deaths.update(share)
        if self._deaths[share[0]] < _MOST_DEATHS:
            # After a second death the points part, so that only one of them need be given up.
            is_first = self._deaths[share[0]] == 1
            self._send(try_suspects, [share] if is_first else [[each] for each in share])
            return []
        for each in share:
            each.outcome = crashed(self.job, each.point, each.purpose, "with its Dask worker")
        return share

    def _send(self, function: Any, shares: list[list[Request]]) -> None:
        self._name = self._name or self._install()
        task = partial(function, self._name, self.timeout)
        # In a partial, because Dask would search a list for tasks and futures.
        tasks = [partial(task, [(r.point, r.purpose, r.deadline) for r in each]) for each in shares]
        # Dask pauses after each message, so releasing futures any sooner delays the next ones.
        self._latest = self._client.map(operator.call, tasks, key=self._name, pure=False)
        for future, share in zip(self._latest, shares, strict=True):
            self._running[future] = share
            future.add_done_callback(self._finished.put)

    def _install(self) -> str:
        job, client, name = self.job, self._client, f"abc_optim-{uuid.uuid4().hex}"
        if isinstance(job, Evaluator):
            args = [client.gather(arg) if futures_of(arg) else arg for arg in job.args]
            job = replace(job, args=tuple(args))
        client.register_plugin(_JobPlugin(pack(job)), name=name)
        client.register_plugin(_no_retries_plugin(name), name=name)
        return name

    def _share_out(self, requests: list[Request]) -> list[list[Request]]:
        """Return the points of each task, in enough tasks to keep every thread equally busy."""
        n_tasks = len(requests)
        if self._points_per_task > 1 and n_tasks > 1:
            n_rounds = math.ceil(len(requests) / (self.width * self._points_per_task))
            n_tasks = min(n_tasks, n_rounds * self.width)
        return [requests[first::n_tasks] for first in range(n_tasks)]
