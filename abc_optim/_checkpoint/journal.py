"""An append-only file of checksummed records, which survives a crash at any moment.

The file is MAGIC and then frames. The first frame holds a JSON header and each of the others one
record, whose bytes are the caller's business. docs/checkpoints.md specifies the format.
"""

import errno
import json
import os
import reprlib
import stat
import sys
import warnings
import weakref
import zlib
from collections.abc import Mapping
from contextlib import suppress
from io import FileIO
from time import monotonic
from typing import Any, NamedTuple, Self, TypeAlias

Path: TypeAlias = str | os.PathLike[str]

MAGIC = b"\x89abc_optim\r\n"  # no text file starts with this byte
VERSION = 1
_SYNC_SECONDS = 1.0


class Contents(NamedTuple):
    header: dict[str, Any] | None  # None if the file was cut short before it had one
    records: list[bytes]
    size: int  # in bytes, without a torn tail


class Journal:
    """A journal that is open for appending, and locked until it is closed.

    `kind` names the writer, such as "abc_minimize". A new file stores `identity` and `defaults`,
    both JSON, as its header. An existing file must agree with every entry of `identity` and keeps
    its own `defaults`; otherwise this raises a ValueError and leaves the file as it was.

    Attributes
    ----------
    header : dict
        The identity and the defaults, as the file has them.
    records : list of bytes
        What the file held when it was opened.
    """

    def __init__(
        self,
        path: Path,
        kind: str,
        identity: Mapping[str, Any],
        defaults: Mapping[str, Any] | None = None,
    ) -> None:
        self.path = check_path(path)
        self._file = _open_locked(self.path)
        self._synced = monotonic()
        try:
            header, self.records, self._size = _parse(self._file, self.path, kind)
            if header is not None:
                _check_identity(header, identity, self.path)
            self._file.truncate(self._size)
            if header is None:
                text = json.dumps({**(defaults or {}), **identity, "kind": kind, "format": VERSION})
                self._write(MAGIC + _frame(text.encode()))
                header = json.loads(text)
        except BaseException:
            self._file.close()
            raise
        self.header: dict[str, Any] = header

    def append(self, *records: bytes) -> None:
        """Hand the records to the operating system at once, or raise an OSError."""
        self._write(b"".join(map(_frame, records)))
        if monotonic() - self._synced >= _SYNC_SECONDS:
            self._sync()

    def close(self) -> None:
        if not self._file.closed:
            self._sync()
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _write(self, frames: bytes) -> None:
        try:
            written = 0
            while written < len(frames):  # a disk that is filling up takes a part
                written += self._file.write(frames[written:])
        except OSError as error:
            with suppress(OSError):  # so that a later append does not follow half a frame
                self._file.truncate(self._size)
            reason = f"{error.strerror}; the checkpoint keeps its earlier records"
            raise OSError(error.errno, reason, self.path) from None
        self._size += written

    def _sync(self) -> None:
        with suppress(OSError):  # only a guard against power cuts, which some file systems lack
            os.fsync(self._file.fileno())
        self._synced = monotonic()


def read_journal(path: Path, kind: str) -> Contents:
    """Return what a journal holds, without locking it: its run may still be going."""
    path = check_path(path)
    with FileIO(path) as file:
        return _parse(file, path, kind)


def check_path(path: Path) -> str:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be the path of a file; got {reprlib.repr(path)}.")
    path = os.path.expanduser(path)
    if os.path.exists(path) and not stat.S_ISREG(os.stat(path).st_mode):
        raise ValueError(f"checkpoint must be the path of a regular file, and {path!r} is not.")
    return path


def _frame(payload: bytes) -> bytes:
    checked = len(payload).to_bytes(4, "little") + payload
    return checked + zlib.crc32(checked).to_bytes(4, "little")


def _payload_at(data: memoryview, start: int) -> bytes | None:
    """Return the payload of the frame at `start`, if a whole and sound one is there."""
    end = start + 4 + int.from_bytes(data[start : start + 4], "little")
    if end + 4 > len(data):
        return None
    is_sound = zlib.crc32(data[start:end]) == int.from_bytes(data[end : end + 4], "little")
    return bytes(data[start + 4 : end]) if is_sound else None


def _parse(file: FileIO, path: str, kind: str) -> Contents:
    file.seek(0)
    if not MAGIC.startswith(file.read(len(MAGIC))):
        raise ValueError(f"{path!r} is not a checkpoint of abc_optim. Choose another path.")
    data = memoryview(file.readall())
    payloads, end = [], 0
    while (payload := _payload_at(data, end)) is not None:
        payloads.append(payload)
        end += len(payload) + 8
    header = _read_header(payloads[0], path, kind) if payloads else None
    # A crash tears only the last frame, so a sound frame after a bad one means damage.
    if any(_payload_at(data, start) is not None for start in range(end + 1, len(data))):
        raise ValueError(
            f"The checkpoint {path!r} is damaged in the middle. Restore it from a copy, or cut it "
            f"to its first {len(MAGIC) + end} bytes to keep the records before the damage."
        )
    return Contents(header, payloads[1:], len(MAGIC) + end if payloads else 0)


def _read_header(payload: bytes, path: str, kind: str) -> dict[str, Any]:
    header: dict[str, Any] = json.loads(payload)
    if header["format"] > VERSION:
        raise ValueError(
            f"The checkpoint {path!r} has format {header['format']}, and this release reads up to "
            f"{VERSION}. Upgrade abc_optim."
        )
    if header["kind"] != kind:
        raise ValueError(f"The checkpoint {path!r} was written by {header['kind']}, not by {kind}.")
    return header


def _check_identity(header: Mapping[str, Any], identity: Mapping[str, Any], path: str) -> None:
    differences = [
        f"{name} ({reprlib.repr(header.get(name))} there, {reprlib.repr(value)} here)"
        for name, value in json.loads(json.dumps(identity)).items()
        if json.dumps(header.get(name), sort_keys=True) != json.dumps(value, sort_keys=True)
    ]
    if differences:
        raise ValueError(
            f"The checkpoint {path!r} records a different problem: it differs in "
            f"{' and '.join(differences)}. Repeat the original call, or choose another path. "
            "(A local function counts as changed if an object that it encloses has changed.)"
        )


_open_files: weakref.WeakSet[FileIO] = weakref.WeakSet()


def _open_locked(path: str) -> FileIO:
    file = FileIO(path, "a+")
    try:
        _lock(file)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise ValueError(
                f"The checkpoint {path!r} is in use by another run. Wait for that run to end, or "
                "choose another path."
            ) from None
        warnings.warn(
            f"The file system cannot lock {path!r}, so make sure that no other run uses it.",
            RuntimeWarning,
            stacklevel=2,
        )
    _open_files.add(file)
    return file


if sys.platform == "win32":
    import msvcrt

    def _lock(file: FileIO) -> None:
        file.seek(2**40)  # a locked byte cannot be read, so take one far past the end
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(file: FileIO) -> None:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _close_inherited_files() -> None:
        # A forked worker shares the lock, and would keep it after its parent was killed.
        for file in list(_open_files):
            file.close()

    os.register_at_fork(after_in_child=_close_inherited_files)
