"""What workers evaluate, and what becomes of a point that never returns."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Protocol

from .._core.request import Outcome, Purpose, Status


class Job(Protocol):
    """Travels once to each worker. abc_minimize's is the Evaluator; points may be any objects."""

    UNSENDABLE: ClassVar[str]  # the message if it cannot be pickled, with a field for the {error}

    def evaluate(self, point: Any, purpose: Purpose) -> Outcome:
        """Runs on a worker. It does not raise: an error is the outcome's failure."""

    def checked(self, outcome: Outcome) -> Outcome:
        """Runs at home, on each outcome that a worker returns."""

    def name(self, point: Any) -> str:
        """Return the subject of a sentence about this point's evaluation."""

    def lost(self, point: Any, purpose: Purpose, status: Status, error: Exception) -> Outcome:
        """Return the outcome of an evaluation that timed out or crashed."""


@contextmanager
def sending(job: Job) -> Iterator[None]:
    """Explain an error in pickling the job or one of its points."""
    try:
        yield
    except Exception as error:
        raise TypeError(job.UNSENDABLE.format(error=error)) from error


def timed_out(job: Job, point: Any, purpose: Purpose, timeout: float | None) -> Outcome:
    error = TimeoutError(f"{job.name(point)} timed out: it took longer than timeout={timeout:g} s.")
    return job.lost(point, purpose, Status.TIMED_OUT, error)


def crashed(job: Job, point: Any, purpose: Purpose, how: str) -> Outcome:
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    error = TerminatedWorkerError(f"{job.name(point)} crashed: its process terminated {how}.")
    return job.lost(point, purpose, Status.CRASHED, error)


def evaluate_or_abandon(
    job: Job,
    point: Any,
    purpose: Purpose,
    timeout: float | None,
    prepare_thread: Callable[[], None] = lambda: None,
) -> Outcome:
    """Keep to a timeout on a worker that cannot be killed.

    The evaluation gets a thread of its own. Left behind, that holds up neither the worker nor
    Python's exit.
    """
    if timeout is None:
        return job.evaluate(point, purpose)
    outcomes: list[Outcome] = []

    def evaluate() -> None:
        prepare_thread()
        outcomes.append(job.evaluate(point, purpose))

    thread = threading.Thread(target=contextvars.copy_context().run, args=[evaluate], daemon=True)
    thread.start()
    thread.join(timeout)
    return outcomes[0] if outcomes else timed_out(job, point, purpose, timeout)
