"""``workers=n``: joblib's processes, which take lambdas, closures and notebook functions."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any, ClassVar

import joblib
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import LokyBackend, get_active_backend

from .._core.objective import CompiledObjective
from .._evaluation import Evaluator, Purpose
from .._types import Array
from .base import Deliver, Serial, Workers
from .pools import ExecutorWorkers, MapWorkers

_IDLE_SECONDS = 300


def joblib_workers(n_jobs: int, evaluator: Evaluator) -> Workers:
    if isinstance(evaluator.func, CompiledObjective):  # cannot be pickled, and needs no GIL
        return _through_parallel(evaluator, n_jobs=n_jobs, backend="threading")
    if not isinstance(get_active_backend()[0], LokyBackend):  # set by joblib.parallel_config
        return _through_parallel(evaluator, n_jobs=n_jobs)
    size = joblib.effective_n_jobs(n_jobs)
    return Serial(evaluator) if size == 1 else ProcessWorkers(evaluator, size)


def _through_parallel(evaluator: Evaluator, **settings: Any) -> Workers:
    def mapper(task: Callable[[Array], Any], points: Array) -> Iterable[Any]:
        return list(joblib.Parallel(**settings)(map(joblib.delayed(task), points)))

    return MapWorkers(evaluator, mapper, by_value=True)


class ProcessWorkers(ExecutorWorkers):
    """Uses joblib's executor directly, because `Parallel` polls and so adds 10 ms to a batch."""

    def __init__(self, evaluator: Evaluator, size: int) -> None:
        self._pool, self._is_sound = _Pool.take(size), True
        super().__init__(evaluator, self._pool.executor, by_value=True)

    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        self._parcel.packed()  # here, where its error is not wrapped in one of the pool's
        self._is_sound = False
        super().run(points, purpose, deadline, deliver)
        self._is_sound = True

    def close(self) -> None:
        super().close()
        if self._is_sound:
            self._pool.put_back()
        else:
            self._pool.end()


class _Pool:
    """Processes that are kept between runs, because starting them takes longer than many a run.

    A run has its pool to itself, so that it can end the processes without harming another run.
    """

    _idle: ClassVar[dict[int, "_Pool"]] = {}  # by process, as a fork cannot use its parent's

    def __init__(self, size: int) -> None:
        self._settings = _settings(size)
        self._expiry: threading.Timer | None = None
        threads = str(max(joblib.cpu_count() // size, 1))
        self.executor = ProcessPoolExecutor(
            size,
            initializer=_follow_parent,
            initargs=(os.getpid(),),
            env={name: os.environ.get(name, threads) for name in LokyBackend.MAX_NUM_THREADS_VARS},
        )

    @classmethod
    def take(cls, size: int) -> "_Pool":
        if pool := cls._idle.pop(os.getpid(), None):
            if pool._expiry:
                pool._expiry.cancel()
            with suppress(BrokenExecutor):  # as after a Ctrl-C that was meant for something else
                if pool._settings == _settings(size):
                    pool.executor.submit(int).result()
                    return pool
            pool.end()
        return cls(size)

    def put_back(self) -> None:
        self._end_idle()
        self._expiry = threading.Timer(_IDLE_SECONDS, self._end_idle)
        self._expiry.daemon = True
        self._expiry.start()
        if self._idle.setdefault(os.getpid(), self) is not self:
            self.end()

    def end(self) -> None:
        if self._expiry:
            self._expiry.cancel()
        self.executor.shutdown(kill_workers=True)

    @classmethod
    def _end_idle(cls) -> None:
        if pool := cls._idle.pop(os.getpid(), None):
            pool.end()


def _settings(size: int) -> tuple[object, ...]:
    """Return what new processes would take from this one."""
    return size, os.getcwd(), list(sys.path), dict(os.environ)


def _follow_parent(parent: int) -> None:
    """Make this worker exit if its run is killed, rather than compute on for nobody."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere a process keeps its first parent's number
        threading.Thread(target=watch, daemon=True).start()
