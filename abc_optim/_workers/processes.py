"""``workers=n``: joblib's processes, which take lambdas, closures and notebook functions."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor
from joblib.parallel import LokyBackend, get_active_backend

from .._core.objective import CompiledObjective
from .._evaluation import Evaluator, Purpose
from .._types import Array
from .base import Deliver, Serial, Workers
from .pools import ExecutorWorkers, MapWorkers

_IDLE_SECONDS = 300

# Kept between runs, because starting processes takes longer than many a run. A run takes its pool
# out while it works, so that it can end the processes without harming another run.
_idle_pools: dict[tuple[int, int], Executor] = {}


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
        self._key = os.getpid(), size  # a forked child cannot use its parent's pool
        self._pool: Any = _idle_pools.pop(self._key, None) or _new_pool(size)
        self._is_sound = True
        super().__init__(evaluator, self._pool, by_value=True)

    def run(
        self, points: Sequence[Array], purpose: Purpose, deadline: float, deliver: Deliver
    ) -> None:
        self._parcel.packed()  # here, where its error is not wrapped in one of the pool's
        self._is_sound = False
        super().run(points, purpose, deadline, deliver)
        self._is_sound = True

    def close(self) -> None:
        super().close()
        if not self._is_sound or _idle_pools.setdefault(self._key, self._pool) is not self._pool:
            self._pool.shutdown(kill_workers=True)


def _new_pool(size: int) -> Any:
    threads = str(max(joblib.cpu_count() // size, 1))
    return ProcessPoolExecutor(
        size,
        timeout=_IDLE_SECONDS,
        initializer=_follow_parent,
        initargs=(os.getpid(),),
        env={name: os.environ.get(name, threads) for name in LokyBackend.MAX_NUM_THREADS_VARS},
    )


def _follow_parent(parent: int) -> None:
    """Make this worker exit if its run is killed, rather than compute on for nobody."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # elsewhere a process keeps its first parent's number
        threading.Thread(target=watch, daemon=True).start()
