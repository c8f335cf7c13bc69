"""A job for processes on this machine, which share its large arrays through a mapped file."""

import io
import mmap
import pickle
import tempfile
import weakref
from typing import Any

import cloudpickle
import numpy as np

from .job import Job, sending

_LARGE = 2**20  # bytes, as in joblib
_ALIGNMENT = 64


class Parcel:
    """The file lasts as long as the original. A copy that is sent to a process only names it."""

    def __init__(self, job: Job) -> None:
        stream, large = io.BytesIO(), list[memoryview]()

        def is_small(buffer: pickle.PickleBuffer) -> bool:
            if is_large := buffer.raw().nbytes >= _LARGE:
                large.append(buffer.raw())
            return not is_large

        with sending(job):
            _Pickler(stream, protocol=5, buffer_callback=is_small).dump(job)
        self._pickled, self._parts = stream.getvalue(), list[slice]()
        if large:
            self._write(large)

    def open(self) -> Job:
        """Its arrays are copied on writing, so a change stays in this process."""
        if not self._parts:
            return pickle.loads(self._pickled)
        with open(self._path, "rb") as file:
            whole = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        return pickle.loads(self._pickled, buffers=[whole[part] for part in self._parts])

    def _write(self, buffers: list[memoryview]) -> None:
        # Its own process deletes the file, even if this one is killed.
        from joblib.externals.loky.backend import resource_tracker

        with tempfile.NamedTemporaryFile(prefix="abc_optim-", delete=False) as file:
            self._path = file.name
            resource_tracker.register(file.name, "file")
            weakref.finalize(self, resource_tracker.maybe_unlink, file.name, "file")
            for buffer in buffers:
                start = file.seek(-file.tell() % _ALIGNMENT, io.SEEK_CUR)
                self._parts.append(slice(start, start + file.write(buffer)))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        """NumPy would read the whole of a memmap into the pickle."""
        if type(value) is np.memmap:
            return np.asarray(value).__reduce_ex__(5)
        return super().reducer_override(value)
