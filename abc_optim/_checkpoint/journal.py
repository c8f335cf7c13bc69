"""An append-only file of checksummed records, which survives a crash at any moment.

The file starts with MAGIC, and frames follow. A frame is a length, a payload and a checksum. The
first payload is a JSON header. Each of the others is a record, whose bytes only the caller
interprets. A frame that a crash left half written is called torn. See docs/reference/formats.md.
"""

import json
import os
import re
import reprlib
import stat
import warnings
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from io import FileIO
from time import monotonic
from typing import Any, NamedTuple, Self, TypeAlias

from .disk import flush, flush_directory, open_locked

Path: TypeAlias = str | os.PathLike[str]

MAGIC = b"\x89abc_optim\r\n"  # no text file starts with this byte
VERSION = 2
_SYNC_SECONDS = 1.0
_FRAMING = 8  # bytes around a payload: its length and its checksum
_NOT_TEXT = re.compile(rb"[^ -~]")


class Contents(NamedTuple):
    """What was read from a journal's file."""

    header: dict[str, Any] | None  # None if the file was cut short before it had one
    records: list[bytes]
    size: int  # in bytes, without a torn tail
    zeroed: bytes = b""  # the tail, if a power cut left zeros in place of several records


class Journal:
    """A journal that is open for appending, and locked until it is closed.

    `kind` names the writer, such as "abc_minimize". `identity` describes the problem, and
    `defaults` holds what the first run chooses for all later ones, such as a seed. A new file
    stores both in its header, so they must be JSON.

    An existing file keeps its own defaults, and must agree with every entry of `identity`.
    Otherwise this raises a ValueError and leaves the file as it was. An older release may have
    described the same problem differently. So `reconcile`, if given, is called with the file's
    header, and returns the identity to compare with it.

    Attributes
    ----------
    header : dict
        The identity and the defaults, as the file has them.
    records : list of bytes
        What the file held when it was opened.
    was_torn : bool
        Whether the file ended in a torn record, which has been removed.
    """

    def __init__(
        self,
        path: Path,
        kind: str,
        identity: Mapping[str, Any],
        defaults: Mapping[str, Any] | None = None,
        reconcile: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None,
    ) -> None:
        self.path = check_path(path)
        self._file = open_locked(self.path)
        self._synced = monotonic()
        self._directory = os.path.dirname(os.path.realpath(self.path))
        self._is_dirty = self._is_listed = False
        try:
            header, self.records, self._size, zeroed = _parse(self._file, self.path, [kind])
            if header is not None:
                _check_identity(header, reconcile(header) if reconcile else identity, self.path)
            if zeroed:
                with open(f"{self.path}.tail", "ab") as kept:
                    kept.write(zeroed)
            self.was_torn = self._file.tell() > self._size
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
            self.sync()

    def read_again(self) -> list[bytes]:
        """Return the records that the file holds now."""
        return _parse(self._file, self.path, [self.header["kind"]]).records

    def sync(self) -> None:
        """Flush to the drive, or raise an OSError. Some disks report a failed write only now."""
        if self._is_dirty:
            try:
                flush(self._file.fileno())
                if not self._is_listed:
                    flush_directory(self._directory)
            except OSError as error:
                raise self._explain(error) from None
            self._is_dirty, self._is_listed = False, True
        self._synced = monotonic()

    def close(self) -> None:
        """Flush and unlock the file. To learn whether flushing fails, call `sync` first."""
        if not self._file.closed:
            with suppress(OSError), self._file:  # it would hide the error that ended the run
                self.sync()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _write(self, frames: bytes) -> None:
        try:
            written = 0
            while written < len(frames):  # a nearly full disk may take only some of the bytes
                written += self._file.write(frames[written:])
        except OSError as error:
            with suppress(OSError):  # so that a later append does not follow half a frame
                self._file.truncate(self._size)
            raise self._explain(error) from None
        self._size += written
        self._is_dirty = True

    def _explain(self, error: OSError) -> OSError:
        reason = f"{error.strerror}; the checkpoint keeps its earlier records"
        return OSError(error.errno, reason, self.path)


def read_journal(path: Path, *kinds: str) -> Contents:
    """Return what a journal holds. It takes no lock, so the file's run may still be going."""
    path = check_path(path)
    with FileIO(path) as file:
        return _parse(file, path, kinds)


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


