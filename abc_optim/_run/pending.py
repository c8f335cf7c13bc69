"""Matching the points that an ABCOptimizer is told to its requests, and giving up on those."""

import math
from bisect import bisect_left, insort
from collections.abc import Iterator
from heapq import merge
from itertools import chain

import numpy as np

from .._core.box import Box
from .._core.request import Request
from .._core.types import Array
from .cache import point_key

_ROUNDING = 1e-3  # of a variable's range: how far a point may drift in a file or an instrument
_ENOUGH_MATCHES = 16  # among so many points within rounding of each other, any will do
# A slow job must not be taken for a lost one, so a request waits for so many results, plus so
# many times the longest wait of any that was answered.
_MIN_WAIT = 100
_WAIT_FACTOR = 4


class PendingIndex:
    """An index of the engine's pending requests by point. It measures waits in results told."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self._by_point: dict[bytes, dict[Request, int]] = {}  # with serial numbers, oldest first
        self._nearby: _RoundingIndex | None = None  # made when the first inexact point is told
        self._n_made = self._n_answered = 0
        self._longest_lag = 0  # the most requests made between one and its answer

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_nearby": None}

    def add(self, request: Request) -> None:
        request.sent_at = self._n_answered
        self._by_point.setdefault(point_key(request.point), {})[request] = self._n_made
        self._n_made += 1
        if self._nearby:
            self._nearby.add(request)

    def find(self, point: Array) -> Request | None:
        """Return the oldest request for this point or else the nearest, if it is only rounded."""
        if requests := self._by_point.get(point_key(point)):
            return next(iter(requests))
        if self._nearby is None:
            nearby = _RoundingIndex(self._box)
            for request in chain.from_iterable(self._by_point.values()):
                nearby.add(request)
            self._nearby = nearby
        return self._nearby.find(point)

    def answer(self, point: Array) -> Request | None:
        """Note a result, and remove and return the request that it answers, if there is one."""
        self._n_answered += 1
        if request := self.find(point):
            twins = self._by_point[point_key(request.point)]
            newest = next(reversed(twins.values()))  # an older twin may be a lost one
            self._longest_lag = max(self._longest_lag, self._n_made - newest)
            self.remove(request)
        return request

    def is_overdue(self, request: Request) -> bool:
        """Tell whether a request has waited far longer than any answered one did."""
        return self._n_answered - request.sent_at > _MIN_WAIT + _WAIT_FACTOR * self._longest_lag

    def remove(self, request: Request) -> None:
        twins = self._by_point[key := point_key(request.point)]
        del twins[request]
        if not twins:
            del self._by_point[key]
        if self._nearby:
            self._nearby.remove(request)


class _RoundingIndex:
    """Requests in the order of a weighted mean of their coordinates, in units of the tolerance.

    Two means differ by no more than the largest difference in a coordinate, so a search for the
    nearest request looks only at neighbours in this order.
    """

    def __init__(self, box: Box) -> None:
        self._warp = box.warp  # so that rounding is relative on a log scale
        size = np.maximum(abs(box.warp(box.lower)), abs(box.warp(box.upper)))
        drift = _ROUNDING * box.widths() + np.finfo(np.float32).eps * size
        self._tolerance = np.where(box.integrality, 1, np.maximum(drift, np.finfo(float).tiny))
        self._is_integer = box.integrality
        weights = np.random.default_rng(0).uniform(1, 2, box.n_variables)  # so that few means tie
        self._weights = weights / weights.sum()
        self._entries: list[tuple[float, int, Request]] = []

    def add(self, request: Request) -> None:
        insort(self._entries, (self._mean(request.point), request.id, request))

    def remove(self, request: Request) -> None:
        del self._entries[bisect_left(self._entries, (self._mean(request.point), request.id))]

    def find(self, point: Array) -> Request | None:
        nearest, least, n_matches = None, math.nextafter(1, 2), 0
        with np.errstate(all="ignore"):
            for gap, _, request in self._outwards(self._mean(point)):
                if not gap < least or n_matches == _ENOUGH_MATCHES:
                    break
                drifts = abs(self._warp(request.point) - self._warp(point)) / self._tolerance
                if (drift := drifts.max()) <= 1 and not drifts[self._is_integer].any():
                    n_matches += 1
                    if drift < least:
                        nearest, least = request, drift
        return nearest

    def _mean(self, point: Array) -> float:
        return float(np.add.reduce(self._warp(point) / self._tolerance * self._weights))

    def _outwards(self, mean: float) -> Iterator[tuple[float, int, Request]]:
        entries, middle = self._entries, bisect_left(self._entries, (mean,))

        def side(places: range) -> Iterator[tuple[float, int, Request]]:
            return ((abs(entries[k][0] - mean), *entries[k][1:]) for k in places)

        return merge(side(range(middle - 1, -1, -1)), side(range(middle, len(entries))))
