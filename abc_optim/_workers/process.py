"""One worker process, which can be killed with all that it started."""

import faulthandler
import io
import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, redirect_stderr, redirect_stdout, suppress
from multiprocessing.connection import Connection
from multiprocessing.util import Finalize
from time import monotonic, time
from typing import Any

import cloudpickle
import psutil

from .._core.request import Request
from .._problem.failure import Failure
from .parcel import Parcel
from .staleness import was_edited

_EXIT_SECONDS = 1.0  # for an idle process to close its files, or a dying one to give its exit code
_STARTING = threading.Lock()


class WorkerProcess:
    """The caller's handle on one worker process, which runs `_serve`.

    The process replies once when it has started, and then once to each parcel and each point. A
    point with a timeout gets an earlier reply too, when it has been unpickled, so that the time of
    an import does not count. The message None makes the process forget its job, and gets no reply.
    """

    def __init__(self, env: dict[str, str]) -> None:
        from joblib.externals.loky.backend import get_context

        _fill_standard_descriptors()
        context = get_context("loky")
        self.connection, theirs = context.Pipe()
        args = theirs, multiprocessing.get_start_method(allow_none=True), time()
        self._process = context.Process(target=_serve, args=args, env=env)
        with theirs:
            _start(self._process)
        self._n_owed = 1  # replies
        self.has_job = self.is_reused = False
        self.request: Request | None = None
        self.started_at = math.inf  # when a point with a timeout started, by time.monotonic
        # At Python's exit these run by priority, before multiprocessing waits for its children.
        self.hang_up = Finalize(self, self.connection.close, exitpriority=2)
        self._end = Finalize(self, _end, [self._process, _guard(self._process.pid)], exitpriority=1)

    @property
    def is_idle(self) -> bool:
        return not self._n_owed

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def give_job(self, parcel: Parcel) -> None:
        self._send(parcel)
        with suppress(ConnectionError):
            parcel.send_file(self.connection)
        self.has_job = True

    def forget_job(self) -> None:
        self._send(None)
        self.has_job, self.is_reused = False, True

    def begin(self, request: Request, is_timed: bool) -> None:
        self._send((request.point, request.purpose, is_timed))
        self.request = request
        self._n_owed += is_timed

    def release(self) -> Request | None:
        request, self.request, self.started_at = self.request, None, math.inf
        return request

    def receive(self) -> Any:
        """Return the next reply. Raises an EOFError or an OSError if the process has died."""
        reply = pickle.loads(self.connection.recv_bytes())
        self._n_owed -= 1
        if self.request and self._n_owed:
            self.started_at = monotonic()
        return reply

    def cause_of_death(self) -> str:
        self._process.join(_EXIT_SECONDS)
        code = self._process.exitcode
        if code is not None and -code in signal.valid_signals():
            return f"on signal {-code} ({signal.strsignal(-code)})"
        return f"with exit code {code}"

    def end(self) -> None:
        if not self.is_idle:
            _kill_tree(self._process)
        self.hang_up()
        self._end()

    def _send(self, message: object) -> None:
        pickled = cloudpickle.dumps(message)
        self._n_owed += message is not None
        with suppress(ConnectionError):  # the process has died, which `receive` will report
            self.connection.send_bytes(pickled)


def end_all(processes: list[WorkerProcess]) -> None:
    for process in processes:  # so that the idle ones exit side by side
        if process.is_idle:
            process.hang_up()
    for process in processes:
        process.end()


def _fill_standard_descriptors() -> None:
    """Open any of descriptors 0 to 2 that is closed, or a worker might print into its own pipe."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _start(process: Any) -> None:
    parent = multiprocessing.current_process()
    with _STARTING, ExitStack() as stack:
        # A daemon, such as a Dask worker, is refused children because they might outlive it.
        # Ours do not, so the parent stops being a daemon for a moment.
        stack.callback(setattr, parent, "daemon", parent.daemon)
        parent.daemon = False
        # loky flushes both streams, and a program without a console has none.
        if sys.stdout is None:
            stack.enter_context(redirect_stdout(io.StringIO()))
        if sys.stderr is None:
            stack.enter_context(redirect_stderr(io.StringIO()))
        process.start()


def _guard(leader: int) -> "subprocess.Popen[bytes] | None":
    """Start a small program that kills a process group when it is told to, or when we die.

    A thread in the worker would not do: a simulator that hangs may hold the GIL.
    """
    if os.name != "posix":
        return None
    return subprocess.Popen(
        [sys.executable, "-S", "-c", f"import os; os.read(0, 1); os.killpg({leader}, 9)"],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _end(process: Any, guard: "subprocess.Popen[bytes] | None") -> None:
    process.join(_EXIT_SECONDS)
    _kill_tree(process)
    if guard:  # it kills the programs that a crashed process has left behind
        guard.communicate(b"\n")


def _kill_tree(process: Any) -> None:
    if process.is_alive():
        root = psutil.Process(process.pid)
        for member in [root, *root.children(recursive=True)]:  # even those in another group
            with suppress(psutil.Error):
                member.kill()
        process.join()


def _serve(connection: Connection, start_method: str | None, started_at: float) -> None:
    """Answer the caller's messages until it hangs up. This is a worker's main function."""
    if os.name == "posix":
        os.setsid()  # a group of its own, which the terminal's Ctrl-C does not reach
    if sys.stderr:
        faulthandler.enable()
    # loky has made itself the default, which a process that the user's code starts would not know.
    multiprocessing.set_start_method(start_method, force=True)
    job: Any = None
    is_reused = False
    with suppress(EOFError, ConnectionError):
        connection.send(None)
        while True:
            message, reply = connection.recv_bytes(), None
            try:
                match message := pickle.loads(message):
                    case None:
                        job, is_reused = None, True
                        continue
                    case Parcel() if is_reused and was_edited(started_at):
                        return  # the caller starts a new process, which imports the new code
                    case Parcel():
                        job = message.open(connection)
                    case point, purpose, is_timed:
                        if is_timed:
                            connection.send(None)
                        reply = job.evaluate(point, purpose)
            except Exception as error:
                reply = Failure(error, is_fatal=True)
            if sys.stdout:
                sys.stdout.flush()  # or a later kill would lose what was printed
            connection.send_bytes(cloudpickle.dumps(reply))