def _length_at(data: bytes | memoryview, start: int) -> int:
    return int.from_bytes(data[start : start + 4], "little")


def _payload_at(data: memoryview, start: int) -> bytes | None:
    """Return the payload of the frame at `start`, if a whole and sound one is there."""
    end = start + 4 + _length_at(data, start)
    if end + 4 > len(data):
        return None
    is_sound = zlib.crc32(data[start:end]) == int.from_bytes(data[end : end + 4], "little")
    return bytes(data[start + 4 : end]) if is_sound else None


def _parse(file: FileIO, path: str, kinds: Sequence[str]) -> Contents:
    file.seek(0)
    if not MAGIC.startswith(file.read(len(MAGIC))):
        raise ValueError(f"{path!r} is not a checkpoint of abc_optim. Choose another path.")
    data = memoryview(file.readall())
    payloads, end = [], 0
    while (payload := _payload_at(data, end)) is not None:
        payloads.append(payload)
        end += len(payload) + _FRAMING
    header = _read_header(payloads[0], path, kinds) if payloads else None
    contents = Contents(header, payloads[1:], len(MAGIC) + end if payloads else 0)
    tail, lengths = bytes(data[end:]), list(map(len, payloads))
    if _is_one_frame(tail, lengths):
        return contents
    if not _is_one_frame(tail.rstrip(b"\0"), lengths):
        raise ValueError(
            f"The checkpoint {path!r} is damaged in the middle: {len(tail)} bytes follow its "
            f"first {len(contents.records)} records. Restore it from a copy, or cut it to its "
            f"first {len(MAGIC) + end} bytes to keep the records before the damage."
        )
    warnings.warn(
        f"The checkpoint {path!r} is damaged: it ends in zeros, as after a power cut. Its first "
        f"{len(contents.records)} records are sound, and any in its last {len(tail)} bytes are "
        f"lost. Resuming moves those bytes to {path + '.tail'!r}.",
        RuntimeWarning,
        stacklevel=2,
    )
    return contents._replace(zeroed=tail)


def _is_one_frame(tail: bytes, lengths: list[int]) -> bool:
    """Tell whether the tail of a file is at most one torn frame, which is safe to drop.

    A torn frame's length points past the end of the file. But so may a damaged length with good
    records after it. So the length is also compared with `lengths`, those of the sound payloads.
    """
    length, usual = _length_at(tail, 0), set(lengths[1:])
    fits = len(tail) <= length + _FRAMING
    if length in usual or len(tail) == length + _FRAMING or len(tail) < 6:
        return fits
    if tail.startswith(b'{"', 4):  # JSON is all text, and a second frame's length would not be
        return fits and not _NOT_TEXT.search(tail, 4, 4 + length)
    if fits and length < 2 * max(lengths, default=0):  # the header grows with the problem too
        following = {
            _length_at(tail, first + _FRAMING) for first in usual if first + 12 <= len(tail)
        }
        return not following & ({length, *usual} - {0})
    return len(tail) < 2 * (min(usual, default=0) + _FRAMING)


def _read_header(payload: bytes, path: str, kinds: Sequence[str]) -> dict[str, Any]:
    header: dict[str, Any] = json.loads(payload)
    if header["format"] > VERSION:
        raise ValueError(
            f"The checkpoint {path!r} has format {header['format']}, and this release reads up to "
            f"{VERSION}. Upgrade abc_optim."
        )
    if header["kind"] not in kinds:
        raise ValueError(
            f"The checkpoint {path!r} was written by {header['kind']}, not by {' or '.join(kinds)}."
        )
    return header


def find_differences(header: Mapping[str, Any], identity: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} ({reprlib.repr(header.get(name))} there, {reprlib.repr(value)} here)"
        for name, value in json.loads(json.dumps(identity)).items()
        if json.dumps(header.get(name), sort_keys=True) != json.dumps(value, sort_keys=True)
    ]


def _check_identity(header: Mapping[str, Any], identity: Mapping[str, Any], path: str) -> None:
    if differences := find_differences(header, identity):
        raise ValueError(
            f"The checkpoint {path!r} records a different problem: it differs in "
            f"{' and '.join(differences)}. Repeat the original call, or choose another path. "
            "(A local function counts as changed if an object that it encloses has changed.)"
        )
