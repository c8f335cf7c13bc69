"""Which positions have been tried, and which are still being evaluated."""

import hashlib
from itertools import islice

import numpy as np

from ..._core.types import Array
from .encoding import Encoding
from .settings import MAX_PENDING, MAX_SEEN


class VisitedPoints:
    """The positions that must not be proposed again, and the pending ones among them."""

    def __init__(self, encoding: Encoding) -> None:
        self._encoding = encoding
        self.n_expected = 0
        self._pending: dict[int, Array] = {}
        self._seen: dict[bytes, None] = {}  # a set that knows its oldest member

    def expect(self, position: Array) -> int:
        """Note a position that is being evaluated, and return the number to withdraw it by."""
        self.n_expected += 1
        self._pending[self.n_expected] = position.copy()
        self.mark_seen(position)
        return self.n_expected

    def withdraw(self, number: int) -> None:
        self._pending.pop(number, None)

    def latest_pending(self) -> list[Array]:
        return list(islice(reversed(self._pending.values()), MAX_PENDING))

    def mark_seen(self, position: Array) -> None:
        self._seen[_digest(self._encoding.features(position[np.newaxis]))] = None
        if len(self._seen) > MAX_SEEN:
            del self._seen[next(iter(self._seen))]

    def is_new(self, position: Array) -> bool:
        return self.first_new(position[np.newaxis]) is not None

    def first_new(self, positions: Array) -> int | None:
        """Return the index of the first position that has not been tried, if there is one."""
        digests = map(_digest, self._encoding.features(positions))
        return next((i for i, digest in enumerate(digests) if digest not in self._seen), None)


def _digest(features: Array) -> bytes:
    return hashlib.blake2b(features.tobytes(), digest_size=8).digest()
