"""Getting the job to the workers of a pool that offers no way to address them.

A task names its job by a token. A worker keeps the jobs that it has unpacked, and
sends back a task whose token it does not know; only then does the job travel again.
"""

import pickle
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import cloudpickle

from .._core.request import Outcome, Purpose
from .._problem.failure import Failure
from .job import Job, evaluate_or_abandon, sending

_KEPT_PER_WORKER = 2  # a worker never hears that a run has ended
_MAX_ATTEMPTS = 3  # for one point: bare, by name, by value

_at_home: dict[str, Job] = {}  # of this process's own runs, which threads share
_unpacked: dict[str, Job] = {}


@dataclass(frozen=True)
class CacheMiss:
    """A worker's reply when it has no job, with the reason if unpacking one failed."""

    failure: Failure | None = None


class Value(float):
    """A number, as SciPy's map-like callables expect, with the outcome if there is more to it."""

    outcome: Outcome | None = None
    duration = 0.0


# An outcome on its own is fatal, and None means that the evaluation did not start.
Reply: TypeAlias = Value | Outcome | CacheMiss | None


def read_reply(reply: Value | Outcome, point: Any) -> Outcome:
    if isinstance(reply, Outcome):
        return reply
    return reply.outcome or Outcome(point, float(reply), called=True, duration=reply.duration)


def pack(job: Job) -> bytes:
    with sending(job):
        return bytes(cloudpickle.dumps(job))


class Payload:
    """A job that is pickled once at most, and only if a task leaves the process."""

    def __init__(self, job: Job, timeout: float | None, by_value: bool) -> None:
        self.token = uuid.uuid4().hex
        self._job, self._timeout, self._by_value = job, timeout, by_value
        self._packed: bytes | None = None

    def task(self, purpose: Purpose, deadline: float, enclosed: bool) -> "Task":
        _at_home[self.token] = self._job
        return Task(self.token, purpose, deadline, self._timeout, self if enclosed else None)

    def packed(self) -> bytes:
        if self._packed is None and not self._by_value:
            # By name, as SciPy sends it, so that a function sees its worker's own globals.
            with suppress(Exception):
                self._packed = pickle.dumps(self._job)
        if self._packed is None:
            self._packed, self._by_value = pack(self._job), True
        return self._packed

    def repack(self, failure: Failure | None, attempt: int) -> None:
        """Answer a worker that could not unpack this: it may not know a function by its name."""
        if failure is None:
            return
        if attempt >= _MAX_ATTEMPTS:
            raise failure.error
        if not self._by_value:
            self._packed, self._by_value = None, True

    def close(self) -> None:
        _at_home.pop(self.token, None)

    def __reduce__(self) -> tuple[Callable[..., bytes], tuple[bytes]]:
        return bytes, (self.packed(),)


@dataclass(eq=False)  # so that it can be hashed, which some pools do
class Task:
    """The function that a pool maps over the points."""

    token: str
    purpose: Purpose
    deadline: float
    timeout: float | None
    payload: Any  # a Payload here, its bytes on arrival, or None

    def __call__(self, point: Any) -> Reply:
        if time.time() >= self.deadline:
            return None
        try:
            job = _at_home.get(self.token) or _unpacked.get(self.token) or self._unpack()
        except Exception as error:
            return CacheMiss(Failure(error, is_fatal=True))
        if job is None:
            return CacheMiss()
        outcome = evaluate_or_abandon(job, point, self.purpose, self.timeout)
        if outcome.is_fatal:
            self.deadline = 0  # spares the other points that this copy of the task is given
            return outcome
        value = Value(outcome.value)
        value.duration = outcome.duration
        if outcome.constraint_values or outcome.status or outcome.detail is not None:
            value.outcome = outcome
        return value

    def _unpack(self) -> Job | None:
        if self.payload is None:
            return None
        job: Job = pickle.loads(self.payload)
        for token in list(_unpacked)[: 1 - _KEPT_PER_WORKER]:
            _unpacked.pop(token, None)
        _unpacked[self.token] = job
        return job
