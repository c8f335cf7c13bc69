"""The job that workers run, and the outcome of a point that times out, crashes or is cancelled."""

import contextvars
import math
import os
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any, ClassVar, Protocol

from .._core.request import Outcome, Purpose, Status
from .._problem.failure import Failure
from .settings import Settings


class Job(Protocol):
    """The user's code and data, which are sent to each worker once and then evaluate its points.

    For abc_minimize a point is an array. For ABCSearchCV it is one candidate on one fold.
    """

    UNSENDABLE: ClassVar[str]  # the message if it cannot be pickled, with a field for the {error}

    def evaluate(self, point: Any, purpose: Purpose) -> Outcome:
        """Evaluate a point. This never raises: any exception becomes the outcome's failure."""

    def checked(self, outcome: Outcome) -> Outcome:
        """Check, in the caller's process, an outcome that a worker has returned."""

    def name(self, point: Any) -> str:
        """Return the subject of a sentence about this point's evaluation."""

    def lost(self, point: Any, purpose: Purpose, status: Status, error: Exception) -> Outcome:
        """Return the outcome of an evaluation that timed out or crashed."""


class RemoteJob:
    """A job together with its caller's settings. Every kind of worker evaluates through one."""

    def __init__(self, job: Job) -> None:
        self.job, self.settings = job, Settings()
        self._process, self._thread = _this_process(), threading.get_ident()

    def evaluate(
        self,
        point: Any,
        purpose: Purpose,
        timeout: float | None = None,
        prepare_thread: Callable[[], None] = lambda: None,
    ) -> Outcome:
        """Evaluate a point. `timeout` is for a worker that cannot be killed.

        With a timeout the evaluation gets a thread of its own, which is abandoned if it is late.
        That thread holds up neither the worker nor Python's exit.
        """
        is_local = _this_process() == self._process
        if is_local and timeout is None and threading.get_ident() == self._thread:
            # In the caller's thread a SystemExit may come from a signal handler, so it must pass.
            return self.job.evaluate(point, purpose)
        outcomes: list[Outcome] = []

        def evaluate() -> None:
            prepare_thread()
            outcomes.append(self._evaluate(point, purpose))

        with nullcontext() if is_local else self.settings.in_this_process():
            if timeout is None:
                return self._evaluate(point, purpose)
            context = contextvars.copy_context()
            thread = threading.Thread(target=context.run, args=[evaluate], daemon=True)
            thread.start()
            thread.join(timeout)
        return outcomes[0] if outcomes else timed_out(self.job, point, purpose, timeout)

    def _evaluate(self, point: Any, purpose: Purpose) -> Outcome:
        with self.settings.in_this_thread():
            outcome = self.job.evaluate(point, purpose)
        if outcome.failure and isinstance(error := outcome.failure.error, SystemExit):
            return crashed(self.job, point, purpose, f"it called sys.exit({error.code!r})", error)
        return outcome


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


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


def crashed(
    job: Job, point: Any, purpose: Purpose, how: str, cause: BaseException | None = None
) -> Outcome:
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    error = TerminatedWorkerError(f"{job.name(point)} crashed: {how}.")
    error.__cause__ = cause
    return job.lost(point, purpose, Status.CRASHED, error)


def not_evaluated(point: Any, error: BaseException) -> Outcome:
    """Return the outcome of a point that the workers refused or dropped.

    It is not the point's fault, so it is never skipped: it ends the run, as an error in the user's
    function does, once the other evaluations under way have finished.
    """
    failure = Failure(error, is_fatal=True)
    return Outcome(point, math.nan, math.inf, status=Status.FAILED, failure=failure)
