"""The points that an ABCOptimizer has handed out and not yet been told about."""

from dataclasses import dataclass, field

import numpy as np

from ._core.box import Box
from ._core.gate import Proposal
from ._lattice import point_key
from ._types import Array

_ROUNDING = 1e-3  # of a variable's range: how far a point may drift in a file or an instrument
_MIN_WAIT = 100  # results
_WAIT_FACTOR = 4


@dataclass
class Request:
    point: Array
    serial: int
    n_answered: int  # when it was made
    proposals: list[Proposal] = field(default_factory=list)  # all that wait for this point


class Pending:
    def __init__(self, box: Box) -> None:
        size = np.maximum(abs(box.lower), abs(box.upper))
        drift = _ROUNDING * (box.upper - box.lower) + np.finfo(np.float32).eps * size
        self._tolerance = np.where(box.integrality, 0, drift)
        self._requests: dict[int, Request] = {}  # by serial, oldest first
        self._serials: dict[bytes, list[int]] = {}  # by point
        self._n_made = self._n_answered = 0
        self._longest_lag = 0  # the most requests made between one and its answer

    def points(self) -> list[Array]:
        return [request.point for request in self._requests.values()]

    def add(self, point: Array, proposals: list[Proposal]) -> None:
        self._requests[self._n_made] = Request(point, self._n_made, self._n_answered, proposals)
        self._serials.setdefault(point_key(point), []).append(self._n_made)
        self._n_made += 1

    def find(self, point: Array) -> Request | None:
        """Return the oldest request for this point or else the nearest, if it is only rounded."""
        if serials := self._serials.get(point_key(point)):
            return self._requests[serials[0]]
        if not self._requests:
            return None
        gaps = abs(np.array(self.points()) - point)
        with np.errstate(all="ignore"):  # an integer has no tolerance
            drifts = np.where(gaps == 0, 0, gaps / self._tolerance).max(axis=1)
        nearest = int(drifts.argmin())
        return list(self._requests.values())[nearest] if drifts[nearest] <= 1 else None

    def answer(self, request: Request | None) -> None:
        """Note a result; None stands for one that nobody asked for."""
        self._n_answered += 1
        if request:
            newest = self._serials[point_key(request.point)][-1]  # an older twin may be a lost one
            self._longest_lag = max(self._longest_lag, self._n_made - newest)
            self._remove(request)

    def pop_overdue(self) -> Request | None:
        """Give up on the oldest request, if it has waited far longer than any answered one did."""
        oldest = next(iter(self._requests.values()), None)
        patience = _MIN_WAIT + _WAIT_FACTOR * self._longest_lag
        if oldest is None or self._n_answered - oldest.n_answered <= patience:
            return None
        self._remove(oldest)
        return oldest

    def _remove(self, request: Request) -> None:
        del self._requests[request.serial]
        key = point_key(request.point)
        self._serials[key].remove(request.serial)
        if not self._serials[key]:
            del self._serials[key]
