"""Keeping idle processes between runs, because starting them can take longer than a run."""

import multiprocessing
import os
import sys
import threading
from importlib.machinery import ModuleSpec
from time import monotonic
from typing import NamedTuple

from .process import WorkerProcess, end_all
from .staleness import module_specs, was_reloaded

_IDLE_SECONDS = 300
_LOOK_SECONDS = 0.5  # between checks that the kept processes are alive


class _Kept(NamedTuple):
    """Idle processes, and the state of this process when it last used them."""

    processes: list[WorkerProcess]
    settings: tuple[object, ...]
    modules: dict[str, ModuleSpec]
    is_taken: threading.Event


_kept: dict[int, _Kept] = {}  # by process id, as a fork cannot use its parent's


def keep(processes: list[WorkerProcess], env: dict[str, str]) -> None:
    """Keep these processes for a later run, in place of any that were kept before."""
    take_kept(0, env)
    kept = _Kept(processes, _settings(env), module_specs(), threading.Event())
    if _kept.setdefault(os.getpid(), kept) is kept:
        threading.Thread(target=_expire, args=[kept], daemon=True).start()
    else:  # another thread was quicker
        end_all(processes)


def take_kept(count: int, env: dict[str, str]) -> list[WorkerProcess]:
    """Return at most `count` kept processes that are as good as new, and end the others.

    Only a process knows which files it has imported, so it checks those itself when it gets a job.
    """
    if not (kept := _kept.pop(os.getpid(), None)):
        return []
    kept.is_taken.set()
    is_current = kept.settings == _settings(env) and not was_reloaded(kept.modules)
    taken = [each for each in kept.processes if is_current and each.is_alive()][:count]
    end_all([each for each in kept.processes if each not in taken])
    return taken


def _expire(kept: _Kept) -> None:
    """End the processes when their time is up, or when one has died and so needs clearing away."""
    expiry = monotonic() + _IDLE_SECONDS
    while not kept.is_taken.wait(_LOOK_SECONDS):
        if monotonic() >= expiry or not all(each.is_alive() for each in kept.processes):
            take_kept(0, {})


def _settings(env: dict[str, str]) -> tuple[object, ...]:
    """Return what new processes would take from this one."""
    start_method = multiprocessing.get_start_method(allow_none=True)
    return os.getcwd(), list(sys.path), os.environ | env, start_method
