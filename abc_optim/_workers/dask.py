"""Workers of a Dask cluster."""

import math
import pickle
import time
import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from distributed import WorkerPlugin, as_completed, get_worker

from .._evaluation import Evaluator, Outcome, Purpose
from .._types import Array
from .base import Deliver, Workers
from .parcel import pack

_TASK_SECONDS = 0.25  # after which a task reports, so that a checkpoint misses little


class _EvaluatorPlugin(WorkerPlugin):  # type: ignore[misc]
    """Unlike scattered data, a plugin outlives any worker and reaches those that join later."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def setup(self, worker: object) -> None:
        self.evaluator: Evaluator = pickle.loads(self._packed)


def evaluate(
    name: str, purpose: Purpose, deadline: float, points: Array
) -> tuple[list[Outcome], float]:
    """Return the outcomes of the first points, as many as there is time for, and that time."""
    plugin: _EvaluatorPlugin = get_worker().plugins[name]
    outcomes: list[Outcome] = []
    started = time.perf_counter()
    for point in points:
        if time.time() >= deadline:
            break
        outcomes.append(plugin.evaluator.evaluate(point, purpose))
        if outcomes[-1].is_fatal or time.perf_counter() - started > _TASK_SECONDS:
            break
    return outcomes, time.perf_counter() - started


class DaskWorkers(Workers):
    """The scheduler spends milliseconds on a task, so quick points share one."""

    def __init__(self, evaluator: Evaluator, client: Any) -> None:
        super().__init__(evaluator)
        self._client = client
        self._name: str | None = None
        self._points_per_task = 1  # that fit, at the latest pace
        self._latest: list[Any] = []

    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        if self._name is None:
            plugin = _EvaluatorPlugin(pack(self.evaluator))
            self._name = f"abc_optim-{uuid.uuid4().hex}"
            self._client.register_plugin(plugin, name=self._name)
        task = partial(evaluate, self._name, purpose, deadline)
        running: dict[Any, list[int]] = {}
        completed = as_completed(loop=self._client.loop)

        def submit(indices: Sequence[int]) -> None:
            shares = self._share_out(indices)
            rows = [np.array([points[index] for index in share]) for share in shares]
            futures = self._client.map(task, rows, key="abc_optim", pure=False)
            running.update(zip(futures, shares, strict=True))
            completed.update(futures)
            # Dask pauses after each message, so releasing futures any sooner delays the next ones.
            self._latest = futures

        try:
            submit(range(len(points)))
            for finished in completed.batches():
                left_over, is_fatal = [], False
                replies = self._client.gather(finished)
                for future, (outcomes, seconds) in zip(finished, replies, strict=True):
                    share = running.pop(future)
                    for index, outcome in zip(share, outcomes, strict=False):
                        deliver(index, outcome)
                    if outcomes:  # otherwise the deadline has passed
                        is_fatal |= outcomes[-1].is_fatal
                        left_over += share[len(outcomes) :]
                        pace = max(seconds / len(outcomes), 1e-6)
                        self._points_per_task = math.ceil(_TASK_SECONDS / pace)
                if is_fatal:
                    return
                if left_over:
                    submit(left_over)
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running))

    def _share_out(self, indices: Sequence[int]) -> list[list[int]]:
        """Return the points of each task, in enough tasks to keep every thread equally busy."""
        n_tasks = len(indices)
        if self._points_per_task > 1 and n_tasks > 1:
            n_threads = sum(self._client.nthreads().values()) or n_tasks
            n_rounds = math.ceil(len(indices) / (n_threads * self._points_per_task))
            n_tasks = min(n_tasks, n_rounds * n_threads)
        return [list(indices[first::n_tasks]) for first in range(n_tasks)]

    def close(self) -> None:
        self._latest = []
        if self._name is not None and self._client.status == "running":
            self._client.unregister_worker_plugin(self._name)
