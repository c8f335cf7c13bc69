"""Keeping idle processes between runs, because starting them takes longer than many a run."""

import os
import sys
import threading
from time import monotonic
from typing import NamedTuple

from .process import WorkerProcess, end_all

_IDLE_SECONDS = 300
_LOOK_SECONDS = 0.5


class _Kept(NamedTuple):
    processes: list[WorkerProcess]
    settings: tuple[object, ...]
    is_taken: threading.Event


_kept: dict[int, _Kept] = {}  # by process id, as a fork cannot use its parent's


def keep(processes: list[WorkerProcess], env: dict[str, str]) -> None:
    take_kept(0, env)
    kept = _Kept(processes, _settings(env), threading.Event())
    if _kept.setdefault(os.getpid(), kept) is kept:
        threading.Thread(target=_expire, args=[kept], daemon=True).start()
    else:  # another thread was quicker
        end_all(processes)


def take_kept(count: int, env: dict[str, str]) -> list[WorkerProcess]:
    """Return at most `count` kept processes that are as good as new, and end the others."""
    if not (kept := _kept.pop(os.getpid(), None)):
        return []
    kept.is_taken.set()
    is_current = kept.settings == _settings(env)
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
    return os.getcwd(), list(sys.path), os.environ | env
