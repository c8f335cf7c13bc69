"""The workers of ``workers=n``: processes that we start ourselves, and so can kill."""

import os
import sys
import time
from multiprocessing.connection import wait

from .._core.request import Request
from .._problem.failure import Failure
from .base import POLL_SECONDS, Workers
from .idle import keep, take_kept
from .job import Job, RemoteJob, crashed, sending, timed_out
from .parcel import Parcel
from .process import WorkerProcess, end_all

# Windows can wait for 63 handles at once, and Python needs a few of them.
_MOST_HANDLES = 60 if sys.platform == "win32" else sys.maxsize
_TURN_SECONDS = 0.001  # for which each group of handles is waited for, if there are several


class ProcessWorkers(Workers):
    """Processes that each have one point at a time, so a hang or a crash costs that point alone.

    `n_threads` limits each one's BLAS and OpenMP threads. By default they share the cores equally.
    """

    def __init__(
        self, job: Job, timeout: float | None, size: int, n_threads: int | None = None
    ) -> None:
        super().__init__(job, timeout)
        self._size, self._env = size, _thread_limits(size, n_threads)
        self._processes: list[WorkerProcess] = []
        self._remote = RemoteJob(job)
        self._parcel: Parcel | None = None
        self._has_begun = False

    @property
    def width(self) -> int:
        return self._size

    @property
    def is_busy(self) -> bool:
        return bool(self._queue) or any(each.request for each in self._processes)

    @property
    def is_starting(self) -> bool:
        return not self._has_begun

    def wait(self) -> list[Request]:
        if self._queue:
            self._hand_out(self._start_missing())
        if not self.is_busy:
            return []
        ready = self._wait_for_replies()
        answered = (self._look_at(each, each.connection in ready) for each in list(self._processes))
        return list(filter(None, answered))

    def abandon(self) -> None:
        super().abandon()
        processes, self._processes = self._processes, []
        end_all(processes)

    def close(self) -> None:
        super().close()
        for process in self._processes:
            process.forget_job()
        if self._processes:
            keep(self._processes, self._env)
        self._processes, self._parcel = [], None

    def _start_missing(self) -> Parcel:
        """Start the processes that are lacking, and return the parcel to give them."""
        if self._parcel is None:
            self._parcel = Parcel(self._remote)
            self._processes = take_kept(self._size, self._env)
        while len(self._processes) < self._size:
            self._processes.append(WorkerProcess(self._env))
        return self._parcel

    def _hand_out(self, parcel: Parcel) -> None:
        for process in self._processes:
            while self._queue and process.is_idle:
                if not process.has_job:
                    process.give_job(parcel)
                elif time.time() < (request := self._queue.popleft()).deadline:
                    with sending(self.job):
                        process.begin(request, is_timed=self.timeout is not None)
                    self._has_begun = True

    def _wait_for_replies(self) -> list[object]:
        """Wait a moment, and return the connections that have something to read."""
        pipes = [each.connection for each in self._processes]
        groups = [pipes[k : k + _MOST_HANDLES] for k in range(0, len(pipes), _MOST_HANDLES)]
        seconds = self._seconds_to_wait() if len(groups) == 1 else _TURN_SECONDS
        return [pipe for group in groups for pipe in wait(group, seconds)]

    def _seconds_to_wait(self) -> float:
        if self.timeout is None:
            return POLL_SECONDS
        earliest = min(each.started_at for each in self._processes)
        return min(max(earliest + self.timeout - time.monotonic(), 0), POLL_SECONDS)

    def _look_at(self, process: WorkerProcess, has_replied: bool) -> Request | None:
        """Return the process's request if it has finished, timed out or crashed."""
        request = process.request
        try:
            if has_replied:
                return self._read(process)
            is_dead = not process.is_alive()  # its own children may hold the pipe open
        except (EOFError, ConnectionError):
            is_dead = True
        is_late = self.timeout and time.monotonic() >= process.started_at + self.timeout
        if not (is_dead or is_late):
            return None
        how = process.cause_of_death() if is_dead else ""
        process.end()
        self._processes.remove(process)
        if request is None:
            # A reused process exits if its code is outdated. The next `wait` replaces it.
            if not (process.is_idle or process.is_reused):
                raise RuntimeError(f"A worker process terminated {how} before its first point.")
        elif is_dead:
            how = f"its process terminated {how}"
            request.outcome = crashed(self.job, request.point, request.purpose, how)
        else:
            request.outcome = timed_out(self.job, request.point, request.purpose, self.timeout)
        return request

    def _read(self, process: WorkerProcess) -> Request | None:
        if isinstance(reply := process.receive(), Failure):
            raise reply.error
        if process.is_idle and (request := process.release()):
            request.outcome = self.job.checked(reply)
            return request
        return None


def _thread_limits(size: int, n_threads: int | None) -> dict[str, str]:
    """Return the variables that give each process its share of the cores, as joblib sets them."""
    import joblib

    share = str(max(joblib.cpu_count() // size, 1))
    names = joblib.parallel.LokyBackend.MAX_NUM_THREADS_VARS
    return {name: str(n_threads or os.environ.get(name, share)) for name in names}
