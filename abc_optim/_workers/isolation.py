"""Trying a point that may have killed a process again, in a process of its own."""

import os
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool

from .._core.request import Request, Status
from .base import Workers
from .job import Job
from .processes import ProcessWorkers


class SuspectProcesses(ProcessWorkers):
    """Processes that try suspects: points that were under way when a process died.

    A value, a timeout or a crash here is final. An exception is not, because it may only mean that
    the new process lacks the state of the usual worker. Such a request is returned without an
    outcome, for the usual worker to evaluate.
    """

    def __init__(self, job: Job, timeout: float | None, suspects: list[Request], size: int) -> None:
        super().__init__(job, timeout, min(size, len(suspects), os.cpu_count() or 1))
        self.submit(suspects)
        self._undecided = dict.fromkeys(suspects)

    def wait(self) -> list[Request]:
        try:
            requests = super().wait()
        except Exception as error:
            requests = [each for each in self._undecided if not each.outcome]
            self.abandon()
            for request in requests:
                warnings.warn(
                    f"{self.job.name(request.point)} was under way when its process died, and may "
                    f"kill it again. It cannot be tried in a process of its own: {error}",
                    RuntimeWarning,
                    stacklevel=2,
                )
        for request in requests:
            del self._undecided[request]
            outcome = request.outcome
            if outcome and outcome.status is Status.FAILED:
                request.outcome = None
        if not self.is_busy:
            self.abandon()
        return requests


class IsolatingWorkers(Workers):
    """A wrapper that keeps a point which kills its process from ending the run.

    It evaluates suspects in processes of their own, while the usual workers wait. If the usual
    workers are an executor that a crash has broken, it replaces them with processes of our own.
    """

    def __init__(self, usual: Workers, is_suspect: Callable[[Request], bool] | None = None) -> None:
        super().__init__(usual.job, usual.timeout)
        self.usual, self._is_suspect = usual, is_suspect
        self.takes_single_points = usual.takes_single_points
        self._apart: SuspectProcesses | None = None
        self._submitted: dict[Request, None] = {}  # those that the usual workers still have

    @property
    def width(self) -> int:
        return self.usual.width

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or self._apart or self.usual.is_busy)

    @property
    def is_starting(self) -> bool:
        return (self._apart or self.usual).is_starting

    def submit(self, requests: Iterable[Request]) -> None:
        for request in requests:
            if self._is_suspect and self._is_suspect(request):
                self._queue.append(request)
            else:
                self._pass_on(request)

    def wait(self) -> list[Request]:
        if self._queue and not self._apart:
            self._apart = SuspectProcesses(self.job, self.timeout, self._take(), self.width)
        return self._wait_for(self._apart) if self._apart else self._wait_as_usual()

    def cancel(self) -> None:
        super().cancel()
        for workers in filter(None, [self._apart, self.usual]):
            workers.cancel()
        self._submitted.clear()

    def abandon(self) -> None:
        super().abandon()
        for workers in filter(None, [self._apart, self.usual]):
            workers.abandon()
        self._apart = None

    def close(self) -> None:
        super().close()
        self.usual.close()

    def _pass_on(self, request: Request) -> None:
        self._submitted[request] = None
        self.usual.submit([request])

    def _wait_for(self, processes: SuspectProcesses) -> list[Request]:
        requests = processes.wait()
        self._apart = processes if processes.is_busy else None
        for request in requests:
            if not request.outcome:
                self._pass_on(request)
        return [request for request in requests if request.outcome]

    def _wait_as_usual(self) -> list[Request]:
        try:
            requests = self.usual.wait()
        except BrokenProcessPool:
            requests = self._replace_pool()
        for request in requests:
            self._submitted.pop(request, None)
        return requests

    def _replace_pool(self) -> list[Request]:
        """Move the unfinished requests to processes of our own, and return the finished ones."""
        warnings.warn(
            "A process of the executor died, which breaks the whole executor. The run goes on as "
            f"with workers={self.width}, in new processes that lack the executor's initializer.",
            RuntimeWarning,
            stacklevel=2,
        )
        self.usual.close()
        self.usual = ProcessWorkers(self.job, self.timeout, self.width)
        self.usual.submit(each for each in self._submitted if not each.outcome)
        return [each for each in self._submitted if each.outcome]
