"""Workers behind a concurrent.futures executor."""

import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from queue import SimpleQueue

from .._core.request import Request
from .base import Workers, take_finished
from .job import Job
from .payload import CacheMiss, Payload, Reply, read_reply


class ExecutorWorkers(Workers):
    def __init__(self, job: Job, timeout: float | None, executor: Executor) -> None:
        super().__init__(job, timeout)
        self._executor, self._payload = executor, Payload(job, timeout, by_value=False)
        self.is_in_process = isinstance(executor, ThreadPoolExecutor)
        # The second name is mpi4py's.
        self._size = getattr(executor, "_max_workers", 0) or getattr(executor, "num_workers", 0)
        self._n_finished = self._n_sent = 0
        self._running: dict[Future[Reply], tuple[Request, int]] = {}  # with the attempt
        self._finished: SimpleQueue[Future[Reply]] = SimpleQueue()

    @property
    def width(self) -> int:
        return self._size or os.cpu_count() or 1

    @property
    def is_busy(self) -> bool:
        return bool(self._queue or self._running)

    def wait(self) -> list[Request]:
        # At first each worker gets one task at a time, so that only those need the payload.
        window = self._size * (2 if self._n_finished >= 2 * self._size else 1)
        for request in self._take(max(window - len(self._running), 0) if window else None):
            self._send(request, attempt=1)
        requests = []
        for future in take_finished(self._finished):
            if future not in self._running:  # it was abandoned
                continue
            request, attempt = self._running.pop(future)
            reply = None if future.cancelled() else future.result()
            if isinstance(reply, CacheMiss):
                self._payload.repack(reply.failure, attempt)
                self._send(request, attempt + 1)
            elif reply is not None:
                request.outcome = self.job.checked(read_reply(reply, request.point))
                requests.append(request)
        self._n_finished += len(requests)
        return requests

    def _send(self, request: Request, attempt: int) -> None:
        is_early = not self._n_finished and (self._n_sent < self._size or not self._size)
        task = self._payload.task(request.purpose, request.deadline, is_early or attempt > 1)
        future = self._executor.submit(task, request.point)
        self._running[future] = request, attempt
        self._n_sent += 1
        future.add_done_callback(self._finished.put)

    def cancel(self) -> None:
        super().cancel()
        for future in self._running:
            future.cancel()

    def abandon(self) -> None:
        super().abandon()
        self._running.clear()

    def close(self) -> None:
        super().close()
        self._payload.close()


class ThreadWorkers(ExecutorWorkers):
    """Threads of our own."""

    def __init__(self, job: Job, timeout: float | None, size: int) -> None:
        super().__init__(job, timeout, ThreadPoolExecutor(size))

    def close(self) -> None:
        super().close()
        self._executor.shutdown(wait=False)
