"""The short records of format 2, which say what was under way and in which order."""

import struct
import zlib
from collections.abc import Callable, Iterable
from enum import IntEnum

from .._core.request import Request
from .journal import Journal

_LAYOUT = struct.Struct("<BI")


class Mark(IntEnum):
    """A mark is this byte and a number. Every other record is longer."""

    STARTED = 128  # in the run's own process; the number is the evaluation's checksum
    ENDED = 129  # that evaluation did not kill the process
    ASKED = 130  # an asynchronous search was asked for a point; its checksum, or 0 if it gave none
    ANSWERS = 131  # the next evaluation answers the search's request with this id

    def record(self, number: int) -> bytes:
        return _LAYOUT.pack(self, number % 2**32)


def is_mark(record: bytes) -> bool:
    return len(record) == _LAYOUT.size


def read_mark(record: bytes) -> tuple[int, int]:
    return _LAYOUT.unpack(record)


class Suspects:
    """The evaluations that were under way when a run's process died. One may have killed it.

    `key_of` gives bytes by which a later run knows the same evaluation.
    """

    def __init__(self, journal: Journal | None, key_of: Callable[[Request], bytes]) -> None:
        self._key_of = key_of
        self._earlier: set[int] = set()
        self._running: set[int] = set()
        if journal and not journal.was_torn:  # or else the process died in a write
            for mark, checksum in map(read_mark, filter(is_mark, journal.records)):
                if mark == Mark.STARTED:
                    self._earlier.add(checksum)
                elif mark == Mark.ENDED:
                    self._earlier.discard(checksum)

    def __bool__(self) -> bool:
        return bool(self._earlier)

    def __contains__(self, request: Request) -> bool:
        return bool(self._earlier) and self._checksum(request) in self._earlier

    def start(self, requests: Iterable[Request]) -> list[bytes]:
        """Return the marks to append before these requests start."""
        checksums = list(map(self._checksum, requests))
        self._running.update(checksums)
        return list(map(Mark.STARTED.record, checksums))

    def clear(self, requests: Iterable[Request]) -> list[bytes]:
        """Return the marks to append before these requests' results."""
        if not (self._running or self._earlier):
            return []
        checksums = [
            checksum
            for checksum in map(self._checksum, requests)
            if checksum in self._running or checksum in self._earlier
        ]
        self._running.difference_update(checksums)
        self._earlier.difference_update(checksums)
        return list(map(Mark.ENDED.record, checksums))

    def clear_all(self) -> list[bytes]:
        """Return the marks for a run that ends with its process alive."""
        return list(map(Mark.ENDED.record, self._running))

    def _checksum(self, request: Request) -> int:
        return zlib.crc32(self._key_of(request))
