"""One worker process, which can be killed with all that it started."""

import faulthandler
import math
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.util import Finalize
from time import monotonic
from typing import Any

import cloudpickle
import psutil

from .._core.request import Request
from .._problem.failure import Failure
from .parcel import Parcel

_EXIT_SECONDS = 1.0  # for an idle process to close its files, or a dying one to give its exit code


class WorkerProcess:
    """Replies once when it has started, and then to each parcel and to each point.

    A timed point gets an earlier reply too, once it is unpickled, which may take an import. None
    gets no reply, and makes the process forget its job.
    """

    def __init__(self, env: dict[str, str]) -> None:
        from joblib.externals.loky.backend import get_context

        context = get_context("loky")
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=[theirs], env=env)
        with theirs:
            _start(self._process)
        self._n_owed = 1  # replies
        self.has_job = False
        self.request: Request | None = None
        self.started_at = math.inf  # a timed request, by time.monotonic
        # At Python's exit these run by priority, before multiprocessing waits for its children.
        self.hang_up = Finalize(self, self.connection.close, exitpriority=2)
        self._end = Finalize(self, _end, [self._process, _guard(self._process.pid)], exitpriority=1)

    @property
    def is_idle(self) -> bool:
        return not self._n_owed

    def is_alive(self) -> bool:
        return bool(self._process.is_alive())

    def send(self, message: object) -> None:
        pickled = cloudpickle.dumps(message)
        self._n_owed += message is not None
        with suppress(ConnectionError):  # `receive` reports its death
            self.connection.send_bytes(pickled)

    def forget_job(self) -> None:
        self.send(None)
        self.has_job = False

    def begin(self, request: Request, is_timed: bool) -> None:
        self.send((request.point, request.purpose, is_timed))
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


def end_all(processes: list[WorkerProcess]) -> None:
    for process in processes:  # so that the idle ones exit side by side
        if process.is_idle:
            process.hang_up()
    for process in processes:
        process.end()


def _start(process: Any) -> None:
    """A daemon, such as a Dask worker, may have no children, lest they outlive it. Ours do not."""
    parent = multiprocessing.current_process()
    was_daemon, parent.daemon = parent.daemon, False
    try:
        process.start()
    finally:
        parent.daemon = was_daemon


def _guard(leader: int) -> "subprocess.Popen[bytes] | None":
    """Start a shell that kills a process group when it reads a line, or when this process dies.

    A thread in the worker would not do: a simulator that hangs may hold the GIL.
    """
    if os.name != "posix":
        return None
    return subprocess.Popen(
        ["/bin/sh", "-c", f"read line; kill -s KILL -- -{leader}"],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _end(process: Any, guard: "subprocess.Popen[bytes] | None") -> None:
    process.join(_EXIT_SECONDS)
    _kill_tree(process)
    if guard:  # for the orphans of a process that crashed
        guard.communicate(b"\n")


def _kill_tree(process: Any) -> None:
    if process.is_alive():
        root = psutil.Process(process.pid)
        for member in [root, *root.children(recursive=True)]:  # whatever their group
            with suppress(psutil.Error):
                member.kill()
        process.join()


def _serve(connection: Connection) -> None:
    if os.name == "posix":
        os.setsid()  # a group of its own, which the terminal's Ctrl-C does not reach
    faulthandler.enable()
    job: Any = None
    with suppress(EOFError, ConnectionError):
        connection.send(None)
        while True:
            message, reply = connection.recv_bytes(), None
            try:
                match message := pickle.loads(message):
                    case None:
                        job = None
                        continue
                    case Parcel():
                        job = message.open()
                    case point, purpose, is_timed:
                        if is_timed:
                            connection.send(None)
                        reply = job.evaluate(point, purpose)
            except Exception as error:
                reply = Failure(error, is_fatal=True)
            sys.stdout.flush()  # or a later kill would lose what was printed
            connection.send_bytes(cloudpickle.dumps(reply))
