"""Workers behind a concurrent.futures executor."""

import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from queue import SimpleQueue

from .._core.request import Outcome, Request
from .base import Workers, take_finished
from .job import Job, not_evaluated
from .payload import CacheMiss, Payload, Reply, read_reply


class ExecutorWorkers(Workers):
    """The threads or processes of an executor, which gets one task for each point."""

    def __init__(self, job: Job, timeout: float | None, executor: Executor) -> None:
        super().__init__(job, timeout)
        self._executor, self._payload = executor, Payload(job, timeout, by_value=False)
        self.is_in_process = isinstance(executor, ThreadPoolExecutor)
        # Executors have no public size. The first name is Python's, and the second is mpi4py's.
        self._size = getattr(executor, "_max_workers", 0) or getattr(executor, "num_workers", 0)
        self._n_finished = self._n_sent = 0
        self._running: dict[Future[Reply], tuple[Request, int]] = {}  # and which try it is
        self._finished: SimpleQueue[Future[Reply]] = SimpleQueue()

    @property
    def width(self) -> int:
        return self._size or os.cpu_count() or 1

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or self._running)

    def wait(self) -> list[Request]:
        # At first each worker gets one task at a time, so that few tasks must carry the job.
        # Later each has a second task waiting, so that it is never idle.
        window = self._size * (2 if self._n_finished >= 2 * self._size else 1)
        for request in self._take(max(window - len(self._running), 0) if window else None):
            self._send(request, attempt=1)
        requests = []
        for future in take_finished(self._finished):
            if future not in self._running:  # it was withdrawn
                continue
            request, attempt = self._running.pop(future)
            request.outcome = self._read(future, request, attempt)
            if request.outcome:
                requests.append(request)
        self._n_finished += len(requests)
        return requests

    def _read(self, future: Future[Reply], request: Request, attempt: int) -> Outcome | None:
        """Return the request's outcome, or None if it was too late to start or is sent again."""
        if future.cancelled():
            message = (
                f"{self.job.name(request.point)} was cancelled, as by the executor's shutdown."
            )
            return not_evaluated(request.point, RuntimeError(message))
        if isinstance(error := future.exception(), BrokenProcessPool):
            raise error  # for IsolatingWorkers, which replaces the executor
        if error is not None:
            return not_evaluated(request.point, error)
        if isinstance(reply := future.result(), CacheMiss):
            self._payload.repack(reply.failure, attempt)
            self._send(request, attempt + 1)
            return None
        return None if reply is None else self.job.checked(read_reply(reply, request.point))

    def _send(self, request: Request, attempt: int) -> None:
        is_early = not self._n_finished and (self._n_sent < self._size or not self._size)
        task = self._payload.task(request.purpose, request.deadline, is_early or attempt > 1)
        try:
            future = self._executor.submit(task, request.point)
        except RuntimeError as error:  # it has been shut down, but may still have results for us
            future = Future()
            future.set_exception(error)
        self._running[future] = request, attempt
        self._n_sent += 1
        future.add_done_callback(self._finished.put)

    def cancel(self) -> None:
        super().cancel()
        self._running = {key: sent for key, sent in self._running.items() if not key.cancel()}

    def abandon(self) -> None:
        super().abandon()
        self._running.clear()

    def close(self) -> None:
        super().close()
        self._payload.close()


class ThreadWorkers(ExecutorWorkers):
    """A pool of threads that is started for one run, and shut down after it."""

    def __init__(self, job: Job, timeout: float | None, size: int) -> None:
        super().__init__(job, timeout, ThreadPoolExecutor(size))

    def close(self) -> None:
        super().close()
        self._executor.shutdown(wait=False)
