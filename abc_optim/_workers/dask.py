"""Workers of a Dask cluster."""

import asyncio
import math
import pickle
import threading
import time
import uuid
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeAlias

import cloudpickle
from distributed import (
    KilledWorker,
    SchedulerPlugin,
    WorkerPlugin,
    futures_of,
    get_worker,
    rejoin,
    secede,
)
from distributed.utils import thread_state

from .._core.request import Outcome, Purpose, Request
from .._problem.evaluation import Evaluator
from .base import Workers, take_finished
from .isolation import SuspectProcesses
from .job import Job, RemoteJob, crashed, not_evaluated, sending
from .payload import pack

_TASK_SECONDS = 0.25  # after this a task starts no new point, so its results are saved soon
_WIDTH_SECONDS = 1.0  # between questions about the size of the cluster
_MOST_DEATHS = 4  # a point is given up when this many workers have died with it, as in Dask
_DISCONNECTED = "The Dask client was closed, or has lost its scheduler."

Order: TypeAlias = tuple[Any, Purpose, float]  # a request's point, purpose and deadline


class _JobPlugin(WorkerPlugin):  # type: ignore[misc]
    """The job, as a worker holds it.

    Unlike scattered data, a plugin outlives any worker and reaches those that join later.
    """

    def __init__(self, packed: bytes) -> None:
        self._packed = packed
        self._job: RemoteJob | None = None

    def setup(self, worker: object) -> None:
        self._lock = threading.Lock()

    def job(self) -> RemoteJob:
        """Unpickle the job on first use, so that a worker that gets no point need not import it."""
        with self._lock:
            self._job = self._job or pickle.loads(self._packed)
            return self._job


class _Call:
    """A call that is made by unpickling it.

    The scheduler unpickles every task, and it may lack abc_optim and the user's modules. So our
    task is `pickle.loads` with the bytes of one of these, which only a worker looks into.
    """

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._call = function, args

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return self._call


def _scheduler_plugin(name: str, owner: str) -> Any:
    """Return the scheduler's part in a run. `owner` is the id of the run's client."""

    class Plugin(SchedulerPlugin):  # type: ignore[misc]  # local, so that it is sent by value
        def start(self, scheduler: Any) -> None:
            self._scheduler = scheduler

        def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
            """Give a task up when its worker dies, or it could kill four, with their tasks."""
            if finish == "processing" and str(key).startswith(name):
                self._scheduler.tasks[key].suspicious = self._scheduler.allowed_failures

        def remove_client(self, scheduler: Any, client: str) -> None:
            """Clear up after a run whose client was closed or killed."""
            if client == owner:
                scheduler.remove_plugin(name)
                self._removal = asyncio.create_task(scheduler.unregister_worker_plugin(None, name))

    return Plugin()


def evaluate(name: str, timeout: float | None, orders: list[Order]) -> list[Outcome | None]:
    """Evaluate as many of the points as fit in a task's time, and return their outcomes."""
    remote, outcomes = get_worker().plugins[name].job(), []
    end = time.perf_counter() + _TASK_SECONDS
    for order in orders:
        outcomes.append(outcome := _evaluate_one(remote, timeout, order))
        if (outcome and outcome.is_fatal) or time.perf_counter() > end:
            break
    return outcomes


def try_suspects(name: str, timeout: float | None, orders: list[Order]) -> list[Outcome | None]:
    """Evaluate points that were on a worker when it died, in a child of this worker."""
    requests = [Request(*order) for order in orders]
    remote = get_worker().plugins[name].job()
    with remote.settings.in_this_process(), remote.settings.in_this_thread():  # to pass them on
        processes = SuspectProcesses(remote.job, timeout, requests, 1)
    with closing(processes):
        while processes.is_busy:
            processes.wait()
    pairs = zip(requests, orders, strict=True)
    return [request.outcome or _evaluate_one(remote, timeout, order) for request, order in pairs]


def _evaluate_one(remote: RemoteJob, timeout: float | None, order: Order) -> Outcome | None:
    point, purpose, deadline = order
    if time.time() >= deadline:
        return None
    state = dict(vars(thread_state))  # Dask's record of the task, for the thread of a timeout
    return remote.evaluate(point, purpose, timeout, lambda: vars(thread_state).update(state))


