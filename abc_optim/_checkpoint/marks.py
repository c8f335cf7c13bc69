"""Marks: short records that say which evaluations were under way, and in which order.

They stand between the records of results, from format 2 of the checkpoint on.
"""

import struct
import zlib
from collections.abc import Callable, Iterable
from enum import IntEnum

from .._core.request import Request
from .journal import Journal

_LAYOUT = struct.Struct("<BI")


class Mark(IntEnum):
    """The kinds of mark. A mark is this byte and a number, and every other record is longer."""

    STARTED = 128  # an evaluation began in the run's own process; the number is its checksum
    ENDED = 129  # that evaluation did not kill the process
    # An asynchronous search was asked for a point. The number is its checksum, or 0 for no point.
    ASKED = 130
    ANSWERS = 131  # the next evaluation answers the search's request with this id

    def record(self, number: int) -> bytes:
        return _LAYOUT.pack(self, number % 2**32)


def is_mark(record: bytes) -> bool:
    return len(record) == _LAYOUT.size


def read_mark(record: bytes) -> tuple[int, int]:
    return _LAYOUT.unpack(record)


class Suspects:
    """The evaluations that were under way when a run's process died. One may have killed it.

    They are those with a STARTED mark and no ENDED mark, and this class also makes both marks.
    `key_of` gives the bytes by which a later run recognizes the same evaluation.
    """

    def __init__(self, journal: Journal | None, key_of: Callable[[Request], bytes]) -> None:
        self._key_of = key_of
        self._earlier: set[int] = set()
        self._running: set[int] = set()
        if journal and not journal.was_torn:  # a torn file shows that the process died in a write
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
        """Return marks that clear all running evaluations, as the run is ending without a crash."""
        return list(map(Mark.ENDED.record, self._running))

    def _checksum(self, request: Request) -> int:
        return zlib.crc32(self._key_of(request))
