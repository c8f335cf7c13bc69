"""A job for processes on this machine, which share its large arrays through a mapped file."""

import io
import mmap
import os
import pickle
import sys
import tempfile
import weakref
from multiprocessing import reduction
from multiprocessing.connection import Connection
from typing import Any

import cloudpickle
import numpy as np

from .job import RemoteJob, sending

_LARGE = 2**20  # bytes, as in joblib
_ALIGNMENT = 64


class Parcel:
    """A pickled job, whose large arrays are in a temporary file.

    The system deletes the file when the last process has closed it, so even a killed run leaves
    nothing behind. On POSIX the file has no name, and a worker is sent its descriptor.
    """

    def __init__(self, remote: RemoteJob) -> None:
        stream, large = io.BytesIO(), list[memoryview]()

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            if is_large := buffer.raw().nbytes >= _LARGE:
                large.append(buffer.raw())
            return not is_large

        with sending(remote.job):
            _Pickler(stream, protocol=5, buffer_callback=is_small).dump(remote)
        self._pickled, self._parts = stream.getvalue(), list[slice]()
        if large:
            self._write(large)

    def send_file(self, connection: Connection) -> None:
        """Send the file to a worker that has just been sent the parcel."""
        if self._parts and sys.platform != "win32":
            reduction.send_handle(connection, self._file, None)

    def open(self, connection: Connection) -> RemoteJob:
        """Return the job, on a worker. Its arrays are copied on writing, so changes stay there."""
        if not self._parts:
            return pickle.loads(self._pickled)
        if sys.platform == "win32":
            descriptor = os.open(self._file, os.O_RDONLY | os.O_TEMPORARY)
        else:
            descriptor = reduction.recv_handle(connection)
        with open(descriptor, "rb"):
            whole = memoryview(mmap.mmap(descriptor, 0, access=mmap.ACCESS_COPY))
        return pickle.loads(self._pickled, buffers=[whole[part] for part in self._parts])

    def _write(self, buffers: list[memoryview]) -> None:
        file = tempfile.TemporaryFile(prefix="abc_optim-", dir=_temporary_folder())  # noqa: SIM115
        weakref.finalize(self, file.close)
        self._file: Any = file.name if sys.platform == "win32" else file.fileno()
        for buffer in buffers:
            start = file.seek(-file.tell() % _ALIGNMENT, io.SEEK_CUR)
            self._parts.append(slice(start, start + file.write(buffer)))
        file.flush()


def _temporary_folder() -> str | None:
    """Return the folder that the user has chosen for joblib's files, if there is one."""
    import joblib

    with joblib.parallel_config() as config:
        folder = config["temp_folder"]
    if not isinstance(folder, str | os.PathLike):
        folder = os.environ.get("JOBLIB_TEMP_FOLDER")
    if not folder:
        return None
    os.makedirs(path := os.path.expanduser(folder), exist_ok=True)
    return path


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        """Treat a memmap as a plain array, or NumPy would copy all of it into the pickle."""
        if type(value) is np.memmap:
            return np.asarray(value).__reduce_ex__(5)
        return super().reducer_override(value)
