"""Sending the job to the workers of a pool, where we cannot choose which worker gets a task.

A task names its job by a token, and the first tasks carry the job too. A worker keeps the jobs that
it has unpickled. If it does not know a token it says so, and only then is the job sent again.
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
from .job import Job, RemoteJob, sending

_KEPT_PER_WORKER = 2  # jobs; a limit is needed because a worker never hears that a run has ended
_MAX_ATTEMPTS = 3  # for one point: without the job, with its functions by name, and by value

_at_home: dict[str, RemoteJob] = {}  # the jobs of this process's own runs, which threads share
_unpacked: dict[str, RemoteJob] = {}  # the jobs that this process has received as a worker


@dataclass(frozen=True)
class CacheMiss:
    """A worker's reply when it has no job, with the reason if unpacking one failed."""

    failure: Failure | None = None


class Value(float):
    """A worker's usual reply. It is a number, as a map that was written for SciPy expects.

    It carries the whole outcome only if the number does not say everything.
    """

    outcome: Outcome | None = None
    duration = 0.0


# A bare Outcome has an error that ends the run. None means that the deadline had passed.
Reply: TypeAlias = Value | Outcome | CacheMiss | None


def read_reply(reply: Value | Outcome, point: Any) -> Outcome:
    if isinstance(reply, Outcome):
        return reply
    return reply.outcome or Outcome(point, float(reply), called=True, duration=reply.duration)


def pack(remote: RemoteJob) -> bytes:
    with sending(remote.job):
        return bytes(cloudpickle.dumps(remote))


class Payload:
    """A job that is pickled once at most, and only if a task leaves the process."""

    def __init__(self, job: Job, timeout: float | None, by_value: bool) -> None:
        self.token = uuid.uuid4().hex
        self._job, self._timeout, self._by_value = RemoteJob(job), timeout, by_value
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
        """Send functions by value from now on, if a worker has failed to find one by its name."""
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
    payload: Any  # a Payload, which turns into its bytes when the task is pickled; or None

    def __call__(self, point: Any) -> Reply:
        if time.time() >= self.deadline:
            return None
        try:
            job = _at_home.get(self.token) or _unpacked.get(self.token) or self._unpack()
        except Exception as error:
            return CacheMiss(Failure(error, is_fatal=True))
        if job is None:
            return CacheMiss()
        outcome = job.evaluate(point, self.purpose, self.timeout)
        if outcome.is_fatal:
            self.deadline = 0  # the run is ending, so skip the other points of this chunk
            return outcome
        value = Value(outcome.value)
        value.duration = outcome.duration
        has_arrays = outcome.constraint_values or outcome.outputs
        if has_arrays or outcome.status or outcome.detail is not None:
            value.outcome = outcome
        return value

    def _unpack(self) -> RemoteJob | None:
        if self.payload is None:
            return None
        job: RemoteJob = pickle.loads(self.payload)
        for token in list(_unpacked)[: 1 - _KEPT_PER_WORKER]:
            _unpacked.pop(token, None)
        _unpacked[self.token] = job
        return job
