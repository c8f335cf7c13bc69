"""Where points are evaluated: in the caller's thread, in a pool, through a map, or on Dask.

joblib and Dask are slow to import, so they are imported only where they are used.
"""

import numbers
import reprlib
import sys
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from .._core.checks import check_real
from .._core.objective import CompiledObjective
from .._problem.evaluation import Evaluator
from .base import Serial, Vectorized, Workers
from .executor import ExecutorWorkers, ThreadWorkers
from .isolation import IsolatingWorkers
from .job import Job
from .mapping import MapWorkers, UserMapWorkers
from .processes import ProcessWorkers

__all__ = ["IsolatingWorkers", "Job", "Workers", "check_timeout", "choose_workers", "is_serial"]


def is_serial(workers: object) -> bool:
    return workers is None or (isinstance(workers, numbers.Integral) and workers == 1)


def check_timeout(timeout: object) -> float | None:
    """Check the `timeout` argument, and return it in seconds, or None for no limit."""
    if timeout is None or (seconds := check_real("timeout", timeout, 0)) >= threading.TIMEOUT_MAX:
        return None
    if seconds == 0:
        raise ValueError("timeout must be a positive number of seconds, or None for no limit.")
    return seconds


def choose_workers(workers: Any, job: Job, timeout: float | None = None) -> Workers:
    """Return the workers that the argument asks for. None starts until a point is submitted."""
    if is_serial(workers):
        if isinstance(job, Evaluator) and job.is_vectorized:
            return Vectorized(job)
        can_kill = timeout is not None and not _is_compiled(job)
        return ProcessWorkers(job, timeout, 1) if can_kill else Serial(job, timeout)
    if isinstance(workers, numbers.Integral):
        if workers == 0:
            raise ValueError("workers must be a number of processes, or -1 for all cores; got 0.")
        return _joblib_workers(int(workers), job, timeout)
    if "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client):
        from .dask import DaskWorkers

        return DaskWorkers(job, timeout, workers)
    if isinstance(workers, Executor):
        pool = ExecutorWorkers(job, timeout, workers)
        return pool if isinstance(workers, ThreadPoolExecutor) else IsolatingWorkers(pool)
    if callable(workers):
        return UserMapWorkers(job, timeout, workers)
    raise TypeError(
        "workers must be a whole number, a map-like callable such as pool.map, a "
        f"concurrent.futures.Executor or a Dask Client; got {reprlib.repr(workers)}."
    )


def _joblib_workers(n_jobs: int, job: Job, timeout: float | None) -> Workers:
    """Return the workers for a number, of the kind that `joblib.parallel_config` has chosen."""
    import joblib

    backend = joblib.parallel.get_active_backend()[0]
    if _is_compiled(job):
        backend = joblib.parallel.ThreadingBackend()
    if type(backend).__name__ == "DaskDistributedBackend":
        from .dask import DaskWorkers

        return DaskWorkers(job, timeout, backend.client, backend.submit_kwargs)
    if (size := backend.effective_n_jobs(n_jobs)) == 1:
        return choose_workers(1, job, timeout)
    if isinstance(backend, joblib.parallel.ThreadingBackend):
        # Inside one of its own workers joblib picks threads, which a timeout could not end.
        is_nested = timeout and backend.nesting_level and not _is_compiled(job)
        return (ProcessWorkers if is_nested else ThreadWorkers)(job, timeout, size)
    is_default = isinstance(backend, joblib.parallel.LokyBackend)
    if is_default and not getattr(backend, "backend_kwargs", None):
        return ProcessWorkers(job, timeout, size, backend.inner_max_num_threads)

    def mapper(task: Callable[[Any], Any], points: Iterable[Any]) -> Iterable[Any]:
        return list(joblib.Parallel(n_jobs)(map(joblib.delayed(task), points)))

    return MapWorkers(job, timeout, mapper, size, by_value=True)


def _is_compiled(job: Job) -> bool:
    """Tell whether it is a LowLevelCallable, which cannot be pickled but runs well in threads."""
    return isinstance(job, Evaluator) and isinstance(job.func, CompiledObjective)