class DaskWorkers(Workers):
    """The workers of a Dask client. `options` are for `Client.map`, such as `resources`.

    The scheduler spends milliseconds on each task, so quick points share one.
    """

    def __init__(
        self, job: Job, timeout: float | None, client: Any, options: Mapping[str, Any] = {}
    ) -> None:
        super().__init__(job, timeout)
        self._client, self._options, self._remote = client, options, RemoteJob(job)
        self._name: str | None = None  # of our plugins and tasks, once the plugins are installed
        self._cleanup = ExitStack()
        self._points_per_task = 1  # as many as fit, at the pace of the latest task
        self._running: dict[Any, list[Request]] = {}  # by their task's future
        self._finished: SimpleQueue[tuple[Any, Any]] = SimpleQueue()  # futures and their replies
        self._latest: list[Any] = []
        self._deaths: Counter[Request] = Counter()
        self._width, self._width_expiry = 1, -math.inf

    @property
    def width(self) -> int:
        if time.monotonic() >= self._width_expiry and self._is_connected:
            self._width = max(sum(self._client.nthreads().values()), 1)
            self._width_expiry = time.monotonic() + _WIDTH_SECONDS
        return self._width

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or self._running)

    @property
    def _is_connected(self) -> bool:
        return bool(self._client.status == "running")

    def wait(self) -> list[Request]:
        if self._queue and self._is_connected:
            self._send(evaluate, self._share_out(self._take()))
        replies = take_finished(self._finished)
        if not (replies or self._is_connected):
            raise RuntimeError(_DISCONNECTED)
        return [request for future, reply in replies for request in self._read(future, reply)]

    def cancel(self) -> None:
        """Withdraw all requests, because Dask cannot tell which tasks have started."""
        super().cancel()
        if self._running and self._is_connected:
            self._client.cancel(list(self._running))
        self._running.clear()

    def close(self) -> None:
        with self._cleanup:
            super().close()
            self._latest, self._name = [], None

    async def _fetch(self, future: Any) -> None:
        """Queue a task's result or error. This runs in the client's event loop.

        Fetching can block, because a result that is lost with its worker must be computed again,
        perhaps on a worker that never comes. In the caller's thread that would defeat `maxtime`.
        """
        try:
            self._finished.put((future, await future))
        except Exception as error:
            self._finished.put((future, error))

    def _read(self, future: Any, reply: list[Outcome | None] | Exception) -> list[Request]:
        """Return those of a task's requests that have now ended, and queue the others again."""
        if not (share := self._running.pop(future, None)):  # it was withdrawn
            return []
        if isinstance(reply, list):
            return self._accept(share, reply)
        if isinstance(reply, KilledWorker):
            return self._try_again(share)
        if not self._is_connected:
            reply = RuntimeError(_DISCONNECTED)
        elif isinstance(reply, CancelledError):
            name = self.job.name(share[0].point)
            reply = RuntimeError(f"{name} was cancelled on Dask: {reply}")
        for request in share:
            request.outcome = not_evaluated(request.point, reply)
        return share

    def _accept(self, share: list[Request], outcomes: list[Outcome | None]) -> list[Request]:
        self._queue.extend(share[len(outcomes) :])
        for request, outcome in zip(share, outcomes, strict=False):
            request.outcome = outcome and self.job.checked(outcome)
        if durations := [each.duration for each in outcomes if each]:
            pace = max(sum(durations) / len(durations), 1e-6)
            self._points_per_task = math.ceil(_TASK_SECONDS / pace)
        return [request for request in share if request.outcome]

    def _try_again(self, share: list[Request]) -> list[Request]:
        """Resend the points of a dead worker, which may be innocent. Return any given up."""
        self._deaths.update(share)
        if self._deaths[share[0]] < _MOST_DEATHS:
            # After a second death each point gets its own task, to find the guilty one.
            is_first = self._deaths[share[0]] == 1
            self._send(try_suspects, [share] if is_first else [[each] for each in share])
            return []
        how = "its process terminated with its Dask worker"
        for each in share:
            each.outcome = crashed(self.job, each.point, each.purpose, how)
        return share

    def _send(self, function: Any, shares: list[list[Request]]) -> None:
        self._name = self._name or self._install()
        call = partial(_Call, function, self._name, self.timeout)
        orders = [[(r.point, r.purpose, r.deadline) for r in share] for share in shares]
        with sending(self.job):
            calls = [cloudpickle.dumps(call(each)) for each in orders]
        # The last futures are held until now. Dask pauses after each message to the scheduler, so
        # releasing them any sooner would delay these tasks.
        options = {**self._options, "key": self._name, "pure": False}
        self._latest = self._client.map(pickle.loads, calls, **options)
        for future, share in zip(self._latest, shares, strict=True):
            self._running[future] = share
            self._client.loop.add_callback(self._fetch, future)

    def _install(self) -> str:
        """Put the job on the cluster until `close`, and return the name that it has there."""
        # If this run is itself a Dask task, it must give up its thread while it waits for others.
        # The errors mean that it has done so already, or that it holds no thread of a worker.
        with suppress(KeyError, ValueError, AttributeError):
            secede()
            self._cleanup.callback(rejoin)
        job, client, name = self.job, self._client, f"abc_optim-{uuid.uuid4().hex}"
        if isinstance(job, Evaluator):
            args = [client.gather(arg) if futures_of(arg) else arg for arg in job.args]
            self._remote.job = replace(job, args=tuple(args))
        for plugin, unregister in [
            (_JobPlugin(pack(self._remote)), client.unregister_worker_plugin),
            (_scheduler_plugin(name, client.id), client.unregister_scheduler_plugin),
        ]:
            self._cleanup.callback(self._remove, unregister, name)
            client.register_plugin(plugin, name=name)
        return name

    def _remove(self, unregister: Callable[[str], None], name: str) -> None:
        # Neither a plugin that never arrived nor a worker that has just died should cost a result.
        if self._is_connected:
            with suppress(ValueError, OSError):
                unregister(name)

    def _share_out(self, requests: list[Request]) -> list[list[Request]]:
        """Return the points of each task, in enough tasks to keep every thread equally busy."""
        n_tasks = len(requests)
        if self._points_per_task > 1 and n_tasks > 1:
            n_rounds = math.ceil(len(requests) / (self.width * self._points_per_task))
            n_tasks = min(n_tasks, n_rounds * self.width)
        return [requests[first::n_tasks] for first in range(n_tasks)]
