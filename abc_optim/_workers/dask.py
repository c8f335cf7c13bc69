"""Workers of a Dask cluster."""

import pickle
import time
import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any

from distributed import WorkerPlugin, as_completed, get_worker

from .._evaluation import Evaluator, Outcome, Purpose
from .._types import Array
from .base import Deliver, Workers
from .parcel import pack


class _EvaluatorPlugin(WorkerPlugin):  # type: ignore[misc]
    """Unlike scattered data, a plugin outlives any worker and reaches those that join later."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def setup(self, worker: object) -> None:
        self.evaluator: Evaluator = pickle.loads(self._packed)


def evaluate(name: str, purpose: Purpose, deadline: float, point: Array) -> Outcome | None:
    plugin: _EvaluatorPlugin = get_worker().plugins[name]
    return plugin.evaluator.evaluate(point, purpose) if time.time() < deadline else None


class DaskWorkers(Workers):
    def __init__(self, evaluator: Evaluator, client: Any) -> None:
        super().__init__(evaluator)
        self._client = client
        self._name: str | None = None

    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        if self._name is None:
            plugin = _EvaluatorPlugin(pack(self.evaluator))
            self._name = f"abc_optim-{uuid.uuid4().hex}"
            self._client.register_plugin(plugin, name=self._name)
        task = partial(evaluate, self._name, purpose, deadline)
        futures = self._client.map(task, list(points), key="abc_optim", pure=False)
        running = {future: index for index, future in enumerate(futures)}
        try:
            for finished in as_completed(futures, loop=self._client.loop).batches():
                outcomes = self._client.gather(finished)
                for future, outcome in zip(finished, outcomes, strict=True):
                    index = running.pop(future)
                    if outcome is not None:
                        deliver(index, outcome)
                if any(outcome is not None and outcome.is_fatal for outcome in outcomes):
                    return
        finally:
            if running and self._client.status == "running":
                self._client.cancel(list(running))

    def close(self) -> None:
        if self._name is not None and self._client.status == "running":
            self._client.unregister_worker_plugin(self._name)
